"""The joint posterior of a power law's amplitude and index, and the sensitivity to each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from skng._core.validation import check_choice
from skng.backgrounds import STEEPEST_INDEX
from skng.spectra._calibration import log_likelihood_ratio
from skng.spectra._fit import BackgroundFit
from skng.spectra._limits import LOG_UNIFORM_BOUNDS, PRIOR_POWERS
from skng.spectra._sums import Array

if TYPE_CHECKING:
    import pandas as pd

# Beyond this fall of the log likelihood from its peak, a default grid ends.
_NEGLIGIBLE_FALL = 12.0
_DEFAULT_INDICES = np.linspace(-8, 8, 161)
_SENSITIVITY_INDICES = np.linspace(-10, 10, 201)


def posterior_table(fit: BackgroundFit, omegas: Any, indices: Any, prior: Any) -> pd.DataFrame:
    """See :meth:`IsotropicEstimator.posterior`."""
    import pandas as pd

    prior = check_choice(prior, "prior", PRIOR_POWERS)
    has_shape = fit.model.spectral_shape is not None
    untilted = fit.amplitude.shape if has_shape else fit.model.hubble_factor
    if indices is None and has_shape:
        indices = [0.0]
    if indices is None:
        indices = _DEFAULT_INDICES
        # The second scan resolves a peak that is narrower than the first one's steps.
        for _ in range(2):
            indices = _likely_indices(indices, *_estimates(*_tilted_sums(fit, untilted, indices)))
    indices = _checked_grid(indices, "spectral_indices", -STEEPEST_INDEX, STEEPEST_INDEX)
    inflation = fit.amplitude.stderr / fit.amplitude.null_stderr
    scores, information = (sums / inflation**2 for sums in _tilted_sums(fit, untilted, indices))
    if omegas is None:
        estimates, errors = _estimates(scores, information)
        # The likelihood of a calibrated Ω has a long upper tail, which needs twice the room.
        from_calibration = 2 * fit.calibration.max() * np.maximum(estimates, 0)
        omegas = _likely_amplitudes(estimates, np.hypot(errors, from_calibration))
    lowest = np.finfo(float).tiny if prior == "log-uniform" else 0.0
    omegas = _checked_grid(omegas, "omegas", lowest, np.inf)
    x = omegas[:, None]
    log_likelihood = log_likelihood_ratio(
        x * scores[:, None], x**2 * information[:, None], fit.calibration
    )
    return pd.DataFrame(
        _joint_posterior(omegas, indices, log_likelihood, prior),
        index=pd.Index(indices, name="tilt" if has_shape else "spectral_index"),
        columns=pd.Index(omegas, name="omega"),
    )


def sensitivity_table(fit: BackgroundFit) -> pd.Series:
    """At each frequency, the highest of the power laws whose amplitude equals their error."""
    import pandas as pd

    frequencies = fit.spectrum.frequencies
    log_frequencies = np.log(frequencies / fit.model.reference_frequency)
    _, errors = _estimates(*_tilted_sums(fit, fit.model.hubble_factor, _SENSITIVITY_INDICES))
    log_envelope = np.full(len(frequencies), -np.inf)
    for index, error in zip(_SENSITIVITY_INDICES, errors, strict=True):
        log_envelope = np.maximum(log_envelope, np.log(error) + index * log_frequencies)
    return pd.Series(np.exp(log_envelope), pd.Index(frequencies, name="frequency"), name="omega")


def _checked_grid(values: Any, name: str, lowest: float, highest: float) -> Array:
    grid = np.atleast_1d(np.asarray(values, dtype=np.float64))
    rises = grid.ndim == 1 and len(grid) > 0 and (np.diff(grid) > 0).all()
    if not (rises and np.isfinite(grid).all() and lowest <= grid[0] and grid[-1] <= highest):
        raise ValueError(
            f"{name} must be finite numbers that rise, between {lowest:.0g} and {highest:g}; "
            f"got {values!r}."
        )
    return grid


def _tilted_sums(
    fit: BackgroundFit, untilted: Array | float, indices: Array
) -> tuple[Array, Array]:
    """Σ w·h·C and Σ w·h² for ``h = untilted·(f/f_ref)^α``, by index α and baseline."""
    log_frequencies = np.log(fit.spectrum.frequencies / fit.model.reference_frequency)
    weight = np.array([part.weight for part in fit.spectrum._parts])
    weighted = np.array([part.weighted for part in fit.spectrum._parts])
    scores, information = [], []
    for index in indices:
        shape = untilted * np.exp(index * log_frequencies)
        scores.append(weighted @ shape)
        information.append(weight @ shape**2)
    return np.array(scores), np.array(information)


def _estimates(scores: Array, information: Array) -> tuple[Array, Array]:
    """Ω̂ and σ for each index, from all baselines together."""
    total = information.sum(axis=1)
    return scores.sum(axis=1) / total, total**-0.5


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
    lowest = min(LOG_UNIFORM_BOUNDS[0], 1e-3 * highest)
    peaks = np.maximum(estimates / errors, 0) ** 2 / 2
    if peaks.max() > _NEGLIGIBLE_FALL:
        # Ω = 0 is ruled out. The grid starts where the likelihood has fallen by as much.
        room = peaks - (peaks.max() - _NEGLIGIBLE_FALL)
        likely = room > 0
        starts = estimates[likely] - errors[likely] * np.sqrt(2 * room[likely])
        lowest = float(starts.min())
    return np.geomspace(lowest, highest, n_points)


def _joint_posterior(omegas: Array, indices: Array, log_likelihood: Array, prior: str) -> Array:
    """The probability of each cell, with a row for each index. The index's prior is uniform."""
    omega_prior = _cell_widths(np.log(omegas) if prior == "log-uniform" else omegas)
    log_prior = np.log(omega_prior) + np.log(_cell_widths(indices))[:, None]
    return softmax(log_likelihood + log_prior)


def _cell_widths(points: Array) -> Array:
    return np.gradient(points) if len(points) > 1 else np.ones(1)
