"""Two measures of what the truncated series misses: from the samples, and from theory."""

import numpy as np
from scipy.optimize import brentq

from skng.likelihood._family import Family
from skng.likelihood._model import Model
from skng.likelihood._objective import Points, total
from skng.likelihood._rows import share_of_terms

_NODES, _STEP = 512, 0.125
_Z = np.fft.fftfreq(_NODES) * _NODES * _STEP
_T = 2 * np.pi * np.fft.rfftfreq(_NODES, _STEP)
_HE4 = _Z**4 - 6 * _Z**2 + 3


def sample_kurtosis(model: Model, family: Family, points: Points) -> float:
    """The k of the samples that the model takes for bursts in the cores' noise."""
    share = share_of_terms(model, 1, family.sixth, points.first, points.second)
    w = model.second.variance / (model.first.variance + model.second.variance)
    u = w * (points.first - model.first.mean) + (1 - w) * (points.second - model.second.mean)
    count, second, fourth = (total(share * power, points) for power in (1, u * u, (u * u) ** 2))
    if not count > 0:
        return 0.0
    tau_squared = model.burst_cumulants()[0] + model.combined_noise
    return float((fourth / count - 3 * (second / count) ** 2) / tau_squared**2)


def expected_kurtosis(kurtosis: float, fraction: float) -> float:
    """The k that the series fits to endless samples of excess `kurtosis`, which is below 4.

    A `fraction` of their variance is signal, taken to be Gaussian with a gamma-distributed
    variance. That includes the Laplace signal; the paper's other three have more bias for their k.
    """
    spread = kurtosis / (3 * fraction**2)
    signal = -np.log1p(spread * fraction * _T**2 / 2) / spread
    density = np.fft.irfft(np.exp(signal - (1 - fraction) * _T**2 / 2), _NODES)

    def slope(k: float) -> float:
        return float(density @ (_HE4 / (1 + k / 24 * _HE4)))

    if not slope(0) > 0 > slope(kurtosis):
        return kurtosis
    return float(brentq(slope, 0, kurtosis, xtol=1e-9 * kurtosis))
