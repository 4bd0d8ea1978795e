"""Telling a table's time and index columns from its detectors."""

import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from skng.io._clock import Clock, clock_of_times, format_time
from skng.io._limits import MAX_VALUES, check_size
from skng.io._segment import Segment, detector_of

# Rows that decide what a column is.
_HEAD = 4096
# Fewer rows than this may rise by chance.
_LONG = 64
_GPS_ERA = 1e8

_TIME_WORDS = {"t", "time", "times", "timestamp", "gps", "gpstime", "gpstimes", "xindex", "mjd"}
_INDEX_NAME = re.compile(r"|unnamed: \d+|index|idx|id|level_0|row|sample|i|n|no\.?|#", re.I)
_SECONDS = {
    word: Fraction(seconds)
    for words, seconds in [
        ("s sec secs second seconds", "1"),
        ("ms msec millisecond milliseconds", "1e-3"),
        ("us μs usec microsecond microseconds", "1e-6"),
        ("ns nsec nanosecond nanoseconds", "1e-9"),
        ("min minute minutes", "60"),
        ("h hr hour hours", "3600"),
        ("d day days mjd", "86400"),
    ]
    for word in words.split()
}


def seconds_in(unit: str) -> Fraction | None:
    """Return the length of a unit of time, or None for any other word."""
    return _SECONDS.get(unit.strip("()[] ").casefold())


def is_time_name(name: str) -> bool:
    """Tell names such as "t", "GPS time" and "time [ms]", but not "h(t)"."""
    first, *rest = _words(name) or [""]
    return first in {*_TIME_WORDS, "seconds"} and set(rest) <= {*_TIME_WORDS, *_SECONDS}


def with_unit(name: str, unit: str) -> str:
    """Put a unit that is stated apart into the name of a time column, which is where it counts."""
    return f"{name} [{unit}]" if is_time_name(name) and seconds_in(unit) else name


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.rpartition("/")[2].casefold())


def attach_times(columns: list[Segment], rate: Fraction | None) -> list[Segment]:
    """Return the detectors among equally long columns, timed by the time column if there is one.

    Where the times skip samples, each detector comes in several segments.
    """
    kinds: dict[str, list[Segment]] = {"time": [], "index": [], "detector": []}
    for column in columns:
        leading = not kinds["detector"] and len(columns) > 1
        kinds[_kind(column, leading)].append(column)
    if not kinds["time"]:
        if rate or columns[0].clock.rate:
            for index in kinds["index"]:
                _check_consecutive(index)
        return kinds["detector"]
    # Of GPS times and times from the start, the first say more.
    time = max(kinds["time"], key=lambda column: np.nan_to_num(column.read(0, 1)[0]))
    clock, numbers = _fit(time, time.clock.rate or rate)
    edges = [0, *(np.flatnonzero(np.diff(numbers) > 1) + 1).tolist(), len(numbers)]
    assert clock.start is not None
    assert clock.rate is not None
    return [
        replace(
            column,
            n_samples=stop - start,
            read=partial(_read_from, column.read, start),
            clock=replace(clock, start=clock.start + int(numbers[start]) / clock.rate),
        )
        for column in kinds["detector"]
        for start, stop in pairwise(edges)
    ]


def _read_from(
    read: Callable[[int, int], np.ndarray], origin: int, start: int, stop: int
) -> np.ndarray:
    return read(origin + start, origin + stop)


def _kind(column: Segment, leading: bool) -> Literal["time", "index", "detector"]:
    name = column.name
    if name and is_time_name(name):
        return "time"
    with np.errstate(all="ignore"):
        head = column.read(0, min(column.n_samples, _HEAD)).astype(np.float64)
        head = head[np.isfinite(head)]
        whole = len(head) > 0 and bool((head == np.rint(head)).all())
        ramp = _is_ramp(head, leading and not detector_of(name or ""))
    indexed = name is not None and leading and bool(_INDEX_NAME.fullmatch(name))
    if whole and (ramp or indexed) and head[0] < _GPS_ERA and not _unit(name):
        return "index"
    if ramp and re.match(r"f$|freq", " ".join(_words(name or ""))):
        raise ValueError(f"its column {name!r} is a frequency axis. Give strain in time.")
    return "time" if ramp else "detector"


def _is_ramp(values: np.ndarray, likely: bool) -> bool:
    """Tell values that run one way, as noise cannot; a few rows must do so evenly."""
    steps = np.diff(values)
    # GPS times that were saved with too few digits hardly rise.
    if likely and len(steps) and values[0] > _GPS_ERA and np.ptp(values) < 1e-4 * values[0]:
        return bool((steps >= 0).all())
    # A short piece of raw strain may well rise throughout, but by far less than any times do.
    if len(values) < 3 or np.ptp(values) < 1e-9:
        return False
    if len(values) < _LONG:
        typical = np.median(steps)
        return likely and typical != 0 and np.mean(np.abs(steps / typical - 1) < 0.05) > 0.7
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rising, falling) >= 2 + 50 * min(rising, falling)


def _unit(name: str | None) -> Fraction | None:
    return next(filter(None, map(seconds_in, reversed(_words(name or "")))), None)


def _whole(column: Segment) -> np.ndarray:
    check_size(column.n_samples, MAX_VALUES, "its time or index column")
    return column.read(0, column.n_samples)


def _fit(time: Segment, rate: Fraction | None) -> tuple[Clock, np.ndarray]:
    times, unit = _whole(time), _unit(time.name) or Fraction(1)
    if times.dtype.kind != "f":
        times = times.astype(np.float64)
    if not np.isfinite(times).all():
        row = int(np.argmin(np.isfinite(times)))
        raise ValueError(f"row {row + 1} of its data has no time. Fill it in, or delete the row.")
    if (largest := float(np.abs(times).max())) * unit > 1e11:
        raise ValueError(
            f"its times reach {largest:g}, which cannot be seconds. Save them in seconds, or "
            "name their unit in the header, as in 'time [ns]'."
        )
    clock, numbers = clock_of_times(times, unit, rate)
    if time.clock.rate and clock.rate and abs(clock.rate / time.clock.rate - 1) > 1e-6:
        raise ValueError(
            f"it states a rate of {float(time.clock.rate):g} Hz, but its times mean "
            f"{float(clock.rate):g} Hz. Correct one of them, or name the times' unit: 'time_ms'."
        )
    stated = time.clock.start
    if stated is None or clock.start is None:
        return clock, numbers
    if clock.start == 0 or abs(clock.start - stated) <= clock.start_error + time.clock.start_error:
        return replace(time.clock, rate=clock.rate), numbers
    raise ValueError(
        f"it states a start at {format_time(stated)}, but its times begin at "
        f"{format_time(clock.start)}. Correct one of them."
    )


def _check_consecutive(index: Segment) -> None:
    numbers = _whole(index).astype(np.float64)
    jumps = np.flatnonzero(np.diff(numbers) != 1)
    if len(jumps):
        before, after = numbers[jumps[0] : jumps[0] + 2]
        raise ValueError(
            f"its index column goes from {before:.0f} to {after:.0f}, so rows may be missing or "
            "out of order. Add a time column; or, if the rows are consecutive, drop the index."
        )
