"""Climbing to the nearest maximum: Newton's method in a trust region, within limits.

General minimisers stop on a relative change, which at 1e9 samples is many standard errors, and
cannot step back from a density that turns negative. This one stops on the gain in log likelihood
that is still to be had: a gain of ε is √(2ε) standard errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from skng.likelihood._family import Family
from skng.likelihood._model import Model
from skng.likelihood._objective import Objective, Points, total
from skng.likelihood._terms import Floats

MAX_ITERATIONS = 300
_NUDGE = 1e-7
_HARMLESS = 1e-2  # a gain that may be left where no step can realise it


@dataclass(frozen=True)
class Peak:
    """`height` is what was maximised: the log likelihood, less the `charge` for negative parts."""

    model: Model
    height: float
    converged: bool = True
    n_iter: int = 0
    charge: float = 0.0


def climb(start: Model, points: Points, family: Family, tolerance: float) -> Peak:
    """Maximise over `family` from `start`, until less than `tolerance` is left to gain."""
    objective = Objective(points, family, start)
    tolerance = max(tolerance, 1e-16 * objective.n_samples)
    vector, density = _feasible(objective, start)
    radius, left, n_iter, charge = 1.0, np.inf, 0, objective.charge(vector)
    while n_iter < MAX_ITERATIONS and radius > 0:
        n_iter += 1
        local = _Quadratic(objective, vector)
        trial, left = local.best_within(max(radius, 1.0))
        if not left >= tolerance:
            break
        trial, promised = (trial, left) if radius >= 1 else local.best_within(radius)
        while radius > 0:
            trial_density, trial_charge = objective.log_density(trial), objective.charge(trial)
            gain = total(trial_density - density, points) - (trial_charge - charge)
            length = float(np.max(np.abs(trial - vector) / local.scales))
            if gain > 0.1 * promised:
                radius = max(radius, min(2 * length, 8.0)) if gain > 0.6 * promised else length
                vector, density, charge = trial, trial_density, trial_charge
                break
            radius = length / 4 if promised > 1e-3 * tolerance else 0.0
            trial, promised = local.best_within(radius)
    converged = bool(left < max(tolerance, _HARMLESS))
    height = float(total(density, points)) - charge
    return Peak(objective.model(vector), height, converged, n_iter, charge)


def _feasible(objective: Objective, start: Model) -> tuple[Floats, Floats]:
    """`start` within the limits, and moved towards a Gaussian until it is positive at the data."""
    for shrink in (1.0, 0.99, 0.9, 0.5, 0.0):
        shape = start.signal
        model = start.with_signal(
            skewness=shape.skewness * shrink, kurtosis=shape.kurtosis * shrink
        )
        vector = np.clip(objective.pick(model), objective.lower, objective.upper)
        density = objective.log_density(vector)
        if np.isfinite(density).all():
            break
    return vector, density


class _Quadratic:
    """The log likelihood near `vector`, with its curvature made downward in every direction."""

    def __init__(self, objective: Objective, vector: Floats) -> None:
        self._objective, self._vector = objective, vector
        self.scales = scales = objective.scales(vector)
        nudges = np.where(vector + _NUDGE * scales > objective.upper, -_NUDGE, _NUDGE)
        slopes = objective.gradient(np.vstack([vector, vector + np.diag(nudges * scales)])) * scales
        self._valid = bool(np.isfinite(slopes).all())
        if not self._valid:
            return
        slope = slopes[0]
        held = np.where(slope > 0, vector >= objective.upper, vector <= objective.lower)
        self._moving = moving = ~held
        curvature = ((slope - slopes[1:]) / nudges[:, None])[moving][:, moving]
        norm = np.sqrt(np.abs(np.diag(curvature)) + 1e-6)
        values, self._axes = np.linalg.eigh((curvature + curvature.T) / np.outer(2 * norm, norm))
        self._roots = np.sqrt(np.maximum(np.abs(values), 1e-10))
        self._unit = scales[moving] / norm
        self._target = slope[moving] / norm @ self._axes / self._roots

    def best_within(self, radius: float) -> tuple[Floats, float]:
        """The best vector within `radius` scales and the limits, and the gain that it promises."""
        if not self._valid or radius == 0:
            return self._vector, np.nan
        moving, objective = self._moving, self._objective
        here, reach = self._vector[moving], radius * self.scales[moving]
        lowest = np.maximum(objective.lower[moving], here - reach)
        highest = np.minimum(objective.upper[moving], here + reach)
        lower, upper = (lowest - here) / self._unit, (highest - here) / self._unit
        design = (self._axes * self._roots).T
        step = self._axes @ (self._target / self._roots)
        if np.any((step < lower) | (step > upper)):
            if not np.all(lower < upper):  # the radius is below rounding
                return self._vector, 0.0
            step = lsq_linear(design, self._target, (lower, upper), method="bvls").x
        trial = self._vector.copy()
        # A step to a limit must land on it exactly, for the limit to hold it afterwards.
        inside = np.where(step >= upper * (1 - 1e-9), highest, here + step * self._unit)
        trial[moving] = np.where(step <= lower * (1 - 1e-9), lowest, inside)
        along = design @ step
        return trial, float(along @ (self._target - along / 2))
