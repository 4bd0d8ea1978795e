"""The popcorn likelihood over duty cycle and burst variance."""

from dataclasses import replace

import numpy as np

from skng.likelihood._family import Family
from skng.likelihood._model import Model
from skng.likelihood._objective import Points, log_density, total
from skng.likelihood._terms import Floats


def log_likelihoods(
    best: Model, duty_cycle: float, burst_variances: Floats, points: Points, family: Family
) -> Floats:
    """The log likelihood at each burst variance, with the noise taking up what the signal leaves.

    Weak bursts trade variance with the noise one for one, and loud ones not at all. The best
    trade is found from a parabola through three.
    """
    c2 = duty_cycle * burst_variances
    model = best.with_signal(c2=c2, log_duty_cycle=np.log(duty_cycle))
    room = 0.9 * min(noise.variance for noise in best.noises)
    full_trade = np.maximum(best.signal.c2 - c2, -room)

    def at(trade: Floats | float) -> Floats:
        first, second = (
            replace(noise, variance=noise.variance + trade * full_trade) for noise in best.noises
        )
        return total(log_density(Model(first, second, model.signal), points, family), points)

    none, half, full = at(0.0), at(0.5), at(1.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        vertex = 0.5 + (full - none) / (4 * (2 * half - full - none))
    return np.array([none, half, full, at(np.clip(np.nan_to_num(vertex), 0, 1))]).max(axis=0)
