"""Least squares within limits, for many parameters of which most stay on their limits."""

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import lsq_linear

from skng._inference._likelihood import Floats

_MANY_PARAMETERS = 16


def least_squares_in_box(design: Floats, target: Floats, lower: Floats, upper: Floats) -> Floats:
    """The s between `lower` ≤ 0 and `upper` ≥ 0 for which ``|design·s − target|`` is least."""
    if len(target) >= _MANY_PARAMETERS:
        step = _from_zero(design.T @ design, design.T @ target, lower, upper)
        if step is not None:
            return step
    return lsq_linear(design, target, (lower, upper), method="bvls").x


def _from_zero(curvature: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The active-set method from s = 0, or None if rounding defeats it.

    SciPy's solver starts from the solution without limits, and so takes several times as long to
    find the many weights of a mixture that are 0 already.
    """
    step = np.zeros(len(gradient))
    free = (lower < 0) & (upper > 0)
    for _ in range(4 * len(step)):
        moving = np.flatnonzero(free)
        if len(moving):
            slope = (gradient - curvature @ step)[moving]
            _, move, failed = dposv(curvature[moving][:, moving], slope)
            if failed:
                return None

            # Go towards the best point for the free parameters, as far as the first limit.
            limits = np.where(move > 0, upper[moving], lower[moving])
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = np.where(move != 0, (limits - step[moving]) / move, np.inf)
            first = reach.argmin()
            step[moving] += min(reach[first], 1) * move
            if reach[first] < 1:
                step[moving[first]] = limits[first]
                free[moving[first]] = False
                continue

        # Release the parameter that is drawn away from its limit most strongly.
        slope = gradient - curvature @ step
        pull = np.where(free, 0, np.where(step <= lower, slope, -slope))
        if pull.max() <= 1e-6:
            return step.clip(lower, upper)
        free[pull.argmax()] = True
    return None
