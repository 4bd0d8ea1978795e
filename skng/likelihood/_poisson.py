"""A random number of overlapping sources.

A sample holds k ~ Poisson(λ) Gaussian sources of variance v, whose sum is Gaussian with variance
k·v. So the signal is a mixture of Gaussians, with::

    weight of k = λᵏ·exp(−λ) / k!        c2 = λ·v        c4 = 3·λ·v²
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln

from skng._inference import Estimate, Floats, Fraction, Interval, NonNegative
from skng.likelihood._burst_signal import MIN_BURSTS, BurstSignal
from skng.likelihood._parameters import Bounds, Named, Parameters, Values
from skng.likelihood._popcorn import PopcornSignal
from skng.likelihood._signal_model import Quantity, SignalTerms, one_alternative

if TYPE_CHECKING:
    from skng.likelihood._search import Peak, Search

MAX_RATE = 1000.0  # where the excess kurtosis, 3/λ, is 0.003
_NEGLIGIBLE = np.log(1e-13)  # a weight, beside the largest of those with a source


class Rate(Estimate):
    """λ, which may be infinite. Its interval comes from that of ``λ/(1 + λ)``, a fraction."""

    def interval(self, alpha: float) -> Interval:
        slope = 1 / (1 + self.value) ** 2
        fraction = Fraction(
            self.value / (1 + self.value), slope * self.stderr, slope * self.unbounded_shift
        )
        lower, upper, note = fraction.interval(alpha)
        if upper < 1:
            return Interval(lower / (1 - lower), upper / (1 - upper))
        lowest_rate = min(lower / max(1 - lower, 1e-300), self.value)
        return Interval(lowest_rate, np.inf, note.replace("reaches 1", "unbounded"))


@dataclass(frozen=True)
class PoissonSignal(BurstSignal):
    """The parameters are c2 and ``log_duty_cycle = ln(λ/(1 + λ))``.

    That duty cycle is the ξ of the popcorn signal with the same c2 and c4, and not the share of
    samples that hold a source, which is the `occupancy`. Its logarithm goes as ln λ for rare
    sources and as −1/λ for many, so the likelihood is near a parabola in it at both ends.

    `has_free_growth` serves to test the model. It gives k sources a variance in proportion to
    ``k^(1 + growth)``, which is popcorn at a growth of −1, and has heavier tails above 0.
    """

    has_free_growth: bool = False

    physical_limits = ("c2", "log_duty_cycle")
    frequency_name = "rate"
    variance_name = "source_c2"
    frequency_symbol = "λ"

    def limits(self, n_samples: float) -> dict[str, Bounds]:
        rates = np.array([MIN_BURSTS / n_samples, MAX_RATE])
        limits = {"c2": Bounds(0.0, np.inf), "log_duty_cycle": Bounds(*-np.log1p(1 / rates))}
        if self.has_free_growth:
            limits["growth"] = Bounds(-1.0, 4.0)
        return limits

    def with_frequency(self, parameters: Parameters, frequency: Values) -> Parameters:
        return parameters.with_signal(log_duty_cycle=-np.log1p(1 / frequency))

    @staticmethod
    def _rate(parameters: Parameters) -> Values:
        """``λ = ξ/(1 − ξ)``."""
        return 1 / np.expm1(-parameters.signal["log_duty_cycle"])

    def is_too_frequent_to_count(self, parameters: Parameters) -> bool:
        return bool(self._rate(parameters) > 0.999 * MAX_RATE)

    def occupancy(self, parameters: Parameters) -> Values:
        """``1 − exp(−λ)``, the chance of at least one source. It equals ξ only for rare ones."""
        return -np.expm1(-self._rate(parameters))

    def terms(self, parameters: Parameters) -> SignalTerms:
        rate = self._rate(parameters)
        counts = _counts_that_matter(np.real(rate))
        weight = np.exp(_log_poisson(counts, one_alternative(rate)))
        # This makes up for the counts that were left out.
        weight *= one_alternative(self.occupancy(parameters) / weight.sum(-1))
        # The variance of k sources is k·v, and its mean over k is c2.
        growth = one_alternative(parameters.signal["growth"])
        relative_variances = counts ** (1 + growth)
        v = parameters.signal["c2"] / (weight * relative_variances).sum(-1)
        variances = relative_variances * one_alternative(v)
        return SignalTerms(weight, variances, quiet_weight=np.exp(-rate))

    def values(self, parameters: Parameters) -> Named:
        rate, c2 = self._rate(parameters), parameters.signal["c2"]
        return {"c2": c2, "c3": 0.0, "c4": 3 * c2 * c2 / rate, "rate": rate, "source_c2": c2 / rate}

    def quantities(self) -> dict[str, Quantity]:
        return super().quantities() | {
            "c4": Quantity(NonNegative, dimension=4),
            "rate": Quantity(Rate, dimension=0),
            "source_c2": Quantity(NonNegative, dimension=2),
        }

    def maxima(self, search: Search, null: Peak, steady: Peak) -> list[Peak]:
        # Popcorn has the same parameters and far fewer terms, so it does the scanning.
        popcorn_peaks = PopcornSignal().maxima(search, null, steady)
        return [search.climb(self, peak.parameters) for peak in popcorn_peaks]


def _log_poisson(counts: Floats, rate: Values) -> Values:
    return counts * np.log(rate) - rate - gammaln(counts + 1)


def _counts_that_matter(rates: Values) -> Floats:
    """The k ≥ 1 that the sum needs at these rates."""
    lowest, highest = np.min(rates), np.max(rates)
    counts = np.arange(1.0, highest + 9 * np.sqrt(highest) + 16)
    log_weights = _log_poisson(counts, np.array([[lowest], [highest]]))
    matters = np.any(log_weights - log_weights.max(axis=1, keepdims=True) > _NEGLIGIBLE, axis=0)
    first, last = np.flatnonzero(matters)[[0, -1]]
    # The terms change smoothly over √λ counts. Where they fade before k = 1 cuts them off, every
    # few of them give the sum to rounding.
    stride = int(np.sqrt(lowest) / 2) if first > 0 else 1
    return counts[first : last + 1 : stride]
