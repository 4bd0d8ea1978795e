"""The kurtosis that the samples have, and that which the truncated series fits to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from skng._inference import Floats
from skng.likelihood._geometry import series_shape
from skng.likelihood._parameters import Parameters
from skng.likelihood._samples import WeightedPoints, sum_over_samples

if TYPE_CHECKING:
    from skng.likelihood._model import Model
    from skng.likelihood._search import Peak, Search
    from skng.likelihood._signal_model import SignalModel

_KURTOSES_TO_TRY = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.4, 1, 2, 3])

# By the signal's dimensions: the nodes along each axis of a grid of z, and their step.
_GRIDS = {1: (512, 0.125), 2: (128, 0.25)}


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

    It comes from the streams w that follow the signal, whose covariance under the model is B. A
    circular signal gives them ``Σ κ(w_a, w_a, w_b, w_b) = c4·((tr B²)² + 2·tr B⁴)/3``. For
    the paper's pair, that is the fourth cumulant of the combined stream.
    """
    share = model.share_of_first_terms(parameters, 1, points.columns)
    count = sum_over_samples(share, points)
    if not count > 0:
        return 0.0
    variance = model.signal.terms(parameters).c2[0]
    directions = parameters.geometry.directions
    over_noise = directions.T / parameters.core_variances
    precision = over_noise @ directions
    to_streams = np.linalg.solve(np.eye(len(precision)) + variance * precision, over_noise)
    b = to_streams @ directions

    means = np.array([[noise["mean"]] for noise in parameters.noises])
    streams = to_streams @ (points.columns - means)
    weights = share * points.weight / count
    covariance = streams * weights @ streams.T
    fourth_moment = (streams * streams).sum(axis=0) ** 2 @ weights
    c4 = 3 * (fourth_moment - _over_pairings(covariance)) / _over_pairings(b @ b)
    return float(c4 / parameters.series_variance(variance) ** 2)


def _over_pairings(covariance: Floats) -> float:
    """The mean of ``(w·w)²`` for a Gaussian w."""
    return float(np.trace(covariance) ** 2 + 2 * np.sum(covariance * covariance))


def stream_strengths(parameters: Parameters, variance: float) -> list[float]:
    """For a signal of this variance, τ² over the variance of each of its principal streams."""
    tau_squared = parameters.series_variance(variance)
    precisions = parameters.geometry.precisions(parameters.core_variances)
    return [tau_squared * precision / (1 + variance * precision) for precision in precisions]


def expected_kurtosis(
    kurtosis: float, fraction: float, strengths: Sequence[float] = (1.0,)
) -> float:
    """The k that the series fits to endless samples of excess `kurtosis`, which is below 4.

    A `fraction` of τ² is signal, taken to be Gaussian with a gamma-distributed variance. That
    includes the Laplace signal; the paper's other three have more bias for their k.
    """
    n_nodes, step = _GRIDS[len(strengths)]
    zs = np.meshgrid(*[np.fft.fftfreq(n_nodes) * n_nodes * step] * len(strengths), sparse=True)
    ts = [z * 2 * np.pi / (n_nodes * step * step) for z in zs]  # their Fourier partners

    # The samples' density, from the logarithms of the two characteristic functions.
    # A variance of mean f and relative variance s gives the fourth cumulant 3·s·f².
    gamma_spread = kurtosis / (3 * fraction**2)
    in_signal = fraction * sum(each * t * t for each, t in zip(strengths, ts, strict=True))
    of_signal = -np.log1p(gamma_spread * in_signal / 2) / gamma_spread
    of_noise = -(sum(t * t for t in ts) - in_signal) / 2
    density = np.fft.ifftn(np.exp(of_signal + of_noise)).real
    shape = series_shape(zs, strengths)

    def slope(k: float) -> float:
        """The derivative by k of the mean of ``ln(1 + k/24·shape)``, up to a factor."""
        return float(np.sum(density * shape / (1 + k / 24 * shape)))

    if not slope(0) > 0 > slope(kurtosis):
        return kurtosis
    return float(brentq(slope, 0, kurtosis, xtol=1e-9 * kurtosis))
