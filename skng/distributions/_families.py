"""The signals of the paper's Table I, and a skewed one."""

from dataclasses import dataclass, replace
from math import factorial, pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from skng._core.validation import check_number
from skng.distributions._signal import Array, Signal


@dataclass(frozen=True, kw_only=True)
class Gaussian(Signal):
    """The Gaussian signal: no cumulant beyond the second.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.

    Examples
    --------
    >>> Gaussian(variance=4.0).cumulant(4)
    0.0
    """

    def _unit_cumulant(self, order: int) -> float:
        return 0.0

    def _unit_pdf(self, z: Array) -> Array:
        return stats.norm.pdf(z)

    def _unit_characteristic(self, t: Array) -> Array:
        return np.exp(-(t**2) / 2)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)

    def _unit_sums(self, counts: NDArray[np.int64], rng: np.random.Generator) -> Array:
        return np.sqrt(counts) * rng.standard_normal(len(counts))


@dataclass(frozen=True, kw_only=True)
class Laplace(Signal):
    """The Laplace signal, with ``c4 = 3·c2²``. The paper's ``a = 1`` is ``variance=2``.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.

    Examples
    --------
    >>> Laplace(variance=2.0).cumulant(4)
    12.0
    """

    def _unit_cumulant(self, order: int) -> float:
        return 0.0 if order % 2 else 2 * factorial(order - 1) / 2 ** (order // 2)

    def _unit_pdf(self, z: Array) -> Array:
        return stats.laplace.pdf(z, scale=sqrt(0.5))

    def _unit_characteristic(self, t: Array) -> Array:
        return 1 / (1 + t**2 / 2)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return (rng.standard_exponential(size) - rng.standard_exponential(size)) * sqrt(0.5)


@dataclass(frozen=True, kw_only=True)
class Hypersecant(Signal):
    """The hyperbolic secant signal, with ``c4 = 2·c2²``.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.

    Examples
    --------
    >>> round(Hypersecant().cumulant(4), 9)
    2.0
    """

    def _unit_cumulant(self, order: int) -> float:
        return 0.0 if order % 2 else (2**order - 1) * 2**order * _bernoulli(order) / order

    def _unit_pdf(self, z: Array) -> Array:
        return _sech(pi * z / 2) / 2

    def _unit_characteristic(self, t: Array) -> Array:
        return _sech(t)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return 2 / pi * np.log(np.tan(pi / 2 * (1 - rng.random(size))))


@dataclass(frozen=True, kw_only=True)
class Logistic(Signal):
    """The logistic signal, with ``c4 = 1.2·c2²``.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.

    Examples
    --------
    >>> round(Logistic().cumulant(4), 9)
    1.2
    """

    def _unit_cumulant(self, order: int) -> float:
        return 0.0 if order % 2 else 12 ** (order // 2) * _bernoulli(order) / order

    def _unit_pdf(self, z: Array) -> Array:
        return stats.logistic.pdf(z, scale=sqrt(3) / pi)

    def _unit_characteristic(self, t: Array) -> Array:
        # x/sinh(x), in a form that holds at 0 and does not overflow.
        x = sqrt(3) * np.abs(t)
        return np.exp(-x) / special.exprel(-2 * x)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.logistic(scale=sqrt(3) / pi, size=size)


@dataclass(frozen=True, kw_only=True)
class NormalInverseGaussian(Signal):
    """The symmetric normal inverse Gaussian (NIG) signal.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant, the paper's ``δ/a``.
    excess_kurtosis : float, default=3.0
        ``c4/c2²``, the paper's ``3/(δ·a)``.

    Examples
    --------
    >>> round(NormalInverseGaussian().cumulant(4), 9)
    3.0
    """

    excess_kurtosis: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.excess_kurtosis, "excess_kurtosis", low=0, strict=True)

    @property
    def _shape(self) -> float:
        return 3 / self.excess_kurtosis

    def _unit_cumulant(self, order: int) -> float:
        half = order // 2
        size = factorial(order) * abs(special.binom(0.5, half)) * self._shape ** (1 - half)
        return 0.0 if order % 2 else size

    def _unit_pdf(self, z: Array) -> Array:
        # scipy.stats.norminvgauss overflows for a nearly Gaussian shape; the scaled K1 does not.
        shape = self._shape
        radius = np.sqrt(shape * (shape + z**2))
        return shape**1.5 / pi * special.k1e(radius) * np.exp(shape - radius) / radius

    def _unit_characteristic(self, t: Array) -> Array:
        return np.exp(-(t**2) / (1 + np.sqrt(1 + t**2 / self._shape)))

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.sqrt(rng.wald(1.0, self._shape, size)) * rng.standard_normal(size)


@dataclass(frozen=True, kw_only=True)
class Skewed(Signal):
    """A gamma distribution moved to mean 0, with ``c4 = 1.5·skewness²·c2²``.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.
    skewness : float, default=1.0
        ``c3/c2^1.5``, of either sign.

    Examples
    --------
    >>> Skewed(variance=4.0, skewness=-0.5).cumulant(3)
    -4.0
    """

    skewness: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_number(self.skewness, "skewness") == 0:
            raise ValueError("skewness must not be 0. For a signal without it, use Gaussian.")

    @property
    def _scale(self) -> float:
        return self.skewness / 2

    def _unit_cumulant(self, order: int) -> float:
        return factorial(order - 1) * self._scale ** (order - 2)

    def _unit_pdf(self, z: Array) -> Array:
        shape = self._scale**-2
        return stats.gamma.pdf(z / self._scale + shape, shape) / abs(self._scale)

    def _unit_characteristic(self, t: Array) -> NDArray[np.complex128]:
        step = 1j * t * self._scale
        return np.exp(-(step + special.log1p(-step)) / self._scale**2)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        shape = self._scale**-2
        return (rng.standard_gamma(shape, size) - shape) * self._scale

    def _unit_cusp(self) -> float:
        return -1 / self._scale

    def _is_square_integrable(self) -> bool:
        return self.skewness**2 < 8


_BY_NAME: dict[str, Signal] = {
    "gaussian": Gaussian(),
    "laplace": Laplace(),
    "hypersecant": Hypersecant(),
    "logistic": Logistic(),
    "nig": NormalInverseGaussian(),
    "skewed": Skewed(),
}


def get_signal(signal: str | Signal, *, variance: float | None = None) -> Signal:
    """Look a signal up by name, or rescale one.

    Parameters
    ----------
    signal : str or Signal
        ``"gaussian"``, ``"laplace"``, ``"hypersecant"``, ``"logistic"``, ``"nig"``, ``"skewed"``,
        or a signal object.
    variance : float, optional
        By default an object keeps its own variance, and a name has 1.

    Returns
    -------
    Signal
        The same shape, with that variance.

    Examples
    --------
    >>> get_signal("laplace", variance=2.0)
    Laplace(variance=2.0)
    """
    found = _BY_NAME.get(signal) if isinstance(signal, str) else signal
    if not isinstance(found, Signal):
        raise ValueError(
            f"signal must be one of {', '.join(map(repr, _BY_NAME))}, or an instance of "
            f"skng.distributions.Signal such as Laplace(), not {signal!r}."
        )
    return found if variance is None else replace(found, variance=variance)


def _bernoulli(order: int) -> float:
    """The size of the Bernoulli number of an even order."""
    return 2 * factorial(order) * special.zeta(order) / (2 * pi) ** order


def _sech(x: Array) -> Array:
    decay = np.exp(-np.abs(x))
    return 2 * decay / (1 + decay**2)
