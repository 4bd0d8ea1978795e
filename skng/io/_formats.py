"""Telling a file's format from its first bytes, and handing it to that format's reader."""

import os
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import h5py

from skng.io._gwf import open_gwf
from skng.io._gwpy import open_object
from skng.io._hdf5 import open_hdf5
from skng.io._numpy import open_npy, open_npz
from skng.io._segment import Context, Segment, reading
from skng.io._table import open_table

_Reader = Callable[[str, Context], list[Segment]]
_SIGNATURES: dict[bytes, _Reader] = {
    b"\x89HDF": open_hdf5,
    b"IGWD\0": open_gwf,
    b"\x93NUMPY": open_npy,
    b"PK\x03\x04": open_npz,
    b"PK\x05\x06": open_npz,
}


def open_source(source: object, position: int, context: Context) -> list[Segment]:
    """Describe the channels of a file or a gwpy object, the input at `position`."""
    if not isinstance(source, str | bytes | os.PathLike):
        return open_object(source, f"input {position + 1}", context)
    path = os.fsdecode(source)
    if not os.path.exists(path):
        hint = " Patterns are not expanded: use glob.glob." if set("*?") & set(path) else ""
        raise FileNotFoundError(f"There is no file {path}. Check its name and folder.{hint}")
    with reading(path):
        segments = _reader(path)(path, context)
        if not segments:
            raise ValueError("it holds no series of numbers. Give a file of strain.")
    return segments


def _reader(path: str) -> _Reader:
    if os.path.isdir(path):
        raise ValueError("it is a folder. Give the files in it.")
    if not os.path.isfile(path):
        raise ValueError("it is a pipe or a device, which cannot be read twice. Save it to a file.")
    with open(path, "rb") as file:
        head = file.read(8)
    for signature, reader in _SIGNATURES.items():
        if head.startswith(signature):
            return reader
    # An HDF5 file may begin with a block of anything, as MATLAB's do.
    return open_hdf5 if h5py.is_hdf5(path) else open_table


def with_rate(segment: Segment, rate: Fraction | None) -> Segment:
    """Give the user's rate to a segment that has none, and require it of one that has."""
    if rate is None or segment.clock.rate == rate:
        return segment
    if segment.clock.rate is not None:
        raise ValueError(
            f"{segment.source} is sampled at {float(segment.clock.rate):.12g} Hz, but sample_rate "
            f"is {float(rate):.12g}. Leave sample_rate out: it is for files that state no rate, "
            "and does not resample."
        )
    return replace(segment, clock=replace(segment.clock, rate=rate))
