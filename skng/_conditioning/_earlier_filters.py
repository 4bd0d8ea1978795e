"""Finding the frequencies that an earlier filter has weakened.

A filter lowers signal and noise alike, but whitening takes low noise for sensitivity. It would put
nearly all its weight on the filter's skirts, where little signal is left.

A detector's noise is a sum of power laws, with lines on top. On logarithmic axes such a sum curves
upwards, so it stays above the continuation of any part of itself. A filter makes the spectrum curve
downwards instead, over a *shoulder*. The search has three steps:

1. Find the *dips*, where the spectrum lies far below the continuation of some other part.
2. Climb out of each dip on both sides, to where the slope is one that noise can have.
3. Step back from that shoulder by the width of the skirt, to where the filter passes about 90%.

Ripple or an even loss inside the passband cannot be told from the noise's own shape. But filters
with ripple also have sharp edges, so such an edge is reported even outside the band.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import grey_opening
from scipy.special import betaincinv

from skng._conditioning._gaps import true_spans
from skng._conditioning._grid import FrequencyGrid
from skng._conditioning._spectrum import noise_spectrum

Floats = NDArray[np.float64]

_MOST_SEGMENTS = 32
_FEWEST_BINS = 32
_NODES_PER_OCTAVE = 12
_STEP = np.log(2) / _NODES_PER_OCTAVE
_HALF_OCTAVE = _NODES_PER_OCTAVE // 2
# Below this frequency, noise on the ground rises by so many decades that all else looks empty.
_WALL_HZ = 25.0
# Strain that is sampled too slowly to reach far beyond that can still hold the steepest part.
_LOWEST_WALL_HZ = 5.0
# A dip lies this many times below the continuation. For a single bin the factor is larger, and
# larger again where there are so few segments that noise would fall so low with this chance.
_DIP, _DIP_OF_ONE_BIN = 10.0, 25.0
_CHANCE = 1e-7
# Simple models of noise level off below a corner, and fall with this power of frequency above it.
_RED_NOISE = 2.0
# How much steeper than expected the noise may be, as a power of frequency.
_SLACK = 0.75
# The band must reach this many widths of the skirt past its half-power point to count as affected.
# What is then left out is wider, so that other data through the same filter pass with the rest.
_AFFECTED_MARGIN, _SAFE_MARGIN = 0.75, 1.5
# A sharp edge falls from a half to a twentieth of the power within this ratio of frequencies.
_SHARP = 1.06
# Below this share of the Nyquist frequency, an edge is not that of the filter against aliasing.
_BELOW_ALIASING = 0.7


def filtered_ranges(
    column: NDArray[Any],
    starts: list[int],
    grid: FrequencyGrid,
    high_pass: Floats | None,
    high_pass_bin: int,
) -> list[tuple[float, float]]:
    """Return the (low, high) ranges in Hz to leave out of `grid`, as an earlier filter cut them.

    The spectrum is measured through the taps `high_pass`, which pass all from `high_pass_bin` on.
    """
    # A skirt inside the band is often known only by the stopband outside it.
    whole = replace(grid, pieces=((0, grid.length // 2),))
    some_starts = starts[:: -(-len(starts) // _MOST_SEGMENTS)]
    power = noise_spectrum(column, some_starts, whole, high_pass)
    # That filter is no earlier one.
    power[:high_pass_bin] = power[high_pass_bin]
    return ranges_to_leave_out(
        find_dips(whole.frequencies, power, len(some_starts)), grid.passbands
    )


def find_dips(frequencies: Floats, power: Floats, n_segments: int = _MOST_SEGMENTS) -> list["Dip"]:
    """The dips in a spectrum of `n_segments`, from 0 to the Nyquist frequency."""
    if len(frequencies) < _FEWEST_BINS:
        return []
    spectrum = _LogSpectrum.of(frequencies, power)
    # A robust spectrum is as low as the median of its segments, which has a beta distribution.
    middle = (n_segments + 1) / 2
    depth = max(_DIP_OF_ONE_BIN, 1 / betaincinv(middle, middle, _CHANCE))
    nyquist = float(frequencies[-1])
    return [
        Dip(spectrum.skirt(first, direction=-1), spectrum.skirt(last, direction=+1), nyquist)
        for first, last in spectrum.dips(depth)
    ]


def ranges_to_leave_out(dips: list["Dip"], band: ArrayLike) -> list[tuple[float, float]]:
    """The ranges of the dips that bear on `band`: (low, high) in Hz, or a list of such pairs."""
    return [dip.safe_range for dip in dips if dip.reaches(band) or dip.may_have_ripple]


@dataclass(frozen=True)
class _Skirt:
    """One side of a dip: where its power is a half, and a twentieth, of that at the shoulder."""

    half_power_hz: float
    width_ratio: float = 1.0

    def edge(self, margin: float) -> float:
        """The frequency that lies `margin` widths of the skirt towards the passband."""
        return float(self.half_power_hz * self.width_ratio**margin)


@dataclass(frozen=True)
class Dip:
    """Frequencies that a filter has weakened, between two skirts."""

    below: _Skirt
    above: _Skirt
    nyquist: float

    @property
    def safe_range(self) -> tuple[float, float]:
        return self.below.edge(_SAFE_MARGIN), min(self.above.edge(_SAFE_MARGIN), self.nyquist)

    def reaches(self, band: ArrayLike) -> bool:
        lows, highs = np.reshape(band, (-1, 2)).T
        starts_below = lows < self.above.edge(_AFFECTED_MARGIN)
        ends_above = highs > self.below.edge(_AFFECTED_MARGIN)
        return bool(np.any(starts_below & ends_above))

    @property
    def may_have_ripple(self) -> bool:
        """Whether a stopband, wider than a notch, ends as sharply as a Chebyshev filter's does."""
        if self.above.half_power_hz < np.sqrt(2) * self.below.half_power_hz:
            return False
        return any(
            _WALL_HZ < skirt.half_power_hz < _BELOW_ALIASING * self.nyquist
            and 1 / _SHARP < skirt.width_ratio < _SHARP
            for skirt in (self.below, self.above)
        )


