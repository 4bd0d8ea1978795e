"""What a background of Ω = 1 adds to the coefficients of a stretch."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skng._bursts._sources import Complexes, draw_sources
from skng._bursts._stretch import SegmentedStretch
from skng._inference import Floats
from skng.detectors import Detector, overlap_reduction, strain_spectrum


@dataclass(frozen=True, kw_only=True)
class Background:
    """A baseline, and the shape of the spectrum that is searched for."""

    detectors: tuple[Detector, Detector]
    spectral_index: float
    reference_frequency: float
    hubble_constant: float

    @property
    def delays(self) -> Floats:
        """The grid of delays in seconds, from one end of the baseline to the other."""
        return draw_sources(*self.detectors).delay_grid

    def variances(self, stretch: SegmentedStretch) -> Floats:
        """``g = S/P`` in each detector's bins, of shape (2, n_bins)."""
        return stretch.basis.smear(self._whitened(stretch)[:2])

    def steady_covariance(self, stretch: SegmentedStretch) -> Floats:
        """The mean of ``z1·conj(z2)`` over all sources: ``γ·√(g1·g2)``, smeared."""
        overlap = overlap_reduction(stretch.fine_frequencies, *self.detectors)
        return stretch.basis.smear(overlap * self._whitened(stretch)[2])

    def delayed_covariances(self, stretch: SegmentedStretch) -> Complexes:
        """``√(g1·g2)·exp(−2πi·f·τ)``, smeared, of shape (n_delays, n_bins).

        Smearing takes away the share that the delay puts into different segments.
        """
        cosines, sines = _phasors(
            self.detectors, len(stretch.passband), stretch.fine_frequencies[1]
        )
        spectrum = self._whitened(stretch)[2][:, None]
        basis = stretch.basis
        real = cosines @ (spectrum * (basis.from_positive + basis.from_negative))
        imaginary = sines @ (spectrum * (basis.from_positive - basis.from_negative))
        return real + 1j * imaginary

    def _whitened(self, stretch: SegmentedStretch) -> Floats:
        spectrum = strain_spectrum(
            stretch.fine_frequencies[1:],
            self.spectral_index,
            reference_frequency=self.reference_frequency,
            hubble_constant=self.hubble_constant,
        )
        return stretch.gains * np.append(0.0, spectrum)


@lru_cache(maxsize=4)
def _phasors(detectors: tuple[Detector, Detector], n_fine: int, step: float) -> Floats:
    """The real and imaginary parts of ``exp(−2πi·f·τ)``, of shape (2, n_delays, n_fine)."""
    angles = -2 * np.pi * np.outer(draw_sources(*detectors).delay_grid, step * np.arange(n_fine))
    return np.array([np.cos(angles), np.sin(angles)])
