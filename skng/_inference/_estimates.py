"""Estimates with errors. Each kind has the interval that respects its quantity's limits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

_MAX_SKEWNESS = 0.35  # beyond this, a correction of first order goes too far
# Every kind of estimate. Pickles hold these names and the kinds' fields, so those must stay.
KINDS: dict[str, type["Estimate"]] = {}


class Interval(NamedTuple):
    lower: float
    upper: float
    note: str = ""


def two_sided_z(alpha: float) -> float:
    """The number of standard deviations that a Gaussian exceeds, either way, with chance α."""
    return float(-ndtri(alpha / 2))


@dataclass(frozen=True)
class Estimate(ABC):
    """A value and its standard error.

    Where a physical limit holds the value, `unbounded_shift` is how far it would move without.
    """

    value: float
    stderr: float
    unbounded_shift: float = 0.0

    def __init_subclass__(cls) -> None:
        KINDS[cls.__name__] = cls

    @property
    def unbounded_value(self) -> float:
        return self.value + self.unbounded_shift

    @property
    def is_measured(self) -> bool:
        return 0 < self.stderr < np.inf

    @abstractmethod
    def interval(self, alpha: float) -> Interval:
        """The interval that misses the truth with chance `alpha`."""

    def upper_limit(self, confidence: float) -> float:
        """The limit under a flat prior on values from 0, as searches for backgrounds quote it.

        For an estimate x errors above 0, the posterior's share above u errors is ``Φ(x − u)/Φ(x)``.
        """
        if not self.is_measured:
            return np.inf
        x = self.unbounded_value / self.stderr
        # Logarithms keep this exact far below 0, where Φ(x) underflows.
        log_share_above = np.log1p(-confidence) + log_ndtr(x)
        return float(self.stderr * (x - ndtri_exp(log_share_above)))


@dataclass(frozen=True)
class Fixed(Estimate):
    """A quantity that was not fitted."""

    stderr: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "stderr", 0.0)

    def interval(self, alpha: float) -> Interval:
        return Interval(self.value, self.value, "fixed")


class Symmetric(Estimate):
    """A quantity without limits."""

    def interval(self, alpha: float) -> Interval:
        reach = two_sided_z(alpha) * self.stderr
        if not np.isfinite(reach):
            return Interval(self.value - reach, self.value + reach, "not measured")
        return Interval(self.value - reach, self.value + reach)


@dataclass(frozen=True)
class SkewedMean(Symmetric):
    """A mean of heavy-tailed terms, which comes out low just when its error does too.

    `skewness` is that of the mean's own distribution, γ. With ``t = (estimate − truth) / error``,
    the cubic ``t + γt²/3 + γ²t³/27 + γ/6`` has no skewness (Hall 1992).
    """

    skewness: float = 0.0

    def interval(self, alpha: float) -> Interval:
        gamma = np.clip(self.skewness, -_MAX_SKEWNESS, _MAX_SKEWNESS)
        if abs(gamma) < 1e-4:
            return super().interval(alpha)

        def inverse_of_cubic(quantile: float) -> float:
            return 3 / gamma * (np.cbrt(1 + gamma * (quantile - gamma / 6)) - 1)

        # The interval only ever widens, because one glitch skews symmetric terms too.
        z = two_sided_z(alpha)
        highest_t = max(inverse_of_cubic(z), z)
        lowest_t = min(inverse_of_cubic(-z), -z)
        return Interval(self.value - highest_t * self.stderr, self.value - lowest_t * self.stderr)


class NonNegative(Estimate):
    """A quantity that may be 0 but not less. Its interval turns into an upper limit by itself."""

    def interval(self, alpha: float) -> Interval:
        if not self.is_measured:
            return Interval(0.0, np.inf, "not measured")
        lower, upper = _feldman_cousins(self.unbounded_value / self.stderr, alpha)
        if lower == 0:
            return Interval(0.0, upper * self.stderr, "reaches 0")
        return Interval(lower * self.stderr, upper * self.stderr)


class Logarithmic(Estimate):
    """A positive quantity whose error grows with it, so that its logarithm is nearer Gaussian."""

    def interval(self, alpha: float) -> Interval:
        factor = np.exp(two_sided_z(alpha) * self.stderr / self.value)
        return Interval(self.value / factor, self.value * factor)

    def upper_limit(self, confidence: float) -> float:
        """The limit under a flat prior on the logarithm."""
        if not self.is_measured:
            return np.inf
        return float(self.value * np.exp(ndtri(confidence) * self.stderr / self.value))


class Fraction(Estimate):
    """A quantity above 0 and at most 1. Minus its logarithm may be 0 but not less."""

    def interval(self, alpha: float) -> Interval:
        if not (self.value > 0 and np.isfinite(self.stderr)):
            return Interval(0.0, 1.0, "not measured")
        minus_log = NonNegative(
            value=-np.log(self.value),
            stderr=self.stderr / self.value,
            unbounded_shift=-self.unbounded_shift / self.value,
        )
        lower, upper, _ = minus_log.interval(alpha)
        if lower == 0:
            return Interval(np.exp(-upper), 1.0, "reaches 1")
        return Interval(np.exp(-upper), np.exp(-lower))


@dataclass(frozen=True)
class Envelope(Estimate):
    """An estimate whose error, interval and limit span those of several fits that data allow."""

    fits: tuple[Estimate, ...] = ()
    for_limit: tuple[Estimate, ...] = ()

    @classmethod
    def of(
        cls, best: Estimate, *alternatives: Estimate, for_limit: Iterable[Estimate] = ()
    ) -> Self:
        """The estimates `for_limit` count in the limit alone."""
        fits = (best, *alternatives)
        stderr = max(fit.stderr for fit in fits)
        return cls(best.value, stderr, fits=fits, for_limit=tuple(for_limit))

    def interval(self, alpha: float) -> Interval:
        intervals = [fit.interval(alpha) for fit in self.fits]
        lowest = min(intervals)
        return lowest._replace(upper=max(interval.upper for interval in intervals))

    def upper_limit(self, confidence: float) -> float:
        return max(fit.upper_limit(confidence) for fit in self.fits + self.for_limit)


def _feldman_cousins(x: float, alpha: float) -> tuple[float, float]:
    """Feldman & Cousins' (1998) interval for the mean μ ≥ 0 of a unit Gaussian, observed at x.

    It holds each μ for which the likelihood ratio, ``(x − μ)² − min(x, 0)²``, is not among the
    largest α of those that μ gives.
    """

    def tail_beyond_alpha(mu: float) -> float:
        # Another observation has a larger ratio if it lies `above` or `below` μ by this much.
        above = np.sqrt(max((x - mu) ** 2 - min(x, 0) ** 2, 0))
        if mu >= above:
            below = above
        elif mu > 0:
            below = (mu * mu + above * above) / (2 * mu)
        else:
            below = np.inf
        return float(ndtr(-above) + ndtr(-below) - alpha)

    z = two_sided_z(alpha)
    if x > 2 * z:  # too far from 0 to feel it
        return x - z, x + z
    best = max(x, 1e-12)
    lower, upper = 0.0, best
    if x > 0 and tail_beyond_alpha(0.0) < 0:
        lower = brentq(tail_beyond_alpha, 0.0, best)
    if tail_beyond_alpha(best) > 0:
        upper = brentq(tail_beyond_alpha, best, best + z + 1)
    return lower, upper
