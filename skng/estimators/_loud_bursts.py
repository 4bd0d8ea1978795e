"""A few loud bursts, and what they do to the limit on c2."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri

from skng._inference import FEW_BURSTS, CountedInBursts, Estimate, Floats
from skng.likelihood import Fit, Geometry, signal_weights
from skng.sketch import StandardisedSamples

_FALSE_ALARMS = 0.003  # the loud samples that Gaussian data of any length are expected to hold
_QUIET_NULL_STREAM = 4.0  # standard deviations
_HINT_OF_BURSTS = 3.0  # the ln Λ of one burst at the edge of the noise


class _Loud(NamedTuple):
    """The number of loud samples, and their shares of c2 and of its squared error."""

    number: float
    c2: float
    variance: float


def allow_for_fitted_bursts(
    c2: Estimate, fit: Fit, samples: StandardisedSamples, *, widens_interval: bool
) -> Estimate:
    """`c2` of a fit of bursts, with a limit that counts those that the fit can point to.

    The fit's own count includes bursts that it supposes to be hidden in the noise. But a limit is
    about louder bursts than the fit's, of which hardly any would be hidden.
    """
    if not fit.log_likelihood_ratio > _HINT_OF_BURSTS:
        return c2
    points = samples.coarse
    is_seen = fit.model.signal_probability(fit.parameters, points.columns) > 0.5
    power = _burst_power(samples, fit.parameters.geometry)
    weight = points.weight[is_seen]
    burst_part = float(weight @ power[is_seen]) / samples.n_samples
    if weight.sum() >= FEW_BURSTS:
        # The power of a sample includes its noise, which adds up over many faint bursts.
        burst_part = min(burst_part, c2.value)
    return CountedInBursts.of(
        c2, burst_part=burst_part, n_bursts=weight.sum(), widens_interval=widens_interval
    )


def allow_for_loud_bursts(
    c2: Estimate, samples: StandardisedSamples, geometry: Geometry
) -> Estimate:
    """`c2` of a fit with no model of bursts, with a limit that holds if the data show a few."""
    # Glitches pass for bursts by chance, and as often with the opposite correlation.
    if geometry.is_aligned:
        h1, h2 = samples.coarse.columns
        loud, by_chance = _loud_in_both(samples, h1, h2), _loud_in_both(samples, h1, -h2)
    else:
        loud, by_chance = _loud_in_a_plane(samples, geometry)
    burst_part = loud.c2 - by_chance.c2
    if not burst_part > 3 * np.sqrt(2 * by_chance.variance):
        return c2

    # The far tail of a steady signal is loud too, but carries little of c2 or of its error.
    is_much_of_c2 = burst_part > 0.1 * (c2.value - 3 * c2.stderr)
    is_much_of_error = loud.variance > 0.5 * c2.stderr**2
    if not (is_much_of_c2 or is_much_of_error):
        return c2

    # For n Gaussian bursts, variance/c2² is near 3/(n + 2). Bursts more unequal count as fewer.
    n_bursts = min(loud.number, 3 * loud.c2**2 / loud.variance - 2)
    return CountedInBursts.of(c2, burst_part=burst_part, n_bursts=n_bursts)


def _loud_in_both(samples: StandardisedSamples, h1: Floats, h2: Floats) -> _Loud:
    """The samples that are loud in the combined stream and ordinary in the null stream."""
    power, mean_power = _combined_power(samples, h1, h2)
    threshold = -ndtri(_FALSE_ALARMS / (2 * samples.n_samples))
    is_loud = power > threshold**2 * mean_power
    is_loud &= (h1 - h2) ** 2 < _QUIET_NULL_STREAM**2 * _null_variance(samples)
    return _tally(samples, is_loud, power)


def _loud_in_a_plane(samples: StandardisedSamples, geometry: Geometry) -> tuple[_Loud, _Loud]:
    """The loud samples whose detectors are correlated as a burst's are, and those the other way."""
    columns = np.array(samples.coarse.columns)
    power = _burst_power(samples, geometry)
    variances = np.diag(samples.covariance)
    threshold = chdtri(geometry.n_detectors, _FALSE_ALARMS / samples.n_samples)
    is_loud = power * np.sum(geometry.gains / variances) > threshold
    # A sample's part in the covariance is its power for a burst, and far less for a glitch.
    shared = np.sum(signal_weights(samples.covariance, geometry) @ columns * columns, axis=0)
    return (
        _tally(samples, is_loud & (shared > power / 2), power),
        _tally(samples, is_loud & (shared < -power / 2), power),
    )


def _tally(samples: StandardisedSamples, is_loud: NDArray[np.bool_], power: Floats) -> _Loud:
    weight, share = samples.coarse.weight[is_loud], power[is_loud] / samples.n_samples
    return _Loud(weight.sum(), float(weight @ share), float(weight @ share**2))


def _burst_power(samples: StandardisedSamples, geometry: Geometry) -> Floats:
    """At each coarse point, the variance of a burst that would give it, noise included."""
    columns = samples.coarse.columns
    if geometry.is_aligned:
        return _combined_power(samples, *columns)[0]
    precisions = 1 / np.diag(samples.covariance)
    return precisions @ np.square(columns) / (precisions @ geometry.gains)


def _combined_power(samples: StandardisedSamples, h1: Floats, h2: Floats) -> tuple[Floats, float]:
    """The square of the least noisy average of the detectors, and its mean over all samples."""
    moments = samples.moments
    w = np.clip((moments[0, 2] - moments[1, 1]) / _null_variance(samples), 0, 1)
    mean = w * w * moments[2, 0] + 2 * w * (1 - w) * moments[1, 1] + (1 - w) ** 2 * moments[0, 2]
    return (w * h1 + (1 - w) * h2) ** 2, mean


def _null_variance(samples: StandardisedSamples) -> float:
    """The variance of h1 − h2, which holds no signal."""
    moments = samples.moments
    return moments[2, 0] + moments[0, 2] - 2 * moments[1, 1]
