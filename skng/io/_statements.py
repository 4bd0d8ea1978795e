"""The one rule: a channel's clock is built from all that its file states about it.

Statements that disagree are an error that names them, and so is one that is not understood.
Units and calibration are treated likewise.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from skng.io._clock import Clock, clock_of_times, declared_clock, format_time
from skng.io._limits import MAX_VALUES, check_size
from skng.io._names import DATE, GPS_TIME, HERTZ, SECONDS, Meaning, is_detector, words_of
from skng.io._piece import Piece
from skng.io._scale import one_unit
from skng.io._time_arrays import (
    SPECTRUM,
    Times,
    check_no_spectrum,
    check_untimed_rows,
    split_at_gaps,
)

Place = tuple[str, ...]
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(e[-+]?\d+)?([^\d,:/]*)", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """A `value` or a `series` that plays `role` for the channels at `place` and below.

    `label` is its name in messages, and `unit` one that is stated apart from that name.
    """

    label: str
    role: str
    meaning: Meaning
    place: Place
    value: Any = None
    series: Piece | None = None
    unit: str = ""
    # A time array is fitted once, however many channels share it.
    fits: dict[object, Times] = field(default_factory=dict, compare=False)

    @property
    def states_start(self) -> bool:
        """Whether this says when some samples were taken."""
        return self.role in ("start", "times") and self.meaning.role is not None


def apply_statements(
    channel: Piece, own: list[Statement], starts: list[Statement], rate: Fraction | None
) -> list[Piece]:
    """Return a channel with its clock and its unit, in several pieces where its times skip.

    `own` holds the statements about it, `starts` all in its file that state a start, and `rate`
    is the user's.
    """
    said: dict[str, list[Statement]] = defaultdict(list)
    for statement in own:
        said[statement.role].append(statement)
    _check_understood(channel, said)
    rate = next((stated for _, _, stated in _rates(said)), rate)
    times = [(item, _times(item, channel, said, rate)) for item in said["times"]]
    clock_rate = _one_rate(said, times)
    clock = _one_start(said, times, clock_rate)
    if clock.start is None and starts:
        raise ValueError(
            f"it states a time in {starts[0].label}, but none for {channel.name or 'a channel'}. "
            "Give each channel a start time or an array of times."
        )

    remarks = {} if clock.is_gps else _remarks(said)
    if found := GPS_TIME.search(channel.name or ""):
        remarks[repr(channel.name)] = found[0]
    channel = replace(channel, clock=clock, remarks=remarks)
    channel = _with_unit(channel, said)
    if times:
        _check_span(said, clock, {channel.n_samples, int(times[0][1].samples[-1]) + 1})
        _check_same_gaps(times)
        return split_at_gaps(channel, times[0][1])
    _check_span(said, clock, {channel.n_samples})
    for index in said["index"]:
        # Frequencies in steps of 1 Hz look like an index.
        if index.series and index.series.name is None and not clock.rate:
            check_no_spectrum(index.series.read(0, min(channel.n_samples, 16)), channel)
        if (first := _first_row_number(index, check=bool(clock.rate or rate))) > 1:
            remarks[index.label] = f"row {first:.0f}"
    return [channel]


def _check_understood(channel: Piece, said: dict[str, list[Statement]]) -> None:
    for item in said["unknown"]:
        raise _not_understood(item)
    for item in said["time unit"]:
        if _unit_words(item.value) - SECONDS.keys():
            raise ValueError(
                f"by its {item.label}, it runs along an axis in {item.value!r}, which is not "
                "understood as time. Give strain in time, in seconds."
            )
    if not (said["times"] or said["rate"] or said["spacing"]):
        for item in said["frequencies"] + said["frequency step"]:
            raise ValueError(f"its {item.label} gives it a frequency axis, {SPECTRUM}")


def _not_understood(item: Statement) -> ValueError:
    value = "" if item.value is None else f" = {item.value!s:.60}"
    return ValueError(
        f"its {item.label}{value} seems to time the samples, but is not understood. State GPS "
        "times in seconds, not dates, under names such as time, t0 and fs, or with a unit as in "
        "'time [ms]'. Rename or remove it if it does not time the samples."
    )


def _remarks(said: dict[str, list[Statement]]) -> dict[str, str]:
    """Return the times that do not place the samples, but must be the same for two detectors."""
    found: dict[str, str] = {}
    for item in said["remark"]:
        if found.setdefault(item.label, str(item.value)) != str(item.value):
            raise _not_understood(item)
    # A mention is a value whose name says nothing of timing.
    for item in said["mention"]:
        text = item.value()
        if _times_detectors_apart(text):
            raise _not_understood(replace(item, value=text))
        if times := sorted({*GPS_TIME.findall(text), *DATE.findall(text)}):
            found[item.label] = ", ".join(times)
    return found


def _times_detectors_apart(text: str) -> bool:
    """Tell a text in which a detector's name stands between two different times."""
    return any(
        first[0] != second[0]
        and any(map(is_detector, words_of(text[first.end() : second.start()])))
        for pattern in (GPS_TIME, DATE)
        for first, second in pairwise(pattern.finditer(text))
    )


