"""Errors of what is derived from a likelihood's maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng.likelihood._family import Family
from skng.likelihood._model import Model, Noise, Signal
from skng.likelihood._objective import Objective, Points
from skng.likelihood._terms import Floats

_NUDGE = 1e-5
_SHARP = 2.0  # towards k = 4 the density dips to 0, which the coarse points do not resolve


@dataclass(frozen=True)
class Errors:
    """For some quantities: standard errors, correlations, and the shifts that limits prevent.

    A value plus its `overshoot` is where the maximum would lie if c2 could be negative and ξ could
    exceed 1. Unlike the value it has a Gaussian distribution, which intervals need.
    """

    stderr: Floats
    correlation: Floats
    overshoot: Floats


def errors(
    quantities: Callable[[Model], NDArray[Any]],
    model: Model,
    coarse: Points,
    fine: Points,
    family: Family,
) -> Errors:
    """Take the larger of the curvature's error and the sandwich's.

    The sandwich stays right where the model is only approximate. It is itself estimated from the
    far tails, and is too small in just those samples that happen to lack them.
    """
    objective, exact = Objective(coarse, family, model), Objective(fine, family, model)
    vector = objective.pick(model)
    if model.signal.kurtosis > _SHARP or not np.isfinite(objective.log_density(vector)).all():
        objective = exact
    scales = objective.scales(vector)
    on_limit = (vector <= objective.lower) | (vector >= objective.upper)
    kept = ~(on_limit & _marked(objective, model, glitches=1.0))
    curvature, spread = _information(objective, vector, scales, kept)
    jacobian = (objective.differentiate(quantities, vector)[1] * scales[:, None])[kept]
    n = jacobian.shape[1]
    if not (np.isfinite(curvature).all() and np.isfinite(spread).all()):
        return Errors(np.full(n, np.inf), np.eye(n), np.zeros(n))

    inverse = _inverse(curvature)
    if inverse is None:  # on a limit the likelihood need not curve downward
        inverse = _inverse(spread, force=True)
    response = inverse @ jacobian
    plain, sandwich = jacobian.T @ response, response.T @ spread @ response
    variance = np.maximum(np.maximum(np.diag(plain), np.diag(sandwich)), 0)
    widths = np.sqrt(np.where(np.diag(sandwich) > 0, np.diag(sandwich), np.inf))
    pressing = (on_limit & _marked(objective, model, amount=1.0))[kept]
    slope = (exact.gradient(vector[None])[0] * scales)[kept] if pressing.any() else 0.0
    correlation = np.clip(sandwich / np.outer(widths, widths), -1, 1)
    return Errors(np.sqrt(variance), correlation, (slope * pressing) @ response)


def _marked(
    objective: Objective, like: Model, glitches: float = 0.0, amount: float = 0.0
) -> NDArray[np.bool_]:
    """Which free parameters are those of the glitches, or the signal's c2 and ξ."""
    first, second = (
        Noise(0, 0, *np.full((2, noise.n_glitches), glitches)) for noise in like.noises
    )
    return objective.pick(Model(first, second, Signal(amount, amount))) > 0


def _information(
    objective: Objective, vector: Floats, scales: Floats, kept: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Minus the Hessian, and the sum of the samples' squared gradients."""
    nudges = np.diag(_NUDGE * scales)[kept]
    around = np.vstack([vector + nudges, vector - nudges])
    with np.errstate(invalid="ignore", over="ignore"):
        above, below = np.split((objective.gradient(around) * scales)[:, kept], 2)
        curvature = (below - above) / (2 * _NUDGE)
        higher, lower = np.split(objective.log_density(around), 2)
        scores = (higher - lower) * (np.sqrt(objective.points.weight) / (2 * _NUDGE))
        return (curvature + curvature.T) / 2, scores @ scores.T


def _inverse(information: Floats, force: bool = False) -> Any:
    """The inverse, huge along flat directions; None if it curves the wrong way."""
    norm = np.sqrt(np.abs(np.diag(information)) + 1e-12)
    values, axes = np.linalg.eigh(information / np.outer(norm, norm))
    if values[0] < -1e-6 and not force:
        return None
    axes = axes / norm[:, None]
    return axes / np.maximum(np.abs(values), 1e-12) @ axes.T
