"""Gaussian noise, as in the paper."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skng.exceptions import NonGaussianNoiseWarning, Remedy, SkngWarning
from skng.likelihood._noise_model import MIN_VARIANCE, NoiseModel
from skng.likelihood._null_stream import ALARM, Streams
from skng.likelihood._parameters import Named, Values
from skng.likelihood._samples import Samples, gaussian_from_moments
from skng.likelihood._series import Series
from skng.likelihood._signal_model import NoSignal
from skng.likelihood._steady import SteadySignal

if TYPE_CHECKING:
    from skng.likelihood._search import Peak, Search

_USE_MIXTURE = Remedy('Use noise="mixture".', "Use --noise mixture.", ("noise", "mixture"))
_CHECK_ALIGNMENT = (
    "(A signal that differs between the detectors also does this: check the delay and response.)"
)


@dataclass(frozen=True)
class GaussianNoise(NoiseModel):
    """One component. Its fits with a Gaussian signal or none follow from the second moments."""

    is_gaussian = True

    def components(self, noise: Named) -> tuple[Values, Values]:
        return np.ones(1), np.asarray(noise["variance"])[..., None]

    def check(self, samples: Samples, series: Series) -> list[SkngWarning]:
        return check_gaussian_noise(samples, "This fit reads that as signal.", _USE_MIXTURE)

    def fit_alone(self, search: Search) -> Peak:
        steady = gaussian_from_moments(search.samples)
        return search.peak_at(NoSignal(), search.model(SteadySignal()).absorb_signal(steady))

    def fit_steady(self, search: Search, null: Peak) -> Peak:
        steady = gaussian_from_moments(search.samples)
        if all(noise["variance"] > MIN_VARIANCE for noise in steady.noises):
            return search.peak_at(SteadySignal(), steady)
        return super().fit_steady(search, null)

    def refit_alone(self, search: Search, null: Peak, with_signal: Peak) -> Peak:
        return null  # it is exact already


def check_gaussian_noise(samples: Samples, consequence: str, remedy: Remedy) -> list[SkngWarning]:
    """In Gaussian noise the null stream is Gaussian, and independent of all else, for any signal.

    The null stream is mostly the noisier detector. The quieter one's glitches show in how it
    depends on the signal stream.
    """
    streams, n = Streams(samples), samples.n_samples
    skewness, kurtosis = streams.skewness, streams.excess_kurtosis

    # The factors allow for the long tails that both statistics have in few samples.
    skewness_score = skewness / np.sqrt(6 / n) / (1 + 40 / n)
    kurtosis_score = kurtosis / np.sqrt(24 / n)
    if kurtosis > 0:
        cornish_fisher_term = (ALARM**2 - 1) / 6 * np.sqrt(216 / n)
        kurtosis_score /= 1 + cornish_fisher_term / ALARM

    z = streams.signal
    he2_score = streams.regression_score(streams.null, z * z - 1)
    he3_score = streams.regression_score(streams.null, z * (z * z - 3))

    worst = max(map(abs, (skewness_score, kurtosis_score, he2_score, he3_score)))
    if worst <= ALARM:
        return []
    cause = (
        f"The noise is not Gaussian, by {worst:.1f} standard deviations: the null stream h1 − h2 "
        f"has skewness {skewness:.3g} and excess kurtosis {kurtosis:.3g}. {consequence}"
    )
    return [NonGaussianNoiseWarning(cause, remedies=[remedy, _CHECK_ALIGNMENT])]
