"""Finding the frequencies that an earlier filter has weakened."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._conditioning._gaps import true_spans
from skng._conditioning._grid import FrequencyGrid
from skng._conditioning._spectrum import noise_spectrum

# Below this frequency, noise on the ground rises by so many decades that all else looks empty.
_WALL_HZ = 25.0
# The usual filters against aliasing pass this part of the frequencies below the Nyquist one.
_PASSBAND = 0.8


def filtered_ranges(
    column: NDArray[Any], starts: list[int], grid: FrequencyGrid
) -> list[tuple[float, float]]:
    """Return the (low, high) ranges in Hz that an earlier filter weakened, signal and all."""
    holes = _empty_bins(noise_spectrum(column, starts, grid), grid)
    holes += _rolled_off_bins(column, starts, grid)
    return [(first * grid.resolution, last * grid.resolution) for first, last in holes]


def _rolled_off_bins(
    column: NDArray[Any], starts: list[int], grid: FrequencyGrid
) -> list[tuple[int, int]]:
    """The top of the spectrum, if the band reaches it and a filter against aliasing took it down.

    That filter took the signal down too, but whitening would read the low noise as sensitivity.
    """
    nyquist = grid.length // 2
    edge, width = round(_PASSBAND * nyquist), nyquist // 20
    if grid.pieces[-1][1] <= edge or width < 4:
        return []
    top = replace(grid, pieces=((edge - width, nyquist - width),))
    power = noise_spectrum(column, starts[:64], top)
    return [(edge, nyquist)] if np.median(power[-width:]) < 0.1 * np.median(power[:width]) else []


def _empty_bins(power: NDArray[np.float64], grid: FrequencyGrid) -> list[tuple[int, int]]:
    """Find the first and last bin of each range that an earlier filter has emptied.

    Whitening such a range would blow up rounding errors and leakage. It is one that falls to 1e-4
    of the typical power, followed outwards to where the power is back at a tenth.
    """
    bins = grid.bins
    above_wall = power[bins >= min(_WALL_HZ / grid.resolution, bins[-1] / 2)]
    # Most of the band may be empty, so what is typical is approached from above.
    floor = 1e-6 * np.quantile(above_wall, 0.9)
    if not (above_wall > floor).any():
        return [(0, grid.length // 2)]
    while (typical := np.median(above_wall[above_wall > floor])) > 1e4 * floor:
        floor = 1.001e-4 * typical
    return [
        (int(bins[start]), int(bins[stop - 1]))
        for start, stop in true_spans(power < 0.1 * typical)
        if power[start:stop].min() < 1e-4 * typical
    ]
