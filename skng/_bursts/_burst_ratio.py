"""B(A): how much likelier a segment is with a burst of energy density A than in plain noise.

In each bin, a Gaussian burst gives the pair ``z = (z1, z2)`` the covariance::

    C = [[1 + a1, c], [conj(c), 1 + a2]]        det C = (1 + a1)·(1 + a2) − |c|²

where ``a_i = A·|R_i|²·g_i`` and ``c = A·R1·conj(R2)·√(g1·g2)·exp(−2πi·f·τ)``. Apart from a
constant, its log density is the sum over bins of::

    −[(1 + a2)·|z1|² + (1 + a1)·|z2|² − 2·Re(conj(c)·z1·conj(z2))] / det C − ln det C

That is linear in the *products* ``|z1|²``, ``|z2|²`` and ``z1·conj(z2)``, so one matrix product
gives it for many segments and sources. B is the mean of the densities, over that of plain noise.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._sources import LOG2_LOUDNESS, Cells, Complexes
from skng._bursts._stretch import Coefficients
from skng._core.compile import compiled
from skng._inference import Floats

Singles = NDArray[np.float32]

# A is on a grid, in a unit at which a typical burst's excess power is 1 standard deviation.
AMPLITUDES = 2.0 ** np.arange(-2, 16)
# The grid of A times a source's loudness. Below it, the ratio is linear in A.
_STRENGTHS = 2.0 ** np.arange(-1, 18)
# A burst that is expected to give a larger log ratio than this leaves no segment quiet.
_QUIET_LOG_RATIO = 60.0
# Smaller terms are raised to this, since numbers near underflow are slow.
_LEAST_LOG = np.float32(-60.0)
# So many numbers at a time stay in the processor's cache.
_CACHE_SIZE = 1 << 18


def products(z: Coefficients) -> Singles:
    """For each segment: ``|z1|²``, ``|z2|²``, then ``z1·conj(z2)`` as pairs of reals, then 1."""
    _, n_segments, n_bins = z.shape
    out = np.empty((n_segments, 4 * n_bins + 1), dtype=np.float32)
    _fill_products(np.ascontiguousarray(z), out)
    return out


def split_products(products: Singles) -> tuple[tuple[Singles, Singles], Singles]:
    """Each detector's ``|z|²``, and the pairs of reals of ``z1·conj(z2)``."""
    n_bins = products.shape[1] // 4
    powers = products[:, :n_bins], products[:, n_bins : 2 * n_bins]
    return powers, products[:, 2 * n_bins : -1]


@compiled
def _fill_products(z: Coefficients, out: Singles) -> None:
    _, n_segments, n_bins = z.shape
    for row in range(n_segments):
        for f in range(n_bins):
            z1 = z[0, row, f]
            z2 = z[1, row, f]
            out[row, f] = z1.real * z1.real + z1.imag * z1.imag
            out[row, n_bins + f] = z2.real * z2.real + z2.imag * z2.imag
            out[row, 2 * (n_bins + f)] = z1.real * z2.real + z1.imag * z2.imag
            out[row, 2 * (n_bins + f) + 1] = z1.imag * z2.real - z1.real * z2.imag
        out[row, -1] = 1


def power(z: Coefficients) -> Singles:
    """``|z|²``."""
    out = np.empty(z.shape, dtype=np.float32)
    _fill_power(z.ravel(), out.ravel())
    return out


@compiled
def _fill_power(z: Coefficients, out: Singles) -> None:
    for index in range(len(z)):
        out[index] = z[index].real * z[index].real + z[index].imag * z[index].imag


