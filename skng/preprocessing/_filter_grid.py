"""The grids of time and frequency on which a whitener works, from its parameters."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import (
    EDGE_BINS,
    FrequencyGrid,
    Spans,
    checked_band,
    checked_notches,
    checked_positive,
    is_number,
)
from skng._core.units import in_units

_DEFAULT_SECONDS = 2.0
_DEFAULT_MIN_BINS = 64
# The longest delay, as a part of the filter's length.
_DELAY_SHARE = 16
_ROUNDING = 1e-6
# The high-pass filter is 120 dB down from seven bins below its edge. It passes half of the
# amplitude two bins below the edge, and over 90% from the edge on.
_KAISER_BETA = 12.0
_CUTOFF_BINS = 2


@dataclass(frozen=True)
class FilterGrid(FrequencyGrid):
    """A filter of `length` input rows, which keeps the bins between the edges of each piece.

    Edges lie on whole bins, so `length` rows in give a whole number of rows out. Data that start a
    multiple of `length` apart therefore share their output times.

    `high_pass_bin` is the edge of a high-pass filter that comes first, or 0 if there is none.
    """

    high_pass_bin: int = 0

    @property
    def rows_out(self) -> int:
        """The output rows for every `length` input rows: two for each bin kept."""
        return 2 * sum(high - low for low, high in self.pieces)

    @property
    def reach(self) -> int:
        """The input rows either side of an output row that it may depend on, at any delay."""
        return self.length if self.high_pass_bin else self._plain_reach

    @property
    def _plain_reach(self) -> int:
        return self.length // 2 + math.ceil(self.length / _DELAY_SHARE)

    @property
    def segment_length(self) -> int:
        """The input rows that give `length` rows after the high-pass filter."""
        return self.length + 2 * (self.reach - self._plain_reach)

    @property
    def high_pass_taps(self) -> NDArray[np.float64] | None:
        """The symmetric taps of the high-pass filter: all frequencies less the low ones."""
        if not self.high_pass_bin:
            return None
        half = self.reach - self._plain_reach
        lags = np.arange(-half, half + 1)
        cutoff = (self.high_pass_bin - _CUTOFF_BINS) / self.length
        low_pass = 2 * cutoff * np.sinc(2 * cutoff * lags) * np.kaiser(len(lags), _KAISER_BETA)
        return (lags == 0) - low_pass

    def high_pass_gain(self, bins: NDArray[np.intp], fineness: int = 1) -> NDArray[np.float64]:
        """That filter's gain in the `bins` of a transform of `fineness` filter lengths."""
        taps = self.high_pass_taps
        if taps is None:
            return np.ones(len(bins))
        centred = np.zeros(fineness * self.length)
        centred[np.arange(len(taps)) - len(taps) // 2] = taps
        return np.fft.fft(centred).real[bins % len(centred)]

    def from_bin(self, lowest: int) -> Self:
        """Cut off the bins below the `lowest`."""
        pieces = [(max(low, lowest), high) for low, high in self.pieces]
        wide = tuple((low, high) for low, high in pieces if high - low >= 2 * EDGE_BINS)
        return replace(self, pieces=wide)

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


def checked_delay(delay: Any, grid: FilterGrid, n_detectors: int) -> float:
    delay = in_units(delay, "s", name="delay")
    if not is_number(delay):
        raise ValueError(f"delay must be a finite number of seconds, got {delay!r}.")
    if delay and n_detectors == 3:
        raise ValueError("A triangle sees a wave at one time, so leave delay out.")
    longest = grid.duration / _DELAY_SHARE
    if abs(delay) > longest:
        raise ValueError(
            f"A delay of {delay:g} s is beyond the {longest:g} s that a filter of "
            f"{grid.duration:g} s allows. Light crosses the Earth in 0.043 s: give the delay in "
            f"seconds, or make filter_duration at least {_DELAY_SHARE} times the delay."
        )
    return float(delay)


def checked_response(response: Any, n_detectors: int) -> tuple[float, ...]:
    """One number for each detector. The default, (1, 1), serves for three as well."""
    values = tuple(response) if np.iterable(response) else ()
    if all(is_number(value) and value != 0 for value in values):
        if values == (1, 1):
            return (1.0,) * n_detectors
        if len(values) == n_detectors:
            return tuple(map(float, values))
    raise ValueError(
        f"response must be a finite number other than 0 for each of the {n_detectors} detectors, "
        f"such as (1, -1) for two, got {response!r}."
    )
