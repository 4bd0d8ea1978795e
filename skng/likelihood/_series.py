"""How far the truncated series is from a density, and from the samples that it was fitted to."""

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from skng.likelihood._family import Family
from skng.likelihood._model import Model, Signal
from skng.likelihood._objective import Points, total
from skng.likelihood._rows import share_of_terms

_STEP = 0.05
_Z = np.arange(-10, 10, _STEP)
_GAUSSIAN = np.exp(-_Z * _Z / 2) / np.sqrt(2 * np.pi)


def negative_mass(signal: Signal, sixth: float) -> float:
    """The integral of a burst's density over where it is negative, in magnitude."""
    g, k = signal.skewness, signal.kurtosis
    series = hermeval(_Z, [1, 0, 0, g / 6, k / 24, 0, sixth * g * g / 72])
    return float(-np.sum(np.minimum(series, 0) * _GAUSSIAN) * _STEP)


def sample_kurtosis(model: Model, family: Family, points: Points) -> float:
    """The k of the samples that the model takes for bursts in the cores' noise."""
    share = share_of_terms(model, 1, family.sixth, points.first, points.second)
    w = model.second.variance / (model.first.variance + model.second.variance)
    u = w * (points.first - model.first.mean) + (1 - w) * (points.second - model.second.mean)
    count, second, fourth = (total(share * power, points) for power in (1, u * u, (u * u) ** 2))
    tau_squared = model.burst_cumulants()[0] + model.combined_noise
    return float((fourth / count - 3 * (second / count) ** 2) / tau_squared**2)
