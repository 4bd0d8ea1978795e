"""Finding the runs of rows in which both detectors have data."""

import numpy as np
from numpy.typing import NDArray

from skng._core.columns import Columns

Spans = tuple[tuple[int, int], ...]

# So many equal samples in a row are a dropout, even in coarsely digitised data.
_STUCK_ROWS = 16


def true_spans(mask: NDArray[np.bool_], shortest: int = 1) -> Spans:
    """Return the start and stop of each run of at least `shortest` true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return tuple(map(tuple, edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()))


def usable_rows(columns: Columns) -> NDArray[np.bool_]:
    """Mark the rows in which neither detector is NaN or stuck at one value, such as zero."""
    usable = np.ones(len(columns[0]), dtype=bool)
    for name, column in zip(("first", "second"), columns, strict=True):
        if (infinite := np.isinf(column)).any():
            raise ValueError(
                f"The {name} detector's strain holds infinity, first in row {infinite.argmax()}. "
                "Set such samples to NaN, which marks a gap."
            )
        present = ~np.isnan(column)
        for start, stop in true_spans(column[1:] == column[:-1], _STUCK_ROWS - 1):
            present[start : stop + 1] = False
        if len(column) and not present.any():
            raise NoDataError(
                f"The {name} detector's strain is constant or NaN throughout. "
                "Give data from a time at which both detectors were observing."
            )
        usable &= present
    return usable


class NoDataError(ValueError):
    """There is too little usable strain to whiten."""
