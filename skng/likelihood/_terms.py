"""The density of one term, its gradient, and weighted sums of such terms.

A term is a signal with cumulants c2, c3, c4 in Gaussian noise of variances v1, v2::

    D = v1 + v2             y = (h1 − h2) / √D
    w = v2 / D              z = (w·h1 + (1 − w)·h2) / τ
    τ² = c2 + v1·v2 / D     g = c3 / τ³,   k = c4 / τ⁴

    p = φ(y)/√D · φ(z)/τ · P(z),    P = 1 + g/6·He3(z) + k/24·He4(z) + g²/72·He6(z)

A table has a row for each term: its weight, the two means, v1, v2, c2, c3, c4. The factor `sixth`
is 1 for the Edgeworth series and 0 for Gram-Charlier's, which has no He6.
"""

import numpy as np
from numpy.typing import NDArray

from skng._compile import compiled

Floats = NDArray[np.float64]

WEIGHT, MEAN_1, MEAN_2, V1, V2, C2, C3, C4 = range(8)
_BLOCK = 512


@compiled
def _exp(x: float) -> float:
    """``exp(x)`` in plain arithmetic, which vectorises where the library's call does not."""
    clipped = min(max(x, -300.0), 200.0)
    octaves = np.floor(clipped * 1.4426950408889634 + 0.5)
    r = clipped - octaves * 0.6931471805599453
    series = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    series = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * series))))
    power_of_two = np.int64((np.int64(np.int32(octaves)) + 1023) << 52).view(np.float64)
    return series * power_of_two if x > -300.0 else 0.0


@compiled
def _shape(term: Floats) -> tuple[float, float, float, float, float]:
    """√D, w, τ, g, k."""
    total = term[V1] + term[V2]
    tau = np.sqrt(term[C2] + term[V1] * term[V2] / total)
    return np.sqrt(total), term[V2] / total, tau, term[C3] / tau**3, term[C4] / tau**4


@compiled
def _hermite(z: float) -> tuple[float, float, float, float, float]:
    """He3 to He7, by their recurrence."""
    he2 = z * z - 1
    he3 = z * (he2 - 2)
    he4 = z * he3 - 3 * he2
    he5 = z * he4 - 4 * he3
    he6 = z * he5 - 5 * he4
    return he3, he4, he5, he6, z * he6 - 6 * he5


@compiled
def _standardise(term: Floats, h1: Floats, h2: Floats, y: Floats, z: Floats, log: Floats) -> None:
    """Fill in y, z and the logarithm of the term's Gaussian factor."""
    root, w, tau, _, _ = _shape(term)
    mean_1, mean_2, log_norm = term[MEAN_1], term[MEAN_2], -np.log(2 * np.pi * root * tau)
    for t in range(len(h1)):
        difference = (h1[t] - mean_1) - (h2[t] - mean_2)
        across, along = difference / root, (h2[t] - mean_2 + w * difference) / tau
        y[t], z[t], log[t] = across, along, log_norm - (across * across + along * along) / 2


@compiled
def _raise_to(values: Floats, peak: Floats) -> None:
    for t in range(len(peak)):
        peak[t] = max(peak[t], values[t])


@compiled
def _exponentiate(log: Floats, peak: Floats) -> None:
    for t in range(len(peak)):
        log[t] = _exp(log[t] - peak[t])


@compiled
def _add_term(term: Floats, sixth: float, z: Floats, gaussian: Floats, total: Floats) -> None:
    _, _, _, g, k = _shape(term)
    a3, a4, a6, weight = g / 6, k / 24, sixth * g * g / 72, term[WEIGHT]
    for t in range(len(total)):
        he3, he4, _, he6, _ = _hermite(z[t])
        total[t] += weight * gaussian[t] * (1 + a3 * he3 + a4 * he4 + a6 * he6)


@compiled
def _evaluate(
    table: Floats, sixth: float, h1: Floats, h2: Floats, work: Floats, peak: Floats, total: Floats
) -> None:
    """Fill in the density as ``exp(peak) · total``, which cannot underflow.

    Leaves each term's y, z and Gaussian factor over ``exp(peak)`` in `work`. Each loop over the
    points is a function of its own, because joined they do not vectorise.
    """
    for t in range(len(peak)):
        peak[t], total[t] = -np.inf, 0.0
    for j in range(len(table)):
        _standardise(table[j], h1, h2, work[j, 0], work[j, 1], work[j, 2])
        if table[j, WEIGHT] > 0:
            _raise_to(work[j, 2], peak)
    for j in range(len(table)):
        _exponentiate(work[j, 2], peak)
        _add_term(table[j], sixth, work[j, 1], work[j, 2], total)