@dataclass(frozen=True)
class _LogSpectrum:
    """The logarithm of a spectrum in each bin, and of its floor at nodes a semitone apart."""

    frequencies: Floats
    log_power: Floats
    nodes: Floats
    floor: Floats
    lowest_natural: Floats
    lowest_if_red: Floats

    @classmethod
    def of(cls, frequencies: Floats, power: Floats) -> "_LogSpectrum":
        log_power = np.log(np.maximum(power, np.finfo(float).tiny))
        centres, groups = _node_windows(len(frequencies))
        # Short windows are filled up with infinity, which sorts last.
        padded = np.append(log_power, np.inf)
        medians = []
        for bins, sizes in groups:
            ordered, rows = np.sort(padded[bins], axis=1), np.arange(len(sizes))
            medians.append((ordered[rows, (sizes - 1) // 2] + ordered[rows, sizes // 2]) / 2)
        # The median removes single lines, and the opening clusters of them up to three nodes wide.
        floor = grey_opening(np.concatenate(medians), size=4, mode="nearest")
        nodes = centres * frequencies[1]
        return cls(frequencies, log_power, nodes, floor, *_lowest_natural(nodes, floor))

    @cached_property
    def typical(self) -> Floats:
        return _typical_log_noise(self.nodes)

    @cached_property
    def in_dip(self) -> NDArray[np.bool_]:
        """Whether each node lies in a dip."""
        return self.floor < self.lowest_natural - np.log(_DIP)

    def dips(self, depth_of_one_bin: float) -> list[tuple[int, int]]:
        """The first and the last bin of each dip that red noise cannot explain."""
        spans = true_spans(self._far_below(self.lowest_natural, depth_of_one_bin))
        if not spans:
            return []
        beyond_red = self._far_below(self.lowest_if_red, depth_of_one_bin)
        return [(start, stop - 1) for start, stop in spans if beyond_red[start:stop].any()]

    def _far_below(self, lowest: Floats, depth_of_one_bin: float) -> NDArray[np.bool_]:
        """Whether each bin lies far below the `lowest` log power of the nodes."""
        lowest_in_bins = np.interp(self.frequencies, self.nodes, lowest)
        low = self.log_power < lowest_in_bins - np.log(depth_of_one_bin)
        low |= np.interp(self.frequencies, self.nodes, self.floor < lowest - np.log(_DIP)) == 1
        # Taking out the offset empties the first bins of any spectrum.
        low[:3] = low[3]
        return low

    def skirt(self, dip_bin: int, direction: int) -> _Skirt:
        """Climb from `dip_bin` to higher (+1) or lower (−1) frequencies, and measure the skirt."""
        shoulder = self._shoulder(self.frequencies[dip_bin], direction)
        if shoulder is None:
            return _Skirt(np.inf if direction > 0 else 0.0)
        resolution = self.frequencies[1]
        shoulder_bin = round(self.nodes[shoulder] / resolution)
        first, last = sorted([dip_bin, shoulder_bin])
        climb = self.log_power[first : last + 1] - self.floor[shoulder]
        # Counting the bins below a level finds where it is crossed, in spite of scatter and lines.
        half, twentieth = (
            max(dip_bin + direction * (np.count_nonzero(climb < -np.log(factor)) - 0.5), 0.5)
            for factor in (2, 20)
        )
        return _Skirt(half * resolution, half / twentieth)

    def _shoulder(self, dip_hz: float, direction: int) -> int | None:
        """The first node beyond which the floor rises no faster than noise can."""
        way = np.flatnonzero(direction * (self.nodes - dip_hz) > 0)[::direction]
        ahead = np.clip(way + direction * _HALF_OCTAVE, 0, len(self.nodes) - 1)
        distance = _STEP * np.maximum(np.abs(ahead - way), 1)
        rise = (self.floor[ahead] - self.floor[way]) / distance
        natural_rise = np.maximum(self.typical[ahead] - self.typical[way], 0) / distance
        outside = ~self.in_dip[way] & ~self.in_dip[ahead]
        if not outside.any():
            return None
        # Noise that is steep throughout, such as a random walk, sets its own standard.
        ordered = np.sort(rise[outside])
        lowest_fifth = np.interp(0.2 * (len(ordered) - 1), np.arange(len(ordered)), ordered)
        natural_rise = np.maximum(natural_rise, lowest_fifth)
        return int(way[np.argmax(outside & (rise <= natural_rise + _SLACK))])


@lru_cache(maxsize=8)
def _node_windows(n_bins: int) -> tuple[Floats, list[tuple[NDArray[np.intp], NDArray[np.intp]]]]:
    """The nodes, in bins. Also, an octave at a time, the bins around each node and their number."""
    top_bin = n_bins - 1
    centres = top_bin * np.exp(-_STEP * np.arange(np.log(top_bin / 3) / _STEP))[::-1]
    groups = []
    for first in range(0, len(centres), _NODES_PER_OCTAVE):
        some = centres[first : first + _NODES_PER_OCTAVE]
        reach = np.maximum(some * _STEP / 2, 2)
        starts = np.round(some - reach).astype(np.intp)
        stops = np.minimum(np.round(some + reach).astype(np.intp) + 1, n_bins)
        bins = starts[:, None] + np.arange((stops - starts).max())
        groups.append((np.where(bins < stops[:, None], bins, n_bins), stops - starts))
    return centres, groups


def _typical_log_noise(frequencies: Floats) -> Floats:
    """The steepest shape of a ground detector's noise: the seismic wall, and shot noise."""
    return np.log((45 / frequencies) ** 8 + (80 / frequencies) ** 3 + 1 + (frequencies / 300) ** 2)


def _lowest_natural(nodes: Floats, floor: Floats) -> tuple[Floats, Floats]:
    """The least log power that unfiltered noise can have at each node, given the other nodes.

    Each half octave is continued from its lowest point to both sides. The continuation falls as
    that half octave does or as a detector's noise does, whichever is more, and by the slack too.
    The second result also lets it fall as red noise does, towards higher frequencies.
    """
    firsts = np.arange(len(nodes) - _HALF_OCTAVE)
    for wall_hz in (_WALL_HZ, _LOWEST_WALL_HZ):
        if nodes[-1] > 2 * wall_hz:
            firsts = firsts[nodes[firsts] >= wall_hz]
    lasts = firsts + _HALF_OCTAVE
    levels = sliding_window_view(floor, _HALF_OCTAVE + 1).min(axis=1)[firsts]
    slopes = (floor[lasts] - floor[firsts]) / (_HALF_OCTAVE * _STEP)

    # Rows are the nodes, and columns the half octaves.
    node = np.arange(len(nodes))[:, None]
    nearest = np.clip(node, firsts, lasts)
    distance = _STEP * (node - nearest)
    typical = _typical_log_noise(nodes)
    fall = np.maximum(-slopes * distance, typical[nearest] - typical[node]).clip(min=0)
    fall_if_red = np.maximum(fall, _RED_NOISE * distance)
    with_slack = levels - _SLACK * np.abs(distance)
    return np.max(with_slack - fall, axis=1), np.max(with_slack - fall_if_red, axis=1)
