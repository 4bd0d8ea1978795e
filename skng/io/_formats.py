"""Telling a file's format from its first bytes, and handing it to that format's reader."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace

import h5py

from skng.io._gwf import open_gwf
from skng.io._hdf5 import open_hdf5
from skng.io._lists import Listed, listed_files, with_listed_times
from skng.io._names import GPS_TIME
from skng.io._numpy import open_npy, open_npz
from skng.io._piece import Context, Piece, UnreadableFileError, reading
from skng.io._table import open_table

_Reader = Callable[[str, Context], list[Piece]]
_SIGNATURES: dict[bytes, _Reader] = {
    b"\x89HDF": open_hdf5,
    b"IGWD\0": open_gwf,
    b"\x93NUMPY": open_npy,
    b"PK\x03\x04": open_npz,
    b"PK\x05\x06": open_npz,
}
# Lists may list lists, to this depth.
_MAX_DEPTH = 8


def open_files(
    listed: Listed, context: Context, on_error: Callable[[str, Exception], None], depth: int = 0
) -> Iterator[list[Piece]]:
    """Yield the channels of a file, or of each file that it lists. `on_error` gets any failure."""
    path, members = listed.path, None
    try:
        reader = _reader(path)
        with reading(path):
            members = listed_files(path) if reader is open_table else None
            if members and depth == _MAX_DEPTH:
                raise ValueError("it is a list that lists itself. Remove that line.")
            if not members:
                pieces = with_listed_times(_open(path, reader, context), listed)
    except (UnreadableFileError, FileNotFoundError, PermissionError) as error:
        on_error(path, error)
        return
    if not members:
        yield pieces
    for member in members or []:
        yield from open_files(member, context, on_error, depth + 1)


def _open(path: str, reader: _Reader, context: Context) -> list[Piece]:
    # The samples may be read later, by a process that works in another folder.
    pieces = reader(os.path.abspath(path), context)
    if not pieces:
        raise ValueError("it holds no series of numbers. Give a file of strain.")
    time = GPS_TIME.search(os.path.basename(path))
    named = {"file's name": time[0]} if time else {}
    return [replace(item, source=path, remarks={**item.remarks, **named}) for item in pieces]


def _reader(path: str) -> _Reader:
    if not os.path.exists(path):
        hint = " Patterns are not expanded: use glob.glob." if set("*?") & set(path) else ""
        raise FileNotFoundError(f"There is no file {path}. Check its name and folder.{hint}")
    if os.path.isdir(path):
        raise UnreadableFileError(path, "it is a folder. Give the files in it.")
    if not os.path.isfile(path):
        problem = "it is a pipe or a device, which cannot be read twice. Save it to a file."
        raise UnreadableFileError(path, problem)
    with open(path, "rb") as file, reading(path):
        head = file.read(8)
        for signature, reader in _SIGNATURES.items():
            if head.startswith(signature):
                return reader
        # An HDF5 file may begin with a block of anything, as MATLAB's do.
        return open_hdf5 if h5py.is_hdf5(path) else open_table
