"""Signs that strain was filtered, whitened or inverted before it came here, and their warnings."""

from collections.abc import Iterable

import numpy as np

from skng._conditioning._stretch_spectrum import Array, line_skirts
from skng.exceptions import BoundaryWarning, FilteredStrainWarning, SkngWarning

# A detector's name, and the lowest and highest frequency in Hz.
FilteredRange = tuple[str, float, float]

# In strain²/Hz. No detector is within many decades of so loud.
_LOUDEST_STRAIN = 1e-30
# A detector's noise changes over its band by far more than this factor in power.
_FLAT = 1.5
# The noise of every ground detector rises towards low frequencies, from at least 45 Hz downwards.
_WALL_HZ = 45.0
# A band that starts above this is too near the foot of that wall to show it.
_HIGHEST_START_HZ = 25.0
# The floor of the noise is measured over this width.
_FLOOR_HZ = 6.0
# With n segments, the log ratio of two such floors scatters by about 0.6/√n. This is five of that.
_SURELY_LOWER = 3.0
# A line's skirts matter from this share of a floor.
_IN_SKIRTS = 0.3
# Noise puts Ω so many errors below 0 in 3 of 100,000 searches.
_LOWEST_SNR = -4.0


def is_too_loud(frequencies: Array, noise: Array, band: tuple[float, float]) -> bool:
    """Whether a smoothed spectrum is too loud in `band` to be that of raw strain."""
    inside = noise[(frequencies >= band[0]) & (frequencies <= band[1])]
    return bool(2 * np.count_nonzero(inside > _LOUDEST_STRAIN) > len(inside))


def is_too_flat(frequencies: Array, noise: Array) -> bool:
    """Whether a smoothed spectrum is too flat to be that of raw strain."""
    # Real noise can be flat across a narrow band, but not from the seismic wall upwards.
    edges = np.geomspace(10.0, 0.8 * frequencies[-1], 5)
    if edges[-1] < 8 * edges[0]:
        return False
    first, *others = np.searchsorted(frequencies, edges)
    levels = [np.median(piece) for piece in np.split(noise, [first, *others])[1:-1]]
    return bool(max(levels) < _FLAT * min(levels))


def missing_wall(
    frequencies: Array, power: Array, band: tuple[float, float], n_segments: int
) -> list[tuple[float, float]]:
    """The range to leave out if the noise falls towards the band's start, where it should rise.

    A gentle high-pass does that without making a dip, as it only cancels the seismic wall.
    """
    if band[0] > _HIGHEST_START_HZ or frequencies[-1] < 1.5 * _WALL_HZ:
        return []
    starts = np.arange(band[0], _WALL_HZ, 2.0)
    width = round(_FLOOR_HZ / frequencies[1])
    windows = np.searchsorted(frequencies, starts)[:, None] + np.arange(width)
    # A low quantile lies under the clusters of calibration lines.
    levels = np.quantile(power[windows], 0.2, axis=1)
    least_rise = np.exp(_SURELY_LOWER / np.sqrt(n_segments))
    if levels.max() < least_rise * levels[0]:
        return []
    # The skirts of a loud line can fill a whole window, which then says nothing of the floor.
    skirts = line_skirts(power, levels.min())[windows]
    levels[np.quantile(skirts, 0.5, axis=1) > _IN_SKIRTS * levels] = levels[0]
    if levels.max() < least_rise * levels[0]:
        return []
    # The filter still takes much of the power where the spectrum peaks.
    return [(0.0, 1.5 * float(starts[np.argmax(levels)] + _FLOOR_HZ / 2))]


def not_raw_warnings(
    filtered: Iterable[FilteredRange], whitened: Iterable[str]
) -> list[SkngWarning]:
    """The warnings for the `filtered` and `whitened_before` of conditioned stretches."""
    found: list[SkngWarning] = []
    if names := sorted(set(whitened)):
        found.append(
            FilteredStrainWarning(
                f"The spectrum of {' and '.join(names)} is flat, or far too loud for strain, as if "
                "it had been whitened or rescaled. Ω is then in no physical unit.",
                remedies=["Give the calibrated strain as it was recorded."],
            )
        )
    if ranges := joined_ranges(filtered):
        listed = "; ".join(f"{name} from {low:.4g} to {high:.4g} Hz" for name, low, high in ranges)
        found.append(
            FilteredStrainWarning(
                f"An earlier filter has weakened {listed}. That was left out, but Ω is still too "
                "low by whatever the filter took from the other frequencies.",
                remedies=["Give unfiltered strain."],
            )
        )
    return found


def below_zero_warnings(snr: float) -> list[SkngWarning]:
    """The warning for an Ω that is `snr` errors from 0, if that is far below."""
    if not snr <= _LOWEST_SNR:
        return []
    cause = (
        f"Ω lies {-snr:.1f} errors below 0, which no background can cause. The detectors "
        "share something else, and an upper limit would be far too low."
    )
    remedy = "Check each detector's name, sign and clock, and look for correlated noise."
    return [BoundaryWarning(cause, remedies=[remedy])]


def joined_ranges(ranges: Iterable[FilteredRange]) -> tuple[FilteredRange, ...]:
    """Each detector's ranges, with those that overlap made into one."""
    joined: list[FilteredRange] = []
    for name, low, high in sorted(ranges):
        if joined and joined[-1][0] == name and low <= joined[-1][2]:
            _, low, earlier_high = joined.pop()
            high = max(high, earlier_high)
        joined.append((name, low, high))
    return tuple(joined)
