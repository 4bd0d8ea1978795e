"""A stretch's noise spectrum: quick, smooth between its lines, and free of glitches."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d
from scipy.special import gammainccinv

Array = NDArray[np.float64]

_MAX_SEGMENTS = 48
_REFERENCE_SEGMENTS = 9
_SEGMENTS_PER_BATCH = 8
# A glitch is sought in cells of one segment by this many bins.
_CELL_BINS = 32
# Gaussian noise exceeds this multiple of its median in about one cell of a thousand.
_LOUD_CELL = 2.2
# The spectrum is smoothed by a median and then a mean, each over so many bins of 1/4 Hz.
_CONTINUUM_BINS = 13
CONTINUUM_HZ = _CONTINUUM_BINS / 4
# The chance that a bin of smooth noise is taken for a line.
_FALSE_LINE = 1e-4
# A line's skirts are followed to these distances.
_SKIRT_BINS = np.r_[-64:-1, 2:65]


def spread_evenly(starts: list[int], count: int = _MAX_SEGMENTS) -> list[int]:
    """At most `count` of the segments, from the whole stretch."""
    picks = np.linspace(0, len(starts) - 1, min(count, len(starts)))
    return [starts[pick] for pick in picks.round().astype(int)]


@lru_cache(maxsize=2)
def hann(length: int) -> Array:
    return np.sin(np.pi * np.arange(length) / length) ** 2


def hann_leakage(distance: NDArray[np.integer]) -> Array:
    """The envelope of a Hann window's sidelobes, in power, at two or more bins from a line."""
    return (np.pi * distance * (distance**2 - 1.0)) ** -2.0


def mean_spectrum(samples: NDArray[np.floating], starts: list[int], window: Array) -> Array:
    """The mean periodogram of the windowed segments, without the cells that hold a glitch.

    It is 1 for white noise of unit variance.
    """
    length = len(window)
    window = (window / np.linalg.norm(window)).astype(samples.dtype)
    n_bins = length // 2 + 1
    n_cells = -(-n_bins // _CELL_BINS)
    power = np.empty((len(starts), n_cells * _CELL_BINS), dtype=samples.dtype)
    power[:, n_bins:] = 0.0
    for at in range(0, len(starts), _SEGMENTS_PER_BATCH):
        batch = slice(at, at + _SEGMENTS_PER_BATCH)
        windowed = np.empty((len(starts[batch]), length), dtype=samples.dtype)
        for start, segment in zip(starts[batch], windowed, strict=True):
            np.multiply(samples[start : start + length], window, out=segment)
        np.square(np.abs(rfft(windowed)), out=power[batch, :n_bins])

    # Dividing by a rough spectrum keeps lines and slopes from ruling their cells.
    some = power[spread_evenly(list(range(len(starts))), _REFERENCE_SEGMENTS)]
    reference = np.maximum(_middle_of_few(some), 1e-30).reshape(n_cells, _CELL_BINS)
    cells = power.reshape(len(starts), n_cells, _CELL_BINS)
    loudness = np.einsum("scb,cb->sc", cells, 1 / reference)
    quiet = loudness <= _LOUD_CELL * np.median(loudness, axis=0)
    shares = (quiet / quiet.sum(axis=0)).astype(power.dtype)
    mean = np.einsum("scb,sc->cb", cells, shares).ravel()[:n_bins]
    return np.maximum(mean.astype(np.float64), 1e-30)


def _middle_of_few(rows: NDArray[np.floating]) -> NDArray[np.floating]:
    """``np.sort(rows, axis=0)[len(rows) // 2]``, which is slow for many short columns."""
    left = list(rows)
    # Each round of a bubble sort takes out the largest value of every column.
    while len(left) > len(rows) // 2:
        largest = left.pop()
        for at, row in enumerate(left):
            left[at] = np.minimum(row, largest)
            largest = np.maximum(row, largest)
    return largest


def smoothed(power: Array, n_segments: int) -> tuple[Array, NDArray[np.bool_]]:
    """Smooth a mean periodogram over frequency, but for its lines. Also return where those are.

    A filter that follows the scatter of the periodogram would take out some of the signal that
    caused it. Smoothing makes that share small, and known.
    """
    median = median_filter(np.log(power), _CONTINUUM_BINS, mode="nearest")
    continuum = np.exp(uniform_filter1d(median, _CONTINUUM_BINS, mode="nearest"))
    # The mean of n periodograms has a gamma distribution, whose median is near 1 − 1/(3n).
    continuum /= 1 - 1 / (3 * n_segments)
    threshold = gammainccinv(n_segments, _FALSE_LINE) / n_segments
    # A Hann window spreads a line into the next bins.
    lines = binary_dilation(power > threshold * continuum)
    # A line at the very middle of a bin, as the mains are, shows no skirts. The filter needs them
    # all the same, or it lets the line through whenever that changes.
    skirts = line_skirts(power, continuum)
    lines |= skirts > continuum
    return np.where(lines, np.max([power, continuum, skirts], axis=0), continuum), lines


def line_skirts(power: Array, continuum: Array | float) -> Array:
    """The power that a Hann window can leak from the loud peaks into each other bin."""
    leakage = hann_leakage(_SKIRT_BINS)
    is_peak = np.zeros(len(power), dtype=bool)
    is_peak[1:-1] = (power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:])
    peaks = np.flatnonzero(is_peak & (power * leakage.max() > continuum))
    bins = np.clip(peaks[:, None] + _SKIRT_BINS, 0, len(power) - 1)
    skirts = np.zeros_like(power)
    np.maximum.at(skirts, bins, power[peaks, None] * leakage)
    return skirts
