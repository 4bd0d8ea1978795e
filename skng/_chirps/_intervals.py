"""The rate's intervals, limits and p-value.

A run may hold only a few mergers, and ln Λ is then far from a parabola. So its law is found by
drawing candidates from the measured b and f, which costs almost nothing.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.integrate import cumulative_trapezoid

from skng._chirps._likelihood import RateLikelihood
from skng._inference import Estimate, Floats, Interval, two_sided_z

_N_RATES = 257
_TRIED_EVERY = 16
_N_RUNS = 1500
_N_NULL_RUNS = 5000
# The draws' law is kept in steps of half a percent. Beyond the last, that of a parabola is used.
_LEVELS = np.linspace(0, 0.995, 200)
# A p-value is counted if so many draws reach the statistic, and is continued from there if not.
_ENOUGH_DRAWS = 25


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class CountedRate(Estimate):
    """A rate with Feldman and Cousins' intervals.

    `drops` has the fall of ln Λ from its maximum at each of the `rates`, lessened to allow for the
    errors of b and f. `critical` has the quantiles of that fall, were every 16th rate the truth.
    """

    rates: Floats = field(default_factory=_empty)
    drops: Floats = field(default_factory=_empty)
    critical: Floats = field(default_factory=_empty)

    @classmethod
    def of(cls, likelihood: RateLikelihood) -> Self:
        best = likelihood.best_rate()
        stderr = likelihood.stderr(best)
        lowest = max(best - 8 * stderr, 0.0)
        highest = best + 8 * stderr + 12 / likelihood.found
        # The root of a count has a steady error.
        rates = np.linspace(np.sqrt(lowest), np.sqrt(highest), _N_RATES) ** 2
        of_candidates, of_calibration, _ = likelihood.variances(rates)
        drops = np.maximum(likelihood(best) - likelihood(rates), 0)
        drops *= of_candidates / (of_candidates + of_calibration)

        rng = np.random.default_rng(0)
        critical = []
        for index in range(0, _N_RATES, _TRIED_EVERY):
            curves = _drawn_curves(likelihood, rates[index], rates, _N_RUNS, rng)
            critical.append(np.quantile(curves.max(axis=1) - curves[:, index], _LEVELS))
        return cls(best, stderr, rates=rates, drops=drops, critical=np.array(critical))

    def interval(self, alpha: float) -> Interval:
        critical = np.array([np.interp(1 - alpha, _LEVELS, each) for each in self.critical])
        if 1 - alpha > _LEVELS[-1]:
            critical = np.maximum(critical, two_sided_z(alpha) ** 2 / 2)
        room = np.interp(self.rates, self.rates[::_TRIED_EVERY], critical) - self.drops
        inside = np.flatnonzero(room >= 0)
        if not len(inside):
            return Interval(self.value, self.value)

        def edge(within: int, beyond: int) -> float:
            if not 0 <= beyond < len(room):
                return self.rates[within]
            return np.interp(0, room[[beyond, within]], self.rates[[beyond, within]])

        lower = min(edge(inside[0], inside[0] - 1), self.value)
        upper = max(edge(inside[-1], inside[-1] + 1), self.value)
        if inside[-1] == len(room) - 1:
            return Interval(lower, np.inf, "unbounded")
        return Interval(lower, upper, "reaches 0" if lower == 0 else "")

    def upper_limit(self, confidence: float) -> float:
        """The limit under a flat prior on the rate. Without candidates, 95% is 3 mergers."""
        below = cumulative_trapezoid(np.exp(-self.drops), self.rates, initial=0)
        return float(np.interp(confidence * below[-1], below, self.rates))

    def probabilities(self, ratios: Floats) -> Floats:
        """The probability that candidates with these r are mergers, over all rates that fit."""
        # The rates are even in their root, so equal weights are Jeffreys' prior for a count.
        posterior = np.exp(-self.drops)
        posterior /= posterior.sum()
        total = np.zeros(len(ratios))
        for rate, weight in zip(self.rates, posterior, strict=True):
            total += weight * rate * ratios / (1 + rate * ratios)
        return total


def _drawn_curves(
    likelihood: RateLikelihood, truth: float, rates: Floats, n_runs: int, rng: np.random.Generator
) -> Floats:
    """ln Λ at the `rates`, for runs like this one with mergers at the rate `truth`."""
    # Counts cannot be drawn from the bins in which the added mergers' net effect is below 0.
    likelihood = replace(likelihood, mergers=np.maximum(likelihood.mergers, 0))
    means = likelihood.noise + truth * likelihood.mergers
    gains, expected = likelihood.terms(rates)
    return rng.poisson(means, (n_runs, len(means))) @ gains.T - expected


def pvalue(likelihood: RateLikelihood, statistic: float) -> float:
    """The chance that noise like the slides' gives so high a ln Λ."""
    if statistic <= 0:
        return 1.0
    rng = np.random.default_rng(0)
    curves = _drawn_curves(likelihood, 0.0, likelihood.search_grid(), _N_NULL_RUNS, rng)
    null = np.sort(curves.max(axis=1))
    if statistic <= null[-_ENOUGH_DRAWS]:
        return float(np.mean(null >= statistic))
    # The tail comes from single loud candidates, whose number falls as 1/r, and so as 1/Λ.
    continued = _ENOUGH_DRAWS / _N_NULL_RUNS * np.exp(null[-_ENOUGH_DRAWS] - statistic)
    return float(max(continued, np.mean(null >= statistic)))