def _unit_words(text: str) -> set[str]:
    return set(words_of(text)) - {"gps", "time"}


def _unit_of(item: Statement, said: dict[str, list[Statement]], after: str = "") -> Fraction:
    """Return a statement's unit in seconds or hertz. `after` is the text after its number."""
    known = HERTZ if item.role == "rate" else SECONDS
    units = _unit_words(f"{item.meaning.unit} {item.unit} {after}")
    # A file's unit of time holds for its axes, and for numbers that have no unit of their own.
    if known is SECONDS and (item.series or not units):
        for shared in said["time unit"]:
            if item.place[: len(shared.place)] == shared.place:
                units |= _unit_words(shared.value)
    if not units <= known.keys() or len({known[unit] for unit in units}) > 1:
        raise ValueError(
            f"its {item.label} is stated to be in {' and '.join(map(repr, sorted(units)))}, "
            "which is not understood. Give times in seconds and rates in Hz."
        )
    return known[units.pop()] if units else Fraction(1)


def _number(item: Statement, said: dict[str, list[Statement]]) -> tuple[Any, Fraction, float]:
    """Return a statement's number, its unit, and how far printing may have rounded it."""
    if not isinstance(item.value, str):
        return item.value, _unit_of(item, said), 0.0
    match = _NUMBER_AND_UNIT.fullmatch(item.value)
    if not match:
        raise _not_understood(item)
    digits, exponent, after = match.groups("")
    # 0.001 means just that, but 0.000244 stands for 1/4096.
    is_rounded = "." in digits and len(digits.replace(".", "").strip("+-0")) >= 3
    rounding = 0.5 * 10.0 ** -len(digits.partition(".")[2]) * float(f"1{exponent}")
    return float(digits + exponent), _unit_of(item, said, after), rounding * is_rounded


def _rates(said: dict[str, list[Statement]]) -> list[tuple[str, str, Fraction]]:
    """Return each stated rate, with its label and the words that introduce it in a message."""
    found = []
    starts = [item.value for item in said["start"] if isinstance(item.value, np.floating)]
    for item in said["rate"] + said["spacing"]:
        value, unit, rounding = _number(item, said)
        if item.role == "rate":
            found.append((item.label, "a rate of", declared_clock(rate=value).hertz * unit))
        else:
            start = next(iter(starts), None)
            rate = declared_clock(spacing=value, start=start, rounding=rounding, unit=unit).hertz
            found.append((item.label, "a spacing that means", rate))
    return found


def _one_rate(
    said: dict[str, list[Statement]], times: list[tuple[Statement, Times]]
) -> Fraction | None:
    rates = _rates(said) + [(item.label, "its times mean", fit.clock.hertz) for item, fit in times]
    for (label, words, rate), (other_label, other_words, other) in pairwise(rates):
        if abs(other / rate - 1) > 1e-6:
            raise ValueError(
                f"its {label} and {other_label} disagree: {words} {float(rate):.9g} Hz, but "
                f"{other_words} {float(other):.9g} Hz. Correct one of them, or name its unit, as "
                "in 'time_ms'."
            )
    return rates[0][2] if rates else None


def _one_start(
    said: dict[str, list[Statement]], times: list[tuple[Statement, Times]], rate: Fraction | None
) -> Clock:
    starts = []
    for item in said["start"]:
        value, unit, _ = _number(item, said)
        # Beside times in ms, a start of 1126259446 may well be in seconds.
        if unit != 1 and not item.meaning.unit and GPS_TIME.fullmatch(f"{value:f}"):
            raise _not_understood(item)
        clock = declared_clock(start=value, rate=rate and float(rate), unit=unit)
        starts.append((item.label, replace(clock, rate=rate)))
    # Times from 0 count from a stated start, and any small times from GPS times beside them.
    has_gps_times = any(fit.clock.is_gps for _, fit in times)
    has_start = bool(starts)
    for item, fit in times:
        if fit.clock.is_gps or not (has_gps_times or (has_start and fit.clock.start == 0)):
            starts.append((item.label, replace(fit.clock, rate=rate)))
    for (label, one), (other_label, other) in pairwise(starts):
        if abs(one.origin - other.origin) > one.start_error + other.start_error + 1e-12:
            raise ValueError(
                f"its {label} and {other_label} disagree: a start at {format_time(one.origin)}, "
                f"but also at {format_time(other.origin)}. Correct one of them, or say in its "
                "name which channel it times, as in 't0_H1' or 'time_L1'."
            )
    return starts[0][1] if starts else Clock(rate)


