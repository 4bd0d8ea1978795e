"""The signal's cumulants from the detectors' joint moments, and their errors.

A joint cumulant is named by its factors: (0, 0, 1, 1) is κ(h1, h1, h2, h2). One that involves
two detectors holds no noise, and a circular signal gives::

    κ_ab = Γ_ab·c2        κ_abcd = (Γ_ab·Γ_cd + Γ_ac·Γ_bd + Γ_ad·Γ_bc)·c4/3

Every estimate is a weighted sum of the joint cumulants of orders 2 to 4.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import factorial

from skng._inference import Floats
from skng.likelihood import Geometry, Parameters, noise_weights, signal_weights
from skng.sketch import Points, StandardisedSamples, monomials, orders, shift_moments

Weights = dict[str, Floats]  # for each estimate by name, the weight of each joint cumulant
NoiseVariances = tuple[float, ...]

METHODS = ("plain", "cross", "combined")
_NODES, _NODE_WEIGHTS = hermegauss(5)  # exact up to degree 9
_IMAGINARY_STEP = 1e-30


class JointCumulants:
    """The list of the joint cumulants of some detectors."""

    def __init__(self, n_detectors: int) -> None:
        detectors = range(n_detectors)
        by_order = {n: list(combinations_with_replacement(detectors, n)) for n in (2, 3, 4)}
        self.factors = [*by_order[2], *by_order[3], *by_order[4]]
        # How often each detector is a factor, which is a moment's place in its array.
        self.powers = np.array([np.bincount(each, minlength=n_detectors) for each in self.factors])
        self.order = self.powers.sum(axis=1)
        self._pairs, self._fours = np.transpose(by_order[2]), np.transpose(by_order[4])
        self._factorials = factorial(self.powers).prod(axis=1)

    def over_pairings(self, matrix: NDArray[Any]) -> NDArray[Any]:
        """``M_ab·M_cd + M_ac·M_bd + M_ad·M_bc`` for each cumulant of fourth order."""
        a, b, c, d = self._fours
        pairings = [((a, b), (c, d)), ((a, c), (b, d)), ((a, d), (b, c))]
        return np.sum([matrix[..., *one] * matrix[..., *other] for one, other in pairings], axis=0)

    def covariance(self, values: NDArray[Any]) -> NDArray[Any]:
        """Those of second order, as a matrix."""
        a, b = self._pairs
        n_detectors = self.powers.shape[1]
        matrix = np.empty((*values.shape[:-1], n_detectors, n_detectors), values.dtype)
        matrix[..., a, b] = matrix[..., b, a] = values[..., self.order == 2]
        return matrix

    def weights_of_matrix(self, matrix: Floats) -> Floats:
        """The weights that give ``Σ matrix_ab·κ_ab``, for a symmetric matrix."""
        a, b = self._pairs
        weights = np.zeros(len(self.order))
        weights[self.order == 2] = matrix[a, b] * np.where(a == b, 1, 2)
        return weights

    def weights_of_one(self, *factors: int) -> Floats:
        """The weights that pick one cumulant."""
        return np.eye(len(self.order))[self.factors.index(tuple(sorted(factors)))]

    def variances_in_noise(self, variances: Floats) -> Floats:
        """T times each one's variance, in independent Gaussian detectors. None are correlated."""
        return self._factorials * np.prod(np.power(variances, self.powers), axis=1)


joint_cumulants_of = cache(JointCumulants)


def noise_names(n_detectors: int) -> list[str]:
    return [f"noise_variance_{number}" for number in range(1, n_detectors + 1)]


def variance_weights(samples: StandardisedSamples, geometry: Geometry) -> Weights:
    """Those of c2 and of the noise's variances."""
    joint = joint_cumulants_of(geometry.n_detectors)
    matrices = [
        signal_weights(samples.covariance, geometry),
        *noise_weights(samples.covariance, geometry),
    ]
    names = ["c2", *noise_names(geometry.n_detectors)]
    return dict(zip(names, map(joint.weights_of_matrix, matrices), strict=True))


def shape_weights(method: str, parameters: Parameters) -> Weights:
    """How `method` averages the joint cumulants into c3 and c4, in the noise of `parameters`.

    "plain" is the paper's, κ21 and κ12 for c3, and κ22 for c4. "combined" weighs all of an order by
    their precision, which for the paper's pair gives the cumulant of its best combined stream.
    "cross" leaves out each detector's own cumulant, which holds that of its noise.
    """
    geometry, variances = parameters.geometry, np.array(parameters.core_variances)
    if not geometry.is_aligned:
        # No stream then holds all of the signal, whose own scatter counts as noise does.
        variances = variances + geometry.gains * parameters.signal["c2"]
    joint = joint_cumulants_of(geometry.n_detectors)
    response = np.ones(len(joint.order))  # what each is for a signal with c3 = c4 = 1
    response[joint.order == 4] = joint.over_pairings(geometry.correlation) / 3

    if method == "plain":
        has_two_detectors = np.count_nonzero(joint.powers, axis=1) == 2
        weights = response * (has_two_detectors & (joint.powers.max(axis=1) == 2))
    else:
        shares = np.maximum(variances / variances.sum(), 1e-12)
        weights = response / joint.variances_in_noise(shares)
        if method == "cross":
            weights[joint.powers.max(axis=1) == joint.order] = 0

    by_name = {}
    for order in (3, 4) if geometry.is_aligned else (4,):
        of_order = weights * (joint.order == order)
        by_name[f"c{order}"] = of_order / (of_order @ response)
    return by_name


