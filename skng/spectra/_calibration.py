"""The collaborations' model of calibration errors.

Each baseline measures λ times the true spectrum, with its own λ. That is normal about 1 with the
width ε, and positive. For a model m(f), let ``S = Σ w·m·C`` and ``I = Σ w·m²``. The likelihood
ratio against noise is ``exp(λ·S − λ²·I/2)``, and completing the square integrates λ out::

    ln Λ = (S − I/2 + ε²·S²/2)/q − ln(q)/2 + ln Φ((1 + ε²·S)/(ε·√q)) − ln Φ(1/ε)
    q = 1 + ε²·I
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from skng._core.validation import check_number
from skng.backgrounds import baseline_name
from skng.spectra._sums import Array

# Beyond this, λ is near 0 often enough that no Ω is ruled out, and a limit is the prior's.
_LARGEST_ERROR = 0.25
# An error too small to matter serves for none.
_NO_ERROR = 1e-30


def checked_calibration_errors(calibration_error: Any, baselines: Sequence[str]) -> Array:
    """ε for each of the `baselines`, from one number or from a mapping by baseline."""
    if isinstance(calibration_error, Mapping):
        given = {baseline_name(key): error for key, error in calibration_error.items()}
    else:
        given = dict.fromkeys(baselines, calibration_error)
    if missing := [name for name in baselines if name not in given]:
        raise ValueError(
            f"calibration_error has no value for the baseline {missing[0]}. Give one for each, or "
            "one number for all. CrossSpectrum.load(path, detectors=...) names a file's baseline."
        )
    label = "calibration_error, as a fraction,"
    return np.array([check_number(given[n], label, low=0, high=_LARGEST_ERROR) for n in baselines])


def log_likelihood_ratio(scores: Array, information: Array, errors: Array) -> Array:
    """ln Λ of a model against noise. It sums the last axis of S and I, the baselines."""
    if not errors.any():
        return np.sum(scores - information / 2, axis=-1)
    errors = np.maximum(errors, _NO_ERROR)
    q = 1 + errors**2 * information
    gaussian = (scores - information / 2 + (errors * scores) ** 2 / 2) / q - np.log(q) / 2
    positive = log_ndtr((1 + errors**2 * scores) / (errors * np.sqrt(q))) - log_ndtr(1 / errors)
    return np.sum(gaussian + positive, axis=-1)
