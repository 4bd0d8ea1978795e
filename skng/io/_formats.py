"""Telling a file's format from its first bytes, and handing it to that format's reader."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import h5py

from skng.io._gwf import open_gwf
from skng.io._hdf5 import open_hdf5
from skng.io._lists import Listed, listed_files, with_listed_times
from skng.io._names import GPS_TIME
from skng.io._numpy import open_npy, open_npz
from skng.io._piece import Context, Piece, UnreadableFileError, reading
from skng.io._spans import union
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
    listed: Listed,
    context: Context,
    on_error: Callable[[str, Exception], None],
    is_wanted: Callable[[Listed], bool],
    depth: int = 0,
) -> Iterator[tuple[Listed, list[Piece]]]:
    """Yield a file with its channels, or each wanted one that it lists or, as a folder, holds.

    `on_error` gets any failure.
    """
    try:
        members = _members(listed.path, depth)
        if not members:
            reader = _reader(listed.path)
            with reading(listed.path):
                pieces = with_listed_times(_open(listed.path, reader, context), listed)
    except (UnreadableFileError, FileNotFoundError, PermissionError) as error:
        on_error(listed.path, error)
        return
    if not members:
        yield listed, pieces
    for member in filter(is_wanted, members):
        yield from open_files(member, context, on_error, is_wanted, depth + 1)


def listed_times(
    paths: Iterable[Any], depth: int = 0
) -> dict[str, list[tuple[float, float]]] | None:
    """Return the times that caches and frame file lists give for each kind of file, and open none.

    The result is None unless every file of the input is listed with its times.
    """
    times: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for path in paths:
        is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
        members = _members(os.fspath(path), depth) if is_file else []
        if not members:
            return None
        for member in members:
            own = (
                {member.kind: [member.times]}
                if member.times
                else listed_times([member.path], depth + 1)
            )
            if own is None:
                return None
            for kind, spans in own.items():
                times[kind] += spans
    return {kind: union(spans) for kind, spans in times.items()}


def passed_over(folder: str) -> dict[str, str]:
    """Return the files in a folder that may hold strain but are no frames, each with the reason."""
    why = "only the frame files in a folder are read."
    return dict.fromkeys(_files_in(folder, (".hdf5", ".h5", ".hdf", ".npy", ".npz")), why)


def _files_in(folder: str, endings: tuple[str, ...]) -> list[str]:
    # The pattern leaves out hidden files, such as those of a copy in progress.
    paths = glob.iglob(os.path.join(glob.escape(folder), "**"), recursive=True)
    return sorted(path for path in paths if path.lower().endswith(endings))


def _members(path: str, depth: int) -> list[Listed]:
    """Return the files that a list or a folder stands for, and none for any other file."""
    if os.path.isdir(path):
        if frames := _files_in(path, (".gwf",)):
            return list(map(Listed, frames))
        raise UnreadableFileError(path, "it is a folder without frame files. Give the files in it.")
    if _reader(path) is not open_table:
        return []
    with reading(path):
        members = listed_files(path)
        if members and depth == _MAX_DEPTH:
            raise ValueError("it is a list that lists itself. Remove that line.")
    return members or []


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
