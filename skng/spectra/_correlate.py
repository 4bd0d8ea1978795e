"""The cross spectrum of one stretch.

With the noise spectra P1 and P2, the overlap γ, the strain spectrum S0 of Ω = 1, and n = T·δf
independent samples in a bin::

    C(f) = Re CSD(f) / (γ·S0)        σ²(f) = P1·P2 / (2·n·γ²·S0²)

The strain is whitened first. White strain needs no window against leakage, so all of the time
counts in full, and the stretch is transformed in one piece. Dividing by the filters' gains restores
the physical units.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from skng._conditioning import (
    BINS_PER_HZ,
    CONTINUUM_HZ,
    LEVEL_SECONDS,
    TICKS_PER_SECOND,
    ConditionedStretch,
    RawStretch,
    TransformedStretch,
)
from skng.detectors import Detector, overlap_reduction, strain_spectrum
from skng.spectra._gates import Gates, find_gates
from skng.spectra._long_transform import long_rfft
from skng.spectra._settings import Settings
from skng.spectra._shot_noise import covariance_in_time
from skng.spectra._sums import Array, BaselineSums, by_name, sum_by_band, sum_by_broad_band

# The whitened spectra are averaged over this many bins, which is 2 Hz.
_SMOOTHING_BINS = 65
# The whole band's mean counts as so many more, for where lines leave few.
_PRIOR_BINS = 4
# The chance that a bin of noise is taken for a narrow line.
_FALSE_LINE = 1e-5
# Gates spread a little power into every dip, so no dip is trusted below this share of the rest.
_DEEPEST_DIP = 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class WhitenedStretch:
    """A stretch in the whole band, and in the low band that `monitor`s the noise level."""

    settings: Settings
    whole: ConditionedStretch
    monitor: ConditionedStretch
    monitor_top: float
    lines: NDArray[np.bool_]
    span: tuple[float, float]

    @classmethod
    def of(cls, transformed: TransformedStretch, settings: Settings) -> Self:
        notches = settings.filter_notches
        filtered = transformed.filtered_ranges(settings.band)
        whole = transformed.whiten(settings.filter_band, notches, filtered=filtered)
        monitor_band = settings.monitor_band(filtered)
        nearest = np.rint(whole.frequencies / transformed.frequencies[1]).astype(np.intp)
        return cls(
            settings=settings,
            whole=whole,
            monitor=transformed.whiten(monitor_band, notches, filtered=filtered, valid=whole.valid),
            monitor_top=monitor_band[1],
            lines=transformed.lines.take(nearest, axis=1),
            span=transformed.raw.span,
        )

    def shifted(self, seconds: float) -> Self:
        """A time slide, as :meth:`ConditionedStretch.shifted`."""
        whole = self.whole.shifted(seconds)
        return replace(self, whole=whole, monitor=self.monitor.shifted(seconds))


class _TimeWeights(NamedTuple):
    """The weight a(t) of the two detectors' product. Each series is multiplied by √a.

    `amplitudes` are √a at the ticks' edges, and `total` is ∫a dt. `effective` is the length of
    steady data that would measure the cross spectrum as well, relative to the weighted spectra.

    Gaps and short data make neighbouring bins share some of their scatter. σ(f) counts that in, so
    that sums over frequency have the right error. One bin alone then scatters by less than σ(f),
    and `bin_chi2` is its mean squared deviation.
    """

    amplitudes: Array
    total: float
    effective: float
    bin_chi2: float


def correlate(stretch: WhitenedStretch) -> BaselineSums:
    """The sums of one stretch."""
    settings, whole = stretch.settings, stretch.whole
    gates = find_gates([stretch.monitor, whole], settings.gate_threshold)
    sums = _record(stretch, gates)
    weights = _time_weights(stretch.monitor, whole.valid & ~gates.gated)
    if weights is None:
        return sums
    sums.stretches["bin_chi2"] = weights.bin_chi2
    n = weights.effective / BINS_PER_HZ
    transforms = _weighted_transforms(whole, weights, settings.bins)
    # This makes the sum of a bin's products a one-sided spectrum.
    scale = 2 / (transforms[0].shape[1] * whole.sample_rate**2 * weights.total)
    cross, power = _whitened_spectra(transforms, scale)
    kept = settings.kept_without(whole.filtered)
    smooth, self_share = _smooth_spectra(stretch, power, kept)

    # A line that is narrower than the filter resolves has the variance that it shows.
    n_at_least_one = max(n, 1.0)
    is_line = power > smooth * gammainccinv(n_at_least_one, _FALSE_LINE) / n_at_least_one
    variance = np.where(is_line, power, smooth)

    # Signal raises the noise estimates that divide it, by its own share in them. To first order
    # that lowers the mean of cross/variance by this share, and leaves its scatter as it is.
    in_monitor = settings.frequencies <= stretch.monitor_top
    level_share = in_monitor / (stretch.monitor.bandwidth * min(LEVEL_SECONDS, weights.effective))
    retained = np.prod(1 - self_share / n - level_share, axis=0)

    gain = whole.gain[:, settings.bins]
    response = kept * retained * gain[0] * gain[1] * _unit_signal(settings, whole.detectors)
    inverse_variance = 2 * n / (variance[0] * variance[1])
    weight = inverse_variance * response**2
    factor = inverse_variance * response
    weighted = factor * cross.real
    by_second = (weights.amplitudes[1:] ** 2).reshape(-1, TICKS_PER_SECOND).sum(axis=1)
    n_averages = np.where(kept, n, 0.0)
    bands = settings.band_numbers
    sums = replace(
        sums,
        weight=weight,
        weighted=weighted,
        n_averages=n_averages,
        self_noise=weight**2 / (2 * n),
        sensitivity=n_averages * gain**2 / variance,
        cross=n_averages / np.sqrt(smooth[0] * smooth[1]) * cross,
        power=n_averages * power / smooth,
        broad_weight=sum_by_broad_band(settings.frequencies, weight),
        broad_covariance=covariance_in_time(
            transforms, scale * factor, settings.bins.start, by_second
        ),
        band_weight=sum_by_band(bands, weight)[None],
        band_weighted=sum_by_band(bands, weighted)[None],
    )
    if sums.detectors != whole.detectors:
        sums = replace(
            sums,
            cross=sums.cross.conj(),
            sensitivity=sums.sensitivity[::-1],
            power=sums.power[::-1],
        )
    return sums


def unused(raw: RawStretch, settings: Settings, cause: str = "too short") -> BaselineSums:
    """The sums of a stretch that is left out for this `cause`: only its lost time."""
    sums = BaselineSums.empty(settings.frequencies, by_name(raw.detectors), n_stretches=1)
    start, stop = raw.span
    record = sums.stretches
    record["has_times"] = raw.has_times
    record["start"] = start
    record["stop"] = stop
    record["gaps"] = max(stop - start - raw.usable_seconds, 0.0)
    record[cause] += raw.usable_seconds
    return sums


def _record(stretch: WhitenedStretch, gates: Gates) -> BaselineSums:
    """Sums that are empty but for the account of the stretch's time."""
    whole = stretch.whole
    sums = BaselineSums.empty(stretch.settings.frequencies, by_name(whole.detectors), 1)
    record = sums.stretches
    record["has_times"] = whole.has_times
    record["start"], record["stop"] = stretch.span
    record["used"] = np.sum(whole.valid & ~gates.gated) / TICKS_PER_SECOND
    record["glitches"] = np.sum(whole.valid & gates.gated) / TICKS_PER_SECOND
    for cause, seconds in whole.time_lost.items():
        record[cause] = seconds
    record["n_gates"] = gates.n_gates
    record["n_coincident"] = gates.n_coincident
    record["n_by_chance"] = gates.n_by_chance
    return replace(
        sums, filtered=whole.filtered, whitened=whole.whitened_before, too_quiet=whole.too_quiet
    )


