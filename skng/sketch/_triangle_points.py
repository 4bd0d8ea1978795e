"""Weighted points that stand in for a triangle's samples.

Three dimensions allow only wide cells, and a few points cannot have all of a cell's higher moments.
What they miss is systematic, so more data would not shrink it. So the weights are then adjusted
until the points have the samples' exact power sums. A faint signal's likelihood depends on nothing
else, and its fit is then exact for any number of samples.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from skng.sketch._kernel import Floats, Keys
from skng.sketch._moments import monomials, orders
from skng.sketch._points import Points
from skng.sketch._triangle_kernel import (
    AXIS_SHIFTS,
    CORE,
    FIRST_OCTAVE,
    N_OCTAVES,
    N_STEPS,
    STEP_BITS,
    WEDGE_SHIFT,
)

POWERS = np.argwhere(orders(3) <= 4)
PRODUCTS = np.triu_indices(3)  # the order of a cell's sums of p², pq, pr, q², qr, r²

_CORNERS = np.array(list(product((1.0, -1.0), repeat=3))).T  # of a cube, as [axis, corner]
_TETRAHEDRON = _CORNERS[:, _CORNERS.prod(axis=0) > 0]
# Below this fraction of its squared distance from the origin, a cell's variance is rounding.
_ROUNDING = 1e-13
# If less than this fraction of an axis's variance is its own, the samples lie flat along it.
_FLAT = 1e-8
_MOST_ADJUSTMENT = 0.5  # of a weight. More is asked only of points too few to need any.


def cell_points(
    keys: Keys, cells: Floats, coarsening: int, sums: Floats, core_sums: Floats
) -> Points:
    """Points for cells ``2**coarsening`` steps wide, with the power sums of all and of the core."""
    sums_by_cell = cells.T
    in_core = _is_in_core(keys)
    parts = []
    for chosen, exact_sums in ((in_core, core_sums), (~in_core, sums - core_sums)):
        if chosen.any():
            points = _points_of_cells(keys[chosen], sums_by_cell[:, chosen], coarsening)
            parts.append(_adjusted(points, exact_sums))
    return Points.join(parts)


def core_power_sums(points: Points) -> Floats:
    """The power sums of those points that lie in the core."""
    in_core = np.abs(points.columns).max(axis=0) < CORE
    sums = np.zeros((5, 5, 5))
    inside = [column[in_core] for column in points.columns]
    sums[*POWERS.T] = monomials(inside, POWERS) @ points.weight[in_core]
    return sums


def _octaves_and_steps(keys: Keys) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    indices = keys >> np.array(AXIS_SHIFTS, np.int32)[:, None]
    return (indices >> STEP_BITS) & (N_OCTAVES - 1), indices & (N_STEPS - 1)


def _is_in_core(keys: Keys) -> NDArray[np.bool_]:
    octaves, _ = _octaves_and_steps(keys)
    return (keys >> WEDGE_SHIFT == 0) & (octaves.max(axis=0) < 2)


def _points_of_cells(keys: Keys, sums: Floats, coarsening: int) -> Points:
    """Points with each cell's count, mean and covariance. `sums` has a column for each cell.

    A lone sample is one point. Any other cell gets the corners of a cube, which also carry its
    skewness, or if it is coarse, the four of them that make a tetrahedron.
    """
    count = sums[0]
    mean = sums[1:4] / count
    factor = _cholesky(mean, sums[4:] / count)
    spread = np.array([factor[axis, axis] for axis in range(3)])
    is_lone = ~spread.any(axis=0)

    # The axes of these arrays are: p, q or r; the corner; the cell.
    if coarsening:
        # A tetrahedron has a third moment, so neighbouring cells turn theirs opposite ways.
        _, steps = _octaves_and_steps(keys)
        signs = np.sign(mean).prod(axis=0)
        turn = np.where(signs < 0, -1, 1) * (-1) ** (steps >> coarsening).sum(axis=0)
        corners = _TETRAHEDRON[:, :, None] * turn
        shares = np.full(corners.shape[1:], 1 / 4)
    else:
        # Along each axis, two points with mean 0, variance 1 and the skewness, as for a pair.
        half_skewness = _skewness(keys, mean, spread)[:, None, :] / 2
        corners = half_skewness + _CORNERS[:, :, None] * np.sqrt(1 + half_skewness**2)
        shares = 1 / (1 + corners * corners).prod(axis=0)
    places = mean[:, None, :] + np.einsum("abc,bkc->akc", factor, corners)

    # In wedges 1 to 3 the null stream stands in the place of one detector.
    for axis in range(3):
        in_wedge = keys >> WEDGE_SHIFT == axis + 1
        others = places[axis - 1] + places[axis - 2]
        places[axis] -= others * in_wedge

    shares[0, is_lone], shares[1:, is_lone] = 1.0, 0.0
    kept = shares > 0
    return Points(tuple(column[kept] for column in places), (shares * count)[kept])


def _cholesky(mean: Floats, mean_products: Floats) -> Floats:
    """The lower factor of each cell's covariance. What is no more than rounding comes out as 0."""
    left = np.empty((3, 3, mean.shape[1]))  # the covariance that earlier axes do not explain
    rows, columns = PRODUCTS
    left[columns, rows] = left[rows, columns] = mean_products - mean[rows] * mean[columns]
    variances = np.array([left[axis, axis] for axis in range(3)])
    least = _ROUNDING * mean * mean + _FLAT * abs(variances)

    factor = np.zeros_like(left)
    for axis in range(3):
        varies = left[axis, axis] > least[axis]
        spread = np.sqrt(np.where(varies, left[axis, axis], np.inf))
        factor[axis:, axis] = left[axis:, axis] / spread
        left -= factor[:, None, axis] * factor[None, :, axis]
    return factor


