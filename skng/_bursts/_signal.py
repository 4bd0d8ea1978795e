"""What a background of Ω = 1 adds to the coefficients of a stretch."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from skng._bursts._preparation import Preparation
from skng._bursts._sources import Complexes, draw_sources
from skng._bursts._stretch import SegmentedStretch
from skng._inference import Floats
from skng.backgrounds import SoughtSpectrum
from skng.detectors import Detector, overlap_reduction

# The whitening filter passes nothing this many Hz beyond the band.
_BEYOND_BAND = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalInBins:
    """A baseline, and the strain spectrum that is searched for.

    The spectrum is a table, so that a user's function need not be sent to any worker.
    """

    detectors: tuple[Detector, Detector]
    frequencies: Floats
    strain_spectrum: Floats

    @classmethod
    def of(cls, spectrum: SoughtSpectrum, preparation: Preparation, step: float) -> Self:
        """The table has the `step` of the stretches' fine frequencies."""
        low, high = preparation.band
        first = max(np.floor((low - _BEYOND_BAND) / step), 1)
        frequencies = step * np.arange(first, np.ceil((high + _BEYOND_BAND) / step) + 1)
        return cls(
            detectors=preparation.detectors,
            frequencies=frequencies,
            strain_spectrum=spectrum.strain_spectrum(frequencies),
        )

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        fields = dict(plain)
        fields["detectors"] = tuple(Detector(**each) for each in plain["detectors"])
        return cls(**fields)

    @property
    def delays(self) -> Floats:
        """The grid of delays in seconds, from one end of the baseline to the other."""
        return draw_sources(*self.detectors).delay_grid

    def variances(self, stretch: SegmentedStretch) -> Floats:
        """``g = S/P`` in each detector's bins, of shape (2, n_bins)."""
        return stretch.basis.smear(self._whitened(stretch)[:2])

    def steady_covariance(self, stretch: SegmentedStretch) -> Floats:
        """The mean of ``z1·conj(z2)`` over all sources: ``γ·√(g1·g2)``, smeared."""
        overlap = _overlap(self.detectors, len(stretch.passband), stretch.fine_step)
        return stretch.basis.smear(overlap * self._whitened(stretch)[2])

    def delayed_covariances(self, stretch: SegmentedStretch) -> Complexes:
        """``√(g1·g2)·exp(−2πi·f·τ)``, smeared, of shape (n_delays, n_bins).

        Smearing takes away the share that the delay puts into different segments.
        """
        cosines, sines = _phasors(self.detectors, len(stretch.passband), stretch.fine_step)
        spectrum = self._whitened(stretch)[2][:, None]
        basis = stretch.basis
        real = cosines @ (spectrum * (basis.from_positive + basis.from_negative))
        imaginary = sines @ (spectrum * (basis.from_positive - basis.from_negative))
        return real + 1j * imaginary

    def _whitened(self, stretch: SegmentedStretch) -> Floats:
        spectrum = np.interp(stretch.fine_frequencies, self.frequencies, self.strain_spectrum)
        return stretch.gains * spectrum


@lru_cache(maxsize=4)
def _overlap(detectors: tuple[Detector, Detector], n_fine: int, step: float) -> Floats:
    return overlap_reduction(step * np.arange(n_fine), *detectors)


@lru_cache(maxsize=4)
def _phasors(detectors: tuple[Detector, Detector], n_fine: int, step: float) -> Floats:
    """The real and imaginary parts of ``exp(−2πi·f·τ)``, of shape (2, n_delays, n_fine)."""
    angles = -2 * np.pi * np.outer(draw_sources(*detectors).delay_grid, step * np.arange(n_fine))
    return np.array([np.cos(angles), np.sin(angles)])
