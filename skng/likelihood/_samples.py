"""What a likelihood needs of the samples, and the two first guesses that they give."""

from typing import Any, Protocol

import numpy as np

from skng._inference import Floats
from skng.likelihood._parameters import Parameters


class WeightedPoints(Protocol):
    """Values of the two detectors, each pair standing for `weight` samples."""

    @property
    def first(self) -> Floats: ...
    @property
    def second(self) -> Floats: ...
    @property
    def weight(self) -> Floats: ...


class Samples(Protocol):
    """Standardised samples, as a sketch gives them.

    ``moments[i, j]`` is the mean of ``h1^i·h2^j``. The `coarse` points serve for a search, and the
    `fine` ones for its end. `bulk` has the median and robust scatter of h1, h2 and h1 − h2.
    """

    n_samples: int
    centered: bool
    moments: Floats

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


def gaussian_from_moments(samples: Samples) -> Parameters:
    """The likeliest steady Gaussian signal in Gaussian noise: c2 is the covariance, or 0."""
    moments = samples.moments
    c2 = max(moments[1, 1], 0.0)
    noises = [{"mean": 0.0, "variance": total - c2} for total in (moments[2, 0], moments[0, 2])]
    return Parameters(noises, {"c2": c2})


def gaussian_from_bulk(samples: Samples) -> Parameters:
    """The same for the typical sample, which bursts and glitches do not move."""
    first, second, difference = samples.bulk.scatter**2
    c2 = max((first + second - difference) / 2, 0.0)
    means = samples.bulk.centre[:2]
    if samples.centered:
        means = (0.0, 0.0)
    noises = []
    for mean, total in zip(means, (first, second), strict=True):
        # Robust scatters do not add exactly, so some of each is kept for the noise.
        least = 0.1 * min(total, difference or total)
        noises.append({"mean": mean, "variance": max(total - c2, least)})
    return Parameters(noises, {"c2": c2})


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
