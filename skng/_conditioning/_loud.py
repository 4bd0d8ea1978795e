"""Finding the ticks of whitened strain that are louder than its noise."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation, uniform_filter1d
from scipy.special import gammainccinv

from skng._conditioning._level import TICKS_PER_SECOND
from skng._conditioning._stretch_spectrum import Array

# The chances that a tick of Gaussian noise starts a loud span, or extends one.
_STARTS = 1e-9
_EXTENDS = 1e-2


def excess_energy(relative_power: Array, valid: NDArray[np.bool_], bandwidth: float) -> Array:
    """Each tick's energy above the noise's. Summed over a glitch, it is the square of its SNR."""
    degrees_of_freedom = 2 * bandwidth / TICKS_PER_SECOND
    return degrees_of_freedom * (relative_power - 1) * valid


def noise_quantile(bandwidth: float, chance: float, n_ticks: int = 1) -> float:
    """The excess energy that Gaussian noise exceeds in `n_ticks` with the given chance."""
    n_bins = max(n_ticks * bandwidth / TICKS_PER_SECOND, 1.0)
    return float(2 * (gammainccinv(n_bins, chance) - n_bins))


def loud_ticks(excess: Array, bandwidth: float, threshold: float) -> NDArray[np.bool_]:
    """The ticks of whatever has a signal-to-noise ratio above `threshold` in one detector."""
    raised = excess > noise_quantile(bandwidth, _EXTENDS)
    starts = excess > max(threshold**2, noise_quantile(bandwidth, _STARTS))
    found = _extended(starts, raised)

    # Scattered light is faint in each tick, but lasts. What is found already does not count again.
    rest = np.where(found, 0.0, excess)
    in_a_second = TICKS_PER_SECOND * uniform_filter1d(rest, TICKS_PER_SECOND, mode="constant")
    lasting = in_a_second > max(threshold**2, noise_quantile(bandwidth, _STARTS, TICKS_PER_SECOND))
    return found | _extended(lasting & raised, raised)


def _extended(starts: NDArray[np.bool_], raised: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The `starts`, with the `raised` ticks that adjoin them. Most stretches have none."""
    return binary_propagation(starts, mask=raised) if starts.any() else starts
