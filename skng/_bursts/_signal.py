"""What a background of Ω = 1 adds to the coefficients of a stretch."""

from dataclasses import dataclass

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

        Smearing takes away the share ``|τ|/duration``, which falls into different segments.
        """
        angles = (-2 * np.pi * np.outer(self.delays, stretch.fine_frequencies)).astype(np.float32)
        spectrum = self._whitened(stretch)[2][:, None]
        basis = stretch.basis
        real = np.cos(angles) @ (spectrum * (basis.from_positive + basis.from_negative))
        imaginary = np.sin(angles) @ (spectrum * (basis.from_positive - basis.from_negative))
        return real + 1j * imaginary

    def _whitened(self, stretch: SegmentedStretch) -> Floats:
        spectrum = strain_spectrum(
            stretch.fine_frequencies[1:],
            self.spectral_index,
            reference_frequency=self.reference_frequency,
            hubble_constant=self.hubble_constant,
        )
        return stretch.gains * np.append(0.0, spectrum)
