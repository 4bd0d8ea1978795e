"""Checks of what every method assumes about the samples. Each returns the warnings that are due."""

import numpy as np

from skng.estimators._remedies import USE_SLIDES
from skng.exceptions import (
    BoundaryWarning,
    NoiseMismatchWarning,
    NotWhiteWarning,
    Remedy,
    SkngWarning,
    StandardErrorWarning,
)
from skng.sketch import StandardisedSamples

_CORRELATED = 0.1  # this much at one lag changes an error by about 1%
_ROWS_FOR_A_PVALUE = 3000

_WHITEN = Remedy(
    "Pass raw strain through skng.Whitener first.", "Give a --band, to whiten it.", ("band", True)
)
_CHECK_SIGN = Remedy(
    "Check the sign of one detector; Hanford and Livingston need Whitener(response=(1, -1)).",
    "Check the sign of one detector; Hanford and Livingston need --response 1 -1.",
)


def check_samples(samples: StandardisedSamples) -> list[SkngWarning]:
    return _whiteness(samples) + _centring(samples) + _anticorrelation(samples)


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


def _whiteness(samples: StandardisedSamples) -> list[SkngWarning]:
    """Both methods and errors assume that successive samples are independent."""
    for detector, (n_rows, *lag_sums) in enumerate(samples.lag_sums, start=1):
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
    variances = np.array([samples.central_moments[2, 0], samples.central_moments[0, 2]])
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


def _anticorrelation(samples: StandardisedSamples) -> list[SkngWarning]:
    moments = samples.moments
    score = moments[1, 1] * np.sqrt(samples.n_samples / (moments[2, 2] or 1.0))
    if score > -5:
        return []
    cause = (
        f"The detectors are anticorrelated, by {-score:.1f} standard deviations, which a common "
        "signal cannot cause, so the limit on c2 means nothing."
    )
    return [BoundaryWarning(cause, remedies=[_CHECK_SIGN])]
