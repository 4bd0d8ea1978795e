"""A detector's power spectrum, estimated so that glitches do not enter it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from skng.preprocessing._gaps import NoDataError, true_spans
from skng.preprocessing._layout import Layout, Spans

_MIN_SEGMENTS = 7
_ROWS_PER_BATCH = 1 << 19
# Gaussian noise exceeds this multiple of its mean power in one bin of a thousand.
_LOUD_BIN = 7.0
# A segment is loud if its power in the band lies this many standard deviations above the rest.
_LOUD_SEGMENT = 4.0
_MAD_TO_SIGMA = 1.4826
# Below this frequency, noise on the ground rises by so many decades that all else looks empty.
_WALL_HZ = 25.0
# The usual filters against aliasing pass this part of the frequencies below the Nyquist one.
_PASSBAND = 0.8


def segment_starts(runs: Spans, layout: Layout) -> list[int]:
    """Place half-overlapping segments of the filter's length inside the `runs`."""
    length = layout.length
    starts = [at for start, stop in runs for at in range(start, stop - length + 1, length // 2)]
    if len(starts) < _MIN_SEGMENTS or not layout.output_spans(runs):
        longest = max((stop - start for start, stop in runs), default=0)
        raise NoDataError(
            f"Too little data to whiten: a filter of {layout.duration:g} s needs "
            f"{(_MIN_SEGMENTS + 1) / 2 * layout.duration:g} s without a gap to estimate the "
            f"spectrum, but the longest run is {longest / layout.sample_rate:g} s "
            f"({longest} samples). Give more data, or shorten filter_duration."
        )
    return starts


def typical_offset(column: NDArray[Any], starts: list[int], length: int) -> float:
    return float(np.median([column[at : at + length].mean(dtype=np.float64) for at in starts]))


def robust_spectrum(
    column: NDArray[Any], offset: float, starts: list[int], layout: Layout
) -> NDArray[np.float64]:
    """Return the power in the layout's bins, up to a factor.

    The median over segments says what is loud, and the estimate is the mean of the rest. That has
    half the median's variance, and so half the bias that a short estimate leaves in a signal.
    """
    power = _periodograms(column, offset, starts, layout)
    level = np.median(power, axis=0) / np.log(2)
    level = np.where(level > 0, level, power.mean(axis=0) + np.finfo(float).tiny)
    loudness = np.minimum(power, _LOUD_BIN * level) / level
    totals = loudness.mean(axis=1)
    excess = totals - np.median(totals)
    calm = excess <= _LOUD_SEGMENT * _MAD_TO_SIGMA * np.median(np.abs(excess))
    quiet = calm[:, None] & (power < _LOUD_BIN * level)
    sums = power.sum(axis=0, where=quiet)
    return np.divide(sums, quiet.sum(axis=0), out=level, where=sums > 0)


def _periodograms(
    column: NDArray[Any], offset: float, starts: list[int], layout: Layout
) -> NDArray[np.float64]:
    length, bins = layout.length, layout.bins
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    segments = np.lib.stride_tricks.sliding_window_view(column, length)
    power = np.empty((len(starts), len(bins)))
    batch = max(_ROWS_PER_BATCH // length, 1)
    for at in range(0, len(starts), batch):
        # The square of strain underflows in float32.
        values = segments[starts[at : at + batch]].astype(np.float64) - offset
        power[at : at + batch] = np.abs(rfft(values * window)[:, bins]) ** 2
    return power


def rolled_off_bins(
    column: NDArray[Any], offset: float, starts: list[int], layout: Layout
) -> list[tuple[int, int]]:
    """The top of the spectrum, if the band reaches it and a filter against aliasing took it down.

    That filter took the signal down too, but whitening would read the low noise as sensitivity.
    """
    nyquist = layout.length // 2
    edge, width = round(_PASSBAND * nyquist), nyquist // 20
    if layout.pieces[-1][1] <= edge or width < 4:
        return []
    top = replace(layout, pieces=((edge - width, nyquist - width),))
    power = robust_spectrum(column, offset, starts[:64], top)
    return [(edge, nyquist)] if np.median(power[-width:]) < 0.1 * np.median(power[:width]) else []


def empty_bins(power: NDArray[np.float64], layout: Layout) -> list[tuple[int, int]]:
    """Find the first and last bin of each range that an earlier filter has emptied.

    Whitening such a range would blow up rounding errors and leakage. It is one that falls to 1e-4
    of the typical power, followed outwards to where the power is back at a tenth.
    """
    bins = layout.bins
    above_wall = power[bins >= min(_WALL_HZ / layout.resolution, bins[-1] / 2)]
    # Most of the band may be empty, so what is typical is approached from above.
    floor = 1e-6 * np.quantile(above_wall, 0.9)
    if not (above_wall > floor).any():
        return [(0, layout.length // 2)]
    while (typical := np.median(above_wall[above_wall > floor])) > 1e4 * floor:
        floor = 1.001e-4 * typical
    return [
        (int(bins[start]), int(bins[stop - 1]))
        for start, stop in true_spans(power < 0.1 * typical)
        if power[start:stop].min() < 1e-4 * typical
    ]
