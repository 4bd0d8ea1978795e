"""A density from its characteristic function."""

from collections.abc import Callable
from math import ceil, log2, sqrt

import numpy as np
from numpy.typing import NDArray

from skng.distributions._signal import Array, Signal

_MAX_POINTS_LOG2 = 22


def tail_reach(signal: Signal) -> float:
    """A distance from 0 beyond which the signal's density is lost in rounding."""
    # For rare sources, or exponential tails, c4/c2 is the square of the scale of the tails.
    excess_kurtosis = abs(signal._unit_cumulant(4))
    return sqrt(signal.variance) * (10 + 20 * sqrt(excess_kurtosis))


def invert(
    characteristic: Callable[[Array], NDArray[np.inexact]], *, reach: float, step: float
) -> tuple[Array, Array]:
    """A grid from ``-reach`` to ``reach``, and the density on it, to 1e-16 of its peak at best."""
    size = 2 ** min(ceil(log2(2 * reach / step)), _MAX_POINTS_LOG2)
    step = 2 * reach / size
    spectrum = np.conj(characteristic(2 * np.pi * np.fft.rfftfreq(size, step)))
    density = np.fft.fftshift(np.fft.irfft(spectrum, size)) / step
    return (np.arange(size, dtype=np.float64) - size // 2) * step, density
