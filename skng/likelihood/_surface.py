"""ln Λ over the frequency and the variance of bursts."""

import numpy as np

from skng._inference import Floats
from skng.likelihood._burst_signal import BurstSignal
from skng.likelihood._model import Model
from skng.likelihood._parameters import Parameters
from skng.likelihood._samples import WeightedPoints
from skng.likelihood._signal_model import NoSignal


def log_likelihood_ratio_surface(
    model: Model,
    best: Parameters,
    null: Parameters,
    points: WeightedPoints,
    frequencies: Floats,
    variances: Floats,
) -> Floats:
    """What the search maximised, shifted so that its value at the `best` fit is that fit's ln Λ."""
    signal = model.signal
    assert isinstance(signal, BurstSignal)
    rows = []
    for frequency in frequencies:
        bursts = signal.with_frequency(best, frequency).with_signal(c2=frequency * variances)
        rows.append(_with_best_noise(model, bursts, best, points))
    of_noise_alone = Model(NoSignal(), model.noise).log_likelihood(null, points)
    return np.array(rows) + signal.penalty(best, points.weight.sum()) - of_noise_alone


def _with_best_noise(
    model: Model, bursts: Parameters, best: Parameters, points: WeightedPoints
) -> Floats:
    """The log likelihood less its penalty, with the noise taking up what the signal leaves.

    Weak bursts trade variance with the noise one for one, and loud ones not at all. The best
    share of a full trade is found from a parabola through three.
    """
    gains = best.geometry.gains
    # The noise keeps at least a tenth of its variance, so that its density stays finite.
    room = 0.9 * np.min(best.core_variances / gains)
    full_trade = np.maximum(best.signal["c2"] - bursts.signal["c2"], -room)

    def height(share: Floats | float) -> Floats:
        noises = [
            noise | {"variance": noise["variance"] + share * gain * full_trade}
            for noise, gain in zip(best.noises, gains, strict=True)
        ]
        parameters = bursts.with_noises(noises)
        penalty = model.signal.penalty(parameters, points.weight.sum())
        return model.log_likelihood(parameters, points) - penalty

    none, half, full = height(0.0), height(0.5), height(1.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        vertex = 0.5 + (full - none) / (4 * (2 * half - full - none))
    at_vertex = height(np.clip(np.nan_to_num(vertex), 0, 1))
    return np.max([none, half, full, at_vertex], axis=0)
