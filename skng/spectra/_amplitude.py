"""The amplitude Ω of a background of known shape, from a cross spectrum.

A background ``Ω·h(f)`` gives C(f) the mean ``Ω·h(f)``. With the weights ``w = 1/σ²(f)``::

    Ω̂ = Σ w·h·C / Σ w·h²        σ² = 1 / Σ w·h²

That σ is the scatter without a background. A loud one adds its own fluctuations: a product of two
Gaussians has the variance ``P1·P2 + CSD²``, of which σ(f) holds only the first term. One that
comes in bursts also adds its shot noise, which `_shot_noise` measures.
"""

import itertools

import numpy as np

from skng._conditioning import below_zero_warnings
from skng._inference import FEW_BURSTS, CountedInBursts, Envelope, Estimate, Symmetric
from skng.exceptions import (
    ExcessScatterWarning,
    Remedy,
    SignalMismatchWarning,
    SkngWarning,
    StandardErrorWarning,
)
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._shot_noise import loss_to_weights, shot_variance
from skng.spectra._sums import Array

# Baselines that share a detector are correlated by about the coherence that a background causes.
_TOLERATED_COHERENCE = 0.05
_USE_BURST_SEARCH = Remedy(
    "Use IntermittentEstimator, which fits the bursts.", "See the intermittent search's result."
)


class Amplitude:
    """Ω̂ and its errors, for the `shape` h.

    Attributes
    ----------
    scores, information : ndarray of shape (n_baselines,)
        Σ w·h·C and Σ w·h² of each baseline.
    null_stderr : float
        The scatter of Ω̂ in independent noise of the measured spectra.
    squared_coherence : float
        The weighted mean of CSD²/(P1·P2), by which the background raises the variance.
    shot_noise : float
        The scatter that comes from the chance in the number and loudness of bursts.
    """

    def __init__(self, spectrum: CrossSpectrum, shape: Array) -> None:
        self.spectrum = spectrum
        self.shape = shape
        frequencies, parts = spectrum._frequencies, spectrum._parts
        self.scores = np.array([part.weighted @ shape for part in parts])
        self.information = np.array([part.weight @ shape**2 for part in parts])
        total = float(self.information.sum())
        if total == 0:
            raise ValueError(
                "spectral_shape is 0 wherever there are data. Widen the band, or correct the shape."
            )
        self.omega = float(self.scores.sum() / total)
        self.null_stderr = total**-0.5

        self_noise = np.sum(spectrum._total("self_noise") * shape**2 * shape**2)
        self.squared_coherence = float(min(max(self.omega, 0) ** 2 * self_noise / total, 1))
        steady = 1 + self.squared_coherence
        variances = [shot_variance(part, frequencies, shape, steady) for part in parts]
        # Baselines see the same bursts, so at worst their scatters add up.
        self.shot_noise = float(np.sqrt(variances).sum() / total)
        self.stderr = float(np.sqrt(steady / total + self.shot_noise**2))

    def estimate(self) -> Estimate:
        """With an interval and a limit that count the bursts, if there are any."""
        if self.shot_noise == 0:
            return Symmetric(self.omega, self.stderr)
        fits = []
        for gain in (1, 1 + self._share_lost()):
            plain = Symmetric(self.omega + (gain - 1) * self._burst_part, gain * self.stderr)
            burst_part = gain * self._burst_part
            fits.append(CountedInBursts.of(plain, burst_part=burst_part, n_bursts=self._n_bursts))
        return Envelope(self.omega, self.stderr, fits=tuple(fits))

    @property
    def _burst_part(self) -> float:
        # A burst from an unlucky direction counts against Ω̂, but shows its size in the shot noise.
        return max(self.omega, self.shot_noise)

    @property
    def _n_bursts(self) -> float:
        """The number n of Gaussian bursts whose shot noise, Ω·√(3/(n + 2)), would be this one."""
        return 3 * (max(self.omega, 0) / self.shot_noise) ** 2 - 2

    def _share_lost(self) -> float:
        """About the most by which bursts have lowered Ω̂ through the weights, as a share of it."""
        frequencies, parts = self.spectrum._frequencies, self.spectrum._parts
        losses = [loss_to_weights(part, frequencies, self.shape) for part in parts]
        loss = np.average(losses, weights=self.information)
        return float(min(loss * self.shot_noise**2 / self._burst_part, 1))

    def warnings(self) -> list[SkngWarning]:
        return [
            *self._burst_warnings(),
            *below_zero_warnings(self.omega / np.hypot(self.null_stderr, self.shot_noise)),
            *self._shared_detector_warnings(),
        ]

    def _burst_warnings(self) -> list[SkngWarning]:
        found: list[SkngWarning] = []
        if self.shot_noise == 0:
            return found
        n_gates = sum(part.stretches["n_gates"].sum() for part in self.spectrum._parts)
        gated = ""
        if n_gates:
            gated = (
                f" The {n_gates:.0f} gates may also have cut the loudest bursts, which neither Ω "
                "nor its limit allows for."
            )
        if self._n_bursts < FEW_BURSTS:
            cause = (
                f"The correlation scatters in time by {self.stderr / self.null_stderr:.2f} times "
                "what steady noise gives. If a few bursts cause that, the error and the limit "
                "allow for them, but are rough. If the noise does, the p-value is too small."
            )
            found.append(ExcessScatterWarning(cause + gated, remedies=[_USE_BURST_SEARCH]))
        if self._share_lost() * self.omega > self.stderr / 2:
            cause = (
                "The background comes in bursts that raise the noise level, so their moments count "
                f"for less. The true Ω may be {self._share_lost():.0%} higher, which the interval "
                "and the limit allow for."
            )
            found.append(SignalMismatchWarning(cause + gated, remedies=[_USE_BURST_SEARCH]))
        return found

    @property
    def correlates_baselines(self) -> bool:
        loud = self.squared_coherence > _TOLERATED_COHERENCE**2 and self.omega > 5 * self.stderr
        pairs = itertools.combinations(self.spectrum._parts, 2)
        return loud and any(set(one.detectors) & set(other.detectors) for one, other in pairs)

    def _shared_detector_warnings(self) -> list[SkngWarning]:
        if not self.correlates_baselines:
            return []
        cause = (
            f"The background is so loud (coherence {np.sqrt(self.squared_coherence):.2f}) that "
            "baselines which share a detector and a time are correlated. The error ignores that."
        )
        return [StandardErrorWarning(cause, remedies=["Fit each baseline alone."])]
