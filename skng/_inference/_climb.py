"""Climbing to the nearest maximum: Newton's method in a trust region, within limits.

General minimisers stop on a relative change, which at 1e9 samples is many standard errors, and
cannot step back from a density that turns negative. This one stops on the gain in log likelihood
that is still to be had: a gain of ε is √(2ε) standard errors.
"""

from dataclasses import dataclass

import numpy as np

from skng._inference._box import least_squares_in_box
from skng._inference._likelihood import Floats, Likelihood

MAX_ITERATIONS = 300
_MAX_RADIUS = 8.0  # in units of the parameters' scales
_HARMLESS_GAIN = 1e-2  # this much may be left where no step can realise it


@dataclass(frozen=True)
class Maximum:
    """Where a climb ended, and the log likelihood there."""

    vector: Floats
    log_likelihood: float
    converged: bool
    n_iter: int


def climb(likelihood: Likelihood, start: Floats, tolerance: float) -> Maximum:
    """Maximise `likelihood` from `start`, until less than `tolerance` is left to gain."""
    vector = np.clip(start, likelihood.lower, likelihood.upper)
    contributions = likelihood.contributions(vector)
    if not np.isfinite(contributions).all():  # the data rule out the start
        return Maximum(vector, -np.inf, converged=False, n_iter=0)
    radius = 1.0  # how far the parabola is trusted
    gain_left = np.inf
    n_iter = 0
    while n_iter < MAX_ITERATIONS and radius > 0:
        n_iter += 1
        parabola = _Parabola(likelihood, vector)

        # Convergence is judged at full reach, since a small radius always promises little.
        trial, gain_left = parabola.best_within(max(radius, 1.0))
        if not gain_left >= tolerance:
            break
        promised = gain_left
        if radius < 1:
            trial, promised = parabola.best_within(radius)

        # Shorten the step until it keeps a tenth of its promise.
        while radius > 0:
            trial_contributions = likelihood.contributions(trial)
            with np.errstate(invalid="ignore"):
                gain = float(np.sum(trial_contributions - contributions))
            length = float(np.max(np.abs(trial - vector) / parabola.scales))
            if gain > 0.1 * promised:
                vector, contributions = trial, trial_contributions
                radius = _next_radius(radius, length, promise_kept=gain > 0.6 * promised)
                break
            radius = length / 4
            if not promised > 1e-3 * tolerance:
                radius = 0.0
            trial, promised = parabola.best_within(radius)

    converged = bool(gain_left < max(tolerance, _HARMLESS_GAIN))
    return Maximum(vector, float(contributions.sum()), converged, n_iter)


def _next_radius(radius: float, step_length: float, promise_kept: bool) -> float:
    if promise_kept:
        return max(radius, min(2 * step_length, _MAX_RADIUS))
    return step_length


class _Parabola:
    """The log likelihood near `vector`, with its curvature made downward in every direction.

    With the gradient g and the curvature AᵀA, a step s gains ``g·s − |A·s|²/2``. That is largest
    where ``|A·s − b|²`` is least, for ``Aᵀb = g``: a least-squares problem, which is solved
    within limits. A is `_design`, and b is `_target`.
    """

    def __init__(self, likelihood: Likelihood, vector: Floats) -> None:
        self._likelihood = likelihood
        self._vector = vector
        self.scales = scales = likelihood.scales(vector)
        gradient, curvature = likelihood.derivatives(vector)
        self._is_finite = bool(np.isfinite(gradient).all() and np.isfinite(curvature).all())

        # A parameter that presses against its limit stays there.
        held = np.where(gradient > 0, vector >= likelihood.upper, vector <= likelihood.lower)
        self._moving = moving = ~held
        if not self._is_finite or not moving.any():
            return
        gradient = (gradient * scales)[moving]
        curvature = (curvature * np.outer(scales, scales))[moving][:, moving]
        curvature = (curvature + curvature.T) / 2

        # Steps are measured in rough standard errors, which keeps the matrix well conditioned.
        stiffness = np.sqrt(np.abs(np.diag(curvature)) + 1e-6)
        self._step_unit = scales[moving] / stiffness
        eigenvalues, axes = np.linalg.eigh(curvature / np.outer(stiffness, stiffness))
        roots = np.sqrt(np.maximum(np.abs(eigenvalues), 1e-10))
        self._design = (axes * roots).T
        self._target = gradient / stiffness @ axes / roots
        self._newton_step = axes @ (self._target / roots)

    def best_within(self, radius: float) -> tuple[Floats, float]:
        """The best vector within `radius` scales and the limits, and the gain that it promises."""
        moving = self._moving
        if not self._is_finite or radius == 0:
            return self._vector, np.nan
        if not moving.any():
            return self._vector, 0.0
        here = self._vector[moving]
        reach = radius * self.scales[moving]
        lowest = np.maximum(self._likelihood.lower[moving], here - reach)
        highest = np.minimum(self._likelihood.upper[moving], here + reach)
        step_down = (lowest - here) / self._step_unit
        step_up = (highest - here) / self._step_unit

        step = self._newton_step
        if np.any((step < step_down) | (step > step_up)):
            if not np.all(step_down < step_up):  # the radius is below rounding
                return self._vector, 0.0
            step = least_squares_in_box(self._design, self._target, step_down, step_up)

        # A step to a limit must land on it exactly, for the limit to hold it afterwards.
        there = here + step * self._step_unit
        there = np.where(step >= step_up * (1 - 1e-9), highest, there)
        there = np.where(step <= step_down * (1 - 1e-9), lowest, there)
        trial = self._vector.copy()
        trial[moving] = there
        along_axes = self._design @ step
        return trial, float(along_axes @ (self._target - along_axes / 2))
