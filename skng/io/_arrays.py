"""Stored arrays as channels: what HDF5, .npy and .npz files have in common."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from skng.io._channels import Entry, find_channels
from skng.io._limits import MAX_COLUMNS, MAX_DECLARED, check_size
from skng.io._names import detector_of, meaning_of
from skng.io._piece import Piece, check_real, read_slice, unreadable

# An array with at most this many rows, and more columns, has its detectors in rows.
_FEW = 8
# Elements read from an array of text, which is never a channel but may be a statement.
_TEXTS = 8


@dataclass(frozen=True)
class Array:
    """An array at `path` in a file, of which ``take(index)`` reads a part.

    `name` is its name as a channel, and `role` is "channel" if the format says that it is one.
    """

    name: str | None
    path: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    take: Callable[[Any], np.ndarray]
    role: str | None = None
    read_into: Callable[[int, np.ndarray], None] | None = None


def array_channels(
    source: str, arrays: list[Array], attributes: list[Entry], rate: Fraction | None
) -> list[Piece]:
    """Return the channels among a file's arrays, timed by the other arrays and the attributes."""
    entries = list(attributes)
    n_series = sum(map(_is_series, arrays))
    for array in arrays:
        name, place = array.path[-1], array.path[:-1]
        if _is_series(array):
            try:
                entries += _columns(source, array, alone=n_series == 1)
            except ValueError as error:
                problem = unreadable(source, array.name, str(error))
                role = "unknown" if array.dtype.kind in "Mm" else array.role  # These are dates.
                entries.append(Entry(name, place, problem, role=role))
        elif array.dtype.names:
            entries += [
                Entry(field, array.path, load=partial(_value, array, field))
                for field in array.dtype.names
            ]
        else:
            entries.append(Entry(name, place, load=partial(_value, array, ...)))
    pieces = find_channels(entries, rate)
    # Columns have positions only if the file is one table.
    return pieces if n_series == 1 else [replace(piece, column=None) for piece in pieces]


def _is_series(array: Array) -> bool:
    # h5py marks its strings of any length by metadata.
    is_text = array.dtype.kind in "SU" or (array.dtype.kind == "O" and array.dtype.metadata)
    return bool(array.role) or (math.prod(array.shape) != 1 and not is_text)


def _value(array: Array, field: Any) -> np.ndarray:
    check_size(array.dtype.itemsize, 2**16, f"an element of {array.name!r}")
    return np.asarray(array.take(tuple(slice(_TEXTS) for _ in array.shape)))[field]


def _columns(source: str, array: Array, alone: bool) -> list[Entry]:
    what = "its array" if array.name is None else f"its array {array.name!r}"
    shape, fields = array.shape, array.dtype.names
    if len(shape) not in ((1,) if fields else (1, 2)) or 0 in shape:
        raise ValueError(f"{what} has shape {shape}. Give samples in rows, detectors in columns.")
    check_size(max(shape), MAX_DECLARED, what)
    if fields:
        return [_field_entry(source, array, field, alone) for field in fields]
    check_real(array.dtype, what)
    if len(shape) == 1:
        read = partial(read_slice, array.take)
        series = Piece(source, array.name, shape[0], read, read_into=array.read_into)
        return [Entry(array.path[-1], array.path[:-1], series, role=array.role)]

    transposed = shape[0] <= _FEW and shape[0] < shape[1]
    length, width = shape[::-1] if transposed else shape
    check_size(width, MAX_COLUMNS, what, "columns", "Give samples in rows, detectors in columns.")
    entries = []
    for column in range(width):
        read = partial(_column, array.take, transposed, column)
        series = Piece(source, array.name, length, read, column=column)
        if width == 1:  # MATLAB stores every series as a matrix.
            return [Entry(array.path[-1], array.path[:-1], series, role=array.role)]
        series = replace(series, name=None if alone else f"{array.name}[{column}]")
        # The columns of an array of times, or of start times, are such too.
        name = f"{array.path[-1]}[{column}]" if meaning_of(array.path[-1]).role else ""
        entries.append(Entry(name, array.path, series, column=column))
    return entries


def _field_entry(source: str, array: Array, field: str, alone: bool) -> Entry:
    column = (array.dtype.names or ()).index(field)
    name = field
    if not alone and detector_of(array.name or "") and not detector_of(field):
        name = f"{array.name}/{field}"
    read = partial(_field, array.take, field)
    series = Piece(source, name, array.shape[0], read, column=column)
    try:
        check_real(array.dtype[field], f"its field {name!r}")
    except ValueError as error:
        series = replace(series, problem=str(error))
    return Entry(field, array.path, series, column=column)


def _field(take: Callable[[Any], np.ndarray], name: str, start: int, stop: int) -> np.ndarray:
    return take(slice(start, stop))[name]


def _column(
    take: Callable[[Any], np.ndarray], transposed: bool, column: int, start: int, stop: int
) -> np.ndarray:
    return take((column, slice(start, stop)) if transposed else (slice(start, stop), column))
