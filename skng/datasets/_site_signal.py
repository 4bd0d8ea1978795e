"""A burst as two or three detectors at one site see it, each along its own direction."""

from functools import lru_cache

import numpy as np

from skng.datasets._noise import Array
from skng.detectors import Site
from skng.distributions import Gaussian, PoissonSources, Signal, get_signal, tail_reach

_ROWS_AT_ONCE = 1 << 16


def draw_isotropic(burst: Signal, site: Site, size: int, rng: np.random.Generator) -> Array:
    """Bursts with the site's covariance, of the law `burst` in each detector."""
    eigenvalues, eigenvectors = np.linalg.eigh(site.covariance)
    # Each row is a detector's direction. A triangle's lie in a plane, 120° apart.
    directions = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    vectors = _spherical(burst, size, rng)
    return vectors[:, : len(directions)] @ directions.T


def draw_from_the_sky(burst: Signal, site: Site, size: int, rng: np.random.Generator) -> Array:
    """Bursts that each come from a random direction, through the detectors' antenna patterns."""
    if isinstance(burst, PoissonSources):
        # Sources that overlap in a sample come from different directions.
        source = get_signal(burst.source, variance=burst.variance / burst.rate)
        counts = rng.poisson(burst.rate, size)
        sums = np.zeros((size, len(site.detectors)))
        for drawn in range(counts.max(initial=0)):
            rows = np.flatnonzero(counts > drawn)
            sums[rows] += draw_from_the_sky(source, site, len(rows), rng)
        return sums

    strains = np.empty((size, len(site.detectors)))
    for start in range(0, size, _ROWS_AT_ONCE):
        block = strains[start : start + _ROWS_AT_ONCE]
        h_plus, h_cross, _ = _spherical(burst, len(block), rng).T
        longitude = rng.uniform(0, 2 * np.pi, len(block))
        latitude = np.arcsin(rng.uniform(-1, 1, len(block)))
        # The pair (h+, h×) is circular, so the polarisation angle is random already.
        for column, detector in zip(block.T, site.detectors, strict=True):
            plus, cross = detector.antenna_pattern(longitude, latitude)
            column[:] = plus * h_plus + cross * h_cross
    mean_square_response = 0.4 * site.self_overlap
    return strains / np.sqrt(mean_square_response)


def _spherical(burst: Signal, size: int, rng: np.random.Generator) -> Array:
    """Vectors of three numbers, whose component along any direction has the law `burst`.

    A point on a sphere of radius r has a component that is uniform from −r to r. Likewise, a point
    under the curve of a symmetric density is uniform between the two places ±r where the curve has
    the point's height. So r is found by drawing a height below the density at a sample.
    """
    if isinstance(burst, Gaussian):
        return np.sqrt(burst.variance) * rng.standard_normal((size, 3))
    shape = get_signal(burst, variance=1.0)
    squares, depths = _depth_table(shape)
    along = shape.sample(size, random_state=rng)
    # Minus the logarithm of a uniform fraction of the height is exponential.
    depth = np.interp(along**2, squares, depths) + rng.standard_exponential(size)
    squared_radius = np.interp(depth, depths, squares)
    across = np.sqrt(np.maximum(squared_radius - along**2, 0))
    across[along == 0] = 0  # no source is on
    angle = rng.uniform(0, 2 * np.pi, size)
    vectors = np.column_stack([along, across * np.cos(angle), across * np.sin(angle)])
    return np.sqrt(burst.variance) * vectors


@lru_cache(maxsize=16)
def _depth_table(shape: Signal) -> tuple[Array, Array]:
    """A grid of x², and minus the logarithm of the density there."""
    x = np.concatenate([[0], np.geomspace(1e-4, tail_reach(shape), 2000)])
    right, left = shape.pdf([x, -x])
    falling = np.minimum.accumulate(right)
    tolerance = 1e-6 * right.max()
    if not (np.abs(right - left).max() <= tolerance and (right - falling).max() <= tolerance):
        raise ValueError(
            "signal must be symmetric, with one peak, when detectors are named: a background from "
            f"all directions gives them no skewness. Use another than {type(shape).__name__}."
        )
    return x**2, -np.log(np.maximum(falling, 1e-300))
