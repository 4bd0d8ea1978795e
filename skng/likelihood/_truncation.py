"""The kurtosis that the samples have, and that which the truncated series fits to them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from skng.likelihood._parameters import Parameters
from skng.likelihood._samples import WeightedPoints, sum_over_samples

if TYPE_CHECKING:
    from skng.likelihood._model import Model
    from skng.likelihood._search import Peak, Search
    from skng.likelihood._signal_model import SignalModel

_KURTOSES_TO_TRY = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.4, 1, 2, 3])

# A grid of z, and of its Fourier partner t.
_NODES, _STEP = 512, 0.125
_Z = np.fft.fftfreq(_NODES) * _NODES * _STEP
_T = 2 * np.pi * np.fft.rfftfreq(_NODES, _STEP)
_HE4 = _Z**4 - 6 * _Z**2 + 3


def free_the_shape(search: Search, signal: SignalModel, gaussian: Peak) -> Peak:
    """Climb from the maximum of a Gaussian signal to that of `signal`, with its series."""
    if not signal.series.has_kurtosis:
        return gaussian
    # From k = 0, an outlier would let each Newton step only double k. So scan it first.
    model, start = search.model(signal), gaussian.parameters
    of_samples = np.clip(sample_kurtosis(model, start, search.points), -0.1, 3)
    kurtoses = np.append(_KURTOSES_TO_TRY, of_samples)
    log_likelihoods = model.log_likelihood(start.with_signal(kurtosis=kurtoses), search.points)
    return search.climb(signal, start.with_signal(kurtosis=kurtoses[np.argmax(log_likelihoods)]))


def sample_kurtosis(model: Model, parameters: Parameters, points: WeightedPoints) -> float:
    """The k of the samples that the model takes for signal in the cores' noise.

    That is the fourth cumulant of their combined stream u, over τ⁴.
    """
    share = model.share_of_first_terms(parameters, 1, points.first, points.second)
    count = sum_over_samples(share, points)
    if not count > 0:
        return 0.0
    first, second = parameters.noises
    w = second["variance"] / (first["variance"] + second["variance"])
    u = w * (points.first - first["mean"]) + (1 - w) * (points.second - second["mean"])
    second_moment = sum_over_samples(share * (u * u), points) / count
    fourth_moment = sum_over_samples(share * (u * u) ** 2, points) / count
    tau_squared = model.signal.terms(parameters).c2[0] + parameters.combined_noise
    return float((fourth_moment - 3 * second_moment**2) / tau_squared**2)


def expected_kurtosis(kurtosis: float, fraction: float) -> float:
    """The k that the series fits to endless samples of excess `kurtosis`, which is below 4.

    A `fraction` of their variance is signal, taken to be Gaussian with a gamma-distributed
    variance. That includes the Laplace signal; the paper's other three have more bias for their k.
    """
    # The samples' density, from the logarithms of the two characteristic functions.
    # A variance of mean f and relative variance s gives the fourth cumulant 3·s·f².
    gamma_spread = kurtosis / (3 * fraction**2)
    of_signal = -np.log1p(gamma_spread * fraction * _T**2 / 2) / gamma_spread
    of_noise = -(1 - fraction) * _T**2 / 2
    density = np.fft.irfft(np.exp(of_signal + of_noise), _NODES)

    def slope(k: float) -> float:
        """The derivative by k of the mean of ``ln(1 + k/24·He4)``, up to a factor."""
        return float(density @ (_HE4 / (1 + k / 24 * _HE4)))

    if not slope(0) > 0 > slope(kurtosis):
        return kurtosis
    return float(brentq(slope, 0, kurtosis, xtol=1e-9 * kurtosis))
