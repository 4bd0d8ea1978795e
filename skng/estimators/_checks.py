"""Checks of what the methods assume about the noise. Each returns the warnings that are due."""

import numpy as np

from skng.estimators import _intervals
from skng.estimators._intervals import Estimate
from skng.exceptions import (
    BoundaryWarning,
    NoiseMismatchWarning,
    NonGaussianNoiseWarning,
    NotWhiteWarning,
    SkngWarning,
    StandardErrorWarning,
)
from skng.sketch import Floats, StandardisedSamples

_CORRELATED = 0.1  # this much at one lag changes an error by about 1%
_ALARM = 4.0  # standard deviations: the four checks together cry wolf in about 1 fit of 3000
_ROWS_FOR_A_PVALUE = 3000


def general(samples: StandardisedSamples) -> list[SkngWarning]:
    """The checks that every method needs."""
    return _whiteness(samples) + _centring(samples) + _anticorrelation(samples)


def covariance(samples: StandardisedSamples) -> Estimate:
    """The estimate of c2 that holds for any signal in any noise."""
    m = samples.moments
    return Estimate(
        m[1, 1], np.sqrt(max(m[2, 2] - m[1, 1] ** 2, 0) / samples.n_samples), _intervals.positive
    )


def _anticorrelation(samples: StandardisedSamples) -> list[SkngWarning]:
    m = samples.moments
    score = m[1, 1] * np.sqrt(samples.n_samples / (m[2, 2] or 1.0))
    if score > -5:
        return []
    message = (
        f"The detectors are anticorrelated, by {-score:.1f} standard deviations, which a common "
        "signal cannot cause, so the limit on c2 means nothing. Check the sign of one detector; "
        "Hanford and Livingston need Whitener(response=(1, -1))."
    )
    return [BoundaryWarning(message)]


def rows_for_a_pvalue(samples: StandardisedSamples) -> list[SkngWarning]:
    """A fourth cumulant approaches its Gaussian law slowly."""
    if samples.n_samples >= _ROWS_FOR_A_PVALUE:
        return []
    message = (
        f"The p-value's formula needs {_ROWS_FOR_A_PVALUE} samples, and with {samples.n_samples} "
        "it is too small. Use skng.significance.time_slide_test instead."
    )
    return [StandardErrorWarning(message)]


def _centring(samples: StandardisedSamples) -> list[SkngWarning]:
    errors = np.sqrt(samples.central_moments[[2, 0], [0, 2]] / samples.n_samples)
    at = int(np.argmax(abs(samples.mean) / errors))
    if abs(samples.mean[at]) <= (5 + 20 / samples.n_samples) * errors[at]:
        return []
    mean, error = samples.scaling.unit * samples.mean[at], samples.scaling.unit * errors[at]
    message = (
        f"assume_centered=True, but detector {at + 1} has mean {mean:.3g} ± {error:.2g}. Offsets "
        "then count as signal. Use assume_centered=False."
    )
    return [NoiseMismatchWarning(message)]


def _whiteness(samples: StandardisedSamples) -> list[SkngWarning]:
    """Both methods and errors assume that successive samples are independent."""
    for detector, (n_rows, *sums) in enumerate(samples.lag_sums, start=1):
        correlations = np.array(sums) / max(n_rows, 1)
        lag = int(np.argmax(np.abs(correlations)))
        if abs(correlations[lag]) > max(_CORRELATED, 5 / np.sqrt(max(n_rows, 1))):
            message = (
                f"The samples are not white: detector {detector} has autocorrelation "
                f"{correlations[lag]:.2f} at lag {lag + 1}, where independent samples have 0. "
                "Errors and p-values are then far too small. Pass raw strain through skng.Whitener "
                "first, or give `skng fit` a --band."
            )
            return [NotWhiteWarning(message)]
    return []


def gaussian_noise(samples: StandardisedSamples, consequence: str) -> list[SkngWarning]:
    """In Gaussian noise the null stream is Gaussian, and independent of all else, for any signal.

    The null stream is mostly the noisier detector. The quieter one's glitches show in how it
    depends on the signal stream.
    """
    y, z, weight = _streams(samples)
    n = samples.n_samples
    skewness, kurtosis = _sum(y * y * y, weight) / n, _sum((y * y) ** 2, weight) / n - 3
    # The sample kurtosis has a long upper tail, which this Cornish-Fisher term allows for.
    tail = (_ALARM**2 - 1) / 6 * np.sqrt(216 / n)
    scores = [
        skewness / np.sqrt(6 / n) / (1 + 40 / n),
        kurtosis / np.sqrt(24 / n) / (1 + (kurtosis > 0) * tail / _ALARM),
        *(_regression_score(y, shape, weight) for shape in (z * z - 1, z * (z * z - 3))),
    ]
    worst = max(map(abs, scores))
    if worst <= _ALARM:
        return []
    message = (
        f"The noise is not Gaussian, by {worst:.1f} standard deviations: the null stream h1 − h2 "
        f"has skewness {skewness:.3g} and excess kurtosis {kurtosis:.3g}. {consequence} (A signal "
        "that differs between the detectors also does this: check the delay and response.)"
    )
    return [NonGaussianNoiseWarning(message)]


def mixture_noise(samples: StandardisedSamples, skewed_signal: bool) -> list[SkngWarning]:
    """A mixture of Gaussians has heavy tails, but neither skewness nor light ones.

    The skewness is measured against its own scatter, so that a few glitches do not count as one.
    """
    y, _, weight = _streams(samples)
    n, he3 = samples.n_samples, y * (y * y - 3)
    kurtosis = _sum((y * y) ** 2, weight) / n - 3
    if kurtosis < -_ALARM * np.sqrt(24 / n):
        finding = f"is light-tailed: the null stream h1 − h2 has excess kurtosis {kurtosis:.3g}"
    elif skewed_signal and abs(_regression_score(np.ones_like(y), he3, weight)) > _ALARM + 0.5:
        finding = f"is skewed: the null stream h1 − h2 has skewness {_sum(he3, weight) / n:.3g}"
    else:
        return []
    message = (
        f"The noise {finding}. Mixture noise cannot model that, so c3 or c4 is biased. "
        'Use MomentCumulantEstimator(method="cross").'
    )
    return [NonGaussianNoiseWarning(message)]


def _streams(samples: StandardisedSamples) -> tuple[Floats, Floats, Floats]:
    """The null stream and the combination that is uncorrelated with it, both standardised."""
    points = samples.fine
    weight = points.weight

    def standardised(values: Floats) -> Floats:
        values = values - _sum(values, weight) / samples.n_samples
        return values / (np.sqrt(_sum(values * values, weight) / samples.n_samples) or 1.0)

    y = standardised(points.first - points.second)
    z = standardised(points.first - y * (_sum(points.first * y, weight) / samples.n_samples))
    return y, z, weight


def _regression_score(y: Floats, shape: Floats, weight: Floats) -> float:
    return _sum(y * shape, weight) / (np.sqrt(_sum(shape * shape, weight)) or 1.0)


def _sum(values: Floats, weight: Floats) -> float:
    return float(np.einsum("t,t", values, weight))
