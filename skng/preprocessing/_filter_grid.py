"""The grids of time and frequency on which a whitener works, from its parameters."""

import math
from typing import Any

from skng._conditioning import (
    EDGE_BINS,
    FrequencyGrid,
    Spans,
    checked_band,
    checked_notches,
    checked_positive,
    is_number,
    is_pair,
)
from skng._core.units import in_units

_DEFAULT_SECONDS = 2.0
_DEFAULT_MIN_BINS = 64
# The longest delay, as a part of the filter's length.
_DELAY_SHARE = 16
_ROUNDING = 1e-6


class FilterGrid(FrequencyGrid):
    """A filter of `length` input rows, which keeps the bins between the edges of each piece.

    Edges lie on whole bins, so `length` rows in give a whole number of rows out. Data that start a
    multiple of `length` apart therefore share their output times.
    """

    @property
    def rows_out(self) -> int:
        """The output rows for every `length` input rows: two for each bin kept."""
        return 2 * sum(high - low for low, high in self.pieces)

    @property
    def reach(self) -> int:
        """The input rows either side of an output row that it may depend on, at any delay."""
        return self.length // 2 + math.ceil(self.length / _DELAY_SHARE)

    @property
    def output_rate(self) -> float:
        return self.rows_out * self.resolution

    @property
    def memory(self) -> int:
        """Output rows this far apart or more depend on no common input."""
        return math.ceil(2 * self.reach * self.rows_out / self.length)

    def output_spans(self, runs: Spans) -> Spans:
        """Number the output rows that depend on nothing outside the `runs` of input rows."""
        spans = (
            (self._next_output(start + self.reach), self._next_output(stop - self.reach))
            for start, stop in runs
        )
        return tuple((start, stop) for start, stop in spans if start < stop)

    def _next_output(self, row: int) -> int:
        """The first output row at or after an input row: a division that rounds up."""
        return -(-row * self.rows_out // self.length)


def make_grid(sample_rate: Any, band: Any, notches: Any, filter_duration: Any) -> FilterGrid:
    """Check a whitener's parameters, and place its band and notches on whole bins."""
    rate = checked_positive("sample_rate", sample_rate, "Hz")
    low, high = (0.0, rate / 2) if band is None else checked_band(band)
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
    grid = FilterGrid(rate, length, (edges,)).without(checked_notches(notches))
    if not grid.pieces:
        raise ValueError(
            f"The notches {notches!r} leave nothing of the band from {low:g} to {high:g} Hz. "
            "Widen the band, or give fewer notches."
        )
    return grid


def filter_seconds(band: Any, filter_duration: Any) -> float:
    """Return the filter's duration before it is rounded to whole samples."""
    if filter_duration is not None:
        return checked_positive("filter_duration", filter_duration, "seconds")
    low, high = checked_band(band)
    doublings = math.ceil(math.log2(_DEFAULT_MIN_BINS / (_DEFAULT_SECONDS * (high - low))))
    return _DEFAULT_SECONDS * 2 ** max(doublings, 0)


def checked_delay(delay: Any, grid: FilterGrid) -> float:
    delay = in_units(delay, "s", name="delay")
    if not is_number(delay):
        raise ValueError(f"delay must be a finite number of seconds, got {delay!r}.")
    longest = grid.duration / _DELAY_SHARE
    if abs(delay) > longest:
        raise ValueError(
            f"A delay of {delay:g} s is beyond the {longest:g} s that a filter of "
            f"{grid.duration:g} s allows. Light crosses the Earth in 0.043 s: give the delay in "
            f"seconds, or make filter_duration at least {_DELAY_SHARE} times the delay."
        )
    return float(delay)


def checked_response(response: Any) -> tuple[float, float]:
    if not is_pair(response) or 0 in tuple(response):
        raise ValueError(
            f"response must be two finite numbers other than 0, such as (1, -1), got {response!r}."
        )
    first, second = response
    return float(first), float(second)
