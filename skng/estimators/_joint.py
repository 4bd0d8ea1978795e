"""The signal's cumulants from the detectors' joint moments, and their errors."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from skng.sketch import ORDER, Floats, Points, StandardisedSamples, shift_moments

NAMES = ("c2", "c3", "c4", "noise_variance_1", "noise_variance_2")
_POWERS = np.argwhere((ORDER >= 1) & (ORDER <= 4))
_NODES, _NODE_WEIGHTS = hermegauss(5)  # exact up to degree 9

Weights = dict[int, Floats]  # by order n: the weight of κ_{n−j,j}, for j from 0 to n


def _plain(order: int, w: float) -> Floats:
    return np.array([0, 1, 1, 0] if order == 3 else [0, 0, 1, 0, 0], dtype=float)


def _combined(order: int, w: float) -> Floats:
    return np.array([comb(order, j) * w ** (order - j) * (1 - w) ** j for j in range(order + 1)])


def _cross(order: int, w: float) -> Floats:
    return _combined(order, w) * (np.arange(order + 1) % order > 0)


METHODS: dict[str, Callable[[int, float], Floats]] = {
    "plain": _plain,
    "cross": _cross,
    "combined": _combined,
}


def weights(method: str, v1: float, v2: float) -> Weights:
    """How `method` averages the joint cumulants, for these noise variances."""
    w = min(max(v2 / (v1 + v2), 1e-12), 1 - 1e-12)
    raw = {order: METHODS[method](order, w) for order in (3, 4)}
    return {order: values / values.sum() for order, values in raw.items()}


def estimates(m: NDArray[Any], by: Weights, known: tuple[float, float] | None = None) -> Any:
    """The quantities in `NAMES`, from central moments ``m[..., i, j]`` of ``h1^i·h2^j``."""
    c2 = m[..., 1, 1]
    s1, s2 = (m[..., 2, 0], m[..., 0, 2]) if known is None else (known[0] + c2, known[1] + c2)
    third = [m[..., 3 - j, j] for j in range(4)]
    fourth = [
        m[..., 4, 0] - 3 * s1 * s1,
        m[..., 3, 1] - 3 * s1 * c2,
        m[..., 2, 2] - s1 * s2 - 2 * c2 * c2,
        m[..., 1, 3] - 3 * s2 * c2,
        m[..., 0, 4] - 3 * s2 * s2,
    ]
    return np.stack([c2, by[3] @ np.array(third), by[4] @ np.array(fourth), s1 - c2, s2 - c2], -1)


def null_scores(samples: StandardisedSamples, by: Weights) -> Floats:
    """c2, c3 and c4 in units of their scatter in Gaussian noise, where they are independent."""
    m = samples.moments
    return estimates(m, by)[:3] / null_scatter(m[2, 0], m[0, 2], by, samples.n_samples)


def null_scatter(s1: float, s2: float, by: Weights, n_samples: int) -> Floats:
    """The scatter of c2, c3 and c4 in independent Gaussian detectors of these variances."""
    variances = [s1 * s2] + [
        sum(
            share**2 * factorial(n - j) * factorial(j) * s1 ** (n - j) * s2**j
            for j, share in enumerate(by[n])
        )
        for n in (3, 4)
    ]
    return np.sqrt(np.array(variances) / n_samples)


@dataclass(frozen=True)
class Scatter:
    """Errors of the quantities in `NAMES`.

    `support` is the number of samples on which each error effectively rests, and `inflation` its
    ratio to the error that Gaussian data would have.
    """

    stderr: Floats
    correlation: Floats
    skewness: Floats
    support: Floats
    inflation: Floats


def scatter(
    samples: StandardisedSamples, by: Weights, known: tuple[float, float] | None = None
) -> Scatter:
    """Errors from each sample's influence on the estimates, whatever the distributions.

    They rest on eighth moments, which a sample usually understates, so they are kept from falling
    below those of Gaussian data with the same covariance.
    """
    steps = np.zeros((len(_POWERS), 5, 5), complex)
    steps[np.arange(len(_POWERS)), *_POWERS.T] = 1e-30j
    moments = samples.moments + steps
    if not samples.centered:
        moments = shift_moments(moments, -moments[:, [1, 0], [0, 1]].T)
    slopes = estimates(moments, by, known).imag / 1e-30

    def influences(points: Points) -> tuple[Floats, Floats]:
        x, y = _powers(points.first), _powers(points.second)
        values = (x[_POWERS[:, 0]] * y[_POWERS[:, 1]]).T @ slopes
        share = points.weight / points.weight.sum()
        return values - share @ values, share

    values, share = influences(samples.coarse)
    covariance = (values.T * share) @ values
    gaussian, gaussian_share = influences(_gaussian_points(samples.moments))
    floor = gaussian_share @ gaussian**2
    variance = np.maximum(np.diag(covariance), 1e-300)
    standard = values / np.sqrt(variance)
    squares = standard * standard
    return Scatter(
        stderr=np.sqrt(np.maximum(variance, floor) / samples.n_samples),
        correlation=np.clip(covariance / np.outer(np.sqrt(variance), np.sqrt(variance)), -1, 1),
        skewness=share @ (squares * standard) / np.sqrt(samples.n_samples),
        support=samples.n_samples / np.maximum(share @ (squares * squares), 1),
        inflation=np.sqrt(variance / np.maximum(floor, 1e-300)),
    )


def _powers(x: Floats) -> Floats:
    square = x * x
    return np.array([np.ones_like(x), x, square, square * x, square * square])


def _gaussian_points(m: Floats) -> Points:
    a, b = (grid.ravel() for grid in np.meshgrid(_NODES, _NODES))
    slope = m[1, 1] / np.sqrt(m[2, 0])
    second = slope * a + np.sqrt(m[0, 2] - slope * slope) * b
    return Points(np.sqrt(m[2, 0]) * a, second, np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel())
