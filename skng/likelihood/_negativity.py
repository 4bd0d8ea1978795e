"""What a series gains by being negative where there are no samples, and the penalty for it.

The density integrates to 1, so a negative mass m elsewhere raises it at the samples, by T·m in log
likelihood. Rare bursts can do so freely, and would find ln Λ above 10 in pure noise.
"""

import numpy as np

from skng.likelihood._geometry import series_shape
from skng.likelihood._parameters import Parameters, Values

FREE_NEGATIVITY = 1.0  # in samples. A sound fit stays below it, and is then exactly the paper's.

_STEP = 0.1
_Z = np.linspace(-8, 8, 161)
_PHI = np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
_HE3 = _Z**3 - 3 * _Z
_HE4 = _Z**4 - 6 * _Z**2 + 3
_HE6 = _Z**6 - 15 * _Z**4 + 45 * _Z**2 - 15

# A plane is covered by rays from its origin. By symmetry, those in one quadrant are enough.
_RADII = _Z[_Z > -_STEP / 2]
_ANGLES = (np.arange(6)[:, None] + 0.5) * np.pi / 12
_RAYS = (_RADII * np.cos(_ANGLES), _RADII * np.sin(_ANGLES))


def negative_mass(parameters: Parameters, he6_factor: float) -> Values:
    """m, the magnitude of the density's integral over where it is negative, without glitches."""
    if parameters.geometry.is_aligned:
        return _area_below_zero(_density_on_a_line(parameters, he6_factor))
    if np.all(np.real(parameters.signal["kurtosis"]) >= 0):  # up to its limit, it is then positive
        return 0 * parameters.signal["kurtosis"]
    return _area_below_zero(_density_on_rays(parameters)).mean(axis=-1)


def _density_on_a_line(parameters: Parameters, he6_factor: float) -> Values:
    """The last axis is z, the combined stream in units of a burst's τ."""
    signal = parameters.signal
    xi = np.exp(signal["log_duty_cycle"])[..., None]
    g = np.asarray(signal["skewness"])[..., None]
    k = np.asarray(signal["kurtosis"])[..., None]
    signal_to_noise = np.asarray(signal["c2"] / parameters.combined_noise)[..., None]

    with_burst = _PHI * (1 + g / 6 * _HE3 + k / 24 * _HE4 + he6_factor * g * g / 72 * _HE6)
    narrowing = 1 + signal_to_noise / xi  # τ² over the noise's variance
    without_burst = np.sqrt(narrowing / (2 * np.pi)) * np.exp(-narrowing * _Z**2 / 2)
    return xi * with_burst + (1 - xi) * without_burst


def _density_on_rays(parameters: Parameters) -> Values:
    """The density times 2π·r. The last axes are the ray and r, in units of a burst's scatter."""

    def on_rays(values: Values) -> Values:
        return np.asarray(values)[..., None, None]

    signal = parameters.signal
    xi = np.exp(signal["log_duty_cycle"])
    variance = signal["c2"] / xi
    tau_squared = parameters.series_variance(variance)

    strengths, without_burst = [], _RADII
    precisions = parameters.geometry.precisions(parameters.core_variances)
    for z, precision in zip(_RAYS, precisions, strict=True):
        narrowing = on_rays(1 + variance * precision)
        strengths.append(on_rays(tau_squared * precision) / narrowing)
        without_burst = without_burst * np.sqrt(narrowing) * np.exp(-narrowing * z * z / 2)
    series = 1 + on_rays(signal["kurtosis"]) / 24 * series_shape(_RAYS, strengths)
    with_burst = _RADII * np.exp(-(_RADII**2) / 2) * series
    return on_rays(xi) * with_burst + on_rays(1 - xi) * without_burst


def _area_below_zero(density: Values) -> Values:
    # Straight lines between the nodes are integrated exactly, so that the result has no kinks.
    # A line from a to b has the area (a⁻ + b⁻)² / (|a| + |b|) · step/2 below 0.
    depth = -density * (density.real < 0)
    magnitude = density + 2 * depth  # abs() would lose the imaginary step
    depths = depth[..., 1:] + depth[..., :-1]
    magnitudes = magnitude[..., 1:] + magnitude[..., :-1]
    return (depths**2 / (magnitudes + 1e-100)).sum(-1) * _STEP / 2


def negativity_penalty(parameters: Parameters, he6_factor: float, n_samples: float) -> Values:
    """``(B − 1)²/B`` for ``B = T·(1 − ξ)·m`` above 1. It starts smoothly, and tends to the gain.

    The factor 1 − ξ makes it vanish at ξ = 1, where popcorn must equal the steady fit.
    """
    xi = np.exp(parameters.signal["log_duty_cycle"])
    gain = n_samples * (1 - xi) * negative_mass(parameters, he6_factor)
    excess = (gain - FREE_NEGATIVITY) * (gain.real > FREE_NEGATIVITY)
    return excess * excess / (excess + FREE_NEGATIVITY)
