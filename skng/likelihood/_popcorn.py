"""Popcorn: a burst in a fraction ξ of the samples, and nothing in the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from skng._inference import Fixed, Floats, Fraction, NonNegative
from skng.likelihood._burst_signal import MIN_BURSTS, BurstSignal
from skng.likelihood._negativity import negativity_penalty
from skng.likelihood._parameters import Bounds, Named, Parameters, Values
from skng.likelihood._samples import gaussian_from_bulk, ladder, mixing_gains
from skng.likelihood._series import GAUSSIAN
from skng.likelihood._signal_model import Quantity, SignalTerms, one_alternative
from skng.likelihood._steady import SteadySignal
from skng.likelihood._truncation import free_the_shape

if TYPE_CHECKING:
    from skng.likelihood._search import Peak, Search

_N_SCAN_PEAKS = 2
_SAME_PEAK, _FAR_ABOVE = 0.01, 100.0  # differences in log likelihood


@dataclass(frozen=True)
class SteadyPopcornSignal(SteadySignal):
    """Popcorn with ξ fixed at 1: a steady signal that also has popcorn's quantities."""

    def quantities(self) -> dict[str, Quantity]:
        return PopcornSignal(self.series, duty_cycle=1.0).quantities() | super().quantities()


@dataclass(frozen=True)
class PopcornSignal(BurstSignal):
    """The parameters are c2, ln ξ, and the shape of a burst. `duty_cycle` fixes ξ."""

    duty_cycle: float | None = None

    physical_limits = ("c2", "log_duty_cycle")
    frequency_name = "duty_cycle"
    variance_name = "burst_c2"
    frequency_symbol = "ξ"

    def limits(self, n_samples: float) -> dict[str, Bounds]:
        duty_cycles = (MIN_BURSTS / n_samples, 1.0)
        if self.duty_cycle is not None:
            duty_cycles = (self.duty_cycle, self.duty_cycle)
        return {
            "c2": Bounds(0.0, np.inf),
            "log_duty_cycle": Bounds(*np.log(duty_cycles)),
            **self.series.limits(),
        }

    def occupancy(self, parameters: Parameters) -> Values:
        return np.exp(parameters.signal["log_duty_cycle"])

    def with_frequency(self, parameters: Parameters, frequency: Values) -> Parameters:
        return parameters.with_signal(log_duty_cycle=np.log(frequency))

    def _burst_cumulants(self, parameters: Parameters) -> tuple[Values, Values, Values]:
        """b2, b3 and b4, from ``c2 = ξ·b2`` and the series' g and k."""
        b2 = parameters.signal["c2"] / self.occupancy(parameters)
        return b2, *self.series.cumulants(parameters, b2)

    def terms(self, parameters: Parameters) -> SignalTerms:
        xi = self.occupancy(parameters)
        b2, b3, b4 = map(one_alternative, self._burst_cumulants(parameters))
        return SignalTerms(one_alternative(xi), b2, b3, b4, quiet_weight=1 - xi)

    def values(self, parameters: Parameters) -> Named:
        xi = self.occupancy(parameters)
        b2, b3, b4 = self._burst_cumulants(parameters)
        # The moments of the whole signal are ξ times those of a burst.
        return {
            "c2": parameters.signal["c2"],
            "c3": xi * b3,
            "c4": xi * (b4 + 3 * (1 - xi) * b2 * b2),
            "duty_cycle": xi,
            "burst_c2": b2,
            "burst_c3": b3,
            "burst_c4": b4,
        }

    def quantities(self) -> dict[str, Quantity]:
        quantities = super().quantities()
        quantities["duty_cycle"] = Quantity(Fixed if self.duty_cycle else Fraction, dimension=0)
        for name in ("c2", "c3", "c4"):
            quantities[f"burst_{name}"] = quantities[name]
        if not self.series.has_kurtosis:
            # Gaussian bursts still give the whole signal a kurtosis, which is never negative.
            quantities["c4"] = Quantity(NonNegative, dimension=4)
        return quantities

    def penalty(self, parameters: Parameters, n_samples: float) -> Values:
        if not self.series.has_kurtosis:
            return 0.0
        return negativity_penalty(parameters, self.series.he6_factor, n_samples)

    def maxima(self, search: Search, null: Peak, steady: Peak) -> list[Peak]:
        gaussian_bursts = replace(self, series=GAUSSIAN)
        peaks: list[Peak] = []
        for start in gaussian_bursts._starts(search, null, steady):
            peak = search.climb(gaussian_bursts, start)
            if not any(abs(peak.height - other.height) < _SAME_PEAK for other in peaks):
                peaks.append(peak)
        peaks = [free_the_shape(search, self, peak) for peak in peaks]

        # Gaussian bursts far above the steady fit would only be found again, by a long climb.
        is_far_above = any(peak.height > steady.height + _FAR_ABOVE for peak in peaks)
        is_needless = is_far_above and not self.series.has_kurtosis
        if self.duty_cycle is None and not (is_needless and search.geometry.n_detectors == 3):
            # Starting from ξ = 1 too keeps the maximum at or above that of a steady signal.
            shaped = free_the_shape(search, SteadySignal(self.series), steady)
            peaks.append(search.climb(self, shaped.parameters))
        return peaks

    def _starts(self, search: Search, null: Peak, steady: Peak) -> list[Parameters]:
        starts = []
        if steady.parameters.signal["c2"] > 0:
            starts.append(self._gathered_into_bursts(search, steady.parameters))
        starts += self._scan_for_bursts(search, null.parameters)

        # Loud bursts widen the fit of noise alone, and then hide in it. The bulk is not widened.
        # A bulk within 30% of that fit would only repeat the first scan.
        with_signal = gaussian_from_bulk(search.samples, search.geometry)
        bulk = search.model(SteadySignal()).absorb_signal(with_signal)
        if bulk.combined_noise < 0.7 * null.parameters.combined_noise:
            starts += self._scan_for_bursts(search, null.parameters.with_cores_of(bulk))
        return starts

    def _duty_cycles_to_scan(self, search: Search) -> Floats:
        if self.duty_cycle is not None:
            return np.array([self.duty_cycle])
        return ladder(0.5 / search.points.weight.sum(), 0.7, step=2.5)

    def _gathered_into_bursts(self, search: Search, steady: Parameters) -> Parameters:
        """The best way to gather the variance of a steady signal into bursts."""
        duty_cycles = self._duty_cycles_to_scan(search)
        batch = self.with_frequency(steady, duty_cycles)
        log_likelihoods = search.model(self).log_likelihood(batch, search.points)
        return self.with_frequency(steady, duty_cycles[np.argmax(log_likelihoods)])

    def _scan_for_bursts(self, search: Search, noise: Parameters) -> list[Parameters]:
        """The peaks of a scan over ξ and burst variance, with `noise` held fixed."""
        points = search.points
        # A burst shows in two detectors at least, so the second loudest sets its size.
        means = np.array([[each["mean"]] for each in noise.noises])
        sizes = np.abs(points.columns - means)
        shared = np.max([np.minimum(one, other) for one, other in combinations(sizes, 2)], axis=0)
        loudest = max(2 * shared.max() ** 2 / noise.combined_noise, 4)
        variances = noise.combined_noise * ladder(0.5, loudest, step=2)
        duty_cycles = self._duty_cycles_to_scan(search)

        model = search.model(SteadySignal())
        with_burst = model.log_density(noise.with_signal(c2=variances), points)
        without_burst = model.log_density(noise, points)
        gains = mixing_gains(with_burst - without_burst, duty_cycles, points)  # [variance, ξ]

        profile = gains.max(axis=1)
        padded = np.pad(profile, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((profile > padded[:-2]) & (profile >= padded[2:]))
        starts = []
        for row in peaks[np.argsort(-profile[peaks])][:_N_SCAN_PEAKS]:
            xi = duty_cycles[np.argmax(gains[row])]
            starts.append(self.with_frequency(noise.with_signal(c2=xi * variances[row]), xi))
        return starts
