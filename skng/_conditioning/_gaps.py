"""Finding the runs of rows in which detectors have data."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

Spans = tuple[tuple[int, int], ...]

# So many equal samples in a row are a dropout, even in coarsely digitised data.
STUCK_ROWS = 16


def true_spans(mask: NDArray[np.bool_], shortest: int = 1) -> Spans:
    """Return the start and stop of each run of at least `shortest` true values."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    return tuple(map(tuple, edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()))


def starts_within(runs: Spans, length: int, step: int) -> list[int]:
    """The first rows of segments of `length` rows that fit into the `runs`, `step` rows apart."""
    return [row for start, stop in runs for row in range(start, stop - length + 1, step)]


def covered(lists: Sequence[Spans], at_least: int) -> Spans:
    """The runs of rows that lie in at least so many of the `lists` of spans."""
    changes: Counter[int] = Counter()
    for start, stop in chain(*lists):
        changes[start] += 1
        changes[stop] -= 1
    rows = sorted(changes)
    n_open = np.cumsum([changes[row] for row in rows])
    return tuple((rows[first], rows[last]) for first, last in true_spans(n_open >= at_least))


def present_rows(
    column: NDArray[Any], name: str, place: Callable[[int], str] = "in row {}".format
) -> NDArray[np.bool_]:
    """Mark the rows in which a detector is neither NaN nor stuck at one value, such as zero.

    `place` tells the user where a row is, if the `column` is only a piece of their strain.
    """
    if (infinite := np.isinf(column)).any():
        raise ValueError(
            f"The {name} detector's strain holds infinity, first {place(int(infinite.argmax()))}. "
            "Set such samples to NaN, which marks a gap."
        )
    present = ~np.isnan(column)
    for start, stop in true_spans(column[1:] == column[:-1], STUCK_ROWS - 1):
        present[start : stop + 1] = False
    return present


def usable_rows(columns: Sequence[NDArray[Any]]) -> NDArray[np.bool_]:
    """Mark the rows in which all of two or three detectors are present."""
    usable = np.ones(len(columns[0]), dtype=bool)
    for name, column in zip(("first", "second", "third")[: len(columns)], columns, strict=True):
        present = present_rows(column, name)
        if len(column) and not present.any():
            raise NoDataError(
                f"The {name} detector's strain is constant or NaN throughout. "
                "Give data from a time at which the detectors were observing together."
            )
        usable &= present
    return usable


class NoDataError(ValueError):
    """There is too little usable strain to whiten."""
