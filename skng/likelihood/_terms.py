"""For the paper's aligned pair: the density of one term, its gradient, and sums of such terms.

A term is a signal with cumulants c2, c3, c4 in Gaussian noise of variances v1, v2. With each
detector's mean taken from its output, h1 or h2::

    D = v1 + v2             y = (h1 − h2) / √D               the null stream
    w = v2 / D              z = (w·h1 + (1 − w)·h2) / τ      the combined stream
    τ² = c2 + v1·v2 / D     g = c3 / τ³,   k = c4 / τ⁴

    p = φ(y)/√D · φ(z)/τ · P(z),    P = 1 + g/6·He3(z) + k/24·He4(z) + g²/72·He6(z)

A table has a row for each term, with the columns below. `he6_factor` is 1 for the Edgeworth series
and 0 for Gram-Charlier's, which has no He6.

Each loop over the points is a function of its own, because joined they do not vectorise.
"""

import numpy as np

from skng._core.compile import compiled
from skng._inference import Floats

# A third detector adds its mean and variance at the end.
WEIGHT, C2, C3, C4, MEAN_1, V1, MEAN_2, V2 = range(8)

# The rows of a term's workspace, which has a column for each point of a block.
_Y, _Z, _GAUSSIAN = range(3)
BLOCK = 512  # points at a time: the workspace stays in the cache


@compiled
def _exp(x: float) -> float:
    """``exp(x)`` in plain arithmetic, which vectorises where the library's call does not.

    It is ``2ⁿ·exp(r)`` for a whole n, with Taylor's series for the small remainder r.
    """
    clipped = min(max(x, -300.0), 200.0)
    n = np.floor(clipped * 1.4426950408889634 + 0.5)  # x / ln 2
    r = clipped - n * 0.6931471805599453
    series = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    series = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * series))))
    # A float64 keeps its exponent, plus 1023, above its 52 bits of fraction.
    power_of_two = np.int64((np.int64(np.int32(n)) + 1023) << 52).view(np.float64)
    return series * power_of_two if x > -300.0 else 0.0


@compiled
def _symbols(term: Floats) -> tuple[float, float, float, float, float]:
    """√D, w, τ, g and k."""
    d = term[V1] + term[V2]
    w = term[V2] / d
    tau = np.sqrt(term[C2] + term[V1] * term[V2] / d)
    g = term[C3] / tau**3
    k = term[C4] / tau**4
    return np.sqrt(d), w, tau, g, k


@compiled
def _hermite(z: float) -> tuple[float, float, float, float, float]:
    """He3 to He7, from ``Heₙ₊₁ = z·Heₙ − n·Heₙ₋₁``."""
    he2 = z * z - 1
    he3 = z * (he2 - 2)
    he4 = z * he3 - 3 * he2
    he5 = z * he4 - 4 * he3
    he6 = z * he5 - 5 * he4
    he7 = z * he6 - 6 * he5
    return he3, he4, he5, he6, he7


@compiled
def _streams(term: Floats, h1: Floats, h2: Floats, ys: Floats, zs: Floats, logs: Floats) -> None:
    """Fill in y, z and the logarithm of the Gaussian factor, ``φ(y)/√D · φ(z)/τ``."""
    root_d, w, tau, _, _ = _symbols(term)
    mean_1, mean_2 = term[MEAN_1], term[MEAN_2]
    log_norm = -np.log(2 * np.pi * root_d * tau)
    for t in range(len(h1)):
        difference = (h1[t] - mean_1) - (h2[t] - mean_2)
        y = difference / root_d
        z = (h2[t] - mean_2 + w * difference) / tau
        ys[t] = y
        zs[t] = z
        logs[t] = log_norm - (y * y + z * z) / 2


@compiled
def keep_larger(values: Floats, largest: Floats) -> None:
    for t in range(len(largest)):
        largest[t] = max(largest[t], values[t])


@compiled
def exponentiate(logs: Floats, log_scale: Floats) -> None:
    for t in range(len(log_scale)):
        logs[t] = _exp(logs[t] - log_scale[t])


@compiled
def _add_term(
    term: Floats, he6_factor: float, zs: Floats, gaussian: Floats, density: Floats
) -> None:
    _, _, _, g, k = _symbols(term)
    a3, a4, a6 = g / 6, k / 24, he6_factor * g * g / 72
    weight = term[WEIGHT]
    for t in range(len(density)):
        he3, he4, _, he6, _ = _hermite(zs[t])
        density[t] += weight * gaussian[t] * (1 + a3 * he3 + a4 * he4 + a6 * he6)


@compiled
def _sum_terms(
    table: Floats,
    he6_factor: float,
    h1: Floats,
    h2: Floats,
    workspace: Floats,
    log_scale: Floats,
    density: Floats,
) -> None:
    """Fill in the sum of the terms as ``exp(log_scale) · density``, which cannot underflow.

    The scale is the largest Gaussian factor. Each term's y, z and scaled Gaussian factor are left
    in the workspace.
    """
    for t in range(len(log_scale)):
        log_scale[t] = -np.inf
        density[t] = 0.0
    for j in range(len(table)):
        _streams(table[j], h1, h2, workspace[j, _Y], workspace[j, _Z], workspace[j, _GAUSSIAN])
        if table[j, WEIGHT] > 0:
            keep_larger(workspace[j, _GAUSSIAN], log_scale)
    for j in range(len(table)):
        exponentiate(workspace[j, _GAUSSIAN], log_scale)
        _add_term(table[j], he6_factor, workspace[j, _Z], workspace[j, _GAUSSIAN], density)


