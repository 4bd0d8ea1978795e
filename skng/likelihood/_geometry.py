"""How the detectors see the signal: the third part of a model, beside the signal and the noise.

The signal's covariance is ``c2·Γ``. The paper's detectors are aligned, so they see one number, and
Γ is all ones. Any others at one site see a signal of two dimensions, each along its own direction.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skng._core.columns import Columns
from skng._inference import Floats
from skng.detectors import Site
from skng.likelihood import _planar_terms, _terms

if TYPE_CHECKING:
    from skng.likelihood._series import Series

Values = Any  # a number, or an array of them

_TOLERANCE = 1e-4  # in Γ. Published arms close their triangle far better.
_LEAST_CORRELATION = 0.05
_ROUNDED_CORNER = 0.1


class Geometry(ABC):
    """Its methods take batches and complex values, as a `SignalModel`'s do.

    Attributes
    ----------
    directions : ndarray of shape (n_detectors, 1 or 2)
        E, by which the detectors see ``E·u`` of the signal u.
    correlation : ndarray of shape (n_detectors, n_detectors)
        ``Γ = E·Eᵀ``.
    gains : ndarray of shape (n_detectors,)
        Γ's diagonal. It is 1, unless the detectors' arms open at different angles.
    null_stream : tuple or None
        The detectors' weights in a sum that holds no signal, if there is one.
    """

    is_aligned = False

    def __init__(self, directions: Floats, null_stream: tuple[float, ...] | None) -> None:
        self.directions = directions
        self.correlation = directions @ directions.T
        self.gains = np.diag(self.correlation)
        self.null_stream = null_stream
        self.n_detectors = len(directions)

    @abstractmethod
    def precisions(self, noise_variances: Sequence[Values]) -> list[Values]:
        """For each of the signal's principal axes, 1 over the noise variance of its best stream."""

    @abstractmethod
    def series_variance(self, noise_variances: Sequence[Values], variance: Values) -> Values:
        """τ², for which the series of a signal of this variance is positive up to ``c4 = 4·τ⁴``."""

    @abstractmethod
    def scaled_densities(
        self, tables: Floats, series: Series, columns: Columns
    ) -> tuple[Floats, Floats]:
        """Each table's density at each point, as the two arrays in ``exp(log_scale) · density``."""

    @abstractmethod
    def gradients(self, tables: Floats, series: Series, columns: Columns, weight: Floats) -> Floats:
        """The derivatives of ``Σ weight·ln density`` by every entry of each table."""


class _AlignedPair(Geometry):
    """The paper's two detectors, which see the same signal."""

    is_aligned = True

    def precisions(self, noise_variances: Sequence[Values]) -> list[Values]:
        return [1 / self.series_variance(noise_variances, 0.0)]

    def series_variance(self, noise_variances: Sequence[Values], variance: Values) -> Values:
        v1, v2 = noise_variances
        return variance + v1 * v2 / (v1 + v2)

    def scaled_densities(
        self, tables: Floats, series: Series, columns: Columns
    ) -> tuple[Floats, Floats]:
        return _terms.scaled_densities(tables, series.he6_factor, *columns)

    def gradients(self, tables: Floats, series: Series, columns: Columns, weight: Floats) -> Floats:
        return _terms.gradients(tables, series.he6_factor, *columns, weight)


