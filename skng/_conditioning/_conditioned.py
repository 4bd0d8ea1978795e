"""From a raw stretch to each detector's whitened series.

`transform` does the costly work on each detector's raw samples, once. A search then takes the
detectors that it needs with `TransformedStretch.select`, and its band with `whiten`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning._filter import EDGE_HZ
from skng._conditioning._gaps import NoDataError, true_spans
from skng._conditioning._level import TICKS_PER_SECOND, running_level
from skng._conditioning._not_raw import FilteredRange
from skng._conditioning._one_detector import BINS_PER_HZ, TransformedDetector, Whitened
from skng._conditioning._raw_stretches import FILTER_SECONDS, RawStretch, too_little_data
from skng._conditioning._stretch_spectrum import Array
from skng._conditioning._too_quiet import QuietSpan, is_padding, too_quiet_ticks
from skng.detectors import Network

Ranges = Sequence[tuple[float, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class ConditionedStretch:
    """Whitened strain in one band, for the times that all its detectors share. Nothing is gated.

    Attributes
    ----------
    series : ndarray of shape (n_detectors, n_rows), float32
        The strain times `gain`, and 0 where it is not `valid`. The noise has a one-sided spectrum
        of about ``2/sample_rate`` in the band, as white noise of unit variance has. It is
        read-only, because other baselines share it.
    sample_rate : int
        Of `series`: a power of two.
    start_time : float
        Of the first row: GPS if `has_times`, or else seconds from the first row of the input.
    valid : ndarray of shape (n_ticks,)
        The ticks of 1/8 s that are far enough from every gap, and not `too_quiet`.
    power, level : ndarray of shape (n_detectors, n_ticks)
        Each tick's mean square, and its trimmed mean over 16 s, relative to what `noise` predicts.
    frequencies : ndarray of shape (n_frequencies,)
        From 0 to the Nyquist frequency of the raw strain or of `series`, whichever is lower, in
        steps of 1/32 Hz.
    noise : ndarray of shape (n_detectors, n_frequencies)
        The one-sided noise spectra in strain²/Hz, which resolve lines to 1/4 Hz.
    gain : ndarray of shape (n_detectors, n_frequencies)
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
    detectors: Network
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
        """`series`, with the shape (n_detectors, n_ticks, rows in a tick)."""
        return self.series.reshape(len(self.series), len(self.valid), -1)

    def shifted(self, seconds: float) -> Self:
        """A time slide: the second detector is delayed, and wraps around within the valid ticks."""
        ticks = np.flatnonzero(self.valid)
        sources = np.roll(ticks, round(seconds * TICKS_PER_SECOND))
        series = self.by_tick.copy()
        power = self.power.copy()
        level = self.level.copy()
        for values in (series, power, level):
            values[1, ticks] = values[1, sources]
        return replace(self, series=series.reshape(self.series.shape), power=power, level=level)


class _SharedWork:
    """What the views of one stretch have made of each detector, by its position in the network."""

    def __init__(self, raw: RawStretch) -> None:
        self._raw = raw
        self._transformed: dict[int, TransformedDetector] = {}
        self._bands: dict[tuple[bytes, int], tuple[NDArray[np.float32], dict[int, Whitened]]] = {}

    def transformed(self, position: int) -> TransformedDetector:
        if position not in self._transformed:
            self._transformed[position] = TransformedDetector(self._raw.view((position,)))
        return self._transformed[position]

    def whitened(
        self, positions: Sequence[int], passed: NDArray[np.bool_], rate: int
    ) -> tuple[NDArray[np.float32], list[Whitened]]:
        """The series of the detectors at `positions`, and what goes with each."""
        key = (passed.tobytes(), rate)
        if key not in self._bands:
            shape = (len(self._raw.detectors), self._raw.duration * rate)
            self._bands[key] = np.empty(shape, dtype=np.float32), {}
        series, done = self._bands[key]
        for position in set(positions) - set(done):
            done[position] = self.transformed(position).whiten(passed, rate, out=series[position])
        return _rows_at(series, positions), [done[position] for position in positions]


def _rows_at(array: NDArray[np.float32], positions: Sequence[int]) -> NDArray[np.float32]:
    """``array[positions]``, without a copy where they rise in equal steps, as a baseline's do."""
    first, last = positions[0], positions[-1]
    step = positions[1] - first if len(positions) > 1 else 1
    if step > 0 and list(positions) == list(range(first, last + 1, step)):
        return array[first : last + 1 : step]
    return array[list(positions)]


