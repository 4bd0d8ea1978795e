"""What a likelihood needs of the samples, and the two first guesses that they give."""

from typing import Any, Protocol

import numpy as np

from skng._inference import Floats
from skng.likelihood._covariance import noise_weights, signal_weights
from skng.likelihood._geometry import Geometry
from skng.likelihood._parameters import Parameters


class WeightedPoints(Protocol):
    """A column of values for each detector. Each row stands for `weight` samples."""

    @property
    def columns(self) -> tuple[Floats, ...]: ...
    @property
    def weight(self) -> Floats: ...


class Samples(Protocol):
    """Standardised samples, as a sketch gives them.

    ``covariance[a, b]`` is the mean of ``h_a·h_b``. The `coarse` points serve for a search, and the
    `fine` ones for its end. `bulk` has the median and robust scatter of each detector, and last
    of a pair's difference or a triangle's sum.
    """

    n_samples: int
    centered: bool
    covariance: Floats

    @property
    def coarse(self) -> WeightedPoints: ...
    @property
    def fine(self) -> WeightedPoints: ...
    @property
    def bulk(self) -> Any: ...


def sum_over_samples(values: Floats, points: WeightedPoints) -> Any:
    """The weighted sum along the last axis. A log density that is NaN anywhere gives −inf."""
    with np.errstate(invalid="ignore"):
        total = np.einsum("...t,t", values, points.weight)
    return np.where(np.isnan(total), -np.inf, total)[()]


def noise_from_moments(samples: Samples, geometry: Geometry) -> Parameters:
    """The likeliest Gaussian noise alone."""
    noises = [{"mean": 0.0, "variance": total} for total in np.diag(samples.covariance)]
    return Parameters(noises, geometry=geometry)


def gaussian_from_moments(samples: Samples, geometry: Geometry) -> Parameters:
    """A steady Gaussian signal in Gaussian noise, with c2 from the covariances, or 0.

    For a pair it is the likeliest one, and for a triangle close to that.
    """
    covariance = samples.covariance
    c2 = np.sum(signal_weights(covariance, geometry) * covariance)
    if c2 <= 0:
        return noise_from_moments(samples, geometry).with_signal(c2=0.0)
    variances = np.sum(noise_weights(covariance, geometry) * covariance, axis=(1, 2))
    noises = [{"mean": 0.0, "variance": variance} for variance in variances]
    return Parameters(noises, {"c2": c2}, geometry)


def gaussian_from_bulk(samples: Samples, geometry: Geometry) -> Parameters:
    """The same for the typical sample, which bursts and glitches do not move."""
    *totals, of_last_stream = samples.bulk.scatter**2
    # The last stream's variance differs from the detectors' sum by their covariances.
    signs = np.array([1, -1] if geometry.n_detectors == 2 else [1, 1, 1])
    difference_per_c2 = signs @ geometry.correlation @ signs - geometry.gains.sum()
    c2 = max((of_last_stream - sum(totals)) / difference_per_c2, 0.0)
    means = samples.bulk.centre[:-1]
    if samples.centered:
        means = np.zeros_like(means)
    noises = []
    for mean, total, gain in zip(means, totals, geometry.gains, strict=True):
        # Robust scatters do not add exactly, so some of each is kept for the noise.
        least = 0.1 * min(total, of_last_stream or total)
        noises.append({"mean": mean, "variance": max(total - gain * c2, least)})
    return Parameters(noises, {"c2": c2}, geometry)


def ladder(low: float, high: float, step: float) -> Floats:
    """Values to scan from `low` to `high`, a factor of at most `step` apart, or 60 of them."""
    first, last = np.log(low), np.log(high)
    n_rungs = min(int((last - first) / np.log(step)) + 2, 60)
    return np.exp(np.linspace(first, last, n_rungs))


def mixing_gains(log_ratios: Floats, fractions: Floats, points: WeightedPoints) -> Floats:
    """What giving a fraction f of the samples to a density q, in place of p, gains.

    That is ``Σ ln(1 − f + f·q/p)``, for each row of ``ln(q/p)`` and each f.
    """
    # Beyond the cap exp overflows, and the 1 − f is negligible.
    capped = np.minimum(log_ratios, 200)
    beyond_cap = sum_over_samples(log_ratios - capped, points)
    excess = np.expm1(capped)
    gains = [beyond_cap + sum_over_samples(np.log(1 + f * excess), points) for f in fractions]
    return np.column_stack(gains)
