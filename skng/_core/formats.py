"""skng's own files: written whole or not at all, marked with a version, and read without pickle.

A foreign, newer, truncated or damaged file raises a ValueError that says which. A package states
only what its format holds. While it reads, it calls `require`, or lets a missing or misshapen entry
raise, and that is reported as damage.
"""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from skng._core.files import atomic_write

PathLike = str | os.PathLike[str]

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(LookupError, ValueError, TypeError, RuntimeError),
)


class SoundFileError(ValueError):
    """The file cannot be used, but is not damaged."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """A kind of file. `name` is as in "sketch", and `origin` is a sentence on what makes one."""

    name: str
    mark: str
    version: int
    origin: str

    def check_version(self, version: int, what: object) -> None:
        require(version >= 1, f"its version is {version}")
        if version > self.version:
            raise SoundFileError(
                f"{what} has format version {version}, newer than the version {self.version} that "
                "this skng reads. Upgrade skng."
            )

    def _foreign(self, path: PathLike) -> SoundFileError:
        return SoundFileError(f"{path} is not a skng {self.name} file. {self.origin}")

    @contextmanager
    def _naming_damage(self, path: PathLike) -> Iterator[None]:
        # This names the cause if the file is missing, a folder, or not ours to read.
        open(path, "rb").close()
        try:
            yield
        except SoundFileError:
            raise
        except _DAMAGE as error:
            raise ValueError(
                f"The {self.name} file {path} is truncated or damaged ({error}). "
                "Copy it again, or make it again from the data."
            ) from error


class ArchiveFormat(FileFormat):
    """A NumPy ``.npz`` archive. Its first member is named `mark`, and holds the version."""

    def is_file(self, path: PathLike) -> bool:
        """Whether `path` is of this format, even if it has been cut short."""
        try:
            with zipfile.ZipFile(path) as archive:
                return f"{self.mark}.npy" in archive.namelist()
        except OSError:
            return False
        except _DAMAGE:
            # An archive lists its members at its end, but names the first one at its start too.
            with open(path, "rb") as file:
                start = file.read(64)
            return start.startswith(b"PK") and self.mark.encode() in start

    def write(self, path: PathLike, arrays: Mapping[str, Any], *, compress: bool = False) -> None:
        save = np.savez_compressed if compress else np.savez
        members: dict[str, Any] = {self.mark: np.int64(self.version), **arrays}
        with atomic_write(path) as file:
            save(file, **members)

    @contextmanager
    def reading(self, path: PathLike) -> Iterator["Archive"]:
        with self._naming_damage(path):
            if not self.is_file(path):
                raise self._foreign(path)
            with zipfile.ZipFile(path) as file:
                archive = Archive(file)
                self.check_version(int(archive[self.mark]), path)
                yield archive


class Archive(Mapping[str, NDArray[Any]]):
    """The arrays of an open archive, by name."""

    # No member of any format comes near this, so a file that claims more is damaged.
    _MOST_BYTES = 1 << 28

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file

    def __iter__(self) -> Iterator[str]:
        return (name.removesuffix(".npy") for name in self._file.namelist())

    def __len__(self) -> int:
        return len(self._file.namelist())

    def __getitem__(self, name: str) -> NDArray[Any]:
        """The array in this machine's byte order. No memory goes to what its header only claims."""
        entry = self._file.getinfo(f"{name}.npy")
        require(entry.file_size <= self._MOST_BYTES, f"{name} is too large")
        with self._file.open(entry) as member:
            stream = io.BytesIO(member.read(self._MOST_BYTES))
        require(npy.read_magic(stream) == (1, 0), f"{name} has an unknown header")
        shape, is_fortran, dtype = npy.read_array_header_1_0(stream)
        values = np.frombuffer(stream.read(), dtype)
        require(len(values) == prod(shape), f"{name} is corrupt")
        array = values.reshape(shape, order="F" if is_fortran else "C")
        return array.astype(dtype.newbyteorder("="), order="C")


def checked_array(
    arrays: Mapping[str, Any], name: str, dtype: DTypeLike, shape: tuple[int | None, ...]
) -> NDArray[Any]:
    """A stored array of this type and shape, with finite numbers. None allows any length."""
    array = np.asarray(arrays[name])
    has_shape = array.ndim == len(shape) and all(
        expected in (None, size) for size, expected in zip(array.shape, shape, strict=True)
    )
    require(array.dtype == dtype and has_shape, f"{name} is {array.dtype} of shape {array.shape}")
    require(array.dtype.kind not in "fc" or np.isfinite(array).all(), f"{name} is corrupt")
    return array


class Hdf5Format(FileFormat):
    """An HDF5 file, for data that are read piece by piece.

    Its root has the attributes ``format``, which is `mark`, and ``version``. It is never changed in
    place, so it is read without a lock, which many clusters lack.
    """

    def is_file(self, path: PathLike) -> bool:
        import h5py

        try:
            with h5py.File(path, "r", locking=False) as file:
                return str(file.attrs.get("format")) == self.mark
        except OSError:
            return False

    @contextmanager
    def writing(self, path: PathLike) -> Iterator[Any]:
        import h5py

        with (
            atomic_write(path) as scratch,
            _DelaysFailure(scratch.name, "r+") as sink,
            # In this layout, HDF5 gives the indexes and headers checksums too.
            h5py.File(sink, "w", libver=("v110", "v110")) as file,
        ):
            file.attrs["format"] = self.mark
            file.attrs["version"] = self.version
            yield file

    @contextmanager
    def reading(self, path: PathLike) -> Iterator[Any]:
        import h5py

        with self._naming_damage(path), h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != self.mark:
                raise self._foreign(path)
            self.check_version(int(file.attrs["version"]), path)
            yield file


def write_dataset(group: Any, name: str, array: NDArray[Any]) -> None:
    """Store an array in HDF5 with a checksum, so that damage gives an error and no wrong number."""
    checksum = {"chunks": array.shape, "fletcher32": True} if array.size else {}
    group.create_dataset(name, data=array, **checksum)


def write_header(group: Any, header: dict[str, Any]) -> None:
    """Store JSON as bytes of a fixed length. HDF5 keeps other text where it has no checksum."""
    group.attrs["header"] = np.bytes_(json.dumps(header))


class _DelaysFailure(io.FileIO):
    """A file that raises its first failed write only when it is left.

    HDF5 must not see a full disk: h5py then drops some of the errors, and the process can crash.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell()

    def __exit__(self, *error: object) -> None:
        self.close()
        if self.failure is not None:
            raise self.failure
