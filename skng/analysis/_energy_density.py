"""From the variance c2 of a whitened signal to the energy density Ω of a background.

A background gives a detector the strain spectrum ``γ·Ω·S(f)``, where S is that of Ω = 1 and γ is
the detector's overlap with itself. The whitener weighs the frequencies by ``w(f)``, so::

    c2 = γ · Ω · Σ w(f)·S(f)
"""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skng._core.validation import check_probability
from skng.analysis._prepared import PreparedStrain
from skng.backgrounds import SoughtSpectrum
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY, get_site
from skng.estimators import CrossCorrelationDetector, PoissonMLEstimator, PopcornMLEstimator
from skng.exceptions import SkngWarning
from skng.preprocessing import (
    SignalWeights,
    Whitener,
    check_separation,
    detector_names,
    turned_site,
)


def energy_density(
    estimator: Any,
    whitener: Whitener | PreparedStrain | None = None,
    *,
    spectral_index: float = 2 / 3,
    spectral_shape: Callable[[Any], ArrayLike] | None = None,
    reference_frequency: float = REFERENCE_FREQUENCY,
    hubble_constant: float = HUBBLE_CONSTANT,
    alpha: float = 0.05,
) -> pd.Series:
    """Convert a fit's `c2_` to the energy density Ω of an isotropic background.

    The geometry is that of the estimator's ``detectors``. Without them it is the paper's: two
    aligned detectors whose arms are at right angles.

    A burst in strain rises and fades, and a popcorn or Poisson fit misses its faint rows. So for
    those, the error, the interval and the limit also span those of cross-correlation.

    Parameters
    ----------
    estimator : fitted co-located estimator, or a pipeline of a Whitener and one
        The fit, of strain in physical units.
    whitener : Whitener or PreparedStrain, optional
        What whitened the strain, unless `estimator` is a pipeline.
    spectral_index : float, default=2/3
        α in ``Ω(f) = Ω·(f/f_ref)^α``: 2/3 for inspirals, and 3 for a background of white strain.
    spectral_shape : callable, optional
        Takes an array of frequencies to Ω(f), up to a factor. It replaces the power law.
    reference_frequency : float, default=25.0
        The frequency in Hz at which Ω is given.
    hubble_constant : float, default=67.66
        H0 in km/s/Mpc. Ω is proportional to 1/H0².
    alpha : float, default=0.05
        One minus the confidence level of the interval and of the limit.

    Returns
    -------
    Series
        ``omega``, its ``stderr``, the interval from ``lower`` to ``upper``, and ``upper_limit``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skng import CrossCorrelationDetector, Whitener
    >>> from skng.analysis import energy_density
    >>> from skng.datasets import make_detector_data
    >>> strain = 1e-22 * make_detector_data(256 * 256, random_state=0)
    >>> whitener = Whitener(sample_rate=256, band=(20, 100))
    >>> model = make_pipeline(whitener, CrossCorrelationDetector()).fit(strain)
    >>> print(f"{energy_density(model, spectral_index=3).omega:.0e}")
    8e-06
    """
    alpha = check_probability(alpha, "alpha")
    sought = SoughtSpectrum.checked(
        spectral_index=spectral_index,
        spectral_shape=spectral_shape,
        reference_frequency=reference_frequency,
        hubble_constant=hubble_constant,
    )
    fit, whitener = _steps(estimator, whitener)
    names, (frequencies, weights) = _names_and_weights(whitener)
    c2_of_unit_omega = _self_overlap(fit, names) * (weights @ sought.strain_spectrum(frequencies))
    if not c2_of_unit_omega > 0:
        raise ValueError("spectral_shape is 0 throughout the band. Correct it, or move the band.")

    fits = [fit]
    if isinstance(fit, PopcornMLEstimator | PoissonMLEstimator):
        fits.append(_cross_correlation_of(fit))
    intervals = [each.conf_int(alpha)["c2"] for each in fits]
    of_c2 = {
        "omega": fit.c2_,
        "stderr": max(each.stderr_["c2"] for each in fits),
        "lower": min(interval["lower"] for interval in intervals),
        "upper": max(interval["upper"] for interval in intervals),
        "upper_limit": max(each.upper_limit(1 - alpha) for each in fits),
    }
    return pd.Series(of_c2) / c2_of_unit_omega


def _cross_correlation_of(fit: Any) -> CrossCorrelationDetector:
    """The same samples, fitted with no model of the signal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkngWarning)  # the fit has checked these samples
        return CrossCorrelationDetector(detectors=fit.detectors_).fit(fit.sketch_)


def _steps(estimator: Any, whitener: Any) -> tuple[Any, Any]:
    """The fitted estimator and its whitener."""
    if isinstance(estimator, Pipeline):
        *front, estimator = (step for _, step in estimator.steps)
        front = [step for step in front if step not in (None, "passthrough")]
        if whitener is not None:
            front.append(whitener)
        # Another step could have changed the signal's size.
        whitener = front[0] if len(front) == 1 else None
    if not hasattr(type(estimator), "c2_"):
        raise TypeError(
            f"{type(estimator).__name__} has no c2_. Pass a co-located estimator; the searches of "
            "separated detectors give omega_ themselves."
        )
    check_is_fitted(estimator)
    return estimator, whitener


def _names_and_weights(whitener: Any) -> tuple[tuple[str, ...] | None, SignalWeights]:
    if isinstance(whitener, Whitener):
        check_is_fitted(whitener)
        return whitener.detectors_, SignalWeights.of(whitener._filters)
    if isinstance(whitener, PreparedStrain) and whitener._weights is not None:
        return detector_names(whitener.detectors), whitener._weights
    raise TypeError(
        "Ω needs the frequencies that c2 stands for. Pass a pipeline of one Whitener and the "
        "estimator, or the estimator and its Whitener, or its PreparedStrain that has a band."
    )


def _self_overlap(fit: Any, names: tuple[str, ...] | None) -> float:
    """γ of the detector whose signal c2 describes."""
    if check_separation(names):
        raise ValueError(
            f"The detectors {names} are far apart, so their c2 is not that of a background. "
            "Use skng.IsotropicEstimator."
        )
    detectors = getattr(fit, "detectors_", None)
    if detectors is not None:
        return get_site(detectors).self_overlap
    if turned_site(names):
        raise ValueError(
            f"The detectors {names} are not aligned, but were fitted as the paper's pair. Fit "
            f"again with detectors={names}."
        )
    return 1.0
