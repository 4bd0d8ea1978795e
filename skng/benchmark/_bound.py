"""The likelihood ratio at the true parameters: by Neyman and Pearson, the best statistic."""

from functools import lru_cache
from itertools import product
from math import log, pi, sqrt

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import logsumexp

from skng.benchmark._scenario import Scenario
from skng.datasets import Array
from skng.detectors import Site
from skng.distributions import Gaussian, Signal, get_signal, invert, tail_reach
from skng.sketch import StandardisedSamples

NAME = "Neyman-Pearson bound"
_ROUNDING = 1e-12  # of its peak: below this, a density from a Fourier transform is noise
# How closely a mixture of Gaussians must follow a signal's characteristic function.
_MIXTURE_TOLERANCE = 1e-4


def bound_statistic(scenario: Scenario, samples: StandardisedSamples) -> float:
    """ln Λ of a whole trial, from its sketch."""
    points, (origin, unit) = samples.fine, (samples.scaling.origin, samples.scaling.unit)
    columns = [offset + unit * each for offset, each in zip(origin, points.columns, strict=True)]
    return float(np.sum(points.weight * log_likelihood_ratio(scenario, *columns)))


def log_likelihood_ratio(scenario: Scenario, *columns: Array) -> Array:
    """Each sample's log density with the signal, less that without."""
    burst = scenario._burst()
    if burst is None:
        return np.zeros(len(columns[0]))
    site, rows = scenario._site(), np.column_stack(columns)
    # Each detector's noise is a mixture of Gaussians: sum over every choice of one for each.
    components = list(zip(*scenario._noise_model().components(), strict=True))
    if len(columns) == 3 and len(components) > 2:
        # Student's noise is smooth enough for every other one, and they cost as their cube.
        components = components[::2]
    without = with_burst = np.full(len(rows), -np.inf)
    for choice in product(components, repeat=len(columns)):
        chances, units = np.transpose(choice)
        variances = units * scenario._variances()
        noise = np.log(chances / np.sqrt(units)).sum() - rows**2 @ (0.5 / variances)
        if site is None:
            v = 1 / np.sum(1 / variances)
            signal = _burst_log_ratio(burst, float(v), rows @ (sqrt(v) / variances))
        else:
            signal = _site_log_ratio(burst, site, variances, rows)
        without = np.logaddexp(without, noise)
        with_burst = np.logaddexp(with_burst, noise + signal)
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


def _site_log_ratio(burst: Signal, site: Site, variances: Array, rows: Array) -> Array:
    """For a circular burst in Gaussian noise of these `variances`."""
    scales = np.sqrt(variances)
    # Along these axes the noise is independent and of unit variance, and so is a Gaussian signal.
    strengths, axes = np.linalg.eigh(site.covariance / np.outer(scales, scales))
    squares = (rows / scales @ axes) ** 2
    weights, unit_variances = _gaussian_mixture(get_signal(burst, variance=1.0))
    snr = np.outer(burst.variance * unit_variances, np.maximum(strengths, 0))
    log_ratios = (squares @ (snr / (1 + snr)).T - np.log1p(snr).sum(axis=1)) / 2
    return logsumexp(log_ratios, b=weights, axis=1)


@lru_cache(maxsize=64)
def _gaussian_mixture(shape: Signal) -> tuple[Array, Array]:
    """The weights and variances of Gaussians that add up to `shape`, in one dimension or two."""
    if isinstance(shape, Gaussian):
        return np.ones(1), np.ones(1)
    widest = (tail_reach(shape) / 5) ** 2
    variances = np.concatenate([[0], np.geomspace(1e-4, widest, 600)])
    t = np.concatenate([[0], np.geomspace(0.1 / sqrt(widest), 100, 300)])
    gaussians = np.exp(-np.outer(t**2, variances) / 2)
    wanted = shape.characteristic_function(t).real
    # The columns are nearly alike, which the `nnls` of older SciPy cannot bear.
    weights = lsq_linear(gaussians, wanted, bounds=(0, np.inf), method="bvls", tol=1e-14).x
    if np.abs(gaussians @ weights - wanted).max() > _MIXTURE_TOLERANCE:
        raise ValueError(
            f"The {NAME} for named detectors needs a signal that is a mixture of Gaussians, and "
            f"{shape!r} is not. Pass bound=False."
        )
    return weights[weights > 0] / weights.sum(), variances[weights > 0]
