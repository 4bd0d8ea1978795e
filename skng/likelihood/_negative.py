"""The probability that a series borrows by being negative where there are no samples.

The density integrates to 1, so negative mass elsewhere raises it at the samples: by that mass
times T in log likelihood. Rare bursts can borrow freely, and would find ln Λ above 10 in pure
noise. So the search charges them for what they borrow beyond an allowance.
"""

import numpy as np

from skng.likelihood._model import Model, Values

ALLOWANCE = 1.0  # in samples; a sound fit stays below it, and is then exactly the paper's
_STEP = 0.1
_Z = np.linspace(-8, 8, 161)
_PHI = np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
_HE3, _HE4 = _Z**3 - 3 * _Z, _Z**4 - 6 * _Z**2 + 3
_HE6 = _Z**6 - 15 * _Z**4 + 45 * _Z**2 - 15


def negative_mass(model: Model, sixth: float) -> Values:
    """The magnitude of the density's integral over where it is negative, without glitches."""
    widening = 1 + model.signal.c2 / model.duty_cycle / model.combined_noise
    xi, g, k, widening = (
        np.asarray(value)[..., None]
        for value in (model.duty_cycle, model.signal.skewness, model.signal.kurtosis, widening)
    )
    quiet = np.sqrt(widening / (2 * np.pi)) * np.exp(-widening * _Z**2 / 2)
    series = 1 + g / 6 * _HE3 + k / 24 * _HE4 + sixth * g * g / 72 * _HE6
    density = xi * _PHI * series + (1 - xi) * quiet
    # Straight lines between the nodes are integrated exactly, so the result has no kinks.
    below = -density * (density.real < 0)
    size = density + 2 * below
    area = (below[..., 1:] + below[..., :-1]) ** 2 / (size[..., 1:] + size[..., :-1] + 1e-100)
    return area.sum(-1) * _STEP / 2


def charge(model: Model, sixth: float, n_samples: float) -> Values:
    """What to subtract from the log likelihood. A steady signal, with ξ = 1, is not charged."""
    borrowed = n_samples * (1 - model.duty_cycle) * negative_mass(model, sixth)
    excess = (borrowed - ALLOWANCE) * (borrowed.real > ALLOWANCE)
    return excess * excess / (excess + ALLOWANCE)