@dataclass(frozen=True, eq=False)
class BurstRatio:
    """Gaussian densities, one for each cell and strength, and their weights at each A.

    Attributes
    ----------
    matrix : array of shape (n_densities, 4 * n_bins + 1)
        Times a segment's `products`, the log densities.
    weights : array of shape (n_amplitudes, n_densities)
    silent : array of shape (n_amplitudes,)
        The weight of plain noise, for the sources that are too faint to see.
    """

    matrix: Singles
    weights: Singles
    silent: Floats

    @classmethod
    def of(
        cls, cells: Cells, variances: Floats, delayed_covariances: Complexes, *, quiet: bool
    ) -> Self:
        """The densities for a stretch's g, in the unit of A. `quiet` leaves out loud bursts."""
        unit_a = (cells.shares[:, :, None] * variances[:, None, :]).astype(np.float32)
        unit_c = cells.cross.astype(np.complex64) @ delayed_covariances.astype(np.complex64)
        weights = _weights(cells)
        silent = 1 - weights.sum(axis=(1, 2))

        strengths = _STRENGTHS.astype(np.float32)
        needed = np.ones((len(strengths), len(unit_c)), dtype=bool)
        if quiet:
            # The mean log ratio of a fully coherent burst is Σ(a − ln(1 + a)), with a = a1 + a2.
            total = strengths[:, None, None] * unit_a.sum(axis=0)
            needed = np.sum(total - np.log1p(total), axis=2) < _QUIET_LOG_RATIO
        strength_index, cell = np.nonzero(needed)
        matrix = np.empty((len(cell), 4 * unit_c.shape[1] + 1), dtype=np.float32)
        determinants = np.empty((len(cell), unit_c.shape[1]), dtype=np.float32)
        _fill_densities(unit_a, unit_c, strengths[strength_index], cell, matrix, determinants)
        matrix[:, -1] = -np.log(determinants, out=determinants).sum(axis=1)
        return cls(matrix, weights[:, strength_index, cell].astype(np.float32), silent)

    def of_quiet(self, products: Singles) -> Singles:
        """B, of shape (n_amplitudes, n_segments), where it cannot overflow."""
        n_powers = products.shape[1] // 2
        matrix = self.matrix.copy()
        matrix[:, :n_powers] += 1  # divides by plain noise's density
        ratios = np.empty((len(AMPLITUDES), len(products)), dtype=np.float32)
        for rows in self._batches(len(products)):
            terms = matrix @ products[rows].T
            np.maximum(terms, _LEAST_LOG, out=terms)
            ratios[:, rows] = self.weights @ np.exp(terms, out=terms)
        return ratios + self.silent[:, None].astype(np.float32)

    def log_densities(self, products: Singles) -> Floats:
        """The log of B times plain noise's density, which stays exact beside the loudest glitch."""
        n_powers = products.shape[1] // 2
        logs = np.empty((len(AMPLITUDES), len(products)))
        for rows in self._batches(len(products)):
            terms = products[rows] @ self.matrix.T
            largest = terms.max(axis=1)
            terms -= largest[:, None]
            np.maximum(terms, _LEAST_LOG, out=terms)
            sums = self.weights @ np.exp(terms, out=terms).T
            logs[:, rows] = np.log(sums, dtype=np.float64) + largest
        plain_noise = -products[:, :n_powers].sum(axis=1, dtype=np.float64)
        return np.logaddexp(logs, np.log(np.maximum(self.silent, 1e-30))[:, None] + plain_noise)

    def _batches(self, n_segments: int) -> list[slice]:
        size = max(_CACHE_SIZE // max(len(self.matrix), 1), 256)
        return [slice(start, start + size) for start in range(0, n_segments, size)]


@compiled
def _fill_densities(
    unit_a: Singles,
    unit_c: Coefficients,
    strengths: Singles,
    cells: NDArray[np.intp],
    matrix: Singles,
    determinants: Singles,
) -> None:
    """For each strength and cell, det C and the factors of the products in the log density."""
    n_bins = unit_c.shape[1]
    one = np.float32(1)
    for row in range(len(cells)):
        strength = strengths[row]
        cell = cells[row]
        for f in range(n_bins):
            a1 = strength * unit_a[0, cell, f]
            a2 = strength * unit_a[1, cell, f]
            real = strength * unit_c[cell, f].real
            imag = strength * unit_c[cell, f].imag
            # Rounding must not make the coherence more than complete.
            incoherent = max(a1 * a2 - real * real - imag * imag, np.float32(0))
            determinant = one + a1 + a2 + incoherent
            inverse = one / determinant
            determinants[row, f] = determinant
            matrix[row, f] = -(one + a2) * inverse
            matrix[row, n_bins + f] = -(one + a1) * inverse
            matrix[row, 2 * (n_bins + f)] = (real + real) * inverse
            matrix[row, 2 * (n_bins + f) + 1] = (imag + imag) * inverse


@lru_cache(maxsize=8)
def _weights(cells: Cells) -> Floats:
    """The chance of each strength and cell, of shape (n_amplitudes, n_strengths, n_cells)."""
    strength = AMPLITUDES[:, None] * 2.0**LOG2_LOUDNESS
    nearest = np.clip(strength, _STRENGTHS[0], _STRENGTHS[-1])
    # A fainter burst counts as a share of the faintest on the grid, which keeps the mean.
    share = np.minimum(strength / _STRENGTHS[0], 1)
    on_grid = nearest[:, None, :] == _STRENGTHS[:, None]
    return (on_grid * share[:, None, :]) @ cells.probability.T


def at_levels(excesses: NDArray[Any], levels: Singles) -> NDArray[Any]:
    """``B − 1`` for segments that were divided by a running level, where A looks like A/level.

    That lies between two of `AMPLITUDES`, whose ratios are mixed so as to keep the mean.
    """
    shift = np.floor(-np.log2(levels)).astype(np.int32)
    upper_share = 1 / np.ldexp(levels, shift) - 1
    mixed = np.zeros_like(excesses)
    for step in np.union1d(shift, shift + 1):
        index = np.arange(len(AMPLITUDES)) + step
        moved = excesses[np.clip(index, 0, len(AMPLITUDES) - 1)]
        # Below the grid, B − 1 is proportional to A.
        moved[index < 0] *= 2.0 ** index[index < 0, None]
        moved *= (shift == step) * (1 - upper_share) + (shift == step - 1) * upper_share
        mixed += moved
    return mixed
