"""Where to start climbing: scans over the parameters in which the likelihood has several maxima."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skng.likelihood._family import MIN_GLITCH_RATIO, Family
from skng.likelihood._model import Model, Noise, Signal
from skng.likelihood._objective import Points, log_density, total
from skng.likelihood._series import sample_kurtosis
from skng.likelihood._terms import Floats

_KURTOSES = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.4, 1, 2, 3])
_N_SCAN_PEAKS = 2


def likeliest(models: Sequence[Model], points: Points, family: Family) -> Model:
    """The best of `models`, which have equally many components."""
    batch = models[0].from_flat(np.array([model.flat() for model in models]))
    return models[int(np.argmax(total(log_density(batch, points, family), points)))]


def with_kurtosis(model: Model, points: Points, family: Family) -> Model:
    """`model` with a first k. From 0, an outlier would let each Newton step only double it."""
    own = np.clip(sample_kurtosis(model, family, points), -0.1, 3)
    kurtoses = np.append(_KURTOSES, own)
    best = np.argmax(
        total(log_density(model.with_signal(kurtosis=kurtoses), points, family), points)
    )
    return model.with_signal(kurtosis=kurtoses[best])


def with_glitch(model: Model, detector: int, points: Points, family: Family) -> tuple[Model, float]:
    """`model` with the best further glitch component in one detector, and what that gains."""
    noise = model.noises[detector]
    loudest = np.max(((points.first, points.second)[detector] - noise.mean) ** 2) / noise.variance
    ratios = _ladder(MIN_GLITCH_RATIO, max(loudest, 4 * MIN_GLITCH_RATIO), step=3)
    fractions = _ladder(0.3 / points.weight.sum(), 0.3, step=4)
    # The burst's cumulants must not change with the noise, so its shape is set aside.
    plain = model.with_signal(skewness=0.0, kurtosis=0.0)
    glitching = plain.with_noise(detector, Noise(noise.mean, noise.variance * ratios))
    log_ratio = log_density(glitching, points, family) - log_density(plain, points, family)
    gains = _mixing_gains(log_ratio, fractions, points)
    row, column = np.unravel_index(np.argmax(gains), gains.shape)
    added = noise.with_glitch(fractions[column], ratios[row])
    return model.with_noise(detector, added), float(gains[row, column])


def rare_bursts(noise: Model, points: Points, family: Family) -> list[Model]:
    """The peaks of a scan over ξ and burst variance, with `noise` held fixed."""
    floor = noise.combined_noise
    shared = np.minimum(
        abs(points.first - noise.first.mean), abs(points.second - noise.second.mean)
    )
    variances = floor * _ladder(0.5, max(2 * shared.max() ** 2 / floor, 4), step=2)
    duty_cycles = _duty_cycles(points, family)
    steady = family.gaussian().dense()
    bursting = log_density(noise.with_signal(c2=variances), points, steady)
    gains = _mixing_gains(bursting - log_density(noise, points, steady), duty_cycles, points)
    profile = np.pad(gains.max(axis=1), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:]))
    starts = []
    for row in peaks[np.argsort(-profile[peaks + 1])][:_N_SCAN_PEAKS]:
        xi = duty_cycles[np.argmax(gains[row])]
        starts.append(replace(noise, signal=Signal(xi * variances[row], np.log(xi))))
    return starts


def thinned(steady: Model, points: Points, family: Family) -> Model:
    """The best way to gather the variance of a steady Gaussian signal into bursts."""
    logs = np.log(_duty_cycles(points, family))
    batch = steady.with_signal(log_duty_cycle=logs)
    best = np.argmax(total(log_density(batch, points, family), points))
    return steady.with_signal(log_duty_cycle=logs[best])


def _duty_cycles(points: Points, family: Family) -> Floats:
    if family.duty_cycle is not None:
        return np.array([family.duty_cycle])
    return _ladder(0.5 / points.weight.sum(), 0.7, step=2.5)


def _ladder(low: float, high: float, step: float) -> Floats:
    first, last = np.log(low), np.log(high)
    return np.exp(np.linspace(first, last, min(int((last - first) / np.log(step)) + 2, 60)))


def _mixing_gains(log_ratio: Floats, fractions: Floats, points: Points) -> Floats:
    """``Σ log(1 − f + f·q/p)``, for each row of ``log(q/p)`` and each fraction f."""
    capped = np.minimum(log_ratio, 200)
    excess, beyond = np.expm1(capped), total(log_ratio - capped, points)
    return np.column_stack([beyond + total(np.log(1 + f * excess), points) for f in fractions])