@compiled
def _add_gradient(term: Floats, sixth: float, work: Floats, share: Floats, out: Floats) -> None:
    """Add the derivatives of ``Σ share·p`` by one term's row of the table."""
    root, w, tau, g, k = _shape(term)
    a3, a4, a6, a6_by_g = g / 6, k / 24, sixth * g * g / 72, sixth * g / 36
    ys, zs, gaussian = work[0], work[1], work[2]
    p = py = pyy = q = qy = qz = by_g = by_k = 0.0
    for t in range(len(share)):
        y, z, a = ys[t], zs[t], share[t] * gaussian[t]
        he3, he4, he5, he6, he7 = _hermite(z)
        value = a * (1 + a3 * he3 + a4 * he4 + a6 * he6)
        slope = -a * (z + a3 * he4 + a4 * he5 + a6 * he7)  # since (φ·Heₙ)′ = −φ·Heₙ₊₁
        p, py, pyy = p + value, py + value * y, pyy + value * y * y
        q, qy, qz = q + slope, qy + slope * y, qz + slope * z
        by_g += a * (he3 * (1 / 6) + a6_by_g * he6)
        by_k += a * he4 * (1 / 24)
    by_tau_squared = -(p + qz + 3 * g * by_g + 4 * k * by_k) / (2 * tau * tau)
    by_total = (pyy - p) / (2 * root * root)
    by_w = qy * root / tau
    weight = term[WEIGHT]
    out[WEIGHT] += p
    out[MEAN_1] += weight * (py / root - q * w / tau)
    out[MEAN_2] += weight * (-py / root - q * (1 - w) / tau)
    out[V1] += weight * (by_total + by_tau_squared * w * w - by_w * w / root**2)
    out[V2] += weight * (by_total + by_tau_squared * (1 - w) ** 2 + by_w * (1 - w) / root**2)
    out[C2] += weight * by_tau_squared
    out[C3] += weight * by_g / tau**3
    out[C4] += weight * by_k / tau**4


@compiled
def densities(tables: Floats, sixth: float, h1: Floats, h2: Floats) -> tuple[Floats, Floats]:
    """Each table's density at each point, as `peak` and `total` of ``exp(peak) · total``."""
    peak, total = np.empty((len(tables), len(h1))), np.empty((len(tables), len(h1)))
    work = np.empty((tables.shape[1], 3, _BLOCK))
    for b in range(len(tables)):
        for start in range(0, len(h1), _BLOCK):
            at = slice(start, start + _BLOCK)
            _evaluate(tables[b], sixth, h1[at], h2[at], work, peak[b][at], total[b][at])
    return peak, total


@compiled
def gradients(tables: Floats, sixth: float, h1: Floats, h2: Floats, weight: Floats) -> Floats:
    """The derivatives of ``Σ weight·log p`` by every entry of each table."""
    out = np.zeros(tables.shape)
    work = np.empty((tables.shape[1], 3, _BLOCK))
    peak, total = np.empty(_BLOCK), np.empty(_BLOCK)
    for b in range(len(tables)):
        for start in range(0, len(h1), _BLOCK):
            at = slice(start, start + _BLOCK)
            counts = weight[at]
            share = total[: len(counts)]
            _evaluate(tables[b], sixth, h1[at], h2[at], work, peak[: len(counts)], share)
            for t in range(len(counts)):
                share[t] = counts[t] / share[t]
            for j in range(tables.shape[1]):
                _add_gradient(tables[b, j], sixth, work[j], share, out[b, j])
    return out


def log_densities(tables: Floats, sixth: float, h1: Floats, h2: Floats) -> Floats:
    """Each table's log density at each point: NaN or −inf where its series is not positive."""
    peak, total = densities(tables.reshape(-1, *tables.shape[-2:]), sixth, h1, h2)
    with np.errstate(divide="ignore", invalid="ignore"):
        peak += np.log(total, out=total)
    return peak.reshape(*tables.shape[:-2], len(h1))
