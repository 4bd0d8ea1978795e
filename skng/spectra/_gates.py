"""Finding the ticks of whitened strain that hold a glitch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation, uniform_filter1d
from scipy.special import gammainccinv

from skng._conditioning import TICKS_PER_SECOND, ConditionedStretch, true_spans

Mask = NDArray[np.bool_]

# The chances that a tick of Gaussian noise starts a gate, extends one, or counts as a coincidence.
_STARTS = 1e-9
_EXTENDS = 1e-2
_COINCIDES = 1e-5


class Gates(NamedTuple):
    """The gated ticks and the number of gates.

    `n_coincident` glitches of one detector peaked while the other was loud too, where independent
    detectors would have given `n_by_chance`.
    """

    gated: Mask
    n_gates: int
    n_coincident: int
    n_by_chance: float


def find_gates(stretches: list[ConditionedStretch], threshold: float | None) -> Gates:
    """Gate whatever has a signal-to-noise ratio above `threshold` in either detector.

    The `stretches` are the same strain in different bands: a glitch that a wide band's noise hides
    may stand out in a narrow one. The first is used to look for coincidences.
    """
    first = stretches[0]
    glitches = np.zeros(first.power.shape, dtype=bool)
    if threshold is not None:
        for stretch in stretches:
            for detector in range(2):
                glitches[detector] |= _glitches(stretch, detector, threshold)

    excess = _excess_energy(first)
    loud = excess > _noise_quantile(first, _COINCIDES)
    n_coincident = 0
    n_by_chance = 0.0
    counted = np.zeros_like(first.valid)
    for detector, other in ((0, 1), (1, 0)):
        for start, stop in true_spans(glitches[detector]):
            peak = start + np.argmax(excess[detector, start:stop])
            # A burst that both detectors gate counts once.
            if not counted[peak]:
                n_coincident += int(loud[other, peak])
                n_by_chance += max(loud[other, first.valid].mean(), _COINCIDES)
        counted = glitches[detector]
    gated = glitches[0] | glitches[1]
    return Gates(gated, len(true_spans(gated)), n_coincident, n_by_chance)


def _glitches(stretch: ConditionedStretch, detector: int, threshold: float) -> Mask:
    excess = _excess_energy(stretch)[detector]
    raised = excess > _noise_quantile(stretch, _EXTENDS)
    starts = excess > max(threshold**2, _noise_quantile(stretch, _STARTS))
    found = binary_propagation(starts, mask=raised)

    # Scattered light is faint in each tick, but lasts. What is gated already does not count again.
    rest = np.where(found, 0.0, excess)
    in_a_second = TICKS_PER_SECOND * uniform_filter1d(rest, TICKS_PER_SECOND, mode="constant")
    lasting = in_a_second > max(threshold**2, _noise_quantile(stretch, _STARTS, TICKS_PER_SECOND))
    return found | binary_propagation(lasting & raised, mask=raised)


def _excess_energy(stretch: ConditionedStretch) -> NDArray[np.float64]:
    """Each tick's energy above the noise's. Summed over a glitch, it is the square of its SNR."""
    degrees_of_freedom = 2 * stretch.bandwidth / TICKS_PER_SECOND
    return degrees_of_freedom * (stretch.power / stretch.level - 1) * stretch.valid


def _noise_quantile(stretch: ConditionedStretch, chance: float, n_ticks: int = 1) -> float:
    """The excess energy that Gaussian noise exceeds in `n_ticks` with the given chance."""
    n_bins = max(n_ticks * stretch.bandwidth / TICKS_PER_SECOND, 1.0)
    return float(2 * (gammainccinv(n_bins, chance) - n_bins))
