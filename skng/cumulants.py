"""Moments to cumulants and back, for one variable and for a pair.

The cumulants of independent variables add, and a Gaussian has none beyond the second. So in
``h_i = s + n_i`` every joint cumulant that involves both detectors is a cumulant of the signal
alone, whatever the distribution of the noise.
"""

from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "cumulants_to_moments",
    "joint_cumulants",
    "joint_cumulants_to_moments",
    "joint_moments_to_cumulants",
    "moments_to_cumulants",
]

_Array = NDArray[np.float64]


def moments_to_cumulants(moments: ArrayLike) -> _Array:
    """Cumulants of orders 1 to n, from the moments of orders 1 to n.

    Parameters
    ----------
    moments : array-like of shape (n,)
        ``E[x], E[x²], ..., E[xⁿ]``. Central moments, with 0 first, keep more digits.

    Returns
    -------
    ndarray of shape (n,)
        The mean, the variance, and the higher cumulants.

    Examples
    --------
    >>> moments_to_cumulants([0, 2, 0, 24]).tolist()
    [0.0, 2.0, 0.0, 12.0]
    """
    return _to_cumulants(_as_column(moments, "moments", 1.0))[1:, 0]


def cumulants_to_moments(cumulants: ArrayLike) -> _Array:
    """Moments of orders 1 to n, from the cumulants of orders 1 to n.

    Parameters
    ----------
    cumulants : array-like of shape (n,)
        The mean, the variance, and the higher cumulants.

    Returns
    -------
    ndarray of shape (n,)
        ``E[x], E[x²], ..., E[xⁿ]``.

    Examples
    --------
    >>> cumulants_to_moments([0, 1, 0, 0]).tolist()
    [0.0, 1.0, 0.0, 3.0]
    """
    return _to_moments(_as_column(cumulants, "cumulants", 0.0))[1:, 0]


def joint_moments_to_cumulants(moments: ArrayLike) -> _Array:
    """Joint cumulants of two variables, from their joint moments.

    Parameters
    ----------
    moments : array-like of shape (m + 1, n + 1)
        ``moments[i, j]`` is ``E[xⁱ·yʲ]``, so ``moments[0, 0]`` is 1. Unknown ones may be NaN.

    Returns
    -------
    ndarray of shape (m + 1, n + 1)
        The cumulant ``κ_ij`` at ``[i, j]``. It depends only on ``moments[:i + 1, :j + 1]``.

    Examples
    --------
    >>> joint_moments_to_cumulants([[1, 3], [2, 10]]).tolist()  # the covariance is 10 − 2·3
    [[0.0, 3.0], [2.0, 4.0]]
    """
    return _to_cumulants(_as_table(moments, "moments", 1.0))


def joint_cumulants_to_moments(cumulants: ArrayLike) -> _Array:
    """Joint moments of two variables, from their joint cumulants.

    Parameters
    ----------
    cumulants : array-like of shape (m + 1, n + 1)
        ``κ_ij`` at ``[i, j]``, and 0 at ``[0, 0]``. Unknown ones may be NaN.

    Returns
    -------
    ndarray of shape (m + 1, n + 1)
        ``E[xⁱ·yʲ]`` at ``[i, j]``.

    Examples
    --------
    >>> joint_cumulants_to_moments([[0, 3], [2, 4]]).tolist()
    [[1.0, 3.0], [2.0, 10.0]]
    """
    return _to_moments(_as_table(cumulants, "cumulants", 0.0))


def joint_cumulants(X: ArrayLike, *, order: int = 4) -> _Array:
    """Joint cumulants of the two columns of a sample.

    They are those of the empirical distribution, so their bias is of order ``1/n_samples``.

    Parameters
    ----------
    X : array-like of shape (n_samples, 2)
        One column for each detector.
    order : int, default=4
        The highest total order.

    Returns
    -------
    ndarray of shape (order + 1, order + 1)
        ``κ_ij`` at ``[i, j]`` for ``i + j <= order``, and NaN beyond.

    Examples
    --------
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(200_000, signal="laplace", noise_variance=0.1, random_state=0)
    >>> round(float(joint_cumulants(X)[2, 2]))  # the signal's c4
    3
    """
    if not isinstance(order, int | np.integer) or order < 1:
        raise ValueError(f"order must be a whole number of at least 1, not {order!r}.")
    data = _as_sample(X)
    mean = data.mean(axis=0)
    x, y = data[:, 0] - mean[0], data[:, 1] - mean[1]
    moments = np.full((order + 1, order + 1), np.nan)
    x_power = np.ones_like(x)
    for i in range(order + 1):
        product = x_power.copy()
        for j in range(order + 1 - i):
            moments[i, j] = product.mean()
            product *= y
        x_power *= x
    cumulants = _to_cumulants(moments)
    cumulants[1, 0], cumulants[0, 1] = mean
    return cumulants


def _lower_terms(cumulants: _Array, moments: _Array, i: int, j: int) -> float:
    """``μ_ij − κ_ij``, by Leibniz's rule on ``M' = K'·M``, where ``M = exp(K)``."""
    if i == 0:
        return _lower_terms(cumulants.T, moments.T, j, i)
    return sum(
        comb(i - 1, a - 1) * comb(j, b) * cumulants[a, b] * moments[i - a, j - b]
        for a in range(1, i + 1)
        for b in range(j + 1)
        if (a, b) != (i, j)
    )


def _to_cumulants(moments: _Array) -> _Array:
    cumulants = np.zeros_like(moments)
    for i, j in list(np.ndindex(moments.shape))[1:]:
        cumulants[i, j] = moments[i, j] - _lower_terms(cumulants, moments, i, j)
    return cumulants


def _to_moments(cumulants: _Array) -> _Array:
    moments = np.ones_like(cumulants)
    for i, j in list(np.ndindex(cumulants.shape))[1:]:
        moments[i, j] = cumulants[i, j] + _lower_terms(cumulants, moments, i, j)
    return moments


def _as_real(values: ArrayLike, name: str) -> _Array:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} holds complex numbers. Pass real ones.")
    return np.asarray(values, dtype=np.float64)


def _as_column(values: ArrayLike, name: str, zeroth: float) -> _Array:
    array = _as_real(values, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(
            f"{name} must list the orders 1 to n in one dimension, but has shape {array.shape}."
        )
    return np.concatenate([[zeroth], array])[:, np.newaxis]


def _as_table(values: ArrayLike, name: str, zeroth: float) -> _Array:
    table = _as_real(values, name)
    if table.ndim != 2 or table.size == 0:
        raise ValueError(
            f"{name} must be a table indexed by the two orders, but has shape {table.shape}."
        )
    if not abs(table[0, 0] - zeroth) < 1e-9:
        raise ValueError(
            f"{name}[0, 0] must be {zeroth:g}, not {table[0, 0]:g}. Start the table at order 0, "
            "and divide power sums by the number of samples."
        )
    return table


def _as_sample(X: ArrayLike) -> _Array:
    data = _as_real(X, "X")
    if data.ndim != 2 or data.shape[1] != 2 or len(data) == 0:
        raise ValueError(
            f"X must have shape (n_samples, 2), one column for each detector, not {data.shape}."
        )
    finite = np.isfinite(data).all(axis=1)
    if not finite.all():
        raise ValueError(
            f"X holds NaN or infinity, first in row {np.argmin(finite)}. Drop those rows."
        )
    return data
