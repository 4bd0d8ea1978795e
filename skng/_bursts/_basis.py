"""From a segment's whitened samples to its coefficients z, one for each frequency bin.

A sharp edge would cut a burst at another phase in each detector, and lose its coherence. So each
edge fades, as the next segment's rises, and the squares of the two windows add up to 1.

With such a window, a segment's Fourier coefficients are still independent in white noise. But
whitened strain is empty in its notches and outside its band, which lowers the variance of the bins
nearby and correlates them. So the Fourier vectors are multiplied by the inverse root of their
covariance in noise, which is the least change that makes them independent and of unit variance
(Löwdin's orthogonalisation).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from skng._inference import Floats

# Spectra are kept on a grid this much finer than a segment's bins.
OVERSAMPLING = 8
# A bin at the band's edge keeps half of its noise. One with much less lies in a notch.
_LEAST_SHARE = 0.4
_LEAST_EIGENVALUE = 1e-3
# The window reaches beyond each end of its segment by this share of the duration. More would
# cost a steady background more than 3% of its signal-to-noise ratio.
_MARGIN = 1 / 4


@dataclass(frozen=True, eq=False)
class Basis:
    """The transform of a segment, and what it makes of a spectrum.

    Attributes
    ----------
    frequencies : array of shape (n_bins,)
        The centres of the bins, in Hz.
    matrix : array of shape (n_samples + 2 * margin, 2 * n_bins)
        Samples times this are the real and imaginary parts of z, in turn.
    from_positive, from_negative : arrays of shape (n_fine, n_bins)
        The variance that a bin takes from each frequency of the fine grid, and from its negative.
    """

    frequencies: Floats
    matrix: NDArray[np.float32]
    from_positive: Floats
    from_negative: Floats

    def smear(self, spectrum: NDArray[Any]) -> NDArray[Any]:
        """The mean of ``z1·conj(z2)`` for a (cross) spectrum, given in units of white noise's."""
        return spectrum @ self.from_positive + spectrum.conj() @ self.from_negative


def margin_of(n_samples: int) -> int:
    """The samples by which the window reaches beyond each end of a segment."""
    return max(round(_MARGIN * n_samples), 1)


def _window(n_samples: int) -> Floats:
    n_fading = 2 * margin_of(n_samples)
    rising = np.sin(np.pi / 2 * (np.arange(n_fading) + 0.5) / n_fading)
    return np.concatenate([rising, np.ones(n_samples - n_fading), rising[::-1]])


def segment_basis(n_samples: int, sample_rate: float, passband: Floats) -> Basis:
    """The basis for whitened samples that would have unit variance if `passband` were all 1.

    `passband` is the whitened noise's spectrum on the fine grid, which starts at 0 Hz.
    """
    return _cached_basis(n_samples, sample_rate, np.asarray(passband, np.float64).tobytes())


@lru_cache(maxsize=8)
def _cached_basis(n_samples: int, sample_rate: float, passband_bytes: bytes) -> Basis:
    passband = np.frombuffer(passband_bytes)
    n_fine = OVERSAMPLING * n_samples
    window = _window(n_samples)
    noise_covariance = toeplitz(np.fft.irfft(passband, n_fine)[: len(window)])

    # The bins at 0 Hz and at the Nyquist frequency are real, and are left out.
    bins = np.arange(1, min(len(passband) // OVERSAMPLING + 1, n_samples // 2))
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(len(window)), bins) / n_samples)
    fourier *= window[:, None] / np.sqrt(n_samples)
    share_of_noise = np.sum(fourier.conj() * (noise_covariance @ fourier), axis=0).real
    kept = share_of_noise >= _LEAST_SHARE
    matrix = np.ascontiguousarray(fourier[:, kept]).view(np.float64)

    # The real and the imaginary part each have half of the variance.
    eigenvalues, axes = np.linalg.eigh(2 * matrix.T @ noise_covariance @ matrix)
    matrix = matrix @ (axes / np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))) @ axes.T

    vectors = matrix.view(np.complex128)
    fine = np.arange(len(passband))
    response = np.abs(np.fft.fft(vectors, n_fine, axis=0)) ** 2 / n_fine
    return Basis(
        frequencies=bins[kept] * sample_rate / n_samples,
        matrix=matrix.astype(np.float32),
        from_positive=response[-fine],
        from_negative=response[fine],
    )
