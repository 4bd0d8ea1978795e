"""From a raw stretch to each detector's whitened series.

`transform` does the costly work on the raw samples, once. Each search then takes the band that it
needs with `TransformedStretch.whiten`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from skng._conditioning._earlier_filters import filtered_ranges_of
from skng._conditioning._gaps import NoDataError, true_spans
from skng._conditioning._level import TICKS_PER_SECOND, running_level
from skng._conditioning._not_raw import FilteredRange, looks_whitened, missing_wall
from skng._conditioning._raw_stretches import (
    FILTER_SECONDS,
    MARGIN_SECONDS,
    RawStretch,
    too_little_data,
)
from skng._conditioning._stretch_spectrum import Array, mean_spectrum, smoothed, spread_evenly
from skng._conditioning._too_quiet import QuietSpan, is_padding, too_quiet_ticks
from skng.detectors import Detector

Ranges = Sequence[tuple[float, float]]

# The filter is applied by overlap-save, to blocks of this length. A full stretch then has eight,
# and the Fourier transform takes four side by side.
BLOCK_SECONDS = 36
_BLOCKS_PER_BATCH = 4
_BINS_PER_HZ = 32
_STEP_SECONDS = BLOCK_SECONDS - FILTER_SECONDS
# A sharp edge of the wanted gain is spread over this many Hz on either side.
EDGE_HZ = 2 / FILTER_SECONDS
# Single precision serves if the rms of the strain is at most this many times that of its quietest
# frequencies. Rounding then adds less than 1e-3 to their power.
_SINGLE_PRECISION_RANGE = 1e5
# Filtered padding dies away to numbers whose inverse overflows.
_SMALLEST_SCALE = 1e-100
_ROWS_IN_CACHE = 1 << 15


@dataclass(frozen=True, kw_only=True, eq=False)
class ConditionedStretch:
    """Two detectors' whitened strain in one band. Nothing is gated.

    Attributes
    ----------
    series : ndarray of shape (2, n_rows), float32
        The strain times `gain`, and 0 where it is not `valid`. The noise has a one-sided spectrum
        of about ``2/sample_rate`` in the band, as white noise of unit variance has.
    sample_rate : int
        Of `series`: a power of two.
    start_time : float
        Of the first row: GPS if `has_times`, or else seconds from the first row of the input.
    valid : ndarray of shape (n_ticks,)
        The ticks of 1/8 s that are far enough from every gap, and not `too_quiet`.
    power, level : ndarray of shape (2, n_ticks)
        Each tick's mean square, and its trimmed mean over 16 s, relative to what `noise` predicts.
    frequencies : ndarray of shape (n_frequencies,)
        From 0 to the Nyquist frequency of the raw strain or of `series`, whichever is lower, in
        steps of 1/32 Hz.
    noise : ndarray of shape (2, n_frequencies)
        The one-sided noise spectra in strain²/Hz, which resolve lines to 1/4 Hz.
    gain : ndarray of shape (2, n_frequencies)
        The exact response of the filters, which is real: they delay nothing.
    bandwidth : float
        The Hz that pass the filters.
    time_lost : dict
        The seconds of the stretch's span that are not valid, by cause: "gaps" and "edges".
    filtered : tuple of (detector, low, high)
        The ranges in Hz that were left out, because an earlier filter had weakened them.
    whitened_before : tuple of str
        The detectors whose spectrum is not that of raw strain. See `not_raw_warnings`.
    too_quiet : tuple of (detector, start, stop)
        The times that count as gaps, because the strain there is too quiet to be a detector's.
    """

    series: NDArray[np.float32] = field(repr=False)
    sample_rate: int
    start_time: float
    has_times: bool
    detectors: tuple[Detector, Detector]
    valid: NDArray[np.bool_] = field(repr=False)
    power: Array = field(repr=False)
    level: Array = field(repr=False)
    frequencies: Array = field(repr=False)
    noise: Array = field(repr=False)
    gain: Array = field(repr=False)
    bandwidth: float
    time_lost: dict[str, float]
    filtered: tuple[FilteredRange, ...]
    whitened_before: tuple[str, ...]
    too_quiet: tuple[QuietSpan, ...]

    @property
    def by_tick(self) -> NDArray[np.float32]:
        """`series`, with the shape (2, n_ticks, rows in a tick)."""
        return self.series.reshape(2, len(self.valid), -1)

    def shifted(self, seconds: float) -> Self:
        """A time slide: the second detector is delayed, and wraps around within the valid ticks."""
        ticks = np.flatnonzero(self.valid)
        sources = np.roll(ticks, round(seconds * TICKS_PER_SECOND))
        series = self.by_tick.copy()
        power = self.power.copy()
        level = self.level.copy()
        for values in (series, power, level):
            values[1, ticks] = values[1, sources]
        return replace(self, series=series.reshape(2, -1), power=power, level=level)


@dataclass(frozen=True, kw_only=True, eq=False)
class TransformedStretch:
    """A stretch's noise spectra and Fourier transforms.

    Attributes
    ----------
    frequencies : ndarray of shape (n_frequencies,)
        From 0 to the Nyquist frequency, in steps of 1/4 Hz.
    measured_noise, noise : ndarray of shape (2, n_frequencies)
        The one-sided spectra in strain²/Hz: as measured, and smoothed between the `lines`.
    lines : ndarray of shape (2, n_frequencies)
        The bins that stand above their surroundings.
    blocks : pair of ndarray
        The transforms of each detector's overlapping blocks of 36 s, in units of its `scales`.
    """

    raw: RawStretch
    frequencies: Array = field(repr=False)
    measured_noise: Array = field(repr=False)
    noise: Array = field(repr=False)
    lines: NDArray[np.bool_] = field(repr=False)
    blocks: list[NDArray[np.complexfloating]] = field(repr=False)
    scales: list[float]

    def padding(self, band: tuple[float, float]) -> tuple[QuietSpan, ...]:
        """The stretch's span for each detector that has no noise to whiten. Then leave it out."""
        pairs = zip(self.raw.detectors, self.noise[:, self._passed_bins(band, ())], strict=True)
        return tuple((each.name, *self.raw.span) for each, noise in pairs if is_padding(noise))

    def filtered_ranges(self, band: tuple[float, float]) -> tuple[FilteredRange, ...]:
        """What to leave out of `band`, because an earlier filter weakened it, signal and all."""
        n_segments = len(spread_evenly(self.raw.segment_starts))
        found = []
        for detector, power in zip(self.raw.detectors, self.measured_noise, strict=True):
            ranges = filtered_ranges_of(self.frequencies, power, band, n_segments)
            if not any(low <= band[0] <= high for low, high in ranges):
                ranges += missing_wall(self.frequencies, power, band, n_segments)
            found += [(detector.name, float(low), float(high)) for low, high in ranges]
        return tuple(found)

    def whiten(
        self,
        band: tuple[float, float],
        notches: Ranges = (),
        *,
        filtered: tuple[FilteredRange, ...] | None = None,
        valid: NDArray[np.bool_] | None = None,
    ) -> ConditionedStretch:
        """Whiten both detectors. The gain is full within `band`, and nothing passes a notch.

        The filter resolves 1/4 Hz, so each notch also weakens up to 1 Hz on either side.
        `filtered` saves finding the band's :meth:`filtered_ranges` again. `valid` takes the place
        of this band's own valid ticks, so that two bands can share theirs.
        """
        if filtered is None:
            filtered = self.filtered_ranges(band)
        passed = self._passed_bins(band, [*notches, *(each[1:] for each in filtered)])
        if not passed.any():
            raise NoDataError(
                f"Nothing is left of the band from {band[0]:g} to {band[1]:g} Hz: all of it is "
                "notched, or was removed by an earlier filter. Widen the band, or notch less."
            )
        # The rate follows the band alone, so that it is the same in every stretch.
        top = self.frequencies[self._passed_bins(band, ())][-1] + EDGE_HZ
        rate = max(2 ** int(np.ceil(np.log2(2 * top))), 4 * TICKS_PER_SECOND)
        if self.raw.sample_rate & (self.raw.sample_rate - 1) == 0:
            rate = min(rate, self.raw.sample_rate)
        # Frequencies above the band have no gain, so the filter can be designed at the lower rate.
        n_wanted = min(rate, self.raw.sample_rate) * FILTER_SECONDS // 2 + 1
        taps = _filter_taps((np.sqrt(2 / (rate * self.noise)) * passed)[:, :n_wanted])
        gain = _response(taps, _BINS_PER_HZ)
        block_gain = _response(taps, BLOCK_SECONDS)
        frequencies = np.arange(gain.shape[1]) / _BINS_PER_HZ
        noise = np.array([np.interp(frequencies, self.frequencies, each) for each in self.noise])

        far_from_gaps = self._valid_ticks()
        series = np.empty((2, self.raw.duration * rate), dtype=np.float32)
        for detector in range(2):
            self._filter(detector, block_gain[detector], rate, out=series[detector])
        by_tick = series.reshape(2, len(far_from_gaps), -1)

        # `noise` spreads a loud line over 1 Hz, where the real line is far narrower. So it predicts
        # power in the line's wings that is not there, and the prediction is capped at white noise.
        predicted = np.minimum(gain**2 * noise, 2 / rate)
        variances = np.sum(predicted, axis=1) / _BINS_PER_HZ
        squares = np.einsum("dtr,dtr->dt", by_tick, by_tick)
        power = squares / (by_tick.shape[2] * variances[:, None])
        bandwidth = float(passed.sum() / FILTER_SECONDS)

        too_quiet: tuple[QuietSpan, ...] = ()
        if valid is None:
            valid, too_quiet = self._without_too_quiet(far_from_gaps, power, bandwidth)
        by_tick[:, ~valid] = 0.0
        power[:, ~valid] = 0.0

        start, stop = self.raw.span
        quiet_seconds = np.sum(far_from_gaps & ~valid) / TICKS_PER_SECOND
        return ConditionedStretch(
            series=series,
            sample_rate=rate,
            start_time=self.raw.start_time,
            has_times=self.raw.has_times,
            detectors=self.raw.detectors,
            valid=valid,
            power=power,
            level=np.array([running_level(each, valid, bandwidth) for each in power]),
            frequencies=frequencies,
            noise=noise,
            gain=gain,
            bandwidth=bandwidth,
            time_lost={
                "gaps": max(stop - start - self.raw.usable_seconds, 0.0) + quiet_seconds,
                "edges": self.raw.usable_seconds - far_from_gaps.sum() / TICKS_PER_SECOND,
            },
            filtered=filtered,
            whitened_before=tuple(
                detector.name
                for detector, spectrum in zip(self.raw.detectors, self.noise, strict=True)
                if looks_whitened(self.frequencies[::4], spectrum[::4], band)
            ),
            too_quiet=too_quiet,
        )

    def _without_too_quiet(
        self, valid: NDArray[np.bool_], power: Array, bandwidth: float
    ) -> tuple[NDArray[np.bool_], tuple[QuietSpan, ...]]:
        """The `valid` ticks in which neither detector is too quiet, and the times of the rest."""
        kept = valid.copy()
        spans = []
        for detector, own_power in zip(self.raw.detectors, power, strict=True):
            quiet = too_quiet_ticks(own_power, valid, bandwidth)
            kept &= ~quiet
            times = self.raw.start_time + np.array(true_spans(quiet)) / TICKS_PER_SECOND
            spans += [(detector.name, start, stop) for start, stop in times.tolist()]
        return kept, tuple(spans)

    def _passed_bins(self, band: tuple[float, float], notches: Ranges) -> NDArray[np.bool_]:
        f = self.frequencies
        # The filter's taper mixes each bin with the next, so the edges lie one bin further out.
        reach = EDGE_HZ - 1e-9
        passed = (f > band[0] - reach) & (f < band[1] + reach)
        for low, high in notches:
            passed &= (f <= low - reach) | (f >= high + reach)
        return passed

    def _valid_ticks(self) -> NDArray[np.bool_]:
        """The ticks whose filter sees no gap."""
        valid = np.zeros(self.raw.duration * TICKS_PER_SECOND, dtype=bool)
        rate = self.raw.sample_rate
        for start, stop in self.raw.runs:
            # Rows count from the start of the margin, which is as long as the filter's reach.
            first = -(-start * TICKS_PER_SECOND // rate)
            last = stop * TICKS_PER_SECOND // rate - FILTER_SECONDS * TICKS_PER_SECOND
            valid[first : max(last, 0)] = True
        return valid

    def _filter(self, detector: int, gain: Array, rate: int, out: NDArray[np.float32]) -> None:
        """Apply a gain by overlap-save. A shorter inverse transform lowers the rate for free."""
        blocks = self.blocks[detector][:, : len(gain)]
        factor = gain * self.scales[detector] * rate / self.raw.sample_rate
        factor = factor.astype(blocks.dtype)
        step = _STEP_SECONDS * rate
        for first in range(0, len(blocks), _BLOCKS_PER_BATCH):
            product = blocks[first : first + _BLOCKS_PER_BATCH] * factor
            filtered = irfft(product.astype(np.complex64, copy=False), BLOCK_SECONDS * rate)
            for index, block in enumerate(filtered, start=first):
                target = out[index * step : (index + 1) * step]
                target[:] = block[MARGIN_SECONDS * rate :][: len(target)]


def transform(raw: RawStretch) -> TransformedStretch:
    """Estimate a stretch's noise spectra, and take its Fourier transforms."""
    if not raw.is_long_enough:
        raise too_little_data(raw.usable_seconds)
    rate = raw.sample_rate
    starts = spread_evenly(raw.segment_starts)
    n_blocks = -(-raw.duration // _STEP_SECONDS)
    n_rows = (n_blocks * _STEP_SECONDS + FILTER_SECONDS) * rate
    measured, blocks, scales = [], [], []
    for samples in raw.samples:
        # Single precision is twice as fast, and is enough for most strain.
        for dtype in (np.float32, np.float64):
            values, scale = _standardised(samples, raw, n_rows, dtype)
            power = mean_spectrum(values, starts, FILTER_SECONDS * rate)
            if np.quantile(power, 0.25) > _SINGLE_PRECISION_RANGE**-2:
                break
        measured.append(power * scale**2 * 2 / rate)
        blocks.append(
            rfft(sliding_window_view(values, BLOCK_SECONDS * rate)[:: _STEP_SECONDS * rate])
        )
        scales.append(scale)
    noise, lines = zip(*(smoothed(power, len(starts)) for power in measured), strict=True)
    return TransformedStretch(
        raw=raw,
        frequencies=np.arange(len(measured[0])) / FILTER_SECONDS,
        measured_noise=np.array(measured),
        noise=np.array(noise),
        lines=np.array(lines),
        blocks=blocks,
        scales=scales,
    )


def _standardised(
    samples: Array, raw: RawStretch, n_rows: int, dtype: type
) -> tuple[NDArray[np.floating], float]:
    """The runs with mean 0 and an rms near 1, padded with 0, and the rms that was divided out."""
    values: NDArray[np.floating] = np.empty(n_rows, dtype=dtype)
    edges = [0, *(row for run in raw.runs for row in run), n_rows]
    for gap_start, gap_stop in zip(edges[::2], edges[1::2], strict=True):
        values[gap_start:gap_stop] = 0.0
    # Every 61st sample tells the size well enough, and a prime step keeps clear of lines.
    pieces = [samples[start:stop:61] for start, stop in raw.runs]
    offsets = [piece.mean() for piece in pieces]
    centred = np.concatenate([piece - piece.mean() for piece in pieces])
    scale = max(float(centred.std() or np.abs(samples).max()), _SMALLEST_SCALE)
    for (start, stop), offset in zip(raw.runs, offsets, strict=True):
        for first in range(start, stop, _ROWS_IN_CACHE):
            rows = slice(first, min(first + _ROWS_IN_CACHE, stop))
            np.multiply(samples[rows] - offset, 1 / scale, out=values[rows], casting="same_kind")
    return values, scale


def _filter_taps(wanted: Array) -> Array:
    """The filters of 4 s that are nearest to the `wanted` gains. Negative lags come last."""
    taps = irfft(wanted)
    length = taps.shape[1]
    return taps * np.cos(np.pi * np.arange(length) / length) ** 2


def _response(taps: Array, seconds: int) -> Array:
    """The filters' gains, at frequencies that are 1/`seconds` apart."""
    half = taps.shape[1] // 2
    padded = np.zeros((2, taps.shape[1] * seconds // FILTER_SECONDS))
    padded[:, :half] = taps[:, :half]
    padded[:, -half:] = taps[:, half:]
    return rfft(padded).real
