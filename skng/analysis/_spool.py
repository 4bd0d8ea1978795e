"""Rows kept on disk, for the steps that follow the fit and need more than a sketch."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np
from numpy.typing import NDArray

_ROWS_PER_CHUNK = 1 << 18
_BYTES_PER_VALUE = 8

Array = NDArray[np.float64]


class Spool:
    """Rows and their times, in two temporary files.

    The files have no names, so the system takes their space back however the process ends.
    """

    def __init__(self) -> None:
        self._rows, self._times = self._new_file(), self._new_file()
        self._n_rows = 0

    def _new_file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="skng-")  # noqa: SIM115
        weakref.finalize(self, _discard, file)
        return file

    def append(self, rows: Array, times: Array) -> None:
        try:
            for file, values in (self._rows, rows), (self._times, times):
                file.write(np.asarray(values, dtype=np.float64).tobytes())
                file.flush()
        except OSError as error:
            raise OSError(
                f"Cannot keep the samples, 24 bytes each, in {tempfile.gettempdir()}: "
                f"{error.strerror}. Set TMPDIR to a folder with more room."
            ) from error
        self._n_rows += len(rows)

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Read the rows and times back in bounded memory."""
        for start in range(0, self._n_rows, _ROWS_PER_CHUNK):
            n_rows = min(_ROWS_PER_CHUNK, self._n_rows - start)
            rows = _mapped(self._rows, 2 * start, 2 * n_rows).reshape(-1, 2)
            yield rows, _mapped(self._times, start, n_rows)

    def rows(self) -> Array:
        return _mapped(self._rows, 0, 2 * self._n_rows).reshape(-1, 2)

    def times(self) -> Array:
        return _mapped(self._times, 0, self._n_rows)


def _mapped(file: IO[bytes], first: int, count: int) -> Array:
    """A view of `count` values from the `first` on. It stays valid after the file is closed."""
    return np.memmap(file, np.float64, "r", offset=_BYTES_PER_VALUE * first, shape=count)


def _discard(file: IO[bytes]) -> None:
    # On a full disk, closing tries once more to write what was refused.
    with suppress(OSError):
        file.close()
