"""Limits, the posterior of a power law's amplitude and index, and the sensitivity to power laws."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from skng._conditioning import is_pair
from skng._core.validation import check_choice, check_number, check_probability
from skng._inference import Estimate, Symmetric
from skng.backgrounds import STEEPEST_INDEX
from skng.exceptions import BoundaryWarning
from skng.spectra._fit import BackgroundFit
from skng.spectra._sums import Array

if TYPE_CHECKING:
    import pandas as pd

# The density of each prior in ln Ω is Ω to this power.
_PRIOR_POWERS = {"uniform": 1, "log-uniform": 0}
# The collaborations' range for a log-uniform prior.
_LOG_UNIFORM_BOUNDS = (1e-13, 1e-5)
_GRID_POINTS = 20_001
# Beyond this fall of the log likelihood from its peak, a default grid ends.
_NEGLIGIBLE_FALL = 12.0
_DEFAULT_INDICES = np.linspace(-8, 8, 161)
_SENSITIVITY_INDICES = np.linspace(-10, 10, 201)


def upper_limit(
    fit: Estimate, confidence: Any, prior: Any, bounds: Any, calibration_error: Any
) -> float:
    """See :meth:`IsotropicEstimator.upper_limit`."""
    confidence = check_probability(confidence, "confidence")
    prior = check_choice(prior, "prior", _PRIOR_POWERS)
    calibration_error = check_number(calibration_error, "calibration_error", low=0, high=1)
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
    limit = _posterior_quantile(
        fit.value,
        fit.stderr,
        confidence,
        prior=prior,
        bounds=bounds,
        calibration_error=calibration_error,
    )
    # A few bursts raise a limit beyond that of their Gaussian error, by as much for any prior.
    gaussian = Symmetric(fit.value, fit.stderr).upper_limit(confidence)
    return min(limit * fit.upper_limit(confidence) / gaussian, bounds[1])


def posterior_table(fit: BackgroundFit, omegas: Any, indices: Any, prior: Any) -> pd.DataFrame:
    """See :meth:`IsotropicEstimator.posterior`."""
    import pandas as pd

    prior = check_choice(prior, "prior", _PRIOR_POWERS)
    has_shape = fit.model.spectral_shape is not None
    untilted = fit.amplitude.shape if has_shape else fit.model.hubble_factor
    if indices is None and has_shape:
        indices = [0.0]
    if indices is None:
        indices = _DEFAULT_INDICES
        # The second scan resolves a peak that is narrower than the first one's steps.
        for _ in range(2):
            indices = _likely_indices(indices, *_tilted_estimates(fit, untilted, indices))
    indices = _checked_grid(indices, "spectral_indices", -STEEPEST_INDEX, STEEPEST_INDEX)
    estimates, errors = _tilted_estimates(fit, untilted, indices)
    errors *= fit.amplitude.stderr / fit.amplitude.null_stderr
    if omegas is None:
        omegas = _likely_amplitudes(estimates, errors)
    lowest = np.finfo(float).tiny if prior == "log-uniform" else 0.0
    omegas = _checked_grid(omegas, "omegas", lowest, np.inf)
    return pd.DataFrame(
        _joint_posterior(omegas, indices, estimates, errors, prior),
        index=pd.Index(indices, name="tilt" if has_shape else "spectral_index"),
        columns=pd.Index(omegas, name="omega"),
    )


def sensitivity_table(fit: BackgroundFit) -> pd.Series:
    """At each frequency, the highest of the power laws whose amplitude equals their error."""
    import pandas as pd

    frequencies = fit.spectrum.frequencies
    log_frequencies = np.log(frequencies / fit.model.reference_frequency)
    _, errors = _tilted_estimates(fit, fit.model.hubble_factor, _SENSITIVITY_INDICES)
    log_envelope = np.full(len(frequencies), -np.inf)
    for index, error in zip(_SENSITIVITY_INDICES, errors, strict=True):
        log_envelope = np.maximum(log_envelope, np.log(error) + index * log_frequencies)
    return pd.Series(np.exp(log_envelope), pd.Index(frequencies, name="frequency"), name="omega")


def _checked_bounds(bounds: Any, prior: str) -> tuple[float, float]:
    if bounds is None:
        return _LOG_UNIFORM_BOUNDS if prior == "log-uniform" else (0.0, np.inf)
    if not is_pair(bounds) or not 0 <= bounds[0] < bounds[1]:
        raise ValueError(f"bounds must be (lowest, highest), as in (1e-13, 1e-5); got {bounds!r}.")
    if prior == "log-uniform" and bounds[0] == 0:
        raise ValueError("A log-uniform prior cannot reach 0. Start bounds above it, as at 1e-13.")
    return float(bounds[0]), float(bounds[1])


def _checked_grid(values: Any, name: str, lowest: float, highest: float) -> Array:
    grid = np.atleast_1d(np.asarray(values, dtype=np.float64))
    rises = grid.ndim == 1 and len(grid) > 0 and (np.diff(grid) > 0).all()
    if not (rises and np.isfinite(grid).all() and lowest <= grid[0] and grid[-1] <= highest):
        raise ValueError(
            f"{name} must be finite numbers that rise, between {lowest:.0g} and {highest:g}; "
            f"got {values!r}."
        )
    return grid


def _posterior_quantile(
    estimate: float,
    stderr: float,
    confidence: float,
    *,
    prior: str,
    bounds: tuple[float, float],
    calibration_error: float,
) -> float:
    """The quantile of the posterior of Ω, for a Gaussian estimate of ``A = Ω·exp(δ)``.

    The calibration's δ is Gaussian with the width ε = `calibration_error`. For the prior
    ``Ω^p·d ln Ω``, substituting Ω = A·exp(−δ) shifts the mean of δ to −p·ε², so::

        P(Ω < x) ∝ ∫ L(A)·A^p·[Φ((ln(x/A) − p·ε²)/ε) − Φ((ln(lowest/A) − p·ε²)/ε)] d ln A
    """
    power = _PRIOR_POWERS[prior]
    # An error too small to matter serves for none, and keeps the steps smooth.
    epsilon = max(calibration_error, 1e-9)
    spread = np.exp(8 * epsilon)
    top = min(max(estimate, bounds[0] * spread) + 10 * stderr, bounds[1] * spread)
    bottom = bounds[0] / spread if bounds[0] > 0 else 1e-12 * min(stderr, top)
    # Even steps resolve a peak, and geometric ones the decades below it.
    even = np.linspace(max(top - 20 * stderr, bottom), top, _GRID_POINTS)
    edges = np.unique(np.log(np.concatenate([np.geomspace(bottom, top, _GRID_POINTS), even])))
    log_a = (edges[1:] + edges[:-1]) / 2
    log_likelihood = -0.5 * ((np.exp(log_a) - estimate) / stderr) ** 2
    mass = softmax(log_likelihood + power * log_a) * np.diff(edges)

    def mass_below(log_x: float) -> float:
        return float(mass @ ndtr((log_x - log_a - power * epsilon**2) / epsilon))

    lowest = np.log(bounds[0]) if bounds[0] > 0 else edges[0] - 8 * epsilon
    highest = min(np.log(bounds[1]), edges[-1] + 8 * epsilon)
    wanted = (1 - confidence) * mass_below(lowest) + confidence * mass_below(highest)
    return float(np.exp(brentq(lambda log_x: mass_below(log_x) - wanted, lowest, highest)))


def _tilted_estimates(
    fit: BackgroundFit, untilted: Array | float, indices: Array
) -> tuple[Array, Array]:
    """Ω̂ and σ for the shape ``untilted·(f/f_ref)^α``, for each of the `indices` α."""
    log_frequencies = np.log(fit.spectrum.frequencies / fit.model.reference_frequency)
    weight = fit.spectrum._total("weight")
    weighted = fit.spectrum._total("weighted")
    estimates = np.empty(len(indices))
    errors = np.empty(len(indices))
    for at, index in enumerate(indices):
        shape = untilted * np.exp(index * log_frequencies)
        information = weight @ shape**2
        estimates[at] = weighted @ shape / information
        errors[at] = information**-0.5
    return estimates, errors


def _likely_indices(indices: Array, estimates: Array, errors: Array) -> Array:
    """The part of a scan over `indices` in which the likelihood is not negligible, more finely."""
    peaks = np.maximum(estimates / errors, 0) ** 2 / 2
    likely = np.flatnonzero(peaks > peaks.max() - _NEGLIGIBLE_FALL)
    first = indices[max(likely[0] - 1, 0)]
    last = indices[min(likely[-1] + 1, len(indices) - 1)]
    return np.linspace(first, last, len(indices))


def _likely_amplitudes(estimates: Array, errors: Array, n_points: int = 241) -> Array:
    """A geometric grid of Ω that holds the likelihood for all of the indices."""
    highest = np.max(np.maximum(estimates, 0) + 5 * errors)
    lowest = min(_LOG_UNIFORM_BOUNDS[0], 1e-3 * highest)
    peaks = np.maximum(estimates / errors, 0) ** 2 / 2
    if peaks.max() > _NEGLIGIBLE_FALL:
        # Ω = 0 is ruled out. The grid starts where the likelihood has fallen by as much.
        room = peaks - (peaks.max() - _NEGLIGIBLE_FALL)
        likely = room > 0
        starts = estimates[likely] - errors[likely] * np.sqrt(2 * room[likely])
        lowest = float(starts.min())
    return np.geomspace(lowest, highest, n_points)


def _joint_posterior(
    omegas: Array, indices: Array, estimates: Array, errors: Array, prior: str
) -> Array:
    """The probability of each cell of the grid, with a row for each index.

    Up to a constant, ``ln L(Ω, α) = (Ω·Ω̂_α − Ω²/2)/σ_α²``. The prior on α is uniform.
    """
    log_likelihood = (omegas * estimates[:, None] - omegas**2 / 2) / errors[:, None] ** 2
    omega_prior = _cell_widths(np.log(omegas) if prior == "log-uniform" else omegas)
    log_prior = np.log(omega_prior) + np.log(_cell_widths(indices))[:, None]
    return softmax(log_likelihood + log_prior)


def _cell_widths(points: Array) -> Array:
    return np.gradient(points) if len(points) > 1 else np.ones(1)
