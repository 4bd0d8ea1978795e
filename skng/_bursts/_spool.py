"""Keeping arrays in a temporary file, so that long data need little memory."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._bursts._stretch import Deferred


class Spool:
    """Holds arrays in memory up to `budget` bytes, and the rest in a file that has no name.

    The system frees the file when the last array in it is dropped, or the process ends.
    """

    def __init__(self, budget: int) -> None:
        self._room = budget
        self._lock = threading.Lock()
        self._file: Any = None

    def keep(self, array: NDArray[Any]) -> NDArray[Any] | Deferred:
        with self._lock:
            self._room -= array.nbytes
            if self._room >= 0:
                return array
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile()  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                offset = self._file.seek(0, 2)
                self._file.write(np.ascontiguousarray(array).data)
                self._file.flush()
            except OSError as error:
                raise OSError(
                    f"Long data need room in the temporary folder {tempfile.gettempdir()}: "
                    f"{error}. Point the variable TMPDIR to a disk with 2 GB free for each day."
                ) from error
        return Spooled(self, offset, array.shape, array.dtype)

    def read_into(self, array: NDArray[Any], offset: int) -> None:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(array.data)


@dataclass(frozen=True, eq=False)
class Spooled(Deferred):
    """An array in a spool's file."""

    spool: Spool
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self) -> NDArray[Any]:
        array = np.empty(self.shape, self.dtype)
        self.spool.read_into(array, self.offset)
        return array

    @property
    def needs_this_process(self) -> bool:
        return True
