"""NumPy's .npy and .npz files, which are never unpickled."""

import io
import math
import os
import zipfile
from functools import partial
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from skng.io._arrays import Array, array_channels
from skng.io._limits import MAX_OBJECTS, MAX_VALUES, check_size
from skng.io._piece import Context, Piece


def open_npy(path: str, context: Context) -> list[Piece]:
    """Describe the columns of an .npy file, which is read through a memory map."""
    with open(path, "rb") as file:
        shape, dtype = _header(file, os.path.getsize(path))
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are never loaded because they can run code. "
            "Save a plain array of numbers."
        )
    array = Array(None, ("",), shape, dtype, partial(_mapped, path))
    return array_channels(path, [array], [], context.rate)


def open_npz(path: str, context: Context) -> list[Piece]:
    """Describe the arrays of an .npz file, each of which is read whole when it is needed."""
    arrays = []
    with zipfile.ZipFile(path) as archive:
        for member in _members(archive):
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                shape, dtype = _header(file, member.file_size)
            check_size(math.prod(shape) * dtype.itemsize // 8, MAX_VALUES, f"its array {name!r}")
            take = partial(_unpacked, path, member.filename, context)
            arrays.append(Array(name, tuple(name.split("/")), shape, dtype, take))
    return array_channels(path, arrays, [], context.rate)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if any(member.filename.removesuffix(".npy") == "skng_sketch" for member in members):
        raise ValueError(
            "it is a skng sketch, which summarises data and holds no strain. Open it with "
            "Sketch.load, and do not give it together with strain files."
        )
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError(
            "it is a zip archive or a spreadsheet, not an .npz file. Unpack it, or save it as CSV."
        )
    check_size(len(members), MAX_OBJECTS, "it", "arrays", "Save the strain in a file of its own.")
    return members


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    """Return the declared shape and type, if `size` bytes hold exactly that."""
    try:
        version = npy.read_magic(file)
        if version == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(_escaped_header(file))
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise OSError("an array's header cannot be parsed") from error
    declared, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if not dtype.hasobject and (declared != present or min(shape, default=0) < 0):
        raise OSError(f"shape {shape} needs {declared:,} bytes, but there are {present:,}")
    return shape, dtype


def _escaped_header(file: IO[bytes]) -> IO[bytes]:
    """Rewrite a header, which is UTF-8 in version 3.0, for NumPy's reader of version 2.0."""
    length = int.from_bytes(file.read(4), "little")
    header = file.read(min(length, 2**16)).decode().encode("ascii", "backslashreplace")
    return io.BytesIO(len(header).to_bytes(4, "little") + header)


def _mapped(path: str, index: Any) -> np.ndarray:
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])


def _unpacked(path: str, member: str, context: Context, index: Any) -> np.ndarray:
    def load() -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    # A lone number is not kept, because it would push a long array out.
    return (context.cached((path, member), load) if index != () else load())[index]
