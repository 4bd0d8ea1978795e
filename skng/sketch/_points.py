"""Weighted points that stand in for the samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skng._core.compile import compiled
from skng.sketch._kernel import (
    COUNT,
    N_OCTAVES,
    N_STEPS,
    P_OCTAVE_SHIFT,
    P_STEP_SHIFT,
    Q_OCTAVE_SHIFT,
    Q_STEP_SHIFT,
    SUM_P,
    SUM_PP,
    SUM_PQ,
    SUM_Q,
    SUM_QQ,
    WEDGE_SHIFT,
    Floats,
    Keys,
)

# Below this fraction of its squared distance from the origin, a cell's variance is rounding.
_ROUNDING = 1e-13
# If less than this fraction of the variance of q is independent of p, a cell's samples are a line.
_ON_A_LINE = 1e-8


@dataclass(frozen=True)
class Points:
    """A column of values for each detector. Each row stands for `weight` samples."""

    columns: tuple[Floats, ...]
    weight: Floats

    @classmethod
    def join(cls, parts: Sequence["Points"]) -> "Points":
        if len(parts) == 1:
            return parts[0]
        by_detector = zip(*(part.columns for part in parts), strict=True)
        columns = tuple(np.concatenate(pieces) for pieces in by_detector)
        return cls(columns, np.concatenate([part.weight for part in parts]))


@compiled
def _standard_deviation(mean: float, mean_square: float) -> float:
    variance = mean_square - mean * mean
    if variance > _ROUNDING * mean * mean:
        return np.sqrt(variance)
    return 0.0


@compiled
def _cholesky(cell: Floats, mean_p: float, mean_q: float) -> tuple[float, float, float]:
    """The factor of a cell's covariance, such that for uncorrelated u and v of unit variance::

        p = mean_p + spread_p·u
        q = mean_q + shared_q·u + own_q·v

    Returns `spread_p`, `shared_q` and `own_q`. What is no more than rounding comes out as 0.
    """
    spread_p = _standard_deviation(mean_p, cell[SUM_PP] / cell[COUNT])
    spread_q = _standard_deviation(mean_q, cell[SUM_QQ] / cell[COUNT])
    if spread_p == 0:
        return 0.0, spread_q, 0.0
    covariance = cell[SUM_PQ] / cell[COUNT] - mean_p * mean_q
    # Rounding must not take the correlation beyond ±1.
    shared_q = min(max(covariance / spread_p, -spread_q), spread_q)
    own_variance = spread_q * spread_q - shared_q * shared_q
    if own_variance > _ON_A_LINE * spread_q * spread_q:
        return spread_p, shared_q, np.sqrt(own_variance)
    return spread_p, shared_q, 0.0


@compiled
def _skewness(mean: float, spread: float, octave: int, step: int, coarsening: int) -> float:
    """The skewness along one axis of a cell, inferred from where in it the mean lies.

    Let the density be ``1 + s·t`` at a distance t from the centre of a cell of width w. To first
    order in the slope s, the mean is at ``δ = s·w²/12``, the variance is ``σ² = w²/12``, and the
    third central moment is ``s·w⁴/80 − 3·δ·σ² = −1.2·δ·σ²``. So the skewness is ``−1.2·δ/σ``.
    Leaving it out would be most of the sketch's error.
    """
    width = (1 << (octave + coarsening)) / N_STEPS
    # An evenly filled cell has a spread of 0.29 widths. Far from that, the density is no slope.
    if not 0.2 * width < spread < 0.35 * width:
        return 0.0
    inner_edge = (1 + step / N_STEPS) * (1 << octave) - 1
    centre = np.copysign(inner_edge + width / 2, mean)
    return -1.2 * (mean - centre) / spread


@compiled
def _one_of_two_points(skewness: float, side: int) -> tuple[float, float]:
    """Place and weight of the lower (`side` −1) or upper (+1) of two points that stand for an axis.

    Together they have mean 0, variance 1 and this `skewness`. That makes their places the roots of
    ``u² − skewness·u − 1``, and the weight at u is ``1 / (1 + u²)``.
    """
    place = skewness / 2 + side * np.sqrt(1 + skewness * skewness / 4)
    return place, 1 / (1 + place * place)


@compiled
def _from_grid(p: float, q: float, wedge: int) -> tuple[float, float]:
    """x and y, by the table of wedges in `_kernel`."""
    if wedge == 1:
        return p, p + q
    if wedge == 2:
        return p + q, q
    return p, q


@compiled
def cell_points(keys: Keys, cells: Floats, coarsening: int) -> tuple[Floats, Floats, Floats]:
    """The x, y and weight of four points for each cell, with its count, mean and covariance.

    A cell with no spread gets one point, and one along a line two: a lone sample or pair is exact.
    The cells are ``2**coarsening`` steps wide.
    """
    x = np.empty(4 * len(keys))
    y = np.empty(4 * len(keys))
    weight = np.empty(4 * len(keys))
    n_points = 0
    for at, key in enumerate(keys):
        cell = cells[at]
        mean_p = cell[SUM_P] / cell[COUNT]
        mean_q = cell[SUM_Q] / cell[COUNT]
        spread_p, shared_q, own_q = _cholesky(cell, mean_p, mean_q)

        skewness_u = skewness_v = 0.0
        if own_q > 0:
            n_corners = 4
            octave_p, step_p = (key >> P_OCTAVE_SHIFT) % N_OCTAVES, (key >> P_STEP_SHIFT) % N_STEPS
            octave_q, step_q = (key >> Q_OCTAVE_SHIFT) % N_OCTAVES, (key >> Q_STEP_SHIFT) % N_STEPS
            skewness_u = _skewness(mean_p, spread_p, octave_p, step_p, coarsening)
            skewness_v = _skewness(mean_q, own_q, octave_q, step_q, coarsening)
        elif spread_p > 0 or shared_q > 0:
            n_corners = 2
        else:
            n_corners = 1

        for corner in range(n_corners):
            u, weight_u = _one_of_two_points(skewness_u, 2 * (corner % 2) - 1)
            v, weight_v = _one_of_two_points(skewness_v, 2 * (corner // 2) - 1)
            p = mean_p + u * spread_p
            q = mean_q + u * shared_q + v * own_q
            x[n_points], y[n_points] = _from_grid(p, q, key >> WEDGE_SHIFT)
            # Where corners coincide, one point takes the weight of them all.
            weight[n_points] = cell[COUNT] * weight_u * weight_v * 4 / n_corners
            n_points += 1
    return x[:n_points], y[:n_points], weight[:n_points]
