"""Joint moments to fourth order, in an array with an axis for each detector.

``moments[i, j]`` is the mean, or the sum, of ``x^i y^j``. For a triangle, ``moments[i, j, k]`` is
that of ``x^i y^j z^k``. The entries beyond fourth order are 0.
"""

from collections.abc import Sequence
from functools import cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng.sketch._kernel import Floats

# At [i, k], the two factors of x^k in (x + a)^i: the binomial coefficient, and the power of a.
_BINOMIAL = np.array([[comb(i, k) for k in range(5)] for i in range(5)], dtype=float)
_POWER_OF_SHIFT = np.maximum(np.subtract.outer(np.arange(5), np.arange(5)), 0)


@cache
def orders(n_detectors: int) -> NDArray[np.intp]:
    """The order of each entry: i + j, or i + j + k."""
    return np.indices((5,) * n_detectors).sum(axis=0)


@cache
def _places(n_detectors: int, order: int) -> tuple[NDArray[np.intp], ...]:
    """For each choice of `order` factors, how often each detector is among them."""
    factors = np.indices((n_detectors,) * order)
    return tuple((factors == detector).sum(axis=0) for detector in range(n_detectors))


def moments_of_order(moments: Floats, order: int) -> Floats:
    """The same by factors: the means at order 1, and the matrix of ``⟨h_a·h_b⟩`` at order 2."""
    return moments[_places(moments.ndim, order)]


def own_moments(moments: Floats, order: int) -> Floats:
    """``⟨h_a^order⟩`` for each detector a."""
    return moments[tuple(order * np.eye(moments.ndim, dtype=int))]


def shift_moments(moments: NDArray[Any], offset: NDArray[Any]) -> NDArray[Any]:
    """From the moments of ``(x, y)`` to those of ``(x + a, y + b)``, where `offset` is ``(a, b)``.

    By the binomial theorem, with ``m[k, l]`` the moment of ``x^k y^l``::

        shifted[i, j] = Σ_k Σ_l  C(i, k)·a^(i−k) · m[k, l] · C(j, l)·b^(j−l)

    That is a matrix for each detector's axis. Leading axes of `moments`, a and b make a batch.
    """
    n_detectors = len(offset)
    for axis, shift in enumerate(offset, start=-n_detectors):
        shift = np.reshape(shift, np.shape(shift) + (1,) * n_detectors)
        along_axis = _BINOMIAL.T * shift**_POWER_OF_SHIFT.T
        moments = np.swapaxes(np.swapaxes(moments, axis, -1) @ along_axis, axis, -1)
    return np.where(orders(n_detectors) <= 4, moments, 0.0)


def monomials(columns: Sequence[Floats], powers: NDArray[np.intp]) -> Floats:
    """A row for each row ``(i, j)`` of `powers`, with ``x^i y^j`` at every point."""
    ladders = []
    for x in columns:
        square = x * x
        ladders.append({1: x, 2: square, 3: square * x, 4: square * square})
    products = np.ones((len(powers), len(columns[0])))
    for product, exponents in zip(products, powers.tolist(), strict=True):
        for ladder, exponent in zip(ladders, exponents, strict=True):
            if exponent:
                product *= ladder[exponent]
    return products
