"""Gaussian noise, as in the paper."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from skng.exceptions import NonGaussianNoiseWarning, Remedy, SkngWarning
from skng.likelihood._burst_signal import BurstSignal
from skng.likelihood._geometry import Geometry
from skng.likelihood._mixture_noise import best_glitch_gain
from skng.likelihood._noise_model import MIN_VARIANCE, NoiseModel
from skng.likelihood._null_stream import ALARM, Streams
from skng.likelihood._parameters import Named, Values
from skng.likelihood._samples import Samples, gaussian_from_moments, noise_from_moments
from skng.likelihood._signal_model import NoSignal
from skng.likelihood._steady import SteadySignal

if TYPE_CHECKING:
    from skng.likelihood._search import Fit, Peak, Search

_USE_MIXTURE = Remedy('Use noise="mixture".', "Use --noise mixture.", ("noise", "mixture"))
_CHECK_ALIGNMENT = (
    "(A signal that differs between the detectors also does this: check the delay and response.)"
)
_GLITCHES_PAY = 10.0  # in log likelihood


@dataclass(frozen=True)
class GaussianNoise(NoiseModel):
    """One component. Its fits with a Gaussian signal or none follow from the second moments."""

    is_gaussian = True

    def components(self, noise: Named) -> tuple[Values, Values]:
        return np.ones(1), np.asarray(noise["variance"])[..., None]

    def check(self, fit: Fit) -> list[SkngWarning]:
        geometry, consequence = fit.parameters.geometry, "This fit reads that as signal."
        warnings = check_gaussian_noise(fit.samples, geometry, consequence, _USE_MIXTURE)
        if warnings or geometry.null_stream or not isinstance(fit.model.signal, BurstSignal):
            return warnings

        # Without a null stream, a few glitches show only in how badly bursts explain them.
        gain = best_glitch_gain(fit)
        if not gain > _GLITCHES_PAY:
            return []
        cause = (
            "The noise is not Gaussian: glitches in one detector raise the log likelihood by "
            f"{gain:.3g}. {consequence}"
        )
        return [NonGaussianNoiseWarning(cause, remedies=[_USE_MIXTURE])]

    def fit_alone(self, search: Search) -> Peak:
        return search.peak_at(NoSignal(), noise_from_moments(search.samples, search.geometry))

    def fit_steady(self, search: Search, null: Peak) -> Peak:
        steady = gaussian_from_moments(search.samples, search.geometry)
        # A pair has as many second moments as unknowns, so they give its maximum.
        if search.geometry.n_detectors == 2 and min(steady.core_variances) > MIN_VARIANCE:
            return search.peak_at(SteadySignal(), steady)
        return super().fit_steady(search, null)

    def refit_alone(self, search: Search, null: Peak, with_signal: Peak) -> Peak:
        """It is exact already. Only its height must come from the same points as the signal's."""
        return replace(null, height=null.model.log_likelihood(null.parameters, search.samples.fine))


def check_gaussian_noise(
    samples: Samples, geometry: Geometry, consequence: str, remedy: Remedy
) -> list[SkngWarning]:
    """Look for what no signal can give the samples."""
    if geometry.null_stream is None:
        score, finding = _own_kurtosis(samples, geometry)
    else:
        score, finding = _null_stream_score(Streams(samples, geometry))
    if score <= ALARM:
        return []
    cause = (
        f"The noise is not Gaussian, by {score:.1f} standard deviations: {finding}. {consequence}"
    )
    return [NonGaussianNoiseWarning(cause, remedies=[remedy, _CHECK_ALIGNMENT])]


def gaussian_score(skewness: float, kurtosis: float, n_samples: int) -> float:
    """By how many standard deviations a stream with these cumulants is not Gaussian."""
    # The factors allow for the long tails that both statistics have in few samples.
    skewness_score = skewness / np.sqrt(6 / n_samples) / (1 + 40 / n_samples)
    kurtosis_score = kurtosis / np.sqrt(24 / n_samples)
    if kurtosis > 0:
        cornish_fisher_term = (ALARM**2 - 1) / 6 * np.sqrt(216 / n_samples)
        kurtosis_score /= 1 + cornish_fisher_term / ALARM
    return max(abs(skewness_score), abs(kurtosis_score))


def _null_stream_score(streams: Streams) -> tuple[float, str]:
    """In Gaussian noise the null stream is Gaussian, and independent of all else, for any signal.

    The null stream is mostly the noisiest detector. A quieter one's glitches show in how it
    depends on the signal streams.
    """
    skewness, kurtosis = streams.skewness, streams.excess_kurtosis
    scores = [gaussian_score(skewness, kurtosis, streams.n_samples)]
    for z in streams.signals:
        scores.append(abs(streams.regression_score(streams.null, z * z - 1)))
        scores.append(abs(streams.regression_score(streams.null, z * (z * z - 3))))
    finding = (
        f"the null stream {streams.name} has skewness {skewness:.3g} and excess kurtosis "
        f"{kurtosis:.3g}"
    )
    return max(scores), finding


def _own_kurtosis(samples: Samples, geometry: Geometry) -> tuple[float, str]:
    """A signal gives a detector ``κ_iiii = Γ_ii²·c4``, and the pair ``(Γ_ii·Γ_jj + 2·Γ_ij²)·c4/3``.

    So whatever a detector's fourth cumulant has beyond its share is its noise's.
    """
    points, covariance, gamma = samples.fine, samples.covariance, geometry.correlation
    (v1, shared), (_, v2) = covariance
    h1, h2 = points.columns
    # Each sample's part in κ_1122, and below in κ_iiii.
    joint = (h1 * h1 - v1) * (h2 * h2 - v2) - 4 * shared * h1 * h2 + 2 * shared * shared
    c4 = 3 * joint / (gamma[0, 0] * gamma[1, 1] + 2 * gamma[0, 1] ** 2)

    findings = []
    for detector, (h, variance) in enumerate(((h1, v1), (h2, v2))):
        own = (h * h - 3 * variance) ** 2 - 6 * variance * variance
        of_noise = own - geometry.gains[detector] ** 2 * c4
        total = points.weight @ of_noise
        score = total / np.sqrt(points.weight @ (of_noise * of_noise))
        # Gaussian samples often lack their far tail, so light tails need more evidence.
        score = max(score, -score / (1 + 100 / np.sqrt(samples.n_samples)))
        kurtosis = total / samples.n_samples / variance**2
        finding = f"detector {detector + 1} has an excess kurtosis of {kurtosis:.3g} on its own"
        findings.append((float(score), finding))
    return max(findings)
