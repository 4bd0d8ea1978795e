"""The running level of whitened noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import gammaincinv

# Validity, power and level are kept for ticks of an eighth of a second.
TICKS_PER_SECOND = 8
LEVEL_SECONDS = 16
# The share of Gaussian noise that is trimmed from each tail.
_TRIMMED = 1e-4


def running_level(
    power: NDArray[np.float64], valid: NDArray[np.bool_], bandwidth: float
) -> NDArray[np.float64]:
    """The trimmed mean of each tick's `power` over the 16 s around it.

    A tick is left out if noise at the level of the window's median would hardly give it. That drops
    glitches, and the far side of a step. The gaps between valid ticks are closed up.
    """
    level = np.ones(len(power))
    if not valid.any():
        return level
    values = power[valid]
    width = min(LEVEL_SECONDS * TICKS_PER_SECOND, len(values))
    # One window for each second is enough for so slow a curve.
    last = len(values) - width
    firsts = np.append(np.arange(0, last, TICKS_PER_SECOND), last)
    windows = sliding_window_view(values, width)[firsts]
    medians = np.sort(windows, axis=1)[:, [width // 2]]

    # A tick's power has a gamma distribution, whose shape is its number of independent bins.
    shape = max(bandwidth / TICKS_PER_SECOND, 1.0)
    lowest, median, highest = gammaincinv(shape, [_TRIMMED, 0.5, 1 - _TRIMMED])
    kept = (windows >= lowest / median * medians) & (windows <= highest / median * medians)
    means = np.einsum("wt,wt->w", windows, kept) / np.count_nonzero(kept, axis=1)

    level[valid] = np.interp(np.arange(len(values)), firsts + (width - 1) / 2, means)
    return level
