"""A few loud bursts, and what they do to the limit of a fit that has no model of them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skng._inference import CountedInBursts, Estimate, Floats
from skng.sketch import StandardisedSamples

_FALSE_ALARMS = 0.003  # the loud samples that Gaussian data of any length are expected to hold
_QUIET_NULL_STREAM = 4.0  # standard deviations


class _Loud(NamedTuple):
    """The number of loud samples, and their shares of c2 and of its squared error."""

    number: float
    c2: float
    variance: float


def allow_for_loud_bursts(c2: Estimate, samples: StandardisedSamples) -> Estimate:
    """`c2`, with a limit that holds for a few loud bursts too, if the data show such."""
    points = samples.coarse
    loud = _loud_in_both(samples, points.first, points.second)
    # Glitches pass for bursts by chance, and as often with one detector's sign turned.
    by_chance = _loud_in_both(samples, points.first, -points.second)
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
    moments, n_samples = samples.moments, samples.n_samples
    null_variance = moments[2, 0] + moments[0, 2] - 2 * moments[1, 1]
    w = np.clip((moments[0, 2] - moments[1, 1]) / null_variance, 0, 1)
    combined_variance = (
        w * w * moments[2, 0] + 2 * w * (1 - w) * moments[1, 1] + (1 - w) ** 2 * moments[0, 2]
    )
    threshold = -ndtri(_FALSE_ALARMS / (2 * n_samples))

    power = (w * h1 + (1 - w) * h2) ** 2
    is_loud = power > threshold**2 * combined_variance
    is_loud &= (h1 - h2) ** 2 < _QUIET_NULL_STREAM**2 * null_variance
    weight, share = samples.coarse.weight[is_loud], power[is_loud] / n_samples
    return _Loud(weight.sum(), weight @ share, weight @ share**2)
