"""The whitening filter of the separated searches: 4 s long, and applied by overlap-save."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from skng._conditioning._raw_stretches import FILTER_SECONDS, MARGIN_SECONDS
from skng._conditioning._stretch_spectrum import Array

Blocks = NDArray[np.complexfloating]

# A full stretch has eight blocks of this length, and the Fourier transform takes four side by side.
BLOCK_SECONDS = 36
_BLOCKS_PER_BATCH = 4
_STEP_SECONDS = BLOCK_SECONDS - FILTER_SECONDS
# A sharp edge of the wanted gain is spread over this many Hz on either side.
EDGE_HZ = 2 / FILTER_SECONDS


def filter_gain(wanted: Array, points_per_hz: int) -> Array:
    """The exact gain of the filter that is nearest to the `wanted` gains, 1/4 Hz apart.

    That is the transform of its taps, padded with zeros. It is quicker to transform the taps alone,
    once for each shift of the grid of 1/4 Hz by a point.
    """
    n_lags = len(wanted)
    n_shifts = points_per_hz // FILTER_SECONDS
    # The taps are symmetric, so the lags from 0 upwards tell all.
    taps = irfft(wanted)[:n_lags]
    shifted = irfft(taps * _window_and_shifts(n_lags, n_shifts), norm="forward")
    # The negative frequencies of a shift up by r are the positive ones of a shift down by r.
    mirrored = shifted[(n_shifts - 1) // 2 : 0 : -1, ::-1]
    gain = np.empty((n_lags, n_shifts))
    gain[:, : len(shifted)] = shifted[:, :n_lags].T
    gain[:, len(shifted) :] = mirrored[:, :n_lags].T
    return gain.ravel()[: (n_lags - 1) * n_shifts + 1]


@lru_cache(maxsize=16)
def _window_and_shifts(n_lags: int, n_shifts: int) -> NDArray[np.complex128]:
    """A Hann window around the lag 0, times the phases of each shift up to half a bin."""
    angles = np.linspace(0, np.pi, n_lags)
    shifts = np.arange(n_shifts // 2 + 1) / n_shifts
    return np.cos(angles / 2) ** 2 * np.exp(1j * np.outer(shifts, angles))


def seconds_in_blocks(duration: int) -> int:
    """The length, margins included, to which a stretch is padded so that its last block is full."""
    n_blocks = -(-duration // _STEP_SECONDS)
    return n_blocks * _STEP_SECONDS + FILTER_SECONDS


def block_transforms(samples: NDArray[np.floating], sample_rate: int) -> Blocks:
    blocks = sliding_window_view(samples, BLOCK_SECONDS * sample_rate)
    return rfft(blocks[:: _STEP_SECONDS * sample_rate])


def apply_gain(blocks: Blocks, gain: Array, rate: int, out: NDArray[np.float32]) -> None:
    """Filter into `out`, at `rate`. A shorter inverse transform lowers the rate for free."""
    factor = gain.astype(blocks.dtype)
    step = _STEP_SECONDS * rate
    for first in range(0, len(blocks), _BLOCKS_PER_BATCH):
        product = blocks[first : first + _BLOCKS_PER_BATCH, : len(gain)] * factor
        filtered = irfft(product.astype(np.complex64, copy=False), BLOCK_SECONDS * rate)
        for index, block in enumerate(filtered, start=first):
            target = out[index * step : (index + 1) * step]
            target[:] = block[MARGIN_SECONDS * rate :][: len(target)]
