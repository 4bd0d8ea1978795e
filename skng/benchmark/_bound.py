"""The likelihood ratio at the true parameters: by Neyman and Pearson, the best statistic."""

from functools import lru_cache
from itertools import product
from math import log, pi, sqrt

import numpy as np

from skng.benchmark._scenario import Scenario
from skng.datasets import Array
from skng.distributions import Gaussian, Signal, invert, tail_reach
from skng.sketch import StandardisedSamples

NAME = "Neyman-Pearson bound"
_ROUNDING = 1e-12  # of its peak: below this, a density from a Fourier transform is noise


def bound_statistic(scenario: Scenario, samples: StandardisedSamples) -> float:
    """ln Λ of a whole trial, from its sketch."""
    points, (origin, unit) = samples.fine, (samples.scaling.origin, samples.scaling.unit)
    first, second = origin[0] + unit * points.first, origin[1] + unit * points.second
    return float(np.sum(points.weight * log_likelihood_ratio(scenario, first, second)))


def log_likelihood_ratio(scenario: Scenario, first: Array, second: Array) -> Array:
    """Each sample's log density with the signal, less that without."""
    burst = scenario._burst()
    if burst is None:
        return np.zeros(len(first))
    # Each detector's noise is a mixture of Gaussians: sum over the pairs of them.
    components = list(zip(*scenario._noise_model().components(), strict=True))
    scale1, scale2 = scenario._variances()
    without = with_burst = np.full(len(first), -np.inf)
    for (p1, unit1), (p2, unit2) in product(components, repeat=2):
        v1, v2 = scale1 * unit1, scale2 * unit2
        noise = log(p1 * p2 / sqrt(unit1 * unit2)) - (first**2 / v1 + second**2 / v2) / 2
        v = v1 * v2 / (v1 + v2)
        z = (first / v1 + second / v2) * sqrt(v)
        without = np.logaddexp(without, noise)
        with_burst = np.logaddexp(with_burst, noise + _burst_log_ratio(burst, v, z))
    ratio, duty_cycle = with_burst - without, scenario.duty_cycle
    if duty_cycle == 1:
        return ratio
    return np.logaddexp(np.log1p(-duty_cycle), log(duty_cycle) + ratio)


def _burst_log_ratio(burst: Signal, v: float, z: Array) -> Array:
    """For a burst in Gaussian noise of variance `v`, at `z` standard deviations of that noise."""
    if isinstance(burst, Gaussian):
        snr = burst.variance / v
        return (z**2 * snr / (1 + snr) - np.log1p(snr)) / 2
    grid, log_density = _log_density(burst, v)
    # Of the density and the ratio, interpolate the one that is nearly straight.
    if burst.variance < v:
        return np.interp(z, grid, log_density + grid**2 / 2)
    z = np.clip(z, grid[0], grid[-1])
    return np.interp(z, grid, log_density) + z**2 / 2


@lru_cache(maxsize=1024)
def _log_density(burst: Signal, v: float) -> tuple[Array, Array]:
    """Of ``(burst + noise)/√v``, times √(2π)."""
    grid, density = invert(
        lambda t: burst.characteristic_function(t / sqrt(v)) * np.exp(-(t**2) / 2),
        reach=tail_reach(burst) / sqrt(v) + 10,
        step=1 / 32,
    )
    known = density > _ROUNDING * density.max()
    return grid[known], np.log(density[known] * sqrt(2 * pi))
