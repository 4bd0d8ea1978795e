"""One finite filter that whitens, delays, cuts out the band and resamples it.

Each piece of the band has a complex kernel in continuous time: the inverse amplitude spectrum over
that piece, cut to the filter's length by a Hann window. Its output is shifted down in frequency
until the pieces lie side by side from zero, and the real part of their sum is sampled at twice
their total width. Where two edges then overlap, their powers add up to one, so the output is white.

Blocks are filtered by FFT and overlap by more than the kernel, so the result does not depend on
where they join.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, rfft

from skng._conditioning import Spans
from skng.preprocessing._filter_grid import FilterGrid

# The length of a block in filter lengths. Its first and last are overlap.
_LENGTHS_PER_BLOCK = 16
# Bins beyond an edge at which the window's side lobes, then below 1e-6, are cut off.
_SIDE_BINS = 64
# The window averages bins as (1/4, 1/2, 1/4), which takes this value on an edge to √½.
_HALF_POWER = np.sqrt(2) - 0.5
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True)
class Filter:
    """One detector's filter.

    It subtracts `offset`, and multiplies the bins of each block by the complex `gain`. Those are
    the bins of each piece of the band in turn, with `_SIDE_BINS` on either side.
    """

    grid: FilterGrid
    offset: float
    gain: NDArray[Any]

    def apply(self, column: NDArray[Any], usable: NDArray[np.bool_], spans: Spans) -> NDArray[Any]:
        """Return the output rows that `spans` number."""
        rows_out = self.grid.rows_out
        # The first and the last filter length of a block are spoilt by wrapping around.
        good_rows = (_LENGTHS_PER_BLOCK - 2) * rows_out
        output = np.empty(sum(stop - start for start, stop in spans))
        n_filled = 0
        for start, stop in spans:
            for first in range(start - start % rows_out, stop, good_rows):
                first_input = (first // rows_out - 1) * self.grid.length
                block = self._filtered_block(column, usable, first_input)
                good = block[rows_out : rows_out + good_rows]
                wanted = good[max(start - first, 0) : stop - first]
                output[n_filled : n_filled + len(wanted)] = wanted
                n_filled += len(wanted)
        return output

    @cached_property
    def _bins(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        source, target = _block_bins(self.grid)
        size_in = _LENGTHS_PER_BLOCK * self.grid.length
        size_out = _LENGTHS_PER_BLOCK * self.grid.rows_out
        return source % size_in, target % size_out

    def _filtered_block(
        self, column: NDArray[Any], usable: NDArray[np.bool_], start: int
    ) -> NDArray[Any]:
        size = _LENGTHS_PER_BLOCK * self.grid.length
        # Gaps, and whatever lies beyond the ends, are zero.
        rows = slice(max(start, 0), min(start + size, len(column)))
        values = np.zeros(size)
        inside = values[rows.start - start : rows.stop - start]
        np.subtract(column[rows], self.offset, out=inside, where=usable[rows], dtype=np.float64)

        # Side bins can reach past zero or the Nyquist frequency, where the spectrum is mirrored.
        source, target = self._bins
        mirrored = source > size // 2
        spectrum = rfft(values)[np.where(mirrored, size - source, source)]
        np.conjugate(spectrum, out=spectrum, where=mirrored)

        shifted = np.zeros(_LENGTHS_PER_BLOCK * self.grid.rows_out, dtype=complex)
        np.add.at(shifted, target, self.gain * spectrum)
        return 2 * ifft(shifted, norm="forward").real / size


def _block_bins(grid: FilterGrid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The bins of an input block that the filter takes, and the bins that it moves them to."""
    sources, targets = [], []
    next_free_bin = 0
    for low, high in grid.pieces:
        first, stop = low - _SIDE_BINS, high + 1 + _SIDE_BINS
        bins = np.arange(_LENGTHS_PER_BLOCK * first, _LENGTHS_PER_BLOCK * stop)
        sources.append(bins)
        targets.append(bins - _LENGTHS_PER_BLOCK * (low - next_free_bin))
        next_free_bin += high - low
    return np.concatenate(sources), np.concatenate(targets)


def block_frequencies(grid: FilterGrid) -> NDArray[np.float64]:
    """The frequency in Hz of each bin of a filter's gain."""
    return _block_bins(grid)[0] * grid.resolution / _LENGTHS_PER_BLOCK


def matched_gains(
    grid: FilterGrid, spectra: NDArray[np.float64]
) -> tuple[list[NDArray[np.float64]], float]:
    """Return whitening gains of equal norm for the columns of `spectra`, and their overlap.

    The spectra are those after the grid's high-pass filter, which the gains include. The gains are
    scaled so that the covariance that a white common signal leaves between the outputs is its
    variance in the band. That holds for two different spectra, or any number of equal ones.
    """
    high_pass = grid.high_pass_gain(_block_bins(grid)[0], _LENGTHS_PER_BLOCK)
    gains = [high_pass * _windowed_gain(grid, np.sqrt(power.min() / power)) for power in spectra.T]
    gains = [gain / np.linalg.norm(gain) for gain in gains]
    match = float(gains[0] @ gains[1])
    # The covariance goes as the match. It must equal that of two filters that only cut the band.
    band_alone = _windowed_gain(grid, np.ones(len(grid.bins)))
    scale = np.linalg.norm(band_alone) / np.sqrt(match)
    return [scale * gain for gain in gains], match


class SignalWeights(NamedTuple):
    """The `weights`, in Hz, with which a common signal's spectrum adds up to its c2."""

    frequencies: NDArray[np.float64]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, filters: Sequence[Filter]) -> "SignalWeights":
        grid = filters[0].grid
        frequencies = block_frequencies(grid)
        products = np.abs(filters[0].gain * filters[1].gain)
        # The far side bins weigh nothing, and may lie where no spectrum is defined.
        inside = (frequencies > 0) & (products > _NEGLIGIBLE_WEIGHT * products.max())
        bandwidth = grid.output_rate / 2
        return cls(frequencies[inside], products[inside] * bandwidth / products[inside].sum())

    def mixed_with(self, other: "SignalWeights", share: float) -> "SignalWeights":
        """The weights of rows of which this `share` went through the `other` filters."""
        both = np.concatenate([self.frequencies, other.frequencies])
        frequencies, places = np.unique(both, return_inverse=True)
        parts = np.concatenate([(1 - share) * self.weights, share * other.weights])
        return SignalWeights(frequencies, np.bincount(places, parts).astype(np.float64))


def _windowed_gain(grid: FilterGrid, amplitude: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the kernels' spectra on a block's finer bins, given the `amplitude` wanted in each."""
    ends = np.cumsum([high - low + 1 for low, high in grid.pieces])
    gains = []
    for edges, wanted in zip(grid.pieces, np.split(amplitude, ends[:-1]), strict=True):
        shaped = wanted.copy()
        # At zero and at the Nyquist frequency an edge meets its own mirror image: amplitudes add.
        shaped[[0, -1]] *= [0.5 if at in (0, grid.length // 2) else _HALF_POWER for at in edges]
        kernel = ifft(np.pad(shaped, _SIDE_BINS))
        lags = np.arange(len(kernel)) - len(kernel) // 2
        hann = np.cos(np.pi * lags / len(kernel)) ** 2
        padded = np.zeros(_LENGTHS_PER_BLOCK * len(kernel), dtype=complex)
        padded[lags] = kernel[lags] * hann
        gains.append(fft(padded).real)
    return np.concatenate(gains)
