"""The running level of whitened noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv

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
    firsts = np.unique(np.r_[0 : len(values) - width : TICKS_PER_SECOND, len(values) - width])
    windows = sliding_window_view(values, width)[firsts]
    medians = np.sort(windows, axis=1)[:, [width // 2]]

    # A tick's power has a gamma distribution, whose shape is its number of independent bins.
    shape = max(bandwidth / TICKS_PER_SECOND, 1.0)
    lowest = gammaincinv(shape, _TRIMMED) / gammaincinv(shape, 0.5)
    highest = gammainccinv(shape, _TRIMMED) / gammaincinv(shape, 0.5)
    kept = (windows >= lowest * medians) & (windows <= highest * medians)
    means = (windows * kept).sum(axis=1) / kept.sum(axis=1)

    level[valid] = np.interp(np.arange(len(values)), firsts + (width - 1) / 2, means)
    return level
