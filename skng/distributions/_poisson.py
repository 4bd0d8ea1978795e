"""The sum of a Poisson number of overlapping sources."""

from dataclasses import dataclass
from math import exp, sqrt

import numpy as np
from numpy.typing import NDArray

from skng._core.validation import check_number
from skng.cumulants import cumulants_to_moments
from skng.distributions._families import get_signal
from skng.distributions._inversion import invert, tail_reach
from skng.distributions._signal import Array, Signal


@dataclass(frozen=True, kw_only=True)
class PoissonSources(Signal):
    """The sum of a Poisson number of independent sources: popcorn if rare, Gaussian if many.

    Each cumulant is `rate` times one source's moment of that order, so the excess kurtosis falls
    as ``1/rate``. With probability ``exp(-rate)`` no source is on and the signal is exactly 0.
    `pdf` is the density of the rest, and integrates to ``1 - exp(-rate)``.

    Parameters
    ----------
    variance : float, default=1.0
        The variance of the sum. One source has ``variance / rate``.
    rate : float, default=1.0
        The mean number of sources in a sample.
    source : str or Signal, default="gaussian"
        The shape of one source's distribution. Its own variance plays no part.

    Examples
    --------
    >>> [round(PoissonSources(rate=rate).cumulant(4), 6) for rate in (0.01, 1, 100)]
    [300.0, 3.0, 0.03]
    """

    rate: float = 1.0
    source: str | Signal = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.rate, "rate", low=0, strict=True)
        if get_signal(self.source)._atom():
            raise ValueError(
                f"source must have a density, but {self.source!r} is sometimes exactly 0. "
                "Give the distribution of a single source."
            )

    @property
    def _one(self) -> Signal:
        return get_signal(self.source, variance=1 / self.rate)

    def _atom(self) -> float:
        return exp(-self.rate)

    def _unit_cumulant(self, order: int) -> float:
        cumulants = [self._one.cumulant(n) for n in range(1, order + 1)]
        return self.rate * cumulants_to_moments(cumulants)[-1]

    def _unit_characteristic(self, t: Array) -> NDArray[np.complex128]:
        return np.exp(self.rate * (self._one.characteristic_function(t) - 1))

    def _unit_pdf(self, z: Array) -> Array:
        # A lone source may have a cusp, so it is added exactly. Sums of several are smoother.
        def several(t: Array) -> NDArray[np.complex128]:
            lone = self.rate * self._one.characteristic_function(t)
            return self._unit_characteristic(t) - self._atom() * (1 + lone)

        reach = tail_reach(get_signal(self, variance=1.0))
        grid, density = invert(several, reach=reach, step=reach / 2**17)
        overlapping = np.interp(z, grid, np.maximum(density, 0), left=0, right=0)
        return overlapping + self._atom() * self.rate * self._one.pdf(z)

    def _unit_sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._one._unit_sums(rng.poisson(self.rate, size), rng) / sqrt(self.rate)
