"""A line that both detectors share is coherent in every segment, and reads as a background."""

from collections.abc import Sequence

import numpy as np

from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._bursts._table import Table
from skng.exceptions import Remedy, SharedLineWarning, SkngWarning

_FALSE_ALARM = 1e-4


def check_shared_lines(table: Table, stretches: Sequence[SegmentedStretch]) -> list[SkngWarning]:
    """Look for a bin whose mean ``z1·conj(z2)`` is far from what a background gives it."""
    is_quiet = np.zeros(len(table.times), dtype=np.float32)
    for block in table.blocks:
        # This leaves out loud segments and the tails of bursts.
        is_quiet[block.rows] = block.information > 0
    duration = stretches[0].segment_duration
    n_bins = round(table.model.band[1] * duration) + 3
    measured = np.zeros(n_bins, dtype=np.complex128)
    per_omega, count = np.zeros((2, n_bins))
    background = table.model.background
    firsts = np.cumsum([len(stretch) for stretch in stretches])[:-1]
    for stretch, used in zip(stretches, np.split(is_quiet, firsts), strict=True):
        z1, z2 = stretch.coefficients()
        bins = np.rint(stretch.basis.frequencies * duration).astype(np.intp)
        n_used = used.sum() / N_GRIDS
        measured[bins] += used @ (z1 * z2.conj()) / N_GRIDS
        per_omega[bins] += n_used * background.steady_covariance(stretch)
        count[bins] += n_used
    present = np.flatnonzero(count)
    if not len(present):
        return []

    # In noise, each of these is complex with the variance 1.
    deviations = measured[present] / np.sqrt(count[present])
    shape = per_omega[present] / np.sqrt(count[present])
    shape /= np.linalg.norm(shape)
    signal = shape * (shape @ deviations.real)
    # The shape of a loud signal is not known to better than a tenth.
    variances = 1 + (0.1 * signal) ** 2
    squares = np.abs(deviations - signal) ** 2 / variances
    if squares.max() < np.log(len(present) / _FALSE_ALARM):
        return []
    frequency = present[squares.argmax()] / duration
    cause = (
        f"The detectors are coherent near {frequency:.4g} Hz, by {np.sqrt(2 * squares.max()):.1f} "
        "standard errors more than a background would make them. Either they share a line "
        "there, which biases Ω and ln Λ, or the signal's spectrum is not the one that was given."
    )
    remedy = Remedy(
        "Find its frequency with CrossSpectrum.coherent_lines, and add it to notches.",
        "Add the lines that the standard search reports to the notch list.",
    )
    return [SharedLineWarning(cause, remedies=[remedy])]
