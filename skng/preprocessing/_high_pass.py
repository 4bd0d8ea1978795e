"""A high-pass filter for noise that rises too steeply below the band.

The Einstein Telescope's noise has 1e16 times as much power at 1 Hz as at 100 Hz. Such a *wall*
leaks through a Hann window's side lobes twice: into the measured spectrum, and through the
whitening filter into its output. So the wall is taken out first, by a filter that is 120 dB down.
That lengthens the filter's reach, and is done only where a wall is seen to leak.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import WALL_HZ, noise_spectrum, wall_leakage
from skng.preprocessing._filter_grid import FilterGrid

# Leakage matters once it is this share of the measured spectrum, on average over the band.
_TOLERATED_SHARE = 0.003
# The high-pass filter needs about so many bins to rise.
_LOWEST_BIN = 7
_MOST_SEGMENTS = 32


def higher(grid: FilterGrid) -> FilterGrid:
    """Give `grid` a high-pass filter, or raise the one that it has and cut off the bins below."""
    if grid.high_pass_bin:
        edge = grid.high_pass_bin + max(1, grid.high_pass_bin // 8)
    else:
        # Frequencies above the wall stay open, so that an earlier filter can be seen there.
        low, _ = grid.pieces[0]
        edge = max(min(low, math.ceil(WALL_HZ / grid.resolution)), _LOWEST_BIN)
    raised = replace(grid, high_pass_bin=edge).from_bin(edge)
    if not raised.pieces:
        raise ValueError(
            "The noise rises so steeply towards low frequencies that it leaks into all of the "
            f"band through a filter of {grid.duration:g} s. Lengthen filter_duration, or raise "
            "the band."
        )
    return raised


def wall_leaks(column: NDArray[np.floating], starts: list[int], grid: FilterGrid) -> bool:
    """Whether what the grid's high-pass filter leaves of the wall reaches into its band."""
    starts = starts[:: math.ceil(len(starts) / _MOST_SEGMENTS)]
    whole = replace(grid, pieces=((0, grid.length // 2),))
    power = noise_spectrum(column, starts, whole, grid.high_pass_taps)
    leakage = wall_leakage(power, grid.resolution)[grid.bins]
    return bool(np.mean(np.minimum(leakage / power[grid.bins], 1)) > _TOLERATED_SHARE)
