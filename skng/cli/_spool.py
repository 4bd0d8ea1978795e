"""Rows kept on disk, for the steps that follow the fit and need more than a sketch."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_ROWS_PER_CHUNK = 1 << 18

Array = NDArray[np.float64]


class Spool:
    """Rows and their times, in two files of a temporary folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._rows, self._times = folder / "rows", folder / "times"

    def append(self, rows: Array, times: Array) -> None:
        try:
            for path, values in (self._rows, rows), (self._times, times):
                with path.open("ab") as file:
                    file.write(values.tobytes())
        except OSError as error:
            raise OSError(
                f"Cannot keep the samples, 24 bytes each, in {self._folder.parent}: "
                f"{error.strerror}. Set TMPDIR to a folder with more room."
            ) from error

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Read the rows and times back in bounded memory."""
        with self._rows.open("rb") as rows, self._times.open("rb") as times:
            while len(some := np.fromfile(times, count=_ROWS_PER_CHUNK)):
                yield np.fromfile(rows, count=2 * len(some)).reshape(-1, 2), some

    def rows(self) -> Array:
        return np.memmap(self._rows, np.float64, "r").reshape(-1, 2)

    def times(self) -> Array:
        return np.memmap(self._times, np.float64, "r")
