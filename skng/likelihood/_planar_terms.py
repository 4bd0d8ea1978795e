"""The density of a term whose signal has two dimensions, its gradient, and sums of such terms.

Detector i sees ``e_i·u`` of a circular signal u, so the signal's covariance is ``c2·Γ`` with
``Γ = E·Eᵀ``, where the rows of E are the directions e_i. With the noise's variances N, and the
means taken from the detectors' output h::

    C = N + c2·Γ            the covariance
    z = L·h                 independent streams of unit variance, where Lᵀ·L = C⁻¹
    w = W·z = Eᵀ·C⁻¹·h      the two streams that follow the signal, where W = (L·E)ᵀ
    B = W·Wᵀ                their covariance

    p = G·(1 + c4/24·H)     G = φ(z1)·φ(z2)·φ(z3)/√det C
    H = 4·(∂²G/∂c2²)/G = (w·w − tr B)² − 4·wᵀ·B·w + 2·tr B²

The table is that of `_terms`. A pair is computed as three detectors, of which the last has no
signal, unit noise and the output 0.
"""

from typing import NamedTuple

import numpy as np

from skng._core.compile import compiled
from skng._inference import Floats
from skng.likelihood._terms import (
    BLOCK,
    C2,
    C4,
    MEAN_1,
    V1,
    WEIGHT,
    exponentiate,
    keep_larger,
)

# The rows of a term's workspace: z1 to z3, G, and 1 + c4/24·H.
_GAUSSIAN, _SERIES = 3, 4


class _Forms(NamedTuple):
    """For each table and term: the means, L, W, B and the logarithm of G at z = 0."""

    means: Floats
    to_z: Floats
    to_w: Floats
    b: Floats
    log_peak: Floats


@compiled
def _whitening(noise: Floats, c2: float, gamma: Floats, to_z: Floats) -> float:
    """Fill in the lower triangular L, and return det C.

    Row k of L is the last row of the adjugate of C's leading k by k block. The minors are written
    out, because for a loud signal the terms in c2³ and c2² would cancel in rounding.
    """
    n1, n2, n3 = noise[0], noise[1], noise[2]
    g11, g22, g33 = gamma[0, 0], gamma[1, 1], gamma[2, 2]
    g12, g13, g23 = gamma[0, 1], gamma[0, 2], gamma[1, 2]
    # The squared areas between two directions.
    area_12, area_13, area_23 = g11 * g22 - g12**2, g11 * g33 - g13**2, g22 * g33 - g23**2

    minor_1 = n1 + c2 * g11
    minor_2 = n1 * n2 + c2 * (n1 * g22 + n2 * g11) + c2 * c2 * area_12
    determinant = n1 * n2 * n3 + c2 * (g11 * n2 * n3 + n1 * g22 * n3 + n1 * n2 * g33)
    determinant += c2 * c2 * (n1 * area_23 + n2 * area_13 + n3 * area_12)

    norm_2 = np.sqrt(minor_1) * np.sqrt(minor_2)
    norm_3 = np.sqrt(minor_2) * np.sqrt(determinant)
    to_z[0, 0] = 1 / np.sqrt(minor_1)
    to_z[1, 0] = -c2 * g12 / norm_2
    to_z[1, 1] = minor_1 / norm_2
    to_z[2, 0] = c2 * (c2 * (g12 * g23 - g13 * g22) - g13 * n2) / norm_3
    to_z[2, 1] = c2 * (c2 * (g12 * g13 - g23 * g11) - g23 * n1) / norm_3
    to_z[2, 2] = minor_2 / norm_3
    return determinant


