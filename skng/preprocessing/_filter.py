"""One finite filter that whitens, delays, cuts out the band and resamples it.

Each piece of the band has a complex kernel in continuous time: the inverse amplitude spectrum over
that piece, cut to the filter's length by a Hann window. Its output is shifted down in frequency
until the pieces lie side by side from zero, and the real part of their sum is sampled at twice
their total width. Where two edges then overlap, their powers add up to one, so the output is white.

Blocks are filtered by FFT and overlap by more than the kernel, so the result does not depend on
where they join.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, rfft

from skng.preprocessing._layout import Layout, Spans

# The length of a block in filter lengths. Its first and last are overlap.
_BLOCK = 16
# Bins beyond an edge at which the window's side lobes, then below 1e-6, are cut off.
_SKIRT = 64
# The window averages bins as (1/4, 1/2, 1/4), which takes this value on an edge to √½.
_HALF_POWER = np.sqrt(2) - 0.5


@dataclass(frozen=True)
class Filter:
    """The factor `gain` takes bin `source` of an input block to bin `target` of the output."""

    layout: Layout
    offset: float
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    gain: NDArray[Any]

    def apply(self, column: NDArray[Any], usable: NDArray[np.bool_], spans: Spans) -> NDArray[Any]:
        """Return the output rows that `spans` number."""
        rows_out = self.layout.rows_out
        step = (_BLOCK - 2) * rows_out
        output = np.empty(sum(stop - start for start, stop in spans))
        filled = 0
        for start, stop in spans:
            for first in range(start - start % rows_out, stop, step):
                block = self._block(column, usable, (first // rows_out - 1) * self.layout.length)
                rows = block[rows_out:][max(start - first, 0) : min(stop - first, step)]
                output[filled : filled + len(rows)] = rows
                filled += len(rows)
        return output

    def _block(self, column: NDArray[Any], usable: NDArray[np.bool_], start: int) -> NDArray[Any]:
        size = _BLOCK * self.layout.length
        rows = slice(max(start, 0), min(start + size, len(column)))
        values = np.zeros(size)
        inside = values[rows.start - start : rows.stop - start]
        np.subtract(column[rows], self.offset, out=inside, where=usable[rows], dtype=np.float64)
        # A skirt can reach past zero or the Nyquist frequency, where the spectrum is mirrored.
        mirrored = self.source > size // 2
        taken = rfft(values)[np.where(mirrored, size - self.source, self.source)]
        np.conjugate(taken, out=taken, where=mirrored)
        packed = np.zeros(_BLOCK * self.layout.rows_out, dtype=complex)
        np.add.at(packed, self.target, self.gain * taken)
        return 2 * ifft(packed, norm="forward").real / size


def make_filter(layout: Layout, gain: NDArray[np.float64], offset: float, delay: float) -> Filter:
    """Add a delay and the band's shift to a `gain` that :func:`windowed_gain` gave."""
    sources, targets, packed = [], [], 0
    for low, high in layout.pieces:
        bins = np.arange(_BLOCK * (low - _SKIRT), _BLOCK * (high + 1 + _SKIRT))
        sources.append(bins)
        targets.append(bins - _BLOCK * (low - packed))
        packed += high - low
    source, target = np.concatenate(sources), np.concatenate(targets)
    phase = np.exp(-2j * np.pi * delay * source * layout.resolution / _BLOCK)
    size_in, size_out = _BLOCK * layout.length, _BLOCK * layout.rows_out
    return Filter(layout, offset, source % size_in, target % size_out, gain * phase)


def windowed_gain(layout: Layout, amplitude: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the kernels' spectra on a block's finer bins, given the `amplitude` wanted in each."""
    ends = np.cumsum([high - low + 1 for low, high in layout.pieces])
    gains = []
    for edges, wanted in zip(layout.pieces, np.split(amplitude, ends[:-1]), strict=True):
        shaped = wanted.copy()
        # At zero and at the Nyquist frequency an edge meets its own mirror image: amplitudes add.
        shaped[[0, -1]] *= [0.5 if at in (0, layout.length // 2) else _HALF_POWER for at in edges]
        kernel = ifft(np.pad(shaped, _SKIRT))
        lags = np.arange(len(kernel)) - len(kernel) // 2
        padded = np.zeros(_BLOCK * len(kernel), dtype=complex)
        padded[lags] = kernel[lags] * np.cos(np.pi * lags / len(kernel)) ** 2
        gains.append(fft(padded).real)
    return np.concatenate(gains)


def matched_gains(
    layout: Layout, spectra: list[NDArray[np.float64]]
) -> tuple[list[NDArray[np.float64]], float]:
    """Return two whitening gains of equal norm, and their overlap.

    They are scaled so that the covariance that a white common signal leaves between the outputs is
    its variance in the band.
    """
    gains = [windowed_gain(layout, np.sqrt(power.min() / power)) for power in spectra]
    first, second = (gain / np.linalg.norm(gain) for gain in gains)
    match = float(first @ second)
    scale = np.linalg.norm(windowed_gain(layout, np.ones(len(layout.bins)))) / np.sqrt(match)
    return [scale * first, scale * second], match
