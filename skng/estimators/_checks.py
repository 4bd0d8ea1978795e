"""Checks of what every method assumes about the samples. Each returns the warnings that are due."""

import numpy as np

from skng.estimators._closure import check_closure
from skng.estimators._findings import covariance
from skng.estimators._remedies import USE_SLIDES
from skng.exceptions import (
    BoundaryWarning,
    NoiseMismatchWarning,
    NonGaussianNoiseWarning,
    NotWhiteWarning,
    Remedy,
    SkngWarning,
    StandardErrorWarning,
)
from skng.likelihood import ALARM, Geometry, gaussian_score
from skng.sketch import StandardisedSamples, own_moments

_CORRELATED = 0.1  # this much at one lag changes an error by about 1%
_ROWS_FOR_A_PVALUE = 3000

_WHITEN = Remedy(
    "Pass raw strain through skng.Whitener first.", "Give a --band, to whiten it.", ("band", True)
)
_CHECK_SIGN = Remedy(
    "Check the sign of one detector; Hanford and Livingston need Whitener(response=(1, -1)). "
    'Two detectors of a triangle need their names instead, as in detectors=("E1", "E2").',
    "Check the sign of one detector; Hanford and Livingston need --response 1 -1. Two detectors "
    "of a triangle need their names instead, as in --detectors E1 E2.",
)
_KEEP_SIGNS = Remedy(
    "Give the strain with its recorded signs, and no `response`. If it has them, look for noise "
    "that the detectors share.",
    "Give no --response. If you gave none, look for noise that the detectors share.",
)


def check_samples(samples: StandardisedSamples, geometry: Geometry) -> list[SkngWarning]:
    warnings = _whiteness(samples) + _centring(samples)
    return warnings + _wrong_sign(samples, geometry) + check_closure(samples, geometry)


def check_rows_for_a_pvalue(samples: StandardisedSamples) -> list[SkngWarning]:
    """A fourth cumulant approaches its Gaussian law slowly."""
    n_samples = samples.n_samples
    if n_samples >= _ROWS_FOR_A_PVALUE:
        return []
    cause = (
        f"The p-value's formula needs {_ROWS_FOR_A_PVALUE} samples, and with {n_samples} it is too "
        "small."
    )
    return [StandardErrorWarning(cause, remedies=[USE_SLIDES])]


def doubt_without_null_stream(
    samples: StandardisedSamples, geometry: Geometry
) -> list[SkngWarning]:
    """Where no stream is free of signal, a few glitches look just like a few bursts."""
    if geometry.null_stream is not None:
        return []
    variances, third, fourth = (own_moments(samples.central_moments, n) for n in (2, 3, 4))
    shapes = zip(third / variances**1.5, fourth / variances**2 - 3, strict=True)
    if max(gaussian_score(*shape, samples.n_samples) for shape in shapes) <= ALARM:
        return []
    cause = (
        "The samples are not Gaussian, and these two detectors have no null stream to show whether "
        "the noise is. The p-value assumes Gaussian noise."
    )
    return [NonGaussianNoiseWarning(cause, remedies=[USE_SLIDES])]


def _whiteness(samples: StandardisedSamples) -> list[SkngWarning]:
    """Both methods and errors assume that successive samples are independent."""
    of_detectors = samples.lag_sums[: samples.n_detectors]
    for detector, (n_rows, *lag_sums) in enumerate(of_detectors, start=1):
        n_rows = max(n_rows, 1)
        correlations = np.array(lag_sums) / n_rows
        worst = int(np.argmax(np.abs(correlations)))
        if abs(correlations[worst]) > max(_CORRELATED, 5 / np.sqrt(n_rows)):
            cause = (
                f"The samples are not white: detector {detector} has autocorrelation "
                f"{correlations[worst]:.2f} at lag {worst + 1}, where independent samples have 0. "
                "Errors and p-values are then far too small."
            )
            return [NotWhiteWarning(cause, remedies=[_WHITEN])]
    return []


def _centring(samples: StandardisedSamples) -> list[SkngWarning]:
    """Unless the means are assumed to be 0, they have been subtracted, and this passes."""
    variances = own_moments(samples.central_moments, 2)
    errors = np.sqrt(variances / samples.n_samples)
    worst = int(np.argmax(abs(samples.mean) / errors))
    if abs(samples.mean[worst]) <= (5 + 20 / samples.n_samples) * errors[worst]:
        return []
    unit = samples.scaling.unit
    cause = (
        f"assume_centered=True, but detector {worst + 1} has mean "
        f"{unit * samples.mean[worst]:.3g} ± {unit * errors[worst]:.2g}. Offsets then count as "
        "signal."
    )
    return [NoiseMismatchWarning(cause, remedies=["Use assume_centered=False."])]


def _wrong_sign(samples: StandardisedSamples, geometry: Geometry) -> list[SkngWarning]:
    c2 = covariance(samples, geometry)
    # The error is that about 0, so that a few loud samples do not count.
    error = np.hypot(c2.stderr, c2.value / np.sqrt(samples.n_samples))
    score = c2.value / (error or 1.0)
    if score > -5:
        return []
    finding, remedy = "are anticorrelated", _CHECK_SIGN
    if not geometry.is_aligned:
        finding, remedy = "are correlated with the wrong sign", _KEEP_SIGNS
    cause = (
        f"The detectors {finding}, by {-score:.1f} standard deviations, which a common "
        "signal cannot cause, so the limit on c2 means nothing."
    )
    return [BoundaryWarning(cause, remedies=[remedy])]
