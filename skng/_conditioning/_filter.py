"""The whitening filter of the separated searches: 4 s long, and applied by overlap-save."""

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
    """The exact gain of the filter that is nearest to the `wanted` gains, 1/4 Hz apart."""
    taps = irfft(wanted)
    # Negative lags come last, so this is a Hann window around the lag 0.
    taps *= np.cos(np.pi * np.arange(len(taps)) / len(taps)) ** 2
    half = len(taps) // 2
    padded = np.zeros(len(taps) * points_per_hz // FILTER_SECONDS)
    padded[:half] = taps[:half]
    padded[-half:] = taps[half:]
    return rfft(padded).real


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