@compiled
def _add_gradient(
    term: Floats, he6_factor: float, workspace: Floats, factors: Floats, gradient: Floats
) -> None:
    """Add the derivatives of ``Σ factor·weight·p`` by one term's row of the table.

    Since ``φ′ = −y·φ`` and ``(φ·Heₙ)′ = −φ·Heₙ₊₁``, with G the Gaussian factor::

        ∂p/∂y = −y·p
        ∂p/∂z = −G·(z + g/6·He4 + k/24·He5 + g²/72·He7) = p′
        ∂p/∂g = G·(He3/6 + g/36·He6)
        ∂p/∂k = G·He4/24

    The table enters through τ², D, w and the means::

        ∂p/∂τ² = −(p + z·p′ + 3g·∂p/∂g + 4k·∂p/∂k) / (2τ²)    as p, z ∝ 1/τ, g ∝ 1/τ³, k ∝ 1/τ⁴
        ∂p/∂D  = (y²·p − p) / (2D)                            as p, y ∝ 1/√D
        ∂p/∂w  = p′·y·√D/τ                                    as ∂z/∂w = (h1 − h2)/τ

    and these depend on the variances as::

        ∂D/∂v1 = 1      ∂τ²/∂v1 = w²           ∂w/∂v1 = −w/D
        ∂D/∂v2 = 1      ∂τ²/∂v2 = (1 − w)²     ∂w/∂v2 = (1 − w)/D
    """
    root_d, w, tau, g, k = _symbols(term)
    a3, a4, a6 = g / 6, k / 24, he6_factor * g * g / 72
    a6_by_g = he6_factor * g / 36
    ys, zs, gaussians = workspace[_Y], workspace[_Z], workspace[_GAUSSIAN]

    # Sums over the points. A name with `by` is a derivative of p, so p′ is by_z.
    sum_p = sum_y_p = sum_yy_p = 0.0
    sum_by_z = sum_y_by_z = sum_z_by_z = 0.0
    sum_by_g = sum_by_k = 0.0
    for t in range(len(factors)):
        y, z = ys[t], zs[t]
        gaussian = factors[t] * gaussians[t]
        he3, he4, he5, he6, he7 = _hermite(z)
        p = gaussian * (1 + a3 * he3 + a4 * he4 + a6 * he6)
        by_z = -gaussian * (z + a3 * he4 + a4 * he5 + a6 * he7)
        sum_p += p
        sum_y_p += p * y
        sum_yy_p += p * y * y
        sum_by_z += by_z
        sum_y_by_z += by_z * y
        sum_z_by_z += by_z * z
        sum_by_g += gaussian * (he3 * (1 / 6) + a6_by_g * he6)
        sum_by_k += gaussian * he4 * (1 / 24)

    d = root_d * root_d
    by_tau_squared = -(sum_p + sum_z_by_z + 3 * g * sum_by_g + 4 * k * sum_by_k) / (2 * tau * tau)
    by_d = (sum_yy_p - sum_p) / (2 * d)
    by_w = sum_y_by_z * root_d / tau

    weight = term[WEIGHT]
    gradient[WEIGHT] += sum_p
    # A mean moves y by ∓1/√D, and z by −w/τ or −(1 − w)/τ.
    gradient[MEAN_1] += weight * (sum_y_p / root_d - sum_by_z * w / tau)
    gradient[MEAN_2] += weight * (-sum_y_p / root_d - sum_by_z * (1 - w) / tau)
    gradient[V1] += weight * (by_d + by_tau_squared * w * w - by_w * w / d)
    gradient[V2] += weight * (by_d + by_tau_squared * (1 - w) ** 2 + by_w * (1 - w) / d)
    gradient[C2] += weight * by_tau_squared
    gradient[C3] += weight * sum_by_g / tau**3
    gradient[C4] += weight * sum_by_k / tau**4


@compiled
def scaled_densities(
    tables: Floats, he6_factor: float, h1: Floats, h2: Floats
) -> tuple[Floats, Floats]:
    """Each table's density at each point, as the two arrays in ``exp(log_scale) · density``."""
    n_tables, n_terms, _ = tables.shape
    log_scales = np.empty((n_tables, len(h1)))
    densities = np.empty((n_tables, len(h1)))
    workspace = np.empty((n_terms, 3, BLOCK))
    for i in range(n_tables):
        for start in range(0, len(h1), BLOCK):
            block = slice(start, start + BLOCK)
            log_scale, density = log_scales[i][block], densities[i][block]
            _sum_terms(tables[i], he6_factor, h1[block], h2[block], workspace, log_scale, density)
    return log_scales, densities


@compiled
def gradients(tables: Floats, he6_factor: float, h1: Floats, h2: Floats, weight: Floats) -> Floats:
    """The derivatives of ``Σ weight·ln density`` by every entry of each table.

    They are those of ``Σ factor·density``, with ``factor = weight / density`` held fixed.
    """
    n_tables, n_terms, _ = tables.shape
    gradient = np.zeros(tables.shape)
    workspace = np.empty((n_terms, 3, BLOCK))
    scratch = np.empty((2, BLOCK))
    for i in range(n_tables):
        for start in range(0, len(h1), BLOCK):
            block = slice(start, start + BLOCK)
            weights = weight[block]
            log_scale, density = scratch[0][: len(weights)], scratch[1][: len(weights)]
            _sum_terms(tables[i], he6_factor, h1[block], h2[block], workspace, log_scale, density)
            factors = density  # its memory serves again
            for t in range(len(weights)):
                factors[t] = weights[t] / density[t]
            for j in range(n_terms):
                _add_gradient(tables[i, j], he6_factor, workspace[j], factors, gradient[i, j])
    return gradient
