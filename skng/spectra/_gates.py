"""Finding the ticks of whitened strain that hold a glitch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, rfft

from skng._conditioning import (
    ConditionedStretch,
    excess_energy,
    loud_ticks,
    noise_quantile,
    true_spans,
)
from skng.detectors import light_travel_time

Mask = NDArray[np.bool_]

# The chance that a tick of Gaussian noise counts as a coincidence.
_COINCIDES = 1e-5
# One wave in two detectors has an overlap near 1, and two glitches seldom have as much as this.
_SAME_WAVE = 0.7
# The chance of that is measured on so many other times at which the second detector is loud.
_OTHER_TIMES = 16


class Gates(NamedTuple):
    """The gated ticks and the number of gates.

    `n_coincident` glitches of one detector had the same waveform in the other at the same time,
    where independent detectors would have given `n_by_chance`.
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
            for detector, excess in enumerate(_excess(stretch)):
                glitches[detector] |= loud_ticks(excess, stretch.bandwidth, threshold)

    gated = glitches[0] | glitches[1]
    return Gates(gated, len(true_spans(gated)), *_count_coincidences(first, glitches))


def _count_coincidences(stretch: ConditionedStretch, glitches: Mask) -> tuple[int, float]:
    """The glitches that look like one wave in both detectors, and the number that chance gives."""
    excess = _excess(stretch)
    loud = excess > noise_quantile(stretch.bandwidth, _COINCIDES)
    n_coincident = 0
    n_by_chance = 0.0
    counted = np.zeros_like(stretch.valid)
    for detector, other in ((0, 1), (1, 0)):
        other_ticks = np.flatnonzero(loud[other])
        for start, stop in true_spans(glitches[detector]):
            peak = start + int(np.argmax(excess[detector, start:stop]))
            # A burst that both detectors gate counts once.
            if counted[peak]:
                continue
            elsewhere = other_ticks[np.abs(other_ticks - peak) > 2]
            elsewhere = elsewhere[:: len(elsewhere) // _OTHER_TIMES + 1]
            alike = _overlaps(stretch, detector, peak, np.append(peak, elsewhere)) > _SAME_WAVE
            n_coincident += int(loud[other, peak] and alike[0])
            # The extra tenth of a match keeps the chance above 0 where none was seen.
            chance_of_alike = (alike[1:].sum() + 0.1) / (len(elsewhere) + 0.1)
            n_by_chance += max(loud[other, stretch.valid].mean(), _COINCIDES) * chance_of_alike
        counted = glitches[detector]
    return n_coincident, n_by_chance


def _overlaps(
    stretch: ConditionedStretch, detector: int, tick: int, other_ticks: NDArray[np.intp]
) -> NDArray[np.float64]:
    """How alike one detector around `tick` is to the other around each of `other_ticks`.

    This is the largest normalised correlation, over all phases and the delays that light allows.
    """
    ticks = np.append(tick, other_ticks)
    around = np.clip(ticks[:, None] + [-1, 0, 1], 0, len(stretch.valid) - 1)
    detectors = np.append(detector, np.full(len(other_ticks), 1 - detector))
    pieces = stretch.by_tick[detectors[:, None], around].reshape(len(ticks), -1).astype(np.float64)
    n_rows = pieces.shape[1]

    # Noise adds to the energies, and not to the correlation.
    degrees_of_freedom = 2 * stretch.bandwidth * n_rows / stretch.sample_rate
    of_noise = degrees_of_freedom * stretch.level[detectors, ticks]
    energies = np.maximum(np.sum(pieces**2, axis=1) - of_noise, of_noise / 2)
    # Positive frequencies alone give the correlation's envelope, which no phase changes.
    transforms = rfft(pieces)
    envelopes = 2 * np.abs(ifft(transforms[0].conj() * transforms[1:], n_rows))
    reach = int(light_travel_time(*stretch.detectors) * stretch.sample_rate) + 1
    largest = envelopes[:, np.arange(-reach, reach + 1)].max(axis=1)
    return np.asarray(largest / np.sqrt(energies[0] * energies[1:]))


def _excess(stretch: ConditionedStretch) -> NDArray[np.float64]:
    return excess_energy(stretch.power / stretch.level, stretch.valid, stretch.bandwidth)
