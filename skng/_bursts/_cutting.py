"""Cutting a conditioned stretch into segments."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skng._bursts._basis import OVERSAMPLING, margin_of, segment_basis
from skng._bursts._preparation import FEWEST_BINS
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._conditioning import ConditionedStretch, NoDataError
from skng._inference import Floats

_SEGMENTS_AT_ONCE = 512


def samples_in_segment(duration: float, sample_rate: float) -> int:
    """The nearest number of samples that the grids of segments can share evenly."""
    return N_GRIDS * max(round(duration * sample_rate / N_GRIDS), 1)


def cut(stretch: ConditionedStretch, duration: float) -> SegmentedStretch:
    """The segments that lie wholly within valid data."""
    rate = stretch.sample_rate
    n_samples = samples_in_segment(duration, rate)
    step = n_samples // N_GRIDS
    n_rows = stretch.series.shape[1]
    rows_in_tick = n_rows // len(stretch.valid)

    margin = margin_of(n_samples)
    length = n_samples + 2 * margin
    starts = np.arange(step - margin, n_rows - length + 1, step)
    invalid_before = np.append(0, np.cumsum(~stretch.valid))
    first_tick = starts // rows_in_tick
    last_tick = (starts + length - 1) // rows_in_tick
    starts = starts[invalid_before[last_tick + 1] == invalid_before[first_tick]]
    middles = starts + length // 2
    levels = stretch.level[:, middles // rows_in_tick].astype(np.float32)

    passband, gains = _whitening(stretch, rate / (OVERSAMPLING * n_samples))
    basis = segment_basis(n_samples, rate, passband)
    if len(basis.frequencies) < FEWEST_BINS:
        raise NoDataError(
            f"Notches, or an earlier filter, leave {len(basis.frequencies)} of a segment's bins, "
            f"and {FEWEST_BINS} are needed. Widen the band, notch less, or raise segment_duration."
        )
    parts = np.empty((2, len(starts), basis.matrix.shape[1]), dtype=np.float32)
    # A few segments at a time stay in the processor's cache.
    for first in range(0, len(starts), _SEGMENTS_AT_ONCE):
        rows = slice(first, first + _SEGMENTS_AT_ONCE)
        for series, level, out in zip(stretch.series, levels[:, rows], parts[:, rows], strict=True):
            np.matmul(sliding_window_view(series, length)[starts[rows]], basis.matrix, out=out)
            out *= 1 / np.sqrt(level)[:, None]
    arrays = {
        "times": stretch.start_time + middles / rate,
        "coefficients": parts.view(np.complex64),
        "levels": levels,
        "passband": passband,
        "gains": gains,
    }
    return SegmentedStretch.of(
        arrays,
        n_samples=n_samples,
        sample_rate=float(rate),
        filtered=stretch.filtered,
        whitened_before=stretch.whitened_before,
        too_quiet=stretch.too_quiet,
    )


def _whitening(stretch: ConditionedStretch, resolution: float) -> tuple[Floats, Floats]:
    """The `passband` and the `gains` of a `SegmentedStretch`, in steps of `resolution` Hz."""
    # White noise of unit variance has the one-sided spectrum 2/rate.
    first, second = stretch.gain * np.sqrt(stretch.sample_rate / 2)
    passband = (first**2 * stretch.noise[0] + second**2 * stretch.noise[1]) / 2
    spectra = np.array([passband, first**2, second**2, first * second])

    # Each step's mean is a difference of the running sum.
    spacing = stretch.frequencies[1]
    old_edges = (np.arange(len(stretch.frequencies) + 1) - 0.5) * spacing
    new_edges = (np.arange(int(stretch.frequencies[-1] / resolution) + 1) - 0.5) * resolution
    sums = np.pad(np.cumsum(spectra, axis=1), [(0, 0), (1, 0)]) * spacing / resolution
    passband, *gains = (np.diff(np.interp(new_edges, old_edges, each)) for each in sums)

    # Ripples in the passband are within the noise spectrum's error. Without them, stretches with
    # the same band and notches share one basis.
    passband = np.where(passband > 0.85, 1.0, np.round(16 * passband) / 16)
    n_kept = np.flatnonzero(passband).max(initial=0) + 2
    return passband[:n_kept], np.array(gains)[:, :n_kept] * (passband[:n_kept] > 0)
