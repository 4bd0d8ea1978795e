"""From an estimate and its error to an interval that respects the quantity's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

_MAX_SKEWNESS = 0.35  # beyond this a correction of first order overshoots


class Interval(NamedTuple):
    lower: float
    upper: float
    note: str = ""


@dataclass(frozen=True)
class Estimate:
    """A quantity in standardised units. Without its limits it would be ``value + overshoot``.

    `skewness` is that of the estimator's distribution, where it is known.
    """

    value: float
    stderr: float
    rule: Callable[["Estimate", float], Interval]
    overshoot: float = 0.0
    skewness: float = 0.0

    def interval(self, alpha: float) -> Interval:
        return self.rule(self, alpha)


def fixed(estimate: Estimate, alpha: float) -> Interval:
    return Interval(estimate.value, estimate.value, "fixed")


def symmetric(estimate: Estimate, alpha: float) -> Interval:
    reach = -ndtri(alpha / 2) * estimate.stderr
    note = "" if np.isfinite(reach) else "not measured"
    return Interval(estimate.value - reach, estimate.value + reach, note)


def skewed(estimate: Estimate, alpha: float) -> Interval:
    """For a mean of heavy-tailed terms, which comes out low just when its error does too.

    Hall's cubic in ``t = (estimate − truth) / error`` has no skewness; this is its inverse. It only
    widens the interval, because one glitch skews a sample of symmetric terms too.
    """
    gamma = np.clip(estimate.skewness, -_MAX_SKEWNESS, _MAX_SKEWNESS)
    if abs(gamma) < 1e-4:
        return symmetric(estimate, alpha)
    quantiles = ndtri(alpha / 2) * np.array([-1, 1])
    t = 3 / gamma * (np.cbrt(1 + gamma * (quantiles - gamma / 6)) - 1)
    t = np.array([max(t[0], quantiles[0]), min(t[1], quantiles[1])])
    return Interval(*(estimate.value - t * estimate.stderr))


def positive(estimate: Estimate, alpha: float) -> Interval:
    """For a quantity that may be 0 but not less. It turns into an upper limit by itself."""
    if not 0 < estimate.stderr < np.inf:
        return Interval(0.0, np.inf, "not measured")
    low, high = _unified((estimate.value + estimate.overshoot) / estimate.stderr, alpha)
    return Interval(low * estimate.stderr, high * estimate.stderr, "" if low else "reaches 0")


def logarithmic(estimate: Estimate, alpha: float) -> Interval:
    """For a quantity whose error grows with it, as that of a count of bursts does."""
    factor = np.exp(-ndtri(alpha / 2) * estimate.stderr / estimate.value)
    return Interval(estimate.value / factor, estimate.value * factor)


def fraction(estimate: Estimate, alpha: float) -> Interval:
    """For ξ, through −log ξ, which may be 0 but not less."""
    if not (estimate.value > 0 and np.isfinite(estimate.stderr)):
        return Interval(0.0, 1.0, "not measured")
    error = estimate.stderr / estimate.value
    rarity = Estimate(
        -np.log(estimate.value), error, positive, -estimate.overshoot / estimate.value
    )
    low, high, _ = rarity.interval(alpha)
    return Interval(np.exp(-high), np.exp(-low), "" if low else "reaches 1")


def excess_kurtosis(c2: Estimate, c4: Estimate, correlation: float, alpha: float) -> Interval:
    """The range of ``c4/c2²`` over the two cumulants' error ellipse.

    It is unbounded where the ellipse reaches c2 = 0. A symmetric interval would hide that.
    """
    if c4.rule is fixed:
        return Interval(0.0, 0.0, "fixed")
    least = 0.0 if c4.rule in (positive, logarithmic) else -2.0  # no distribution has less
    if c2.rule is logarithmic and c4.rule is logarithmic:
        a, b = c4.stderr / c4.value, 2 * c2.stderr / c2.value
        ratio = c4.value / c2.value**2
        error = ratio * np.sqrt(max(a * a - 2 * correlation * a * b + b * b, 0))
        return logarithmic(Estimate(ratio, error, logarithmic), alpha)
    if not (np.isfinite(c2.stderr) and np.isfinite(c4.stderr)):
        return Interval(least, np.inf, "unbounded")
    radius, angle = -ndtri(alpha / 2), np.linspace(0, 2 * np.pi, 4001)
    variance = c2.value + radius * c2.stderr * np.cos(angle)
    fourth = c4.value + radius * c4.stderr * np.cos(angle - np.arccos(correlation))
    inside = variance > 0
    if not inside.any():
        return Interval(least, np.inf, "unbounded")
    ratios = fourth[inside] / variance[inside] ** 2
    at_zero = fourth[:-1][inside[:-1] != inside[1:]]
    lower = -np.inf if np.any(at_zero <= 0) else ratios.min()
    upper = np.inf if np.any(at_zero >= 0) else ratios.max()
    return Interval(
        max(lower, least) if upper > least else lower, upper, "unbounded" * bool(len(at_zero))
    )


def upper_limit(estimate: Estimate, confidence: float) -> float:
    """The limit under a flat prior on values from 0, as searches for backgrounds quote it."""
    if not 0 < estimate.stderr < np.inf:
        return np.inf
    if estimate.rule is logarithmic:
        return float(estimate.value * np.exp(ndtri(confidence) * estimate.stderr / estimate.value))
    x = (estimate.value + estimate.overshoot) / estimate.stderr
    return float(estimate.stderr * (x - ndtri_exp(np.log1p(-confidence) + log_ndtr(x))))


def _unified(x: float, alpha: float) -> tuple[float, float]:
    """Feldman & Cousins' interval for the mean μ ≥ 0 of a unit Gaussian, observed at x."""

    def excess(mu: float) -> float:
        # The chance of a likelihood ratio against μ that is larger than the observed one, less α.
        c = np.sqrt(max((x - mu) ** 2 - min(x, 0) ** 2, 0))
        below = -c if mu >= c else -(mu * mu + c * c) / (2 * mu) if mu > 0 else -np.inf
        return float(ndtr(-c) + ndtr(below) - alpha)

    z = -ndtri(alpha / 2)
    if x > 2 * z:
        return x - z, x + z
    best = max(x, 1e-12)
    lower = 0.0 if x <= 0 or excess(0.0) >= 0 else brentq(excess, 0.0, best)
    return lower, brentq(excess, best, best + z + 1) if excess(best) > 0 else best
