"""The Edgeworth and Gram-Charlier series, to the fourth cumulant."""

from itertools import pairwise
from math import pi, sqrt

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from numpy.typing import ArrayLike
from scipy import integrate

from skng._core.validation import check_number
from skng.distributions._families import get_signal
from skng.distributions._signal import Array, Signal


def edgeworth_pdf(x: ArrayLike, *, c2: float = 1.0, c3: float = 0.0, c4: float = 0.0) -> Array:
    """The Edgeworth series for a density of mean 0.

    With ``z = x/√c2``, ``g = c3/c2^1.5`` and ``k = c4/c2²``, it is::

        N(x; c2) · [1 + g/6·He3(z) + k/24·He4(z) + g²/72·He6(z)]

    It integrates to 1 and has the cumulants put in, but it can be negative.

    Parameters
    ----------
    x : array-like
        Where to evaluate it.
    c2, c3, c4 : float
        The variance, and the third and fourth cumulants.

    Returns
    -------
    ndarray
        The series at `x`.

    Examples
    --------
    >>> round(float(edgeworth_pdf(0.0, c4=1.2)), 4)
    0.4588
    """
    g, k = _standardise(c2, c3, c4)
    return _hermite_series(x, c2, [1, 0, 0, g / 6, k / 24, 0, g**2 / 72])


def gram_charlier_pdf(x: ArrayLike, *, c2: float = 1.0, c3: float = 0.0, c4: float = 0.0) -> Array:
    """The Gram-Charlier series: `edgeworth_pdf` without its He6 term.

    Parameters
    ----------
    x : array-like
        Where to evaluate it.
    c2, c3, c4 : float
        The variance, and the third and fourth cumulants.

    Returns
    -------
    ndarray
        The series at `x`.

    Examples
    --------
    >>> round(float(gram_charlier_pdf(1.0, c3=0.6)), 4)
    0.1936
    """
    g, k = _standardise(c2, c3, c4)
    return _hermite_series(x, c2, [1, 0, 0, g / 6, k / 24])


_EXPANSIONS = {
    "edgeworth": lambda z, c3, c4: edgeworth_pdf(z, c3=c3, c4=c4),
    "gram-charlier": lambda z, c3, c4: gram_charlier_pdf(z, c3=c3, c4=c4),
    "gaussian": lambda z, c3, c4: edgeworth_pdf(z),
}


def approximation_error(signal: str | Signal, *, expansion: str = "edgeworth") -> float:
    """The L2 distance ``(∫(series − density)² dx)^½``, the paper's AE.

    It has units: it scales as ``variance^(-1/4)``.

    Parameters
    ----------
    signal : str or Signal
        The exact distribution, which gives the series its cumulants.
    expansion : {"edgeworth", "gram-charlier", "gaussian"}, default="edgeworth"
        The series.

    Returns
    -------
    float
        The distance. It is infinite for a signal that is exactly 0 with some probability, and
        for a skewness beyond √8.

    Examples
    --------
    >>> round(approximation_error("logistic"), 4)
    0.0155
    >>> round(approximation_error("logistic", expansion="gaussian"), 4)
    0.0557
    """
    if expansion not in _EXPANSIONS:
        raise ValueError(f"expansion must be one of {list(_EXPANSIONS)}, not {expansion!r}.")
    unit = get_signal(signal, variance=1.0)
    if not unit._is_square_integrable():
        return float("inf")
    series, c3, c4 = _EXPANSIONS[expansion], unit.cumulant(3), unit.cumulant(4)
    squared = sum(
        integrate.quad(lambda z: (series(z, c3, c4) - unit.pdf(z)) ** 2, low, high, limit=200)[0]
        for low, high in pairwise(
            sorted({-np.inf, -4, 0, 4, np.inf, np.clip(unit._unit_cusp(), -40, 40)})
        )
    )
    return sqrt(squared) / get_signal(signal).variance ** 0.25


def _standardise(c2: float, c3: float, c4: float) -> tuple[float, float]:
    variance = check_number(c2, "c2", low=0, strict=True)
    return check_number(c3, "c3") / variance**1.5, check_number(c4, "c4") / variance**2


def _hermite_series(x: ArrayLike, variance: float, coefficients: list[float]) -> Array:
    # The Gaussian is 0 in float64 beyond 40; the clip keeps the polynomial finite there.
    z = np.clip(np.asarray(x, dtype=np.float64) / sqrt(variance), -40, 40)
    return np.exp(-(z**2) / 2) / sqrt(2 * pi * float(variance)) * hermeval(z, coefficients)
