"""Weighted points that stand in for the samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skng._compile import compiled
from skng.sketch._kernel import WEDGE_SHIFT, Floats, Keys

# Below this fraction of its squared distance from the origin, a cell's variance is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Points:
    """Values of the two detectors, each pair standing for `weight` samples."""

    first: Floats
    second: Floats
    weight: Floats

    @classmethod
    def join(cls, parts: Sequence["Points"]) -> "Points":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.second for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )


@compiled
def _skewness(mean: float, spread: float, octave: int, step: int, coarsening: int) -> float:
    """The skewness along one axis of a cell, inferred from where in it the mean lies.

    A density that slopes across the cell moves the mean off centre and skews the samples, in a
    fixed proportion. This term would otherwise be most of the sketch's error.
    """
    width = (1 << (octave + coarsening)) / 16
    if not 0.2 * width < spread < 0.35 * width:  # an evenly filled cell has 0.29
        return 0.0
    centre = (1 + step / 16) * (1 << octave) - 1 + width / 2
    return -1.2 * (mean - np.copysign(centre, mean)) / spread


@compiled
def _two_points(skewness: float, upper: int) -> tuple[float, float]:
    """Place and weight of one of two points with mean 0, variance 1 and this skewness."""
    place = skewness / 2 + (2 * upper - 1) * np.sqrt(1 + skewness * skewness / 4)
    return place, 1 / (1 + place * place)


@compiled
def cell_points(keys: Keys, cells: Floats, coarsening: int) -> tuple[Floats, Floats, Floats]:
    """Give each cell four points with its count, mean and covariance.

    A cell with no spread gets one point, and one along a line two: a lone sample or pair is exact.
    """
    x, y, weight = np.empty(4 * len(keys)), np.empty(4 * len(keys)), np.empty(4 * len(keys))
    count = 0
    for c, key in enumerate(keys):
        n = cells[c, 0]
        p, q = cells[c, 1] / n, cells[c, 2] / n
        variance_p, variance_q = cells[c, 3] / n - p * p, cells[c, 5] / n - q * q
        # The Cholesky factor [[a, 0], [b, e]] of the covariance.
        a = np.sqrt(variance_p) if variance_p > _ROUNDING * p * p else 0.0
        spread_q = np.sqrt(variance_q) if variance_q > _ROUNDING * q * q else 0.0
        b = min(max((cells[c, 4] / n - p * q) / a, -spread_q), spread_q) if a > 0 else spread_q
        rest = spread_q * spread_q - b * b
        e = np.sqrt(rest) if rest > 1e-8 * spread_q * spread_q else 0.0
        n_points = 4 if e > 0 else 2 if a > 0 or b > 0 else 1
        skew_p = _skewness(p, a, key >> 13 & 31, key >> 4 & 15, coarsening) if e > 0 else 0.0
        skew_q = _skewness(q, e, key >> 8 & 31, key & 15, coarsening)
        for corner in range(n_points):
            along, share_along = _two_points(skew_p, corner & 1)
            across, share_across = _two_points(skew_q, corner >> 1)
            at_p, at_q = p + along * a, q + along * b + across * e
            x[count] = at_p + at_q if key >> WEDGE_SHIFT == 2 else at_p
            y[count] = at_p + at_q if key >> WEDGE_SHIFT == 1 else at_q
            weight[count] = n * share_along * share_across * 4 / n_points
            count += 1
    return x[:count], y[:count], weight[:count]
