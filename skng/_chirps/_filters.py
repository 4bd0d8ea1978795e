"""Matched filters, each at the lowest sample rate that holds it.

A filter's output z(t) is complex, so a rate need only span the width of its band. Values between
its samples follow by interpolation, which is done only where z is loud.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from skng._chirps._grid import BLOCK_SECONDS, N_PHASES, RATE_STEP
from skng._inference import Floats

Spectrum = NDArray[np.complex64]

N_TAPS = 12
_KAISER = 3.0
# Interpolation is good to about 2% in this share of the rate.
_USABLE_SHARE = 0.85
# Rates whose transforms are quick, in units of RATE_STEP.
_STEPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
# To lower its rate, a filter may lose at most this share of its squared signal-to-noise ratio.
_MOST_LOST = 0.12

# The glitches' shapes: three qualities in each of three parts of the band.
_QUALITIES = (2.5, 6.0, 15.0)
_N_BANDS = 3
N_SINE_GAUSSIAN_GROUPS = len(_QUALITIES) * _N_BANDS


@dataclass(frozen=True, eq=False)
class MatchedFilter:
    """A waveform over the root of the reference noise, with a sum of squares of 1.

    `spectrum` starts at `first_bin` of a block's transform. The output has the rate
    ``steps·RATE_STEP``.
    """

    spectrum: Spectrum
    first_bin: int
    steps: int

    @classmethod
    def of(cls, whitened: NDArray[np.inexact], price: float) -> Self:
        """Keep the part of a whole `whitened` spectrum that is worth the rate which it needs.

        One step of rate must bring the share `price` of the squared signal-to-noise ratio.
        """
        running = np.append(0, np.cumsum(np.abs(whitened) ** 2))
        options = []
        for steps in _STEPS:
            width = min(int(_USABLE_SHARE * steps * RATE_STEP * BLOCK_SECONDS), len(whitened))
            held = running[width:] - running[:-width]
            lost = 1 - held.max() / running[-1]
            cost = lost + price * steps
            options.append((lost > _MOST_LOST, cost, steps, int(held.argmax()), width))
        *_, steps, first, width = min(options)
        kept = whitened[first : first + width]
        return cls((kept / np.linalg.norm(kept)).astype(np.complex64), first, steps)

    @property
    def bins(self) -> slice:
        return slice(self.first_bin, self.first_bin + len(self.spectrum))

    @cached_property
    def taps(self) -> Spectrum:
        """For each of the `N_PHASES` places after a sample, the weights of the samples around."""
        lags = np.arange(N_PHASES)[:, None] / N_PHASES + (N_TAPS // 2 - 1) - np.arange(N_TAPS)
        window = i0(_KAISER * np.sqrt(1 - (2 * lags / N_TAPS) ** 2)) / i0(_KAISER)
        # The band is not centred on 0, so the kernel turns with its middle frequency.
        middle = self.first_bin + len(self.spectrum) / 2
        turns = middle / (self.steps * RATE_STEP * BLOCK_SECONDS)
        return (np.sinc(lags) * window * np.exp(2j * np.pi * turns * lags)).astype(np.complex64)


def block_frequencies(band: tuple[float, float]) -> Floats:
    """The frequencies of a block's transform, from 0 to the top of the band."""
    return np.arange(int(band[1] * BLOCK_SECONDS)) / BLOCK_SECONDS


def rising(frequencies: Floats, start: float) -> Floats:
    """A taper from 0 to 1 over the 2 Hz around `start`. A sharp edge would ring for long."""
    return np.sin(np.pi / 2 * np.clip((frequencies - start + 1) / 2, 0, 1)) ** 2


@lru_cache(maxsize=4)
def sine_gaussians(band: tuple[float, float]) -> list[tuple[MatchedFilter, int]]:
    """Filters for glitches, each with the number of its group."""
    frequencies = block_frequencies(band)
    in_band = rising(frequencies, band[0])
    span = np.log(band[1] / band[0])
    filters = []
    for kind, quality in enumerate(_QUALITIES):
        # Neighbours lie 0.9/Q apart, so that a shape between two matches them to 0.95.
        n_centres = max(round(span * quality / 0.9), _N_BANDS)
        for place in (np.arange(n_centres) + 0.5) / n_centres:
            centre = band[0] * np.exp(place * span)
            shape = np.exp(-((quality * (frequencies / centre - 1)) ** 2) / 2)
            group = kind * _N_BANDS + int(place * _N_BANDS)
            filters.append((MatchedFilter.of(shape * in_band, price=0.01), group))
    return filters
