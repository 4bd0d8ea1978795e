"""Stationary Gaussian strain of any length, made in blocks.

Each block is drawn in frequency. Neighbours fade into each other with gains whose squares sum to 1,
which keeps the spectra the same at all times. A fade spreads power to other frequencies, though. So
a spectrum with a wall or a loud line gets long blocks, and a fade that is smooth to all orders.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq

from skng.datasets._processes import Array, add_overlap

# Takes frequencies to one-sided spectra, of shape (n_detectors, n_frequencies).
Spectra = Callable[[Array], Array]

# A short fade's curvature jumps at its end. That moves this share of the power, for each Hz, to a
# distance of 1 Hz, and it falls with the sixth power of the distance.
_LEAK_AT_1_HZ = 2.4e-7
# Short blocks serve if they add less than this share to the spectrum at every frequency.
_TOLERATED_LEAK = 0.01
# The slope of a long fade is a Kaiser window, whose ends are 2e-10 of its middle.
_KAISER_BETA = 25
# A detector whose signal is that of the others to this share of its power has none of its own.
_DEPENDENT = 1e-9


@dataclass(frozen=True)
class BlockLayout:
    """A block starts every `step` rows, and then overlaps the last one while it fades in."""

    step: int
    fade_in: Array
    sample_rate: int

    @classmethod
    def short(cls, sample_rate: int) -> "BlockLayout":
        progress = (np.arange(4 * sample_rate) + 0.5) / (4 * sample_rate)
        rise = np.sin(np.pi / 2 * progress) ** 2
        return cls(32 * sample_rate, np.sin(np.pi / 2 * rise), sample_rate)

    @classmethod
    def long(cls, sample_rate: int) -> "BlockLayout":
        slope = np.kaiser(64 * sample_rate + 1, _KAISER_BETA)
        rise = np.cumsum(slope[:-1]) / slope.sum()
        return cls(64 * sample_rate, np.sin(np.pi / 2 * rise), sample_rate)

    @property
    def length(self) -> int:
        return self.step + len(self.fade_in)

    @property
    def frequencies(self) -> Array:
        return rfftfreq(self.length, 1 / self.sample_rate)


def is_steep(spectra: Spectra, sample_rate: int) -> bool:
    """Whether short blocks would leak enough to show anywhere above 1 Hz."""
    blocks = BlockLayout.short(sample_rate)
    frequencies = blocks.frequencies
    powers = spectra(frequencies)
    # Around the circle of positive and negative frequencies, the leak is a convolution.
    circle = np.concatenate([powers, powers[:, -2:0:-1]], axis=1)
    distances = np.concatenate([frequencies, frequencies[-2:0:-1]])
    tail = (distances >= 1) * _LEAK_AT_1_HZ / np.maximum(distances, 1) ** 6 * frequencies[1]
    leak = irfft(rfft(circle) * rfft(tail))[:, : len(frequencies)]
    # Rounding in the transforms hides what is far weaker than the greatest power.
    unresolved = 1e-16 * powers.max(axis=1, keepdims=True)
    return bool(np.any((leak + unresolved > _TOLERATED_LEAK * powers)[:, frequencies >= 1]))


class GaussianProcess:
    """Gaussian strain with the given spectra, as a part of a simulation.

    The detectors are independent, unless `overlaps` takes frequencies to matrices γ, of shape
    (N, N, n_frequencies). Their cross spectra are then ``γ_ij·√(P_i·P_j)``.
    """

    def __init__(
        self, spectra: Spectra, overlaps: Spectra | None = None, *, sample_rate: int, seed: int
    ) -> None:
        steep = is_steep(spectra, sample_rate)
        self._blocks = BlockLayout.long(sample_rate) if steep else BlockLayout.short(sample_rate)
        self._seed = seed
        frequencies = self._blocks.frequencies
        # The real and the imaginary part of a transform each have the variance P·length·rate/4.
        scale = np.sqrt(self._blocks.length * sample_rate / 4)
        self._amplitudes = scale * np.sqrt(spectra(frequencies))
        self._mixing = None if overlaps is None else _cholesky(overlaps(frequencies))

    def add_to(self, data: Array, first_row: int) -> None:
        step = self._blocks.step
        first_block = max((first_row - len(self._blocks.fade_in)) // step, 0)
        last_block = (first_row + len(data) - 1) // step
        for index in range(first_block, last_block + 1):
            for column, values in zip(data.T, self._block(index), strict=True):
                add_overlap(column, values, index * step - first_row)

    def _block(self, index: int) -> Array:
        rng = np.random.default_rng([self._seed, index])
        n_detectors, n_frequencies = self._amplitudes.shape
        parts = rng.standard_normal((n_detectors, 2 * n_frequencies), np.float32)
        draws: NDArray[np.complex64] = parts.view(np.complex64)
        if self._mixing is not None:
            draws = np.einsum("ijf,jf->if", self._mixing, draws)
        block = irfft(self._amplitudes * draws, self._blocks.length)
        fade_in = self._blocks.fade_in
        if index > 0:
            block[:, : len(fade_in)] *= fade_in
        block[:, self._blocks.step :] *= fade_in[::-1]
        return block


def _cholesky(matrices: Array) -> Array:
    """Lower triangles L with ``L·Lᵀ`` equal to `matrices`, along the last axis.

    NumPy's refuses a singular matrix, which a triangle of detectors has. A detector's row depends
    only on the earlier ones, so adding a detector leaves the others' strain as it is.
    """
    factor = np.zeros_like(matrices)
    for j in range(len(matrices)):
        remainder = matrices[j:, j] - np.einsum("ikf,kf->if", factor[j:, :j], factor[j, :j])
        has_own = remainder[0] > _DEPENDENT * matrices[j, j]
        factor[j:, j, has_own] = remainder[:, has_own] / np.sqrt(remainder[0, has_own])
    return factor
