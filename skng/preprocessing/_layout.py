"""The grids of time and frequency on which a whitener works, from its parameters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

Spans = tuple[tuple[int, int], ...]

# An edge of the filter falls from one to zero between this many bins either side of it.
EDGE_BINS = 2
_DEFAULT_SECONDS = 2.0
_DEFAULT_MIN_BINS = 64
# The longest delay, as a part of the filter's length.
_DELAY_SHARE = 16
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Layout:
    """A filter of `length` input rows, which keeps the bins between the edges of each piece.

    Edges lie on whole bins, so `length` rows in give a whole number of rows out. Data that start a
    multiple of `length` apart therefore share their output times.
    """

    sample_rate: float
    length: int
    pieces: Spans

    @property
    def resolution(self) -> float:
        """The width of a bin in Hz."""
        return self.sample_rate / self.length

    @property
    def duration(self) -> float:
        return self.length / self.sample_rate

    @property
    def rows_out(self) -> int:
        """The output rows for every `length` input rows: two for each bin kept."""
        return 2 * sum(high - low for low, high in self.pieces)

    @property
    def reach(self) -> int:
        """The input rows either side of an output row that it may depend on, at any delay."""
        return self.length // 2 + math.ceil(self.length / _DELAY_SHARE)

    @property
    def bins(self) -> np.ndarray:
        return np.concatenate([np.arange(low, high + 1) for low, high in self.pieces])

    def output_spans(self, runs: Spans) -> Spans:
        """Number the output rows that depend on nothing outside the `runs` of input rows."""
        spans = (
            (self._next_output(start + self.reach), self._next_output(stop - self.reach))
            for start, stop in runs
        )
        return tuple((start, stop) for start, stop in spans if start < stop)

    def _next_output(self, row: int) -> int:
        return -(-row * self.rows_out // self.length)

    def without(self, holes: Iterable[tuple[int, int]]) -> Self:
        """Move the edges so that nothing passes from the first to the last bin of each hole."""
        pieces = self.pieces
        for first, last in holes:
            pieces = tuple(
                (start, stop)
                for low, high in pieces
                for start, stop in (
                    (low, min(high, first - EDGE_BINS)),
                    (max(low, last + EDGE_BINS), high),
                )
                if stop - start >= 2 * EDGE_BINS
            )
        return replace(self, pieces=pieces)


def make_layout(sample_rate: Any, band: Any, notches: Any, filter_duration: Any) -> Layout:
    """Check a whitener's parameters, and place its band and notches on whole bins."""
    rate = _positive("sample_rate", sample_rate, "Hz")
    low, high = (0.0, rate / 2) if band is None else _checked_band(band)
    if high > rate / 2:
        raise ValueError(
            f"The band ends at {high:g} Hz, beyond the Nyquist frequency of {rate / 2:g} Hz. "
            "Lower the band, or correct sample_rate."
        )
    length = 2 * round(filter_seconds((low, high), filter_duration) * rate / 2)
    if length < 2:
        raise ValueError(
            f"filter_duration is under two samples at {rate:g} Hz, got {filter_duration!r}. "
            "Lengthen it."
        )
    per_hz = length / rate
    edges = math.ceil(low * per_hz - _ROUNDING), math.floor(high * per_hz + _ROUNDING)
    if edges[1] - edges[0] < 2 * EDGE_BINS and edges != (0, length // 2):
        raise ValueError(
            f"The band from {low:g} to {high:g} Hz is too narrow for a filter of "
            f"{length / rate:g} s. Widen it, or lengthen filter_duration."
        )
    layout = Layout(rate, length, (edges,)).without(
        (math.floor(first * per_hz + _ROUNDING), math.ceil(last * per_hz - _ROUNDING))
        for first, last in _checked_notches(notches)
    )
    if not layout.pieces:
        raise ValueError(
            f"The notches {notches!r} leave nothing of the band from {low:g} to {high:g} Hz. "
            "Widen the band, or give fewer notches."
        )
    return layout


def filter_seconds(band: Any, filter_duration: Any) -> float:
    """Return the filter's duration before it is rounded to whole samples."""
    if filter_duration is not None:
        return _positive("filter_duration", filter_duration, "seconds")
    low, high = _checked_band(band)
    doublings = math.ceil(math.log2(_DEFAULT_MIN_BINS / (_DEFAULT_SECONDS * (high - low))))
    return _DEFAULT_SECONDS * 2 ** max(doublings, 0)


def checked_delay(delay: Any, layout: Layout) -> float:
    if not _is_number(delay):
        raise ValueError(f"delay must be a finite number of seconds, got {delay!r}.")
    longest = layout.duration / _DELAY_SHARE
    if abs(delay) > longest:
        raise ValueError(
            f"A delay of {delay:g} s is beyond the {longest:g} s that a filter of "
            f"{layout.duration:g} s allows. Light crosses the Earth in 0.043 s: give the delay in "
            f"seconds, or make filter_duration at least {_DELAY_SHARE} times the delay."
        )
    return float(delay)


def checked_response(response: Any) -> tuple[float, float]:
    if not _is_pair(response) or 0 in tuple(response):
        raise ValueError(
            f"response must be two finite numbers other than 0, such as (1, -1), got {response!r}."
        )
    first, second = response
    return float(first), float(second)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_list(value: Any) -> bool:
    return np.iterable(value) and hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _is_pair(value: Any) -> bool:
    return _is_list(value) and len(value) == 2 and all(map(_is_number, value))


def _positive(name: str, value: Any, unit: str) -> float:
    if not _is_number(value) or value <= 0:
        raise ValueError(f"{name} must be a positive, finite number of {unit}, got {value!r}.")
    return float(value)


def _checked_band(band: Any) -> tuple[float, float]:
    low, high = map(float, band) if _is_pair(band) else (math.nan, math.nan)
    if not 0 <= low < high:
        raise ValueError(f"band must be (low, high) in Hz with 0 <= low < high, got {band!r}.")
    return low, high


def _checked_notches(notches: Any) -> list[tuple[float, float]]:
    if notches is None:
        return []
    listed = notches if _is_list(notches) else [notches]
    pairs = [tuple(notch) if _is_list(notch) else (notch, notch) for notch in listed]
    if not all(_is_pair(pair) and 0 <= pair[0] <= pair[1] for pair in pairs):
        raise ValueError(
            "notches must list frequencies or (low, high) ranges in Hz, such as "
            f"[60, 120, (495, 515)], got {notches!r}."
        )
    return [(float(first), float(last)) for first, last in pairs]