@dataclass(frozen=True, eq=False)
class TransformedStretch:
    """Some or all detectors of a stretch. Each is transformed when it is first needed."""

    raw: RawStretch
    _positions: tuple[int, ...]
    _shared: _SharedWork = field(repr=False)

    def select(self, positions: Sequence[int]) -> "TransformedStretch":
        """A view of some detectors. Check first that the same view of `raw` is long enough."""
        in_network = tuple(self._positions[position] for position in positions)
        return TransformedStretch(self.raw.view(positions), in_network, self._shared)

    @property
    def _detectors(self) -> list[TransformedDetector]:
        return [self._shared.transformed(position) for position in self._positions]

    @property
    def frequencies(self) -> Array:
        """From 0 to the Nyquist frequency, in steps of 1/4 Hz."""
        return self._detectors[0].frequencies

    @property
    def noise(self) -> Array:
        """Each detector's one-sided spectrum in strain²/Hz, smoothed between the `lines`."""
        return np.array([detector.noise for detector in self._detectors])

    @property
    def lines(self) -> NDArray[np.bool_]:
        """Each detector's bins that stand above their surroundings."""
        return np.array([detector.lines for detector in self._detectors])

    def padding(self, band: tuple[float, float]) -> tuple[QuietSpan, ...]:
        """The stretch's span for each detector that has no noise to whiten. Then leave it out."""
        in_band = self._passed_bins(band, ())
        padded = [each for each in self._detectors if is_padding(each.noise[in_band])]
        return tuple((detector.name, *self.raw.span) for detector in padded)

    def filtered_ranges(self, band: tuple[float, float]) -> tuple[FilteredRange, ...]:
        """What to leave out of `band`, because an earlier filter weakened it, signal and all."""
        return tuple(found for each in self._detectors for found in each.filtered_ranges(band))

    def whiten(
        self,
        band: tuple[float, float],
        notches: Ranges = (),
        *,
        filtered: tuple[FilteredRange, ...] | None = None,
        valid: NDArray[np.bool_] | None = None,
    ) -> ConditionedStretch:
        """Whiten the detectors. The gain is full within `band`, and nothing passes a notch.

        The filter resolves 1/4 Hz, so each notch also weakens up to 1 Hz on either side.
        `filtered` takes the place of this band's own :meth:`filtered_ranges`, and `valid` that of
        its own valid ticks, so that two bands can share theirs.
        """
        if filtered is None:
            filtered = self.filtered_ranges(band)
        passed = self._passed_bins(band, [*notches, *(each[1:] for each in filtered)])
        if not passed.any():
            raise NoDataError(
                f"Nothing is left of the band from {band[0]:g} to {band[1]:g} Hz: all of it is "
                "notched, or was removed by an earlier filter. Widen the band, or notch less."
            )
        rate = self._output_rate(band)
        bandwidth = float(passed.sum() / FILTER_SECONDS)
        series, whitened = self._shared.whitened(self._positions, passed, rate)
        power, noise, gain = (np.array(each) for each in zip(*whitened, strict=True))

        own_valid = np.array([detector.far_from_gaps for detector in self._detectors])
        far_from_gaps = np.logical_and.reduce(own_valid)
        too_quiet: tuple[QuietSpan, ...] = ()
        if valid is None:
            valid, too_quiet = self._without_too_quiet(far_from_gaps, power, bandwidth)
        if (own_valid & ~valid).any():
            # A copy, as other baselines may still use these times.
            series = series * np.repeat(valid, rate // TICKS_PER_SECOND)
            power *= valid
        series.flags.writeable = False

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
            frequencies=np.arange(gain.shape[1]) / BINS_PER_HZ,
            noise=noise,
            gain=gain,
            bandwidth=bandwidth,
            time_lost={
                "gaps": max(stop - start - self.raw.usable_seconds, 0.0) + quiet_seconds,
                "edges": self.raw.usable_seconds - far_from_gaps.sum() / TICKS_PER_SECOND,
            },
            filtered=filtered,
            whitened_before=tuple(
                detector.name for detector in self._detectors if detector.looks_whitened(band)
            ),
            too_quiet=too_quiet,
        )

    def _output_rate(self, band: tuple[float, float]) -> int:
        """A power of two. It follows the band alone, so that it is the same in every stretch."""
        top = self.frequencies[self._passed_bins(band, ())][-1] + EDGE_HZ
        rate = max(2 ** int(np.ceil(np.log2(2 * top))), 4 * TICKS_PER_SECOND)
        is_power_of_two = self.raw.sample_rate.bit_count() == 1
        return min(rate, self.raw.sample_rate) if is_power_of_two else rate

    def _without_too_quiet(
        self, valid: NDArray[np.bool_], power: Array, bandwidth: float
    ) -> tuple[NDArray[np.bool_], tuple[QuietSpan, ...]]:
        """The `valid` ticks in which no detector is too quiet, and the times of the rest."""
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


def transform(raw: RawStretch) -> TransformedStretch:
    """The stretch, ready to be whitened."""
    if not raw.is_long_enough:
        raise too_little_data(raw.usable_seconds)
    some_samples = {
        name: np.concatenate([[], *(samples.read(*run, step=1009) for run in runs)])
        for name, samples, runs in zip(
            raw.detectors.names, raw.samples, raw.detector_runs, strict=True
        )
    }
    for (first, one), (second, other) in combinations(some_samples.items(), 2):
        if one.any() and np.array_equal(one, other):
            raise ValueError(
                f"{first} and {second} have the same samples, so one detector's strain was given "
                "twice. Give each detector's own."
            )
    return TransformedStretch(raw, tuple(range(len(raw.detectors))), _SharedWork(raw))
