"""Upper limits on the amplitude of one shape, for either prior and with calibration errors."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from skng._conditioning import is_pair
from skng._core.validation import check_choice, check_number, check_probability
from skng._inference import Estimate, Interval, Result, Symmetric
from skng.exceptions import BoundaryWarning
from skng.spectra._calibration import checked_calibration_errors, log_likelihood_ratio
from skng.spectra._sums import Array

# The density of each prior in ln Ω is Ω to this power.
PRIOR_POWERS = {"uniform": 1, "log-uniform": 0}
# The collaborations' range for a log-uniform prior.
LOG_UNIFORM_BOUNDS = (1e-13, 1e-5)
_GRID_POINTS = 20_001
# A calibration factor may be small, so the likelihood is followed to this many times its usual end.
_REACH_OF_CALIBRATION = 100.0


@dataclass(frozen=True, kw_only=True)
class CalibratedLimit(Estimate):
    """An estimate whose limits allow for each baseline's calibration. Its interval is `plain`'s.

    `scores` and `information` are each baseline's Ω̂/σ² and 1/σ², and `errors` its ε.
    """

    plain: Estimate
    scores: Array
    information: Array
    errors: Array

    def interval(self, alpha: float) -> Interval:
        return self.plain.interval(alpha)

    def upper_limit(self, confidence: float) -> float:
        return _limit(self, confidence, "uniform", (0.0, np.inf), shared_error=0.0)

    def log_likelihood(self, omegas: Array) -> Array:
        omegas = omegas[:, None]
        return log_likelihood_ratio(omegas * self.scores, omegas**2 * self.information, self.errors)


def with_calibration_error(result: Result, calibration_error: Any, baseline: str) -> Result:
    """The `result` of one baseline, with limits on "omega" that allow for its calibration."""
    errors = checked_calibration_errors(calibration_error, [baseline])
    omega = result.estimates["omega"]
    omega = calibrated(omega, np.array([omega.unbounded_value]), np.ones(1), errors)
    return replace(result, estimates={**result.estimates, "omega": omega})


def calibrated(plain: Estimate, scores: Array, information: Array, errors: Array) -> Estimate:
    """`scores` and `information` are each baseline's Ω̂/σ² and 1/σ², up to a common factor."""
    if not errors.any() or not plain.is_measured:
        return plain
    factor = 1 / (information.sum() * plain.stderr**2)
    return CalibratedLimit(
        plain.value,
        plain.stderr,
        plain.unbounded_shift,
        plain=plain,
        scores=factor * scores,
        information=factor * information,
        errors=errors,
    )


def upper_limit(
    fit: Estimate, confidence: Any, prior: Any, bounds: Any, calibration_error: Any
) -> float:
    """See :meth:`IsotropicEstimator.upper_limit`."""
    confidence = check_probability(confidence, "confidence")
    prior = check_choice(prior, "prior", PRIOR_POWERS)
    calibration_error = check_number(calibration_error, "calibration_error", low=0, high=1)
    if calibration_error and isinstance(fit, CalibratedLimit):
        raise ValueError(
            "calibration_error was given to the estimator, and would count twice. Omit it here."
        )
    if prior == "uniform" and bounds is None and calibration_error == 0:
        return fit.upper_limit(confidence)
    bounds = _checked_bounds(bounds, prior)
    if max(fit.value, 0) + 2.5 * fit.stderr > bounds[1] or bounds[0] > max(fit.value, fit.stderr):
        cause = (
            f"Ω = {fit.value:.2g} ± {fit.stderr:.2g} does not lie well within the prior's range "
            f"from {bounds[0]:g} to {bounds[1]:g}, so the limit comes from the prior."
        )
        remedy = "Widen bounds, or use the uniform prior without them."
        warnings.warn(BoundaryWarning(cause, remedies=[remedy]), stacklevel=3)
    return _limit(fit, confidence, prior, bounds, calibration_error)