def _time_weights(monitor: ConditionedStretch, is_open: NDArray[np.bool_]) -> _TimeWeights | None:
    """Weigh each moment by 1/(L1·L2), for the running levels L, and taper into the gates."""
    by_tick = np.pad(is_open / np.sqrt(monitor.level[0] * monitor.level[1]), 1)
    # This is 0 on both edges of a closed tick.
    amplitudes = np.sqrt(by_tick[:-1] * by_tick[1:])
    if np.count_nonzero(amplitudes) < 4 * TICKS_PER_SECOND:
        return None
    window = _window(amplitudes / amplitudes.max(), rows_per_tick=8).astype(np.float64)
    squared = window**2
    weight = np.mean(squared, axis=1)
    weight_squared = np.mean(squared**2, axis=1)

    # The variance of ∫a·x1·x2 dt follows ∫a²·p1·p2 dt. The powers p are measured in each second, so
    # that noise which swells in both detectors at once, however fast, enters the error.
    local_weight = uniform_filter1d(weight, TICKS_PER_SECOND + 1)
    local_power = uniform_filter1d(weight * monitor.power, TICKS_PER_SECOND + 1)
    power = local_power.clip(min=0) / np.maximum(local_weight, 1e-12)
    power /= np.average(power, weights=weight, axis=1, keepdims=True)
    effective = weight.sum() ** 2 / np.sum(weight_squared * power[0] * power[1])
    return _TimeWeights(
        amplitudes=amplitudes / amplitudes.max(),
        total=weight.sum() / TICKS_PER_SECOND,
        effective=effective / TICKS_PER_SECOND,
        bin_chi2=_share_within_a_bin(weight * np.sqrt(power[0] * power[1])),
    )