@compiled
def _forms(
    tables: Floats, directions: Floats, gamma: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of `_Forms`."""
    n_tables, n_terms, n_columns = tables.shape
    n_detectors = (n_columns - MEAN_1) // 2
    means = np.zeros((n_tables, n_terms, 3))
    to_z = np.zeros((n_tables, n_terms, 3, 3))
    to_w = np.zeros((n_tables, n_terms, 2, 3))
    b = np.zeros((n_tables, n_terms, 2, 2))
    log_peak = np.empty((n_tables, n_terms))
    noise = np.ones(3)
    for i, j in np.ndindex(n_tables, n_terms):
        term = tables[i, j]
        for detector in range(n_detectors):
            means[i, j, detector] = term[MEAN_1 + 2 * detector]
            noise[detector] = term[V1 + 2 * detector]
        determinant = _whitening(noise, term[C2], gamma, to_z[i, j])
        log_peak[i, j] = -(n_detectors * np.log(2 * np.pi) + np.log(determinant)) / 2
        for axis, stream, detector in np.ndindex(2, 3, 3):
            to_w[i, j, axis, stream] += to_z[i, j, stream, detector] * directions[detector, axis]
        for axis, other, stream in np.ndindex(2, 2, 3):
            b[i, j, axis, other] += to_w[i, j, axis, stream] * to_w[i, j, other, stream]
    return means, to_z, to_w, b, log_peak


@compiled
def _streams(
    means: Floats, to_z: Floats, log_peak: float, h1: Floats, h2: Floats, h3: Floats, space: Floats
) -> None:
    """Fill in z and the logarithm of G."""
    mean_1, mean_2, mean_3 = means[0], means[1], means[2]
    l11, l21, l22 = to_z[0, 0], to_z[1, 0], to_z[1, 1]
    l31, l32, l33 = to_z[2, 0], to_z[2, 1], to_z[2, 2]
    z1s, z2s, z3s, logs = space[0], space[1], space[2], space[_GAUSSIAN]
    for t in range(len(h1)):
        x1, x2, x3 = h1[t] - mean_1, h2[t] - mean_2, h3[t] - mean_3
        z1 = l11 * x1
        z2 = l21 * x1 + l22 * x2
        z3 = l31 * x1 + l32 * x2 + l33 * x3
        z1s[t], z2s[t], z3s[t] = z1, z2, z3
        logs[t] = log_peak - (z1 * z1 + z2 * z2 + z3 * z3) / 2


@compiled
def _shape(w1: float, w2: float, b11: float, b12: float, b22: float) -> tuple[float, float, float]:
    """H, and its gradient ``∂H/∂w = 4·(w·w − tr B)·w − 8·B·w``."""
    excess = w1 * w1 + w2 * w2 - (b11 + b22)
    bw1, bw2 = b11 * w1 + b12 * w2, b12 * w1 + b22 * w2
    trace_of_square = b11 * b11 + 2 * b12 * b12 + b22 * b22
    shape = excess * excess - 4 * (w1 * bw1 + w2 * bw2) + 2 * trace_of_square
    return shape, 4 * excess * w1 - 8 * bw1, 4 * excess * w2 - 8 * bw2


@compiled
def _fill_series(c4: float, to_w: Floats, b: Floats, space: Floats, n_points: int) -> None:
    series = space[_SERIES]
    if c4 == 0:
        series[:n_points] = 1.0
        return
    (w11, w12, w13), (w21, w22, w23) = _row(to_w[0]), _row(to_w[1])
    b11, b12, b22 = b[0, 0], b[0, 1], b[1, 1]
    z1, z2, z3 = space[0], space[1], space[2]
    for t in range(n_points):
        w1 = w11 * z1[t] + w12 * z2[t] + w13 * z3[t]
        w2 = w21 * z1[t] + w22 * z2[t] + w23 * z3[t]
        series[t] = 1 + c4 / 24 * _shape(w1, w2, b11, b12, b22)[0]


@compiled
def _row(values: Floats) -> tuple[float, float, float]:
    """Three numbers that a loop can keep in registers."""
    return values[0], values[1], values[2]


@compiled
def _add_term(weight: float, gaussian: Floats, series: Floats, density: Floats) -> None:
    for t in range(len(density)):
        density[t] += weight * gaussian[t] * series[t]


@compiled
def _sum_terms(
    table: Floats,
    forms: tuple[Floats, ...],
    columns: tuple[Floats, Floats, Floats],
    workspace: Floats,
    log_scale: Floats,
    density: Floats,
) -> None:
    """Fill in the sum of the terms as ``exp(log_scale) · density``, as `_terms` does."""
    means, to_z, to_w, b, log_peak = forms
    h1, h2, h3 = columns
    log_scale[:] = -np.inf
    density[:] = 0.0
    for j in range(len(table)):
        _streams(means[j], to_z[j], log_peak[j], h1, h2, h3, workspace[j])
        if table[j, WEIGHT] > 0:
            keep_larger(workspace[j, _GAUSSIAN], log_scale)
    for j in range(len(table)):
        exponentiate(workspace[j, _GAUSSIAN], log_scale)
        _fill_series(table[j, C4], to_w[j], b[j], workspace[j], len(density))
        _add_term(table[j, WEIGHT], workspace[j, _GAUSSIAN], workspace[j, _SERIES], density)


@compiled
def _add_stream_sums(space: Floats, factors: Floats, sums: Floats) -> None:
    """Add ``Σ factor·p·z_a·z_b`` to `sums`, in its lower triangle, where a fourth z is 1."""
    z1s, z2s, z3s, gaussian, series = space[0], space[1], space[2], space[3], space[4]
    s11 = s21 = s22 = s31 = s32 = s33 = s1 = s2 = s3 = s = 0.0
    for t in range(len(factors)):
        z1, z2, z3 = z1s[t], z2s[t], z3s[t]
        p = factors[t] * gaussian[t] * series[t]
        p1, p2, p3 = p * z1, p * z2, p * z3
        s, s1, s2, s3 = s + p, s1 + p1, s2 + p2, s3 + p3
        s11, s21, s22 = s11 + p1 * z1, s21 + p2 * z1, s22 + p2 * z2
        s31, s32, s33 = s31 + p3 * z1, s32 + p3 * z2, s33 + p3 * z3
    totals = ((s11, 0.0, 0.0, 0.0), (s21, s22, 0.0, 0.0), (s31, s32, s33, 0.0), (s1, s2, s3, s))
    for row, column in np.ndindex(4, 4):
        sums[row, column] += totals[row][column]


@compiled
def _add_shape_sums(to_w: Floats, b: Floats, space: Floats, factors: Floats, sums: Floats) -> None:
    """Add to `sums` those of ``factor·G`` times each of::

    u1·z1   u1·z2   u1·z3   u1         where u = ∂H/∂w
    u2·z1   u2·z2   u2·z3   u2
    w1²     w1·w2   w2²     1
    H
    """
    (w11, w12, w13), (w21, w22, w23) = _row(to_w[0]), _row(to_w[1])
    b11, b12, b22 = b[0, 0], b[0, 1], b[1, 1]
    z1s, z2s, z3s, gaussian = space[0], space[1], space[2], space[_GAUSSIAN]
    s11 = s12 = s13 = s1 = s21 = s22 = s23 = s2 = ww11 = ww12 = ww22 = s = s_shape = 0.0
    for t in range(len(factors)):
        z1, z2, z3 = z1s[t], z2s[t], z3s[t]
        w1 = w11 * z1 + w12 * z2 + w13 * z3
        w2 = w21 * z1 + w22 * z2 + w23 * z3
        shape, u1, u2 = _shape(w1, w2, b11, b12, b22)
        g = factors[t] * gaussian[t]
        g1, g2 = g * u1, g * u2
        s11, s12, s13, s1 = s11 + g1 * z1, s12 + g1 * z2, s13 + g1 * z3, s1 + g1
        s21, s22, s23, s2 = s21 + g2 * z1, s22 + g2 * z2, s23 + g2 * z3, s2 + g2
        ww11, ww12, ww22 = ww11 + g * w1 * w1, ww12 + g * w1 * w2, ww22 + g * w2 * w2
        s, s_shape = s + g, s_shape + g * shape
    totals = ((s11, s12, s13, s1), (s21, s22, s23, s2), (ww11, ww12, ww22, s))
    for row, column in np.ndindex(3, 4):
        sums[row, column] += totals[row][column]
    sums[3, 0] += s_shape


@compiled
def _scaled_densities(
    tables: Floats, forms: tuple[Floats, ...], h1: Floats, h2: Floats, h3: Floats
) -> tuple[Floats, Floats]:
    n_tables, n_terms, _ = tables.shape
    log_scales = np.empty((n_tables, len(h1)))
    densities = np.empty((n_tables, len(h1)))
    workspace = np.empty((n_terms, 5, BLOCK))
    for i in range(n_tables):
        own = (forms[0][i], forms[1][i], forms[2][i], forms[3][i], forms[4][i])
        for start in range(0, len(h1), BLOCK):
            block = slice(start, start + BLOCK)
            columns = (h1[block], h2[block], h3[block])
            _sum_terms(
                tables[i], own, columns, workspace, log_scales[i][block], densities[i][block]
            )
    return log_scales, densities


@compiled
def _sums_for_gradients(
    tables: Floats,
    forms: tuple[Floats, ...],
    has_kurtosis: bool,
    h1: Floats,
    h2: Floats,
    h3: Floats,
    weight: Floats,
) -> tuple[Floats, Floats]:
    """The stream sums and the shape sums of each term, with ``factor = weight / density``."""
    n_tables, n_terms, _ = tables.shape
    stream_sums = np.zeros((n_tables, n_terms, 4, 4))
    shape_sums = np.zeros((n_tables, n_terms, 4, 4))
    workspace = np.empty((n_terms, 5, BLOCK))
    scratch = np.empty((2, BLOCK))
    for i in range(n_tables):
        own = (forms[0][i], forms[1][i], forms[2][i], forms[3][i], forms[4][i])
        to_w, b = own[2], own[3]
        for start in range(0, len(h1), BLOCK):
            block = slice(start, start + BLOCK)
            weights = weight[block]
            log_scale, density = scratch[0][: len(weights)], scratch[1][: len(weights)]
            columns = (h1[block], h2[block], h3[block])
            _sum_terms(tables[i], own, columns, workspace, log_scale, density)
            factors = density  # its memory serves again
            for t in range(len(weights)):
                factors[t] = weights[t] / density[t]
            for j in range(n_terms):
                _add_stream_sums(workspace[j], factors, stream_sums[i, j])
                if has_kurtosis:
                    _add_shape_sums(to_w[j], b[j], workspace[j], factors, shape_sums[i, j])
    return stream_sums, shape_sums


def _as_three(
    tables: Floats, directions: Floats, columns: tuple[Floats, ...]
) -> tuple[_Forms, tuple[Floats, ...]]:
    if len(columns) == 2:
        directions = np.vstack([directions, np.zeros(2)])
        columns = (*columns, np.zeros_like(columns[0]))
    return _Forms(*_forms(tables, directions, directions @ directions.T)), columns


def scaled_densities(
    tables: Floats, directions: Floats, columns: tuple[Floats, ...]
) -> tuple[Floats, Floats]:
    """Each table's density at each point, as the two arrays in ``exp(log_scale) · density``."""
    forms, columns = _as_three(tables, directions, columns)
    return _scaled_densities(tables, tuple(forms), *columns)


def gradients(
    tables: Floats,
    directions: Floats,
    has_kurtosis: bool,
    columns: tuple[Floats, ...],
    weight: Floats,
) -> Floats:
    """The derivatives of ``Σ weight·ln density`` by every entry of each table.

    Write a change of the covariance as ``D = L·dC·Lᵀ``, and of the means as ``d = L·dm``. Then::

        dG = G·(zᵀ·D·z − tr D)/2 + G·z·d
        dw = −W·(D·z + d)           dB = −W·D·Wᵀ
        ∂H/∂B = 4·B − 4·w·wᵀ − 2·(w·w − tr B)·I
    """
    n_detectors = len(columns)
    forms, columns = _as_three(tables, directions, columns)
    streams, shapes = _sums_for_gradients(tables, tuple(forms), has_kurtosis, *columns, weight)
    to_z, to_w, b = forms.to_z, forms.to_w, forms.b

    sum_p = streams[..., 3:, 3:]
    lower = streams[..., :3, :3]
    sum_p_zz = lower + np.swapaxes(lower, -1, -2) - lower * np.eye(3)
    by_covariance = (sum_p_zz - sum_p * np.eye(3)) / 2  # by D
    by_means = streams[..., 3, :3, None]  # by d
    if has_kurtosis:
        sum_g, sum_g_ww = shapes[..., 2:3, 3:], shapes[..., 2, [[0, 1], [1, 2]]]
        sum_g_excess = np.trace(sum_g_ww - sum_g * b, axis1=-2, axis2=-1)[..., None, None]
        shape_by_b = 4 * sum_g * b - 4 * sum_g_ww - 2 * sum_g_excess * np.eye(2)
        back_to_z = tables[..., C4, None, None] / 24 * np.swapaxes(to_w, -1, -2)
        by_covariance = by_covariance - back_to_z @ (shapes[..., :2, :3] + shape_by_b @ to_w)
        by_means = by_means - back_to_z @ shapes[..., :2, 3:]

    gradient = np.zeros(tables.shape)
    gradient[..., C2] = (to_w @ by_covariance * to_w).sum(axis=(-2, -1))
    gradient[..., C4] = shapes[..., 3, 0] / 24
    gradient[..., MEAN_1::2] = (by_means * to_z).sum(axis=-2)[..., :n_detectors]
    gradient[..., V1::2] = (by_covariance @ to_z * to_z).sum(axis=-2)[..., :n_detectors]
    gradient *= tables[..., WEIGHT, None]
    gradient[..., WEIGHT] = sum_p[..., 0, 0]
    return gradient
