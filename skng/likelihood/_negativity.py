"""What a series gains by being negative where there are no samples, and the penalty for it.

The density integrates to 1, so a negative mass m elsewhere raises it at the samples, by T·m in log
likelihood. Rare bursts can do so freely, and would find ln Λ above 10 in pure noise.
"""

import numpy as np

from skng.likelihood._parameters import Parameters, Values

FREE_NEGATIVITY = 1.0  # in samples. A sound fit stays below it, and is then exactly the paper's.

_STEP = 0.1
_Z = np.linspace(-8, 8, 161)
_PHI = np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
_HE3 = _Z**3 - 3 * _Z
_HE4 = _Z**4 - 6 * _Z**2 + 3
_HE6 = _Z**6 - 15 * _Z**4 + 45 * _Z**2 - 15


def negative_mass(parameters: Parameters, he6_factor: float) -> Values:
    """m, the magnitude of the density's integral over where it is negative, without glitches."""
    # The last axis is z, the combined stream in units of a burst's τ.
    signal = parameters.signal
    xi = np.exp(signal["log_duty_cycle"])[..., None]
    g = np.asarray(signal["skewness"])[..., None]
    k = np.asarray(signal["kurtosis"])[..., None]
    signal_to_noise = np.asarray(signal["c2"] / parameters.combined_noise)[..., None]

    with_burst = _PHI * (1 + g / 6 * _HE3 + k / 24 * _HE4 + he6_factor * g * g / 72 * _HE6)
    narrowing = 1 + signal_to_noise / xi  # τ² over the noise's variance
    without_burst = np.sqrt(narrowing / (2 * np.pi)) * np.exp(-narrowing * _Z**2 / 2)
    density = xi * with_burst + (1 - xi) * without_burst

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