def _share_within_a_bin(weight: Array) -> float:
    """The share of the covariance between frequencies that joins those of one bin.

    Two frequencies that are d steps apart have the covariance |A(d)|², where A is the transform of
    each tick's `weight`. A bin of m frequencies holds m − |d| such pairs.
    """
    ticks_per_bin = BINS_PER_HZ * TICKS_PER_SECOND
    per_bin = -(-len(weight) // ticks_per_bin)
    covariance = np.abs(fft(weight, per_bin * ticks_per_bin)) ** 2
    steps = np.arange(1 - per_bin, per_bin)
    return float(covariance[steps] @ (1 - np.abs(steps) / per_bin) / covariance.sum())


def _window(amplitudes: Array, rows_per_tick: int) -> NDArray[np.float32]:
    """Join the amplitudes at the ticks' edges by half cosines. It has a row for each tick."""
    rising = np.sin(np.pi / 2 * (np.arange(rows_per_tick) + 0.5) / rows_per_tick) ** 2
    edges = np.column_stack([amplitudes[:-1], amplitudes[1:]])
    return edges.astype(np.float32) @ np.array([1 - rising, rising], dtype=np.float32)


def _weighted_transforms(
    stretch: ConditionedStretch, weights: _TimeWeights, bins: slice
) -> list[NDArray[np.complex64]]:
    """The Fourier transforms of the two weighted series, with a row for each bin."""
    rate = stretch.sample_rate
    n_rows = stretch.series.shape[1]
    # Padding to a multiple of 32 s puts a whole number of frequencies into each bin.
    per_bin = -(-n_rows // (BINS_PER_HZ * rate))
    first = bins.start * per_bin - per_bin // 2
    stop = first + (bins.stop - bins.start) * per_bin
    window = _window(weights.amplitudes, rate // TICKS_PER_SECOND).ravel()
    padded = np.empty(per_bin * BINS_PER_HZ * rate, dtype=np.float32)
    padded[n_rows:] = 0.0
    transforms = []
    for series in stretch.series:
        np.multiply(series, window, out=padded[:n_rows])
        transforms.append(long_rfft(padded)[first:stop].reshape(-1, per_bin))
    return transforms


def _whitened_spectra(
    transforms: list[NDArray[np.complex64]], scale: float
) -> tuple[NDArray[np.complex128], Array]:
    """The one-sided cross spectrum and the two power spectra."""
    per_bin = transforms[0].shape[1]
    cross = (transforms[0].conj() * transforms[1]) @ np.ones(per_bin, dtype=np.complex64)
    parts = [transform.view(np.float32) for transform in transforms]
    power = np.array([np.einsum("ij,ij->i", each, each) for each in parts], dtype=np.float64)
    return scale * cross.astype(np.complex128), scale * power


def _smooth_spectra(
    stretch: WhitenedStretch, power: Array, kept: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """The spectra of the whitened series, and each bin's share in its own estimate.

    The filter predicts them. The measured `power` corrects that prediction over 2 Hz, because it
    comes from just the gated and weighted samples that are correlated, faint glitches and all.
    """
    whole, bins = stretch.whole, stretch.settings.bins
    white = 2 / whole.sample_rate
    predicted = np.maximum(whole.gain[:, bins] ** 2 * whole.noise[:, bins], _DEEPEST_DIP * white)
    is_plain = kept & ~stretch.lines[:, bins] & (predicted > 2 * _DEEPEST_DIP * white)
    plain = is_plain.astype(np.float64)
    ratio = plain * power / predicted
    overall = (ratio.sum(axis=1, keepdims=True) + 1) / (plain.sum(axis=1, keepdims=True) + 1)
    count = _moving_sum(plain) + _PRIOR_BINS
    correction = (_moving_sum(ratio) + _PRIOR_BINS * overall) / count

    # The filter's spectrum was smoothed by a triangle of half-width W. Of a bin's share 1/W in
    # that, a mean over the width B replaces all but B/(4W²).
    width = _SMOOTHING_BINS / BINS_PER_HZ
    through_filter = width / (4 * CONTINUUM_HZ**2) / BINS_PER_HZ
    return predicted * correction, plain * (1 / count + through_filter)


def _moving_sum(values: Array) -> Array:
    return _SMOOTHING_BINS * uniform_filter1d(values, _SMOOTHING_BINS, mode="constant")


@lru_cache(maxsize=8)
def _unit_signal(settings: Settings, detectors: tuple[Detector, ...]) -> Array:
    """γ·S0: the cross spectrum of a background with Ω = 1 at every frequency."""
    frequencies = settings.frequencies
    return overlap_reduction(frequencies, *detectors) * strain_spectrum(frequencies, 0.0)