def _check_span(said: dict[str, list[Statement]], clock: Clock, lengths: set[int]) -> None:
    """Require a stated duration or end to fit the samples, with or without the last one's step."""
    for item in said["duration"] + said["end"]:
        if item.role == "end" and clock.start is None:
            raise _not_understood(item)
        value, unit, rounding = _number(item, said)
        seconds = float(value) * unit
        if item.role == "end":
            seconds -= clock.origin
        if clock.rate is None:
            continue
        slack = (clock.start_error + rounding * unit) * clock.rate + 0.51
        if not any(abs(seconds * clock.rate - (length - 0.5)) <= slack for length in lengths):
            raise ValueError(
                f"its {item.label} means that it lasts {format_time(seconds)} s, but its samples "
                f"last {format_time(max(lengths) / clock.rate)} s. Correct or remove it."
            )


def _whole(item: Statement) -> np.ndarray:
    assert item.series is not None
    if item.series.problem:
        raise _not_understood(item)
    check_size(item.series.n_samples, MAX_VALUES, f"its {item.label}")
    values = item.series.read(0, item.series.n_samples)
    return values if values.dtype.kind == "f" else values.astype(np.float64)


def _times(
    item: Statement, channel: Piece, said: dict[str, list[Statement]], rate: Fraction | None
) -> Times:
    assert item.series is not None
    # An axis may have a name of its own, as Zeit has, but no further word that could be a unit.
    further_words = item.meaning.unknown
    if item.meaning.role is None:
        further_words = further_words[1:]
    if further_words:
        raise _not_understood(item)
    if item.series.n_samples != channel.n_samples and not item.series.problem:
        raise ValueError(
            f"its {item.label} has {item.series.n_samples} times, but {channel.name!r} has "
            f"{channel.n_samples} samples. Give one time for each sample."
        )
    unit = _unit_of(item, said)
    if (unit, rate) not in item.fits:
        times = _whole(item)
        rows = np.flatnonzero(np.isfinite(times))
        if not (item.meaning.role or item.meaning.unit or said["rate"] or said["spacing"]):
            check_no_spectrum(times[rows], channel)
        check_untimed_rows(rows, channel)
        if (largest := float(np.abs(times[rows]).max(initial=0))) * unit > 1e11:
            raise ValueError(
                f"its times reach {largest:g}, which cannot be seconds. Save them in seconds, or "
                "name their unit in the header, as in 'time [ns]'."
            )
        clock, samples = clock_of_times(times[rows], unit, rate)
        item.fits[unit, rate] = Times(clock, rows, samples)
    check_untimed_rows(item.fits[unit, rate].rows, channel)
    return item.fits[unit, rate]


def _check_same_gaps(times: list[tuple[Statement, Times]]) -> None:
    first, (_, rows, samples) = times[0]
    for item, fit in times[1:]:
        if not (np.array_equal(fit.rows, rows) and np.array_equal(fit.samples, samples)):
            raise ValueError(
                f"its {first.label} and {item.label} skip different samples. Correct one of them."
            )


def _first_row_number(index: Statement, *, check: bool) -> float:
    """Return an index's first number. With `check`, require that it skips none."""
    assert index.series is not None
    numbers = _whole(index) if check else index.series.read(0, 1)
    jumps = np.flatnonzero(np.diff(numbers) != 1)
    if len(jumps):
        before, after = numbers[jumps[0] : jumps[0] + 2]
        raise ValueError(
            f"its index column goes from {before:.0f} to {after:.0f}, so rows may be missing or "
            "out of order. Add a time column; or, if the rows are consecutive, drop the index."
        )
    return float(numbers[0])


def _with_unit(channel: Piece, said: dict[str, list[Statement]]) -> Piece:
    unit = one_unit(channel.name or "a channel", [str(item.value) for item in said["unit"]])
    # A gain may be one to apply or one that was applied, so it only has to be the same for both.
    factors = []
    for item in said["calibration"]:
        neutral = "0" if re.search("(?i)bias|offset", item.label) else "1"
        value = re.sub(r"\.0*$", "", str(item.value))
        if value != neutral:
            name = words_of(item.label.rpartition("/")[2])
            factors.append(" ".join([*(w for w in name if w not in item.meaning.owner), value]))
    return replace(channel, unit=unit, calibration=", ".join(sorted(set(factors))))
