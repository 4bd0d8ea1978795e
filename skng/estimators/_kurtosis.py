"""The excess kurtosis, c4/c2², from the estimates of c2 and c4."""

from dataclasses import dataclass, replace

import numpy as np

from skng._inference import (
    Estimate,
    Fixed,
    Interval,
    Logarithmic,
    NonNegative,
    two_sided_z,
)


def excess_kurtosis(c2: Estimate, c4: Estimate, correlation: float) -> Estimate:
    """`correlation` is that of the errors of c2 and c4."""
    if isinstance(c4, Fixed):
        return Fixed(0.0)
    value = c4.value / c2.value**2 if c2.value > 0 else np.nan
    if isinstance(c2, Logarithmic) and isinstance(c4, Logarithmic):
        return Logarithmic(value, _propagated_error(c2, c4, correlation))

    ratio = _OverErrorEllipse(value, np.inf, c2=c2, c4=c4, correlation=correlation)
    if ratio.interval(alpha=0.05).note:  # an error would hide that the interval has no end
        return ratio
    return replace(ratio, stderr=_propagated_error(c2, c4, correlation))


def _propagated_error(c2: Estimate, c4: Estimate, correlation: float) -> float:
    from_c4 = c4.stderr / c2.value**2
    from_c2 = -2 * c4.value * c2.stderr / c2.value**3
    variance = from_c4**2 + 2 * correlation * from_c4 * from_c2 + from_c2**2
    return float(np.sqrt(max(variance, 0)))


@dataclass(frozen=True, kw_only=True)
class _OverErrorEllipse(Estimate):
    """The interval is the range of c4/c2² over the two cumulants' error ellipse.

    It is unbounded where the ellipse reaches c2 = 0.
    """

    c2: Estimate
    c4: Estimate
    correlation: float

    def interval(self, alpha: float) -> Interval:
        c2, c4 = self.c2, self.c4
        least = -2.0  # no distribution has less
        if isinstance(c4, NonNegative | Logarithmic):
            least = 0.0
        anything = Interval(least, np.inf, "unbounded")
        if not (np.isfinite(c2.stderr) and np.isfinite(c4.stderr)):
            return anything

        radius = two_sided_z(alpha)
        angles = np.linspace(0, 2 * np.pi, 4001)
        c2s = c2.value + radius * c2.stderr * np.cos(angles)
        c4s = c4.value + radius * c4.stderr * np.cos(angles - np.arccos(self.correlation))
        physical = c2s > 0
        if not physical.any():
            return anything
        ratios = c4s[physical] / c2s[physical] ** 2
        lower, upper = ratios.min(), ratios.max()

        # Where the ellipse crosses c2 = 0, the ratio runs to infinity with the sign of c4.
        c4_at_crossings = c4s[:-1][physical[:-1] != physical[1:]]
        if np.any(c4_at_crossings <= 0):
            lower = -np.inf
        if np.any(c4_at_crossings >= 0):
            upper = np.inf
        if upper > least:
            lower = max(lower, least)
        return Interval(lower, upper, "unbounded" if len(c4_at_crossings) else "")
