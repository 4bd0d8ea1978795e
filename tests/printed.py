"""The formulas as the paper prints them, and a direct maximisation: references that share no code
with skng. The data have mean zero, and a burst has cumulants (a2, c3, c4)."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import norm


def coefficients(a2, c3, c4):
    """b0 to b6, of the Edgeworth polynomial g(x)."""
    return (
        1 + c4 / (8 * a2**2) - 5 * c3**2 / (24 * a2**3),
        -c3 / (2 * a2**2),
        15 * c3**2 / (24 * a2**4) - c4 / (4 * a2**3),
        c3 / (6 * a2**3),
        c4 / (24 * a2**4) - 5 * c3**2 / (24 * a2**5),
        0.0,
        c3**2 / (72 * a2**6),
    )


def log_density(X, v1, v2, a2, c3=0.0, c4=0.0, xi=1.0):
    """The factor of Λ for each sample, times the paper's denominator 1/(2π·e·σ̄1·σ̄2)."""
    h1, h2 = np.transpose(X)
    s2 = 1 / (1 / a2 + 1 / v1 + 1 / v2)
    mu = (h1 / v1 + h2 / v2) * s2
    b = coefficients(a2, c3, c4)
    integrals = (
        b[0]
        + b[1] * mu
        + b[2] * (mu**2 + s2)
        + b[3] * (mu**3 + 3 * mu * s2)
        + b[4] * (mu**4 + 6 * mu**2 * s2 + 3 * s2**2)
        + b[6] * (mu**6 + 15 * mu**4 * s2 + 45 * mu**2 * s2**2 + 15 * s2**3)
    )
    noise = -(h1**2) / (2 * v1) - h2**2 / (2 * v2) - np.log(2 * np.pi * np.sqrt(v1 * v2))
    gain = mu**2 / (2 * s2)
    return noise + gain + np.log(xi * np.sqrt(s2 / a2) * integrals + (1 - xi) * np.exp(-gain))


def integrated_log_density(row, v1, v2, a2, c3=0.0, c4=0.0, xi=1.0):
    """The same by quadrature over the signal."""

    def noise(s):
        return norm.pdf(row[0] - s, scale=np.sqrt(v1)) * norm.pdf(row[1] - s, scale=np.sqrt(v2))

    def integrand(s):
        series = np.polynomial.polynomial.polyval(s, coefficients(a2, c3, c4))
        return norm.pdf(s, scale=np.sqrt(a2)) * series * noise(s)

    s2 = 1 / (1 / a2 + 1 / v1 + 1 / v2)
    peak, reach = (row[0] / v1 + row[1] / v2) * s2, 14 * np.sqrt(s2)
    burst = quad(integrand, peak - reach, peak + reach, epsabs=0, epsrel=1e-12)[0]
    return np.log(xi * burst + (1 - xi) * noise(0))


def moment_estimates(X, known=None):
    """α², c3, c4, σ1², σ2²."""
    h1, h2 = X.T
    a2 = np.mean(h1 * h2)
    v1, v2 = known or (np.mean(h1**2) - a2, np.mean(h2**2) - a2)
    mu3 = (np.mean(h1 * h2**2) + np.mean(h1**2 * h2)) / 2
    mu4 = np.mean(h1**2 * h2**2) - (v1 + v2) * a2 - v1 * v2
    return a2, mu3, mu4 - 3 * a2**2, v1, v2


def parameters(estimator):
    """The arguments of `log_density` for a fitted estimator, and their standard errors."""
    errors = estimator.stderr_
    burst = ["c2", "c3", "c4"]
    if hasattr(estimator, "duty_cycle_"):
        burst = ["burst_c2", "burst_c3", "burst_c4", "duty_cycle"]
    values = [*estimator.noise_variance_, *(getattr(estimator, f"{name}_") for name in burst)]
    names = ["noise_variance_1", "noise_variance_2", *burst]
    return np.array(values), np.array([errors[name] for name in names])


def maximise(function, start, scale, lower=-np.inf):
    """The maximum of ``function(*parameters)`` near `start`, in steps of `scale`."""
    at_start = function(*start)

    def loss(step):
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(-np.sum(function(*(start + step * scale)) - at_start), nan=1e9)

    bounds = [(low, None) for low in (lower - start) / np.where(scale > 0, scale, 1)]
    options = {"ftol": 1e-9, "gtol": 1e-3, "eps": 1e-6}
    best = minimize(loss, np.zeros(len(start)), method="L-BFGS-B", bounds=bounds, options=options)
    return start + best.x * scale