def _skewness(keys: Keys, mean: Floats, spread: Floats) -> Floats:
    """Along each axis of each cell, from where in it the mean lies. `_points` derives this."""
    octaves, steps = _octaves_and_steps(keys)
    width = np.ldexp(FIRST_OCTAVE / N_STEPS, octaves)
    inner_edge = (N_STEPS + steps) * width - FIRST_OCTAVE
    centre = np.copysign(inner_edge + width / 2, mean)
    is_a_slope = (spread > 0.2 * width) & (spread < 0.35 * width)
    return -1.2 * (mean - centre) / np.where(is_a_slope, spread, np.inf)


def _adjusted(points: Points, exact_sums: Floats) -> Points:
    """The same points, with the least change of weights that gives them the `exact_sums`.

    Each weight w becomes ``w·(1 + δ)``. The δ that minimises ``Σ w·δ²`` is a polynomial of fourth
    order, whose coefficients solve one linear equation for each power sum.
    """
    # Powers of numbers below 1 cannot overflow.
    reach = max(max(np.abs(column).max() for column in points.columns), 1.0)
    root_weight = np.sqrt(points.weight)
    powers = monomials([column / reach for column in points.columns], POWERS)
    powers *= root_weight
    missing = exact_sums[*POWERS.T] / reach ** POWERS.sum(axis=1) - powers @ root_weight

    equations = powers @ powers.T
    sizes = np.sqrt(np.diag(equations)) + 1e-100
    eigenvalues, axes = np.linalg.eigh(equations / np.outer(sizes, sizes))
    # Few points, or one very loud one, leave some combinations of the sums to rounding.
    known = eigenvalues > 1e-12 * eigenvalues[-1]
    axes = axes[:, known] / sizes[:, None]
    coefficients = axes @ (missing @ axes / eigenvalues[known])

    change = coefficients @ powers / root_weight
    if not np.abs(change).max() < _MOST_ADJUSTMENT:
        return points
    return Points(points.columns, points.weight * (1 + change))
