"""The paper's likelihood in plain NumPy.

The likelihood ratio and the moment estimates as Martellini & Regimbau print them, summed sample by
sample, with nothing from skng. speed.py uses this module as its baseline, and year.py to
check skng's accuracy.

A point of the likelihood is ``(σ1², σ2², α², c3, c4)``, with the duty cycle ξ after them for
popcorn, where the cumulants are those of a burst. The data have mean zero.
"""

from itertools import combinations

import numpy as np

OVERFLOW = 600  # the largest exponent that is safe


def moment_estimates(X):
    """The paper's closed-form ``(σ1², σ2², α², c3, c4)``."""
    h1, h2 = X.T
    product = h1 * h2
    c2 = product.mean()
    v1, v2 = np.mean(h1 * h1) - c2, np.mean(h2 * h2) - c2
    c3 = np.mean(product * (h1 + h2)) / 2
    mu4 = np.mean(product * product) - (v1 + v2) * c2 - v1 * v2
    return np.array([v1, v2, c2, c3, mu4 - 3 * c2**2])


def popcorn_start(X):
    """The Gaussian bursts that have the moment estimates of α² and c4."""
    v1, v2, c2, _, c4 = moment_estimates(X)
    duty_cycle = 3 * c2**2 / (3 * c2**2 + max(c4, 0))
    return np.array([v1, v2, c2 / duty_cycle, 0, 0, duty_cycle])


def integrals(mu, s2, a2, c3, c4):
    """``I0 + I1 + I2 + I3 + I4 + I6``, gathered by powers of μ; `s2` is σ² and `a2` is α²."""
    b0 = 1 + c4 / (8 * a2**2) - 5 * c3**2 / (24 * a2**3)
    b1 = -c3 / (2 * a2**2)
    b2 = 15 * c3**2 / (24 * a2**4) - c4 / (4 * a2**3)
    b3 = c3 / (6 * a2**3)
    b4 = c4 / (24 * a2**4) - 5 * c3**2 / (24 * a2**5)
    b6 = c3**2 / (72 * a2**6)
    total = b6 * mu
    for coefficient in (
        b4 + 15 * b6 * s2,
        b3,
        b2 + 6 * b4 * s2 + 45 * b6 * s2**2,
        b1 + 3 * b3 * s2,
    ):
        total *= mu
        total += coefficient
    total *= mu
    total += b0 + b2 * s2 + 3 * b4 * s2**2 + 15 * b6 * s2**3
    return total


def log_likelihood_ratio(X):
    """Return the function ln Λ of a point. Its Gaussian sums are taken once, here."""
    n_samples, covariance = len(X), X.T @ X / len(X)
    power = np.diag(covariance)

    def at(point):
        v1, v2, a2, c3, c4, *popcorn = point
        s2 = 1 / (1 / a2 + 1 / v1 + 1 / v2)
        weights = s2 / np.array([v1, v2])
        mu = X @ weights
        terms = integrals(mu, s2, a2, c3, c4)
        per_sample = np.sum(np.log(power / (v1, v2)) - power / (v1, v2) + 1) / 2
        if popcorn:
            (duty_cycle,) = popcorn
            exponent = mu * mu / (2 * s2)
            loud = exponent > OVERFLOW  # there 1 − ξ is negligible, so the excess comes out whole
            per_sample += np.sum(exponent[loud] - OVERFLOW) / n_samples
            exponent[loud] = OVERFLOW
            terms *= np.exp(exponent, out=exponent)
            terms = duty_cycle * np.sqrt(s2 / a2) * terms + (1 - duty_cycle)
        else:
            per_sample += np.log(s2 / a2) / 2 + weights @ covariance @ weights / (2 * s2)
        # An optimiser's trial step can reach a series that is negative at some samples.
        return n_samples * per_sample + np.log(np.maximum(terms, 1e-30, out=terms)).sum()

    return at


def point_of(fit):
    """A fitted skng estimator's point, and the standard errors of its entries."""
    names = ["c2", "c3", "c4"]
    if hasattr(fit, "duty_cycle_"):
        names = [*(f"burst_{name}" for name in names), "duty_cycle"]
    point = [*fit.noise_variance_, *(getattr(fit, f"{name}_") for name in names)]
    errors = [fit.stderr_[name] for name in ["noise_variance_1", "noise_variance_2", *names]]
    return np.array(point), np.array(errors)


def distance_to_maximum(function, point, errors, step=0.01):
    """How many `errors` each entry of `point` is from the maximum nearby, by a Newton step.

    Entries whose error is 0 are fixed.
    """
    axes = np.diag(step * errors)[errors > 0]
    centre = function(point)
    gradient, hessian = np.empty(len(axes)), np.empty((len(axes), len(axes)))
    for i, axis in enumerate(axes):
        up, down = function(point + axis), function(point - axis)
        gradient[i], hessian[i, i] = (up - down) / 2, up + down - 2 * centre
    for i, j in combinations(range(len(axes)), 2):
        both = function(point + axes[i] + axes[j]) + function(point - axes[i] - axes[j])
        hessian[i, j] = hessian[j, i] = (both - 2 * centre - hessian[i, i] - hessian[j, j]) / 2
    if np.linalg.eigvalsh(hessian).max() >= 0:
        raise ValueError(f"The likelihood has no maximum near {point}.")
    return step * np.abs(np.linalg.solve(hessian, gradient))
