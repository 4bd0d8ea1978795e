"""The signal's cumulants from the detectors' joint moments, and their errors.

``moments[i, j]`` is the mean of ``h1^i·h2^j``, and κ_ij is the joint cumulant of the same order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from skng._inference import Floats
from skng.sketch import ORDER, Points, StandardisedSamples, shift_moments

Weights = dict[int, Floats]  # by order n: the weight of κ_{n−j,j}, for j from 0 to n
NoiseVariances = tuple[float, float]

_POWERS = np.argwhere((ORDER >= 1) & (ORDER <= 4))  # the (i, j) of every moment that is used
_NODES, _NODE_WEIGHTS = hermegauss(5)  # exact up to degree 9
_IMAGINARY_STEP = 1e-30


def _plain(order: int, w: float) -> Floats:
    """The paper's: κ21 and κ12, and κ22."""
    return np.array({3: [0, 1, 1, 0], 4: [0, 0, 1, 0, 0]}[order], dtype=float)


def _combined(order: int, w: float) -> Floats:
    """The cumulant of ``w·h1 + (1 − w)·h2``."""
    return np.array([comb(order, j) * w ** (order - j) * (1 - w) ** j for j in range(order + 1)])


def _cross(order: int, w: float) -> Floats:
    """The same without each detector's own cumulant, which holds that of its noise."""
    weights = _combined(order, w)
    weights[[0, -1]] = 0
    return weights


METHODS: dict[str, Callable[[int, float], Floats]] = {
    "plain": _plain,
    "cross": _cross,
    "combined": _combined,
}


def method_weights(method: str, v1: float = 1.0, v2: float = 1.0) -> Weights:
    """How `method` averages the joint cumulants, for these noise variances."""
    w = min(max(v2 / (v1 + v2), 1e-12), 1 - 1e-12)
    weights = {order: METHODS[method](order, w) for order in (3, 4)}
    return {order: values / values.sum() for order, values in weights.items()}


def from_moments(
    moments: NDArray[Any], weights: Weights, known: NoiseVariances | None = None
) -> dict[str, Any]:
    """The signal's cumulants and the noise's variances, from central moments or a batch of them."""
    c2 = moments[..., 1, 1]
    total_1, total_2 = moments[..., 2, 0], moments[..., 0, 2]
    if known is not None:
        total_1, total_2 = known[0] + c2, known[1] + c2
    third_cumulants = [moments[..., 3 - j, j] for j in range(4)]
    fourth_cumulants = [
        moments[..., 4, 0] - 3 * total_1 * total_1,
        moments[..., 3, 1] - 3 * total_1 * c2,
        moments[..., 2, 2] - total_1 * total_2 - 2 * c2 * c2,
        moments[..., 1, 3] - 3 * total_2 * c2,
        moments[..., 0, 4] - 3 * total_2 * total_2,
    ]
    return {
        "c2": c2,
        "c3": weights[3] @ np.array(third_cumulants),
        "c4": weights[4] @ np.array(fourth_cumulants),
        "noise_variance_1": total_1 - c2,
        "noise_variance_2": total_2 - c2,
    }


def scatter_in_noise(v1: float, v2: float, weights: Weights, n_samples: int) -> dict[str, float]:
    """The scatter of c2, c3 and c4 in independent Gaussian detectors of these variances.

    There the κ_ij are independent, with variances ``i!·j!·v1^i·v2^j / T``.
    """
    variances = {"c2": v1 * v2}
    for n in (3, 4):
        variances[f"c{n}"] = sum(
            weight**2 * factorial(n - j) * factorial(j) * v1 ** (n - j) * v2**j
            for j, weight in enumerate(weights[n])
        )
    return {name: float(np.sqrt(variance / n_samples)) for name, variance in variances.items()}


@dataclass(frozen=True)
class Scatter:
    """The errors of what `from_moments` gives, by name.

    `skewness` is that of an estimate's distribution. `n_effective` is the number of samples on
    which its error rests, and `inflation` the error's ratio to that of Gaussian data.
    """

    stderr: dict[str, float]
    skewness: dict[str, float]
    n_effective: dict[str, float]
    inflation: dict[str, float]
    c2_c4_correlation: float


def scatter(
    samples: StandardisedSamples, weights: Weights, known: NoiseVariances | None = None
) -> Scatter:
    """Errors from each sample's influence on the estimates, whatever the distributions.

    They rest on eighth moments, which a sample usually understates, so they are kept from falling
    below those of Gaussian data with the same covariance.
    """
    slopes = _slopes_by_moment(samples, weights, known)
    influence, share = _influences(samples.coarse, slopes)
    variance = np.maximum(share @ influence**2, 1e-300)
    gaussian_influence, gaussian_share = _influences(_gaussian_points(samples.moments), slopes)
    gaussian_variance = gaussian_share @ gaussian_influence**2

    standardised = influence / np.sqrt(variance)
    squares = standardised * standardised
    n_samples = samples.n_samples

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(slopes, values, strict=True))

    columns = by_name(standardised.T)
    return Scatter(
        stderr=by_name(np.sqrt(np.maximum(variance, gaussian_variance) / n_samples)),
        skewness=by_name(share @ (squares * standardised) / np.sqrt(n_samples)),
        n_effective=by_name(n_samples / np.maximum(share @ (squares * squares), 1)),
        inflation=by_name(np.sqrt(variance / np.maximum(gaussian_variance, 1e-300))),
        c2_c4_correlation=float(np.clip(share @ (columns["c2"] * columns["c4"]), -1, 1)),
    )


def _slopes_by_moment(
    samples: StandardisedSamples, weights: Weights, known: NoiseVariances | None
) -> dict[str, Floats]:
    """Each estimate's derivative by each moment in `_POWERS`, from an imaginary step."""
    steps = np.zeros((len(_POWERS), 5, 5), complex)
    steps[np.arange(len(_POWERS)), *_POWERS.T] = 1j * _IMAGINARY_STEP
    moments = samples.moments + steps
    if not samples.centered:
        # The means are estimated too, so a step in one moves every central moment.
        means = np.array([moments[:, 1, 0], moments[:, 0, 1]])
        moments = shift_moments(moments, -means)
    estimates = from_moments(moments, weights, known)
    return {name: values.imag / _IMAGINARY_STEP for name, values in estimates.items()}


def _influences(points: Points, slopes: dict[str, Floats]) -> tuple[Floats, Floats]:
    """How far each point moves each estimate, times T, and each point's share of the samples."""
    i, j = _POWERS.T
    monomials = _powers(points.first)[i] * _powers(points.second)[j]
    influence = monomials.T @ np.column_stack(list(slopes.values()))
    share = points.weight / points.weight.sum()
    return influence - share @ influence, share


def _powers(x: Floats) -> Floats:
    square = x * x
    return np.array([np.ones_like(x), x, square, square * x, square * square])


def _gaussian_points(moments: Floats) -> Points:
    """Quadrature points for the Gaussian with the samples' covariance."""
    a, b = (grid.ravel() for grid in np.meshgrid(_NODES, _NODES))
    # The Cholesky factor turns the independent a and b into the two detectors.
    shared = moments[1, 1] / np.sqrt(moments[2, 0])
    first = np.sqrt(moments[2, 0]) * a
    second = shared * a + np.sqrt(moments[0, 2] - shared * shared) * b
    return Points(first, second, np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel())
