"""Noise that rises so steeply towards low frequencies that a Hann window cannot hold it back.

The Einstein Telescope's noise has 1e16 times as much power at 1 Hz as at 100 Hz. Such a *wall*
leaks twice: through the window's sidelobes into the measured spectrum, and through the whitening
filter's sidelobes into the whitened strain. A Kaiser window mends the first, and a least-squares
correction of the filter mends the second. Both cost time and resolution, so they are used only
where a wall is seen to leak.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from skng._conditioning._filter import filter_gain
from skng._conditioning._gaps import Spans, starts_within
from skng._conditioning._raw_stretches import FILTER_SECONDS
from skng._conditioning._stretch_spectrum import (
    Array,
    hann_leakage,
    mean_spectrum,
    smoothed,
    spread_evenly,
)

# Every ground detector's wall lies below this frequency.
WALL_HZ = 20
# Leakage is suspected where it could be this share of what was measured, and matters from the next
# share of a bin's own power.
_SUSPECT = 0.25
_MATTERS = 0.05
# It is believed if the Hann window measures so many times as much as the Kaiser window does.
_CONFIRMED = 1.25
# Within so many bins, a Kaiser window spreads more power than a Hann window does.
_NEAREST_BINS = 4
# This window's sidelobes are 190 dB down, and its main lobe reaches 7.7 bins to either side.
_KAISER_BETA = 24.0
# Long segments narrow that lobe. The longest of these of which there are enough is taken.
_SEGMENT_SECONDS = (16, 8, FILTER_SECONDS)
_ENOUGH_SEGMENTS = 12
# The wall's spectrum is smoothed over this share of the frequency, up to where that is as wide as
# the smoothing of the rest.
_SMOOTHED_SHARE = 0.2
_FOOT_HZ = 12
# A bin there is a line if it stands so many times above its neighbours.
_LINE = 3.0
# The filter is fitted at so many frequencies in a Hz, and may change this far beyond the wall.
_POINTS_PER_HZ = 16
_ROOM_HZ = 6


@dataclass(frozen=True, eq=False)
class Wall:
    """One detector's spectrum, measured so that its wall does not leak.

    Attributes
    ----------
    without_leakage : ndarray
        The one-sided spectrum in strain²/Hz, in steps of 1/4 Hz.
    fine_frequencies, fine_power : ndarray
        The same at the best resolution that the data allow.
    """

    without_leakage: Array
    fine_frequencies: Array
    fine_power: Array

    def smoothed(self, n_segments: int) -> tuple[Array, NDArray[np.bool_]]:
        """As :func:`smoothed`, which would take the wall for a line, and blur its foot."""
        power = self.without_leakage
        foot = min(_FOOT_HZ * FILTER_SECONDS, len(power) // 2)
        # The foot is smoothed below. Here it only must not cast a line's skirts on the rest.
        levelled = power.copy()
        levelled[: foot // 2] = power[foot // 2]
        noise, lines = smoothed(levelled, n_segments)
        for at in range(foot):
            reach = int(_SMOOTHED_SHARE * at / 2)
            local_level = np.exp(np.log(power[at - reach : at + reach + 1]).mean())
            lines[at] = power[at] > _LINE * local_level
            noise[at] = max(power[at] * lines[at], local_level)
        return noise, lines

    def correction(self, wanted: Array, output_rate: int) -> Array:
        """What to add to the `wanted` gains, 1/4 Hz apart, so that their filter stops the wall.

        The filter's gain G(f) is linear in the wanted gains. The lowest of those are changed to
        minimise ``Σ P(f)·(G(f) − target(f))²``, the error of the whitened strain.
        """
        n_free = min((WALL_HZ + _ROOM_HZ) * FILTER_SECONDS, len(wanted) - 2)
        top = min(WALL_HZ + 2 * _ROOM_HZ, (len(wanted) - 1) / FILTER_SECONDS)
        frequencies = np.arange(round(top * _POINTS_PER_HZ)) / _POINTS_PER_HZ
        # The upper envelope, so that no chance dip of the estimate lets the wall through.
        log_power = np.log(maximum_filter1d(self.fine_power, 3))
        power = np.exp(np.interp(frequencies, self.fine_frequencies, log_power))
        # Noise that is multiplied by 1/amplitude comes out white.
        amplitude = np.sqrt(power * output_rate / 2)

        gain = filter_gain(wanted, _POINTS_PER_HZ)[: len(frequencies)]
        band_start = (np.argmax(wanted > 0) - 1) / FILTER_SECONDS
        # Where the wall is steepest, the plain filter overshoots. That is no target.
        target = np.where(frequencies > band_start, np.clip(gain, 0, 2 / amplitude), 0.0)
        effects = _effects(len(wanted), n_free, len(frequencies))
        weighted_errors = amplitude * (target - gain)
        changes = np.linalg.lstsq(amplitude[:, None] * effects, weighted_errors, rcond=1e-15)[0]
        return np.pad(changes, (0, len(wanted) - n_free))


@lru_cache(maxsize=4)
def _effects(n_wanted: int, n_free: int, n_points: int) -> Array:
    """The filter's gain at the first points, in a column for a unit of each free wanted gain."""
    units = np.eye(n_free, n_wanted)
    return np.column_stack([filter_gain(unit, _POINTS_PER_HZ)[:n_points] for unit in units])


def measure_wall(
    samples: NDArray[np.floating], runs: Spans, sample_rate: int, hann_power: Array, unit: float
) -> Wall | None:
    """The wall of the `samples`, if it has leaked into their `mean_spectrum` by a Hann window.

    `unit` turns such a spectrum into strain²/Hz.
    """
    leakage = wall_leakage(hann_power, 1 / FILTER_SECONDS)
    if not (leakage > _SUSPECT * hann_power).any():
        return None
    for seconds in _SEGMENT_SECONDS:
        length = seconds * sample_rate
        # This window is so narrow that segments a quarter apart are nearly independent.
        starts = starts_within(runs, length, step=length // 4)
        if len(starts) >= _ENOUGH_SEGMENTS:
            break
    fine_power = mean_spectrum(samples, spread_evenly(starts), np.kaiser(length, _KAISER_BETA))

    # The mean over each 1/4 Hz, whose two ends it shares with its neighbours.
    step = seconds // FILTER_SECONDS
    weights = np.convolve(np.ones(step) / step, [0.5, 0.5]) if step > 1 else [1.0]
    kaiser_power = np.convolve(fine_power, weights, "same")[::step]
    is_leaked = leakage > _MATTERS * kaiser_power
    excess = np.log(hann_power / kaiser_power)[is_leaked]
    if not len(excess) or excess.mean() < np.log(_CONFIRMED):
        return None
    is_leaked[: _FOOT_HZ * FILTER_SECONDS] = True
    return Wall(
        without_leakage=unit * np.where(is_leaked, kaiser_power, hann_power),
        fine_frequencies=np.arange(len(fine_power)) / seconds,
        fine_power=unit * fine_power,
    )


def wall_leakage(power: Array, resolution: float) -> Array:
    """The most power that a Hann window can carry from the wall into each higher bin."""
    wall = power[: math.ceil(WALL_HZ / resolution)]
    return np.convolve(wall, _sidelobes(len(power)))[: len(power)]


@lru_cache(maxsize=2)
def _sidelobes(n_bins: int) -> Array:
    return np.pad(hann_leakage(np.arange(_NEAREST_BINS, n_bins)), (_NEAREST_BINS, 0))