class _Plane(Geometry):
    """Detectors that see a circular signal of two dimensions. Such a signal has no skewness."""

    def _precision_matrix(self, noise_variances: Sequence[Values]) -> tuple[Values, Values, Values]:
        """Of the eigenvalues of ``Eᵀ·N⁻¹·E``: mean, product, and half their distance, squared."""
        a11 = a12 = a22 = product = 0.0
        for (x, y), variance in zip(self.directions.tolist(), noise_variances, strict=True):
            # What a detector adds to the determinant is never negative, so nothing cancels.
            product = product + (a11 * y * y - 2 * a12 * x * y + a22 * x * x) / variance
            a11, a12, a22 = a11 + x * x / variance, a12 + x * y / variance, a22 + y * y / variance
        return (a11 + a22) / 2, product, (a11 - a22) ** 2 / 4 + a12 * a12

    def precisions(self, noise_variances: Sequence[Values]) -> list[Values]:
        mean, product, distance_squared = self._precision_matrix(noise_variances)
        # The tiny term keeps the root's derivative finite where the two are equal.
        larger = mean + np.sqrt(distance_squared + 1e-12 * mean * mean)
        return [larger, product / larger]

    def series_variance(self, noise_variances: Sequence[Values], variance: Values) -> Values:
        """With B's eigenvalues ``b ± δ``, the least value of H is ``−8·b·(b + 2·|δ|)``.

        That is set to ``−6/τ⁴``, as for the paper's series. Equal noise has δ = 0, where a fit must
        meet no corner, so ``|δ|`` is rounded there, to the safe side.
        """
        mean, product, distance_squared = self._precision_matrix(noise_variances)
        widening = 1 + 2 * variance * mean + variance * variance * product
        b = (mean + variance * product) / widening
        delta = np.sqrt(distance_squared / (widening * widening) + (_ROUNDED_CORNER * b) ** 2)
        return np.sqrt(6 / (8 * b * (b + 2 * delta)))

    def scaled_densities(
        self, tables: Floats, series: Series, columns: Columns
    ) -> tuple[Floats, Floats]:
        return _planar_terms.scaled_densities(tables, self.directions, columns)

    def gradients(self, tables: Floats, series: Series, columns: Columns, weight: Floats) -> Floats:
        has_kurtosis = series.has_kurtosis
        return _planar_terms.gradients(tables, self.directions, has_kurtosis, columns, weight)


ALIGNED: Geometry = _AlignedPair(np.ones((2, 1)), null_stream=(1.0, -1.0))


def geometry_of(site: Site | None) -> Geometry:
    """That of the detectors at `site`, or for None the paper's.

    Where their arms open at different angles, c2 is the geometric mean of their signals' variances.
    """
    if site is None:
        return ALIGNED
    gamma = site.covariance
    if len(gamma) == 3:
        return _triangle(gamma, site.names)
    if np.abs(gamma - 1).max() < _TOLERANCE:
        return ALIGNED
    if abs(gamma[0, 1]) < _LEAST_CORRELATION:
        raise ValueError(
            f"{' and '.join(site.names)} see all but independent polarisations, with a correlation "
            f"of {gamma[0, 1]:.2f}, so a background cannot be told from their noise. Use another "
            "pair of detectors."
        )
    return _Plane(_first_two_directions(gamma), null_stream=None)


def _triangle(gamma: Floats, names: Sequence[str]) -> Geometry:
    if np.abs(gamma.sum(axis=1)).max() > _TOLERANCE:
        raise ValueError(
            f"The signals of {', '.join(names)} do not add up to 0, so they are no triangle. In a "
            "triangle each side is the x arm of one detector and the y arm of the next. Check the "
            "arms, or fit two of the detectors."
        )
    first, second = _first_two_directions(gamma)
    return _Plane(np.array([first, second, -first - second]), null_stream=(1.0, 1.0, 1.0))


def _first_two_directions(gamma: Floats) -> Floats:
    """The first lies along the signal's first axis."""
    # Published arms are rounded, so a triangle's Γ is −1/2 only to six digits.
    gamma = np.round(gamma, 5)
    first = np.sqrt(gamma[0, 0])
    along = gamma[0, 1] / first
    across = np.sqrt(max(gamma[1, 1] - along * along, 0.0))
    return np.array([[first, 0.0], [along, across]])


def series_shape(streams: Sequence[Values], strengths: Sequence[Values]) -> Values:
    """``τ⁴·H`` at the principal `streams` z, whose `strengths` are τ² times B's eigenvalues.

    For the paper's one stream, of strength 1, it is He4(z).
    """
    excess = correction = 0.0
    for z, strength in zip(streams, strengths, strict=True):
        excess = excess + strength * (z * z - 1)
        correction = correction + strength * strength * (2 - 4 * z * z)
    return excess * excess + correction