@dataclass(frozen=True)
class Formulas:
    """Named estimates. With `known` noise, c4 takes the detectors' variances from that and c2."""

    geometry: Geometry
    weights: Weights
    known: NoiseVariances | None = None

    def values(self, moments: NDArray[Any]) -> dict[str, Any]:
        """The estimates, from central moments or a batch of them."""
        joint = joint_cumulants_of(self.geometry.n_detectors)
        cumulants = moments[..., *joint.powers.T]
        covariance = joint.covariance(cumulants)
        for detector, variance in enumerate(self.known or ()):
            signal = self.geometry.gains[detector] * (cumulants @ self.weights["c2"])
            covariance[..., detector, detector] = variance + signal
        cumulants[..., joint.order == 4] -= joint.over_pairings(covariance)
        return {name: cumulants @ weights for name, weights in self.weights.items()}

    def scatter_in_noise(self, variances: Floats, n_samples: int) -> dict[str, float]:
        """The estimates' scatter in independent Gaussian detectors of these variances."""
        of_each = joint_cumulants_of(len(variances)).variances_in_noise(variances) / n_samples
        return {name: float(np.sqrt(each**2 @ of_each)) for name, each in self.weights.items()}


@dataclass(frozen=True)
class FormulaErrors:
    """The errors of some `Formulas`, by name.

    `skewness` is that of an estimate's distribution. `n_effective` is the number of samples on
    which its error rests, and `inflation` the error's ratio to that of Gaussian data.
    """

    stderr: dict[str, float]
    skewness: dict[str, float]
    n_effective: dict[str, float]
    inflation: dict[str, float]
    c2_c4_correlation: float


def scatter(samples: StandardisedSamples, formulas: Formulas) -> FormulaErrors:
    """Errors from each sample's influence on the estimates, whatever the distributions.

    They rest on eighth moments, which a sample usually understates, so they are kept from falling
    below those of Gaussian data with the same covariance.
    """
    powers, slopes = _slopes_by_moment(samples, formulas)
    influence, share = _influences(samples.coarse, powers, slopes)
    variance = np.maximum(influence**2 @ share, 1e-300)
    gaussian_points = _gaussian_points(samples.covariance)
    gaussian_influence, gaussian_share = _influences(gaussian_points, powers, slopes)
    gaussian_variance = gaussian_influence**2 @ gaussian_share

    standardised = influence / np.sqrt(variance)[:, None]
    squares = standardised * standardised
    n_samples = samples.n_samples

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(formulas.weights, values, strict=True))

    rows = by_name(standardised)
    correlation = (rows["c2"] * rows["c4"]) @ share if "c4" in rows else 0.0
    return FormulaErrors(
        stderr=by_name(np.sqrt(np.maximum(variance, gaussian_variance) / n_samples)),
        skewness=by_name((squares * standardised) @ share / np.sqrt(n_samples)),
        n_effective=by_name(n_samples / np.maximum((squares * squares) @ share, 1)),
        inflation=by_name(np.sqrt(variance / np.maximum(gaussian_variance, 1e-300))),
        c2_c4_correlation=float(np.clip(correlation, -1, 1)),
    )


def _slopes_by_moment(
    samples: StandardisedSamples, formulas: Formulas
) -> tuple[NDArray[np.intp], Floats]:
    """The moments that matter, and each estimate's derivative by each, from an imaginary step."""
    order = orders(samples.n_detectors)
    powers = np.argwhere((order >= 1) & (order <= 4))
    steps = np.zeros((len(powers), *order.shape), complex)
    steps[np.arange(len(powers)), *powers.T] = 1j * _IMAGINARY_STEP
    moments = samples.moments + steps
    if not samples.centered:
        # The means are estimated too, so a step in one moves every central moment.
        means = moments[:, *np.eye(samples.n_detectors, dtype=int)]
        moments = shift_moments(moments, -means.T)
    slopes = np.imag(list(formulas.values(moments).values())) / _IMAGINARY_STEP
    matters = slopes.any(axis=0)
    return powers[matters], slopes[:, matters]


def _influences(points: Points, powers: NDArray[np.intp], slopes: Floats) -> tuple[Floats, Floats]:
    """How far each point moves each estimate, times T, and each point's share of the samples."""
    influence = slopes @ monomials(points.columns, powers)
    share = points.weight / points.weight.sum()
    return influence - (influence @ share)[:, None], share


def _gaussian_points(covariance: Floats) -> Points:
    """Quadrature points for the Gaussian with this covariance."""
    n_detectors = len(covariance)
    nodes = np.indices((len(_NODES),) * n_detectors).reshape(n_detectors, -1)
    # The Cholesky factor turns independent variables into the detectors.
    columns = np.linalg.cholesky(covariance) @ _NODES[nodes]
    return Points(tuple(columns), _NODE_WEIGHTS[nodes].prod(axis=0))