def _limit(
    fit: Estimate, confidence: float, prior: str, bounds: tuple[float, float], shared_error: float
) -> float:
    limit = _posterior_quantile(fit, confidence, prior, bounds, shared_error)
    # A few bursts raise a limit beyond that of their Gaussian error, by as much for any prior.
    plain = fit.plain if isinstance(fit, CalibratedLimit) else fit
    gaussian = Symmetric(fit.unbounded_value, fit.stderr).upper_limit(confidence)
    return min(limit * plain.upper_limit(confidence) / gaussian, bounds[1])


def _checked_bounds(bounds: Any, prior: str) -> tuple[float, float]:
    if bounds is None:
        return LOG_UNIFORM_BOUNDS if prior == "log-uniform" else (0.0, np.inf)
    if not is_pair(bounds) or not 0 <= bounds[0] < bounds[1]:
        raise ValueError(f"bounds must be (lowest, highest), as in (1e-13, 1e-5); got {bounds!r}.")
    if prior == "log-uniform" and bounds[0] == 0:
        raise ValueError("A log-uniform prior cannot reach 0. Start bounds above it, as at 1e-13.")
    return float(bounds[0]), float(bounds[1])


def _posterior_quantile(
    fit: Estimate, confidence: float, prior: str, bounds: tuple[float, float], shared_error: float
) -> float:
    """The quantile of the posterior of Ω, for an estimate of ``A = Ω·exp(δ)``.

    All baselines share δ, which is Gaussian with the width ε = `shared_error`. For the prior
    ``Ω^p·d ln Ω``, substituting Ω = A·exp(−δ) shifts the mean of δ to −p·ε², so::

        P(Ω < x) ∝ ∫ L(A)·A^p·[Φ((ln(x/A) − p·ε²)/ε) − Φ((ln(lowest/A) − p·ε²)/ε)] d ln A
    """
    estimate, stderr = fit.unbounded_value, fit.stderr
    power = PRIOR_POWERS[prior]
    # An error too small to matter serves for none, and keeps the steps smooth.
    epsilon = max(shared_error, 1e-9)
    spread = np.exp(8 * epsilon)
    top = min(max(estimate, bounds[0] * spread) + 10 * stderr, bounds[1] * spread)
    bottom = bounds[0] / spread if bounds[0] > 0 else 1e-12 * min(stderr, top)
    # Even steps resolve a peak, and geometric ones the decades below it.
    even = np.linspace(max(top - 20 * stderr, bottom), top, _GRID_POINTS)
    if isinstance(fit, CalibratedLimit):
        top = min(_REACH_OF_CALIBRATION * top, bounds[1] * spread)
    edges = np.unique(np.log(np.concatenate([np.geomspace(bottom, top, _GRID_POINTS), even])))
    log_a = (edges[1:] + edges[:-1]) / 2
    log_likelihood = -0.5 * ((np.exp(log_a) - estimate) / stderr) ** 2
    if isinstance(fit, CalibratedLimit):
        log_likelihood = fit.log_likelihood(np.exp(log_a))
    mass = softmax(log_likelihood + power * log_a) * np.diff(edges)

    def mass_below(log_x: float) -> float:
        # Φ is 1 or 0, to rounding, at all but the points within 9 widths of its step.
        step = log_x - power * epsilon**2
        first, stop = np.searchsorted(log_a, [step - 9 * epsilon, step + 9 * epsilon])
        near = slice(first, stop)
        return float(mass[:first].sum() + mass[near] @ ndtr((step - log_a[near]) / epsilon))

    lowest = np.log(bounds[0]) if bounds[0] > 0 else edges[0] - 8 * epsilon
    highest = min(np.log(bounds[1]), edges[-1] + 8 * epsilon)
    wanted = (1 - confidence) * mass_below(lowest) + confidence * mass_below(highest)
    return float(np.exp(brentq(lambda log_x: mass_below(log_x) - wanted, lowest, highest)))
