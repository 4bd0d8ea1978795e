"""The likelihood of the rate, from the candidates' ranks.

With the densities b(x) of noise's candidates and f(x) of mergers', for a unit rate, and r = f/b::

    ln Λ(R) = Σ_candidates ln(1 + R·r) − R·∫f dx

Slides measure b and added mergers f, but their ratio is noisy, and unknown where the slides end. So
r is a smooth fit, and the last term is written as::

    R·∫f dx = ∫ ln(1 + R·r)·b dx + ∫ (R − ln(1 + R·r)/r)·f dx

The two are equal if r is f/b. In this form the slope of ln Λ has the mean 0 at the true rate for
any r at all. So a poor fit of r can cost precision, but cannot bias the rate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_expit

from skng._chirps._tally import RANK_EDGES, RANKS, Tally, from_top
from skng._conditioning import NoDataError
from skng._inference import Floats

# ln r is a line in the rank. Were the ranks' model exact, its slope would be 1 and its offset 0.
# These priors hold it where a short run has few slides and added mergers.
_OFFSET_PRIOR = 1.5
_SLOPE_PRIOR = 0.1
_LEAST_SLOPE = 0.3
_PIVOT = 6.0
# Below this rank, the threshold on B shapes both densities.
_LOWEST_FITTED = 2.0
# The slides' tail is continued from the rank above which they have so many candidates.
_IN_TAIL = 10


@dataclass(frozen=True, eq=False)
class RateLikelihood:
    """b as `noise`, f as `mergers`, and ``ln r = offset + slope·rank``, in the `tally`'s bins."""

    tally: Tally
    noise: Floats
    mergers: Floats
    offset: float
    slope: float

    @classmethod
    def of(cls, tally: Tally) -> Self:
        # Rare added mergers of great weight can, in a short run, cancel the others by chance.
        above = from_top(tally.mergers)
        above = np.maximum(above, np.maximum.accumulate(above[::-1])[::-1] / 2)
        if not above[RANKS > _LOWEST_FITTED][0] > 0:
            raise NoDataError(
                f"The search found none of the {tally.n_added} mergers that it added to the "
                "strain, so it cannot measure their rate. Give more strain, or leave less out."
            )
        mergers = -np.diff(above, append=0)
        offset, slope = _fit_ratio(tally, mergers)
        return cls(tally, _with_tail(tally, slope), mergers, offset, slope)

    def ratios(self, ranks: ArrayLike = RANKS) -> Floats:
        """r. Times the rate, it is the odds that a candidate is a merger."""
        return np.exp(self.offset + self.slope * np.minimum(ranks, RANKS[-1]))

    @property
    def found(self) -> float:
        """The number of mergers that stand out from the noise, at a unit rate."""
        return float(self.mergers[self.stands_out].sum())

    @property
    def stands_out(self) -> NDArray[np.bool_]:
        """The ranks that noise seldom reaches in this run, and all that it does not in an hour."""
        is_rare = (from_top(self.noise) < 0.5) | (RANKS > _PIVOT)
        return is_rare if self.mergers[is_rare].sum() > 0 else RANKS > _LOWEST_FITTED

    def terms(self, rates: ArrayLike) -> tuple[Floats, Floats]:
        """What a candidate in each bin adds to ln Λ, and what is subtracted, at each rate."""
        rates = np.asarray(rates, dtype=np.float64)[..., None]
        gains = np.log1p(rates * self.ratios())
        return gains, gains @ self.noise + (rates - gains / self.ratios()) @ self.mergers

    def __call__(self, rates: ArrayLike) -> Floats:
        """ln Λ."""
        gains, expected = self.terms(rates)
        return gains @ self.tally.observed - expected

    def search_grid(self) -> Floats:
        """Rates from 0 to beyond any that the candidates allow."""
        most = 3 * self.tally.observed.sum() + 30
        return np.append(0, np.geomspace(1e-3, most, 160)) / self.found

    def best_rate(self) -> float:
        grid = self.search_grid()
        best = int(np.argmax(self(grid)))
        if best == 0:
            return 0.0
        bounds = grid[best - 1], grid[min(best + 1, len(grid) - 1)]
        options = {"xatol": 1e-6 * grid[best]}
        return float(minimize_scalar(lambda rate: -self(rate), bounds=bounds, options=options).x)

    def variances(self, rates: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The variances of ln Λ's slope from the candidates and from b and f, and its curvature."""
        rates = np.asarray(rates, dtype=np.float64)
        slopes = 1 / (1 / self.ratios() + rates[..., None])
        of_noise = slopes**2 @ self.noise
        of_candidates = of_noise + rates * np.maximum(slopes**2 @ self.mergers, 0)
        of_added = rates**2 * np.sum(slopes @ self.tally.covariance * slopes, axis=-1)
        return of_candidates, of_noise / self.tally.n_slides + of_added, slopes @ self.mergers

    def stderr(self, rate: float) -> float:
        """Below the rate of one merger, the error is that at one."""
        of_candidates, of_calibration, curvature = self.variances(max(rate, 1 / self.found))
        return float(np.sqrt(of_candidates + of_calibration) / curvature)

    def false_alarm_rates(self, ranks: ArrayLike) -> Floats:
        """How often in a second noise reaches each rank."""
        logs = np.log(from_top(self.noise))
        ranks = np.asarray(ranks, dtype=np.float64)
        beyond = np.maximum(ranks - RANK_EDGES[-2], 0)
        logs_at_ranks = np.interp(ranks, RANK_EDGES[:-1], logs) - self.slope * beyond
        return np.exp(logs_at_ranks) / self.tally.duration


def _fit_ratio(tally: Tally, mergers: Floats) -> tuple[float, float]:
    """A logistic regression that tells the added mergers from the slides' candidates."""
    fitted = RANKS > _LOWEST_FITTED
    # The weight of a typical added merger turns theirs into counts.
    unit = np.diag(tally.covariance)[fitted].sum() / mergers[fitted].sum() or mergers.max()
    n_added = mergers[fitted] / unit
    n_slid = tally.noise[fitted] * tally.n_slides
    modelled = np.log(tally.detectable) + _PIVOT

    def cost(parameters: Floats) -> float:
        shift, slope = parameters
        log_ratios = modelled + shift + slope * (RANKS[fitted] - _PIVOT)
        log_odds = log_ratios - np.log(unit * tally.n_slides)
        fit = n_added @ log_expit(log_odds) + n_slid @ log_expit(-log_odds)
        return ((shift / _OFFSET_PRIOR) ** 2 + ((slope - 1) / _SLOPE_PRIOR) ** 2) / 2 - fit

    shift, slope = minimize(cost, [0.0, 1.0], bounds=[(-10, 10), (_LEAST_SLOPE, 1)]).x
    return float(modelled + shift - slope * _PIVOT), float(slope)


def _with_tail(tally: Tally, slope: float) -> Floats:
    """The slides' counts, continued as 1/r. They fall a little faster, so this is cautious."""
    above = np.maximum(from_top(tally.noise), 0)
    enough = np.flatnonzero(above * tally.n_slides >= _IN_TAIL)
    start = enough[-1] if len(enough) else int(np.argmax(RANKS > 0))
    above[: start + 1] = np.maximum(above[: start + 1], _IN_TAIL / tally.n_slides)
    # The tail falls no faster than that from any rank, so one loud slide raises all beyond it.
    falls = np.exp(-slope * RANKS[start:])
    above[start:] = falls * np.maximum.accumulate(above[start:] / falls)
    return np.maximum(-np.diff(above, append=0), 0)
