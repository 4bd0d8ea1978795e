"""One detector's share of a stretch: its noise spectrum, its transforms and its whitened series."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from skng._conditioning import _filter
from skng._conditioning._earlier_filters import find_dips, ranges_to_leave_out
from skng._conditioning._level import TICKS_PER_SECOND
from skng._conditioning._not_raw import FilteredRange, is_too_flat, is_too_loud, missing_wall
from skng._conditioning._raw_stretches import FILTER_SECONDS, RawStretch
from skng._conditioning._stretch_spectrum import Array, hann, mean_spectrum, smoothed, spread_evenly
from skng._conditioning._wall import measure_wall

# The grid of the collaborations' spectra.
BINS_PER_HZ = 32
# Single precision serves if the rms of the strain is at most this many times that of its quietest
# frequencies. Rounding then adds less than 1e-3 to their power.
_SINGLE_PRECISION_RANGE = 1e5
# Filtered padding dies away to numbers whose inverse overflows.
_SMALLEST_SCALE = 1e-100
_ROWS_IN_CACHE = 1 << 15


class Whitened(NamedTuple):
    """What goes with one detector's whitened series. See `ConditionedStretch`."""

    power: Array
    noise: Array
    gain: Array


class TransformedDetector:
    """The costly work on the raw samples, which all of a detector's baselines and searches share.

    Attributes
    ----------
    frequencies : ndarray
        From 0 to the Nyquist frequency, in steps of 1/4 Hz.
    measured_noise, noise : ndarray
        The one-sided spectrum in strain²/Hz: as measured, and smoothed between the `lines`.
    lines : ndarray
        The bins that stand above their surroundings.
    far_from_gaps : ndarray
        The ticks whose filter sees no gap.
    """

    def __init__(self, raw: RawStretch) -> None:
        """`raw` holds this detector alone."""
        (self.name,) = raw.detectors.names
        self.far_from_gaps = _far_from_gaps(raw)
        self._sample_rate = rate = raw.sample_rate
        starts = spread_evenly(raw.segment_starts)
        self._n_segments = len(starts)

        # Single precision is twice as fast, and is enough for most strain.
        for dtype in (np.float32, np.float64):
            values, self._scale = _standardised(raw, dtype)
            power = mean_spectrum(values, starts, hann(FILTER_SECONDS * rate))
            if np.mean(power > _SINGLE_PRECISION_RANGE**-2) > 0.75:
                break
        # `power` is relative to white noise of unit variance, whose spectrum is 2/rate.
        unit = self._scale**2 * 2 / rate
        self._wall = measure_wall(values, raw.runs, rate, power, unit)
        if self._wall is None:
            self.measured_noise = power * unit
            self.noise, self.lines = smoothed(self.measured_noise, len(starts))
        else:
            self.measured_noise = self._wall.without_leakage
            self.noise, self.lines = self._wall.smoothed(len(starts))
        self.frequencies = np.arange(len(power)) / FILTER_SECONDS
        self._dips = find_dips(self.frequencies, self.measured_noise, len(starts))
        self._is_too_flat = is_too_flat(self.frequencies[::4], self.noise[::4])
        self._blocks = _filter.block_transforms(values, rate)

    def filtered_ranges(self, band: tuple[float, float]) -> list[FilteredRange]:
        """What an earlier filter has weakened of `band`."""
        ranges = ranges_to_leave_out(self._dips, band)
        if not any(low <= band[0] <= high for low, high in ranges):
            ranges += missing_wall(self.frequencies, self.measured_noise, band, self._n_segments)
        return [(self.name, float(low), float(high)) for low, high in ranges]

    def looks_whitened(self, band: tuple[float, float]) -> bool:
        return self._is_too_flat or is_too_loud(self.frequencies[::4], self.noise[::4], band)

    def whiten(self, passed: NDArray[np.bool_], rate: int, out: NDArray[np.float32]) -> Whitened:
        """Write the `passed` frequencies, whitened and at `rate`, into `out`."""
        wanted = np.sqrt(2 / (rate * self.noise)) * passed
        nyquist = min(rate, self._sample_rate) / 2
        if self._wall is None:
            # Nothing passes above the band, so the filter can be designed at the lower rate.
            wanted = wanted[self.frequencies <= nyquist]
            self._apply(wanted, rate, out)
        else:
            wanted += self._wall.correction(wanted, rate)
            out[:] = self._filtered_then_resampled(wanted, len(out))
        by_tick = out.reshape(len(self.far_from_gaps), -1)
        by_tick[~self.far_from_gaps] = 0.0

        gain = _filter.filter_gain(wanted, BINS_PER_HZ)[: int(nyquist * BINS_PER_HZ) + 1]
        noise = _interpolated(self.noise, len(gain))
        # `noise` spreads a loud line over 1 Hz, where the real line is far narrower. So it predicts
        # power in the line's wings that is not there, and the prediction is capped at white noise.
        variance = np.minimum(gain**2 * noise, 2 / rate).sum() / BINS_PER_HZ
        squares = np.einsum("tr,tr->t", by_tick, by_tick)
        return Whitened(squares / (by_tick.shape[1] * variance), noise, gain)

    def _apply(self, wanted: Array, rate: int, out: NDArray[np.float32]) -> None:
        gain = _filter.filter_gain(wanted, _filter.BLOCK_SECONDS)
        _filter.apply_gain(self._blocks, gain * self._scale * rate / self._sample_rate, rate, out)

    def _filtered_then_resampled(self, wanted: Array, n_rows: int) -> NDArray[np.float32]:
        """Doing both at once rings faintly at each block's ends, where a wall makes a huge step."""
        n_ticks = len(self.far_from_gaps)
        series = np.empty(n_ticks // TICKS_PER_SECOND * self._sample_rate, dtype=np.float32)
        self._apply(wanted, self._sample_rate, series)
        series *= self.far_from_gaps[np.arange(len(series)) * n_ticks // len(series)]
        if n_rows == len(series):
            return series
        return irfft(rfft(series), n_rows) * (n_rows / len(series))


def _interpolated(noise: Array, n_bins: int) -> Array:
    """The first `n_bins` of a spectrum on the fine grid, as `np.interp` gives them, but sooner."""
    steps = BINS_PER_HZ // FILTER_SECONDS
    lower = noise[: n_bins // steps + 1]
    upper = np.append(lower[1:], lower[-1])
    upper_share = np.arange(steps) / steps
    fine = np.column_stack([lower, upper]) @ np.array([1 - upper_share, upper_share])
    return fine.ravel()[:n_bins]


def _far_from_gaps(raw: RawStretch) -> NDArray[np.bool_]:
    valid = np.zeros(raw.duration * TICKS_PER_SECOND, dtype=bool)
    for start, stop in raw.runs:
        # Rows count from the start of the margin, which is as long as the filter's reach.
        first = -(-start * TICKS_PER_SECOND // raw.sample_rate)
        last = stop * TICKS_PER_SECOND // raw.sample_rate - FILTER_SECONDS * TICKS_PER_SECOND
        valid[first : max(last, 0)] = True
    return valid


def _standardised(raw: RawStretch, dtype: type) -> tuple[NDArray[np.floating], float]:
    """The runs with mean 0 and an rms near 1, padded with 0, and the rms that was divided out."""
    (samples,) = raw.samples
    n_rows = _filter.seconds_in_blocks(raw.duration) * raw.sample_rate
    # Every 61st sample tells the size well enough, and a prime step keeps clear of lines.
    pieces = [samples.read(*run, step=61) for run in raw.runs]
    offsets = [piece.mean() for piece in pieces]
    some = np.concatenate([piece - offset for piece, offset in zip(pieces, offsets, strict=True)])
    size = some.std() or max(np.abs(samples.read(*run)).max() for run in raw.runs)
    scale = max(float(size), _SMALLEST_SCALE)

    values: NDArray[np.floating] = np.empty(n_rows, dtype=dtype)
    n_filled = 0
    for (start, stop), offset in zip(raw.runs, offsets, strict=True):
        values[n_filled:start] = 0.0
        for first in range(start, stop, _ROWS_IN_CACHE):
            centred = samples.read(first, min(first + _ROWS_IN_CACHE, stop)) - offset
            centred *= 1 / scale
            values[first : first + len(centred)] = centred
        n_filled = stop
    values[n_filled:] = 0.0
    return values, scale
