"""Stored arrays as channels: what HDF5, .npy and .npz files have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from skng.io._axes import attach_times
from skng.io._clock import Clock, declared_clock
from skng.io._limits import MAX_COLUMNS, MAX_DECLARED, check_size
from skng.io._segment import Segment, check_real, unreadable

# What GWOSC, gwpy, PyCBC and people call the numbers that time an array, in lower case.
_CLOCK_NAMES = {
    "start": ("xstart", "x0", "start_time", "t0", "gps_start", "gpsstart"),
    "spacing": ("xspacing", "dx", "delta_t", "dt"),
    "rate": ("sample_rate", "sampling_rate", "sampling_frequency", "fs"),
}
CLOCK_NAMES = frozenset(name for names in _CLOCK_NAMES.values() for name in names)
# An array with at most this many rows, and more columns, has its detectors in rows.
_FEW = 8


@dataclass(frozen=True)
class Array:
    """An array in a file, of which ``take(index)`` reads a part."""

    name: str | None
    shape: tuple[int, ...]
    dtype: np.dtype
    take: Callable[[Any], np.ndarray]
    clock: Clock = field(default_factory=Clock)


def stated_clock(numbers: Mapping[str, object], unit: Fraction = Fraction(1)) -> Clock:
    """Build a clock from numbers named as in `CLOCK_NAMES`, with times in `unit` seconds."""
    given = {
        role: next((numbers[name] for name in names if name in numbers), None)
        for role, names in _CLOCK_NAMES.items()
    }
    clock = declared_clock(start=given["start"], spacing=given["spacing"])
    rate = clock.rate and clock.rate / unit
    if given["rate"] is not None:
        stated = declared_clock(start=given["start"], rate=given["rate"]).rate
        if rate and stated and abs(rate / stated - 1) > 1e-6:
            raise ValueError(
                f"it states a rate of {float(stated):g} Hz, but a spacing that means "
                f"{float(rate):g} Hz. Correct one of them."
            )
        rate = stated
    return Clock(rate, clock.start and clock.start * unit, clock.start_error * float(unit))


def array_segments(source: str, arrays: list[Array], rate: Fraction | None) -> list[Segment]:
    """Split a file's arrays into channels. A time array times its neighbours of equal length."""
    tables: dict[object, list[Segment]] = {}
    segments = []
    for array in arrays:
        try:
            columns = _columns(source, array, alone=len(arrays) == 1)
        except ValueError as error:
            segments.append(unreadable(source, array.name, str(error)))
            continue
        folder = (array.name or "").rpartition("/")[0]
        tables.setdefault((folder, columns[0].n_samples, array.clock), []).extend(columns)
    for table in tables.values():
        try:
            segments += attach_times(table, rate)
        except ValueError as error:
            segments += [unreadable(source, column.name, str(error)) for column in table]
    return segments


def _columns(source: str, array: Array, alone: bool) -> list[Segment]:
    what = "its array" if array.name is None else f"its array {array.name!r}"
    shape, fields = array.shape, array.dtype.names
    if len(shape) not in ((1,) if fields else (1, 2)) or 0 in shape:
        raise ValueError(f"{what} has shape {shape}. Give samples in rows, detectors in columns.")
    check_size(max(shape), MAX_DECLARED, what)
    if len(shape) == 1 and not fields:
        check_real(array.dtype, what)
        return [Segment(source, array.name, shape[0], partial(_rows, array.take), array.clock)]
    names: list[str | None]
    if fields:
        length, names = shape[0], list(fields)
        readers = [partial(_field, array.take, name) for name in fields]
    else:
        check_real(array.dtype, what)
        transposed = shape[0] <= _FEW and shape[0] < shape[1]
        length, width = shape[::-1] if transposed else shape
        if width > MAX_COLUMNS:
            raise ValueError(
                f"{what} has shape {shape}, beyond the limit of {MAX_COLUMNS} columns. "
                "Give samples in rows, detectors in columns."
            )
        names = [None if alone else f"{array.name}[{column}]" for column in range(width)]
        # MATLAB stores every series as a matrix.
        names = [array.name] if width == 1 else names
        readers = [partial(_column, array.take, transposed, column) for column in range(width)]
    for name in fields or ():
        check_real(array.dtype[name], f"the field {name!r} of {what}")
    columns = [
        Segment(source, name, length, read, array.clock, column)
        for column, (name, read) in enumerate(zip(names, readers, strict=True))
    ]
    return columns if alone else [replace(column, column=None) for column in columns]


def _rows(take: Callable[[Any], np.ndarray], start: int, stop: int) -> np.ndarray:
    return take(slice(start, stop))


def _field(take: Callable[[Any], np.ndarray], name: str, start: int, stop: int) -> np.ndarray:
    return take(slice(start, stop))[name]


def _column(
    take: Callable[[Any], np.ndarray], transposed: bool, column: int, start: int, stop: int
) -> np.ndarray:
    return take((column, slice(start, stop)) if transposed else (slice(start, stop), column))
