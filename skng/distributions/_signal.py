"""What all signals share: a shape of unit variance, scaled to the variance asked for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skng._core.validation import Seed, as_generator, check_count, check_number

Array = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Signal(ABC):
    """The distribution of a signal of mean 0.

    A subclass is a frozen dataclass that describes its shape at unit variance, in the methods
    ``_unit_cumulant``, ``_unit_pdf``, ``_unit_characteristic`` and ``_unit_sample``.

    Parameters
    ----------
    variance : float, default=1.0
        The second cumulant.

    Examples
    --------
    >>> from skng.distributions import Laplace
    >>> signal = Laplace(variance=2.0)
    >>> signal.cumulant(4), round(float(signal.pdf(0.0)), 6), signal.sample(3).shape
    (12.0, 0.5, (3,))
    """

    variance: float = 1.0

    def __post_init__(self) -> None:
        # A Python float, because the square of a float32 variance of strain underflows.
        variance = check_number(self.variance, "variance", low=0, strict=True)
        object.__setattr__(self, "variance", variance)

    def cumulant(self, order: int) -> float:
        """The exact cumulant of an order from 1 up."""
        order = check_count(order, "order")
        if order <= 2:
            return 0.0 if order == 1 else self.variance
        return float(self._unit_cumulant(order) * self.variance ** (order / 2))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at `x`."""
        scale = sqrt(self.variance)
        # Every density is 0 long before 1e100, and the clip keeps its formula finite.
        z = np.clip(np.asarray(x, dtype=np.float64), -1e100 * scale, 1e100 * scale) / scale
        return self._unit_pdf(z) / scale

    def characteristic_function(self, t: ArrayLike) -> NDArray[np.complex128]:
        """``E[exp(i·t·s)]`` at `t`."""
        scaled = np.asarray(t, dtype=np.float64) * sqrt(self.variance)
        return np.asarray(self._unit_characteristic(scaled), dtype=np.complex128)

    def sample(self, n_samples: int, *, random_state: Seed = None) -> Array:
        """Draw `n_samples` independent values."""
        size = check_count(n_samples, "n_samples", low=0)
        return self._unit_sample(size, as_generator(random_state)) * sqrt(self.variance)

    @abstractmethod
    def _unit_cumulant(self, order: int) -> float:
        """A cumulant of order 3 or more."""

    @abstractmethod
    def _unit_pdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _unit_characteristic(self, t: Array) -> NDArray[np.inexact]: ...

    @abstractmethod
    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array: ...

    def _unit_sums(self, counts: NDArray[np.int64], rng: np.random.Generator) -> Array:
        """For each count, the sum of that many independent values."""
        sums = np.zeros(len(counts))
        rows = np.flatnonzero(counts)
        drawn = 0
        while rows.size:
            sums[rows] += self._unit_sample(rows.size, rng)
            drawn += 1
            rows = rows[counts[rows] > drawn]
        return sums

    def _atom(self) -> float:
        """The probability of exactly 0, which `pdf` leaves out."""
        return 0.0

    def _unit_cusp(self) -> float:
        """Where the density may not be smooth."""
        return 0.0

    def _is_square_integrable(self) -> bool:
        return not self._atom()
