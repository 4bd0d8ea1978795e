"""A detector's power spectrum, estimated so that glitches do not enter it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from skng._conditioning._gaps import NoDataError, Spans, starts_within
from skng._conditioning._grid import FrequencyGrid
from skng._conditioning._prediction import MAD_TO_SIGMA
from skng._conditioning._shuffles import SHUFFLE_REMEDY

_MIN_SEGMENTS = 7
_ROWS_PER_BATCH = 1 << 19
# Gaussian noise exceeds this multiple of its mean power in one bin of a thousand.
_LOUD_BIN = 7.0
# The mean of the power that stays below it, which has an exponential distribution.
_QUIET_MEAN = 1 - _LOUD_BIN / np.expm1(_LOUD_BIN)
# A segment is loud if its power in the band lies this many standard deviations above the rest.
_LOUD_SEGMENT = 4.0


def segment_starts(runs: Spans, grid: FrequencyGrid, length: int) -> list[int]:
    """Place segments of `length` rows inside the `runs`, half of the filter's length apart."""
    starts = starts_within(runs, length, step=grid.length // 2)
    if len(starts) < _MIN_SEGMENTS:
        longest = max((stop - start for start, stop in runs), default=0)
        hint = f" Are the rows from a shuffled fold? {SHUFFLE_REMEDY}" if len(runs) > 100 else ""
        needed = (_MIN_SEGMENTS - 1) / 2 * grid.duration + length / grid.sample_rate
        raise NoDataError(
            f"Too little data to whiten: a filter of {grid.duration:g} s needs "
            f"{needed:g} s without a gap to estimate the "
            f"spectrum, but the longest run is {longest / grid.sample_rate:g} s "
            f"({longest} samples). Give more data, or shorten filter_duration.{hint}"
        )
    return starts


def typical_offset(column: NDArray[Any], starts: list[int], length: int) -> float:
    return float(np.median([column[at : at + length].mean(dtype=np.float64) for at in starts]))


def noise_spectrum(
    column: NDArray[Any], starts: list[int], grid: FrequencyGrid, taps: NDArray[Any] | None = None
) -> NDArray[np.float64]:
    """Return the one-sided noise spectrum at the grid's frequencies, in strain²/Hz.

    The median over segments says what is loud, and the estimate is the mean of the rest. That has
    half the median's variance, and so half the bias that a short estimate leaves in a signal.

    With `taps` it is the spectrum after that filter, for which each segment is as much longer.
    """
    offset = typical_offset(column, starts, grid.length)
    power = _periodograms(column, offset, starts, grid, taps)
    level = np.median(power, axis=0) / np.log(2)
    level = np.where(level > 0, level, power.mean(axis=0) + np.finfo(float).tiny)
    loudness = np.minimum(power, _LOUD_BIN * level) / level
    totals = loudness.mean(axis=1)
    excess = totals - np.median(totals)
    calm = excess <= _LOUD_SEGMENT * MAD_TO_SIGMA * np.median(np.abs(excess))
    quiet = calm[:, None] & (power < _LOUD_BIN * level)
    sums = power.sum(axis=0, where=quiet)
    return np.divide(sums, _QUIET_MEAN * quiet.sum(axis=0), out=level, where=sums > 0)


def _periodograms(
    column: NDArray[Any],
    offset: float,
    starts: list[int],
    grid: FrequencyGrid,
    taps: NDArray[Any] | None,
) -> NDArray[np.float64]:
    length, bins = grid.length, grid.bins
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    n_extra = 0 if taps is None else len(taps) - 1
    segments = np.lib.stride_tricks.sliding_window_view(column, length + n_extra)
    power = np.empty((len(starts), len(bins)))
    batch = max(_ROWS_PER_BATCH // length, 1)
    for at in range(0, len(starts), batch):
        # The square of strain underflows in float32.
        values = segments[starts[at : at + batch]].astype(np.float64) - offset
        if taps is not None:
            size = next_fast_len(length + n_extra, real=True)
            filtered = irfft(rfft(values, size) * rfft(taps, size), size)
            values = filtered[:, n_extra : n_extra + length]
        power[at : at + batch] = np.abs(rfft(values * window)[:, bins]) ** 2
    return power * 2 / (grid.sample_rate * np.sum(window**2))
