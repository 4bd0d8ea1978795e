"""Keeping arrays in a temporary file, so that long data need little memory."""

import tempfile
import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spool:
    """Arrays, end to end, in a file that has no name.

    The system frees the file when the last array in it is dropped, or however the process ends.
    `need` tells the user of a full disk how much room is needed, as in "2 GB for each day".
    """

    def __init__(self, need: str) -> None:
        self._need = need
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        self.n_bytes = 0

    def append(self, array: NDArray[Any]) -> "Spooled":
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(prefix="skng-")  # noqa: SIM115
                    weakref.finalize(self, _discard, self._file)
                self._file.seek(self.n_bytes)
                self._file.write(np.ascontiguousarray(array).data)
                self._file.flush()
            except OSError as error:
                raise OSError(
                    f"Cannot keep the data in {tempfile.gettempdir()}: {error.strerror or error}. "
                    f"Set TMPDIR to a folder with more room: it takes {self._need}."
                ) from error
            spooled = Spooled(self, self.n_bytes, array.shape, array.dtype)
            self.n_bytes += array.nbytes
        return spooled

    def mapped(self, offset: int, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """A read-only view of the bytes from `offset` on. It may outlive the spool."""
        if self._file is None or 0 in shape:
            return np.empty(shape, dtype)
        with self._lock:
            return np.memmap(self._file, dtype, "r", offset, shape)


@dataclass(frozen=True, eq=False)
class Spooled:
    """An array in a spool. Only this process can read it."""

    spool: Spool
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self) -> NDArray[Any]:
        return np.array(self.spool.mapped(self.offset, self.shape, self.dtype))


def _discard(file: IO[bytes]) -> None:
    # On a full disk, closing tries once more to write what was refused.
    with suppress(OSError):
        file.close()
