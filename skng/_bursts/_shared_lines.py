"""A line that both detectors share is coherent in every segment, and reads as a background."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._model import BurstModel
from skng._bursts._sources import Complexes
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._inference import Floats
from skng.exceptions import Remedy, SharedLineWarning, SkngWarning

_FALSE_ALARM = 1e-4


class Coherence(NamedTuple):
    """For each bin from 0 Hz: ``Σ z1·conj(z2)``, its mean for Ω = 1, and the segments summed."""

    measured: Complexes
    per_omega: Floats
    n_used: Floats

    @classmethod
    def none(cls, band: tuple[float, float], segment_duration: float) -> Self:
        n_bins = round(band[1] * segment_duration) + 3
        return cls(np.zeros(n_bins, dtype=np.complex128), np.zeros(n_bins), np.zeros(n_bins))

    def gather(self, stretch: SegmentedStretch, used: NDArray[np.bool_], model: BurstModel) -> None:
        """Add the `used` segments of a stretch."""
        z1, z2 = stretch.coefficients
        bins = np.rint(stretch.basis.frequencies * stretch.segment_duration).astype(np.intp)
        n_used = np.count_nonzero(used) / N_GRIDS
        self.measured[bins] += used.astype(np.float32) @ (z1 * z2.conj()) / N_GRIDS
        self.per_omega[bins] += n_used * model.signal.steady_covariance(stretch)
        self.n_used[bins] += n_used


def check_shared_lines(coherence: Coherence, segment_duration: float) -> list[SkngWarning]:
    """Look for a bin whose mean ``z1·conj(z2)`` is far from what a background gives it."""
    measured, per_omega, count = coherence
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
    frequency = present[squares.argmax()] / segment_duration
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
