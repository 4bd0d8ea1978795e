"""A model's parameters, and the table of terms that they stand for.

A parameter may be an array, which makes a batch of models, and complex, which gives derivatives.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng.likelihood._terms import C2, C3, C4, MEAN_1, MEAN_2, V1, V2, WEIGHT

Values = Any  # a number, or an array of them


@dataclass(frozen=True)
class Noise:
    """One detector's noise: a Gaussian core, and wider Gaussian components for its glitches.

    A glitch component has its odds and its variance relative to the core's, both as logarithms.
    """

    mean: Values
    variance: Values
    log_odds: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    log_ratio: NDArray[Any] = field(default_factory=lambda: np.empty(0))

    @property
    def n_glitches(self) -> int:
        return self.log_odds.shape[-1]

    def components(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Weights and variances, the core's first."""
        if not self.n_glitches:
            return np.ones(1), np.asarray(self.variance)[..., None]
        odds, ratio = (
            np.concatenate([np.ones((*logs.shape[:-1], 1)), np.exp(logs)], axis=-1)
            for logs in (self.log_odds, self.log_ratio)
        )
        return odds / odds.sum(-1, keepdims=True), np.asarray(self.variance)[..., None] * ratio

    @property
    def total_variance(self) -> Values:
        weights, variances = self.components()
        return (weights * variances).sum(-1)

    def with_glitch(self, fraction: float, ratio: float) -> "Noise":
        """Give `fraction` of the samples to a new component, `ratio` times the core's variance."""
        odds = fraction / (1 - fraction) * (1 + np.exp(self.log_odds).sum())
        return replace(
            self,
            log_odds=np.append(self.log_odds, np.log(odds)),
            log_ratio=np.append(self.log_ratio, np.log(ratio)),
        )

    def flat(self) -> list[float]:
        return [self.mean, self.variance, *self.log_odds, *self.log_ratio]

    @classmethod
    def from_flat(cls, values: NDArray[Any]) -> "Noise":
        middle = values.shape[-1] // 2 + 1
        return cls(values[..., 0], values[..., 1], values[..., 2:middle], values[..., middle:])


@dataclass(frozen=True)
class Signal:
    """The common signal: bursts in a fraction ξ of the samples.

    `c2` is the variance of the whole signal, which the data measure even where they cannot tell ξ.
    `skewness` and `kurtosis` are the g and k of a burst in the cores' noise.
    """

    c2: Values = 0.0
    log_duty_cycle: Values = 0.0
    skewness: Values = 0.0
    kurtosis: Values = 0.0

    def flat(self) -> list[float]:
        return [self.c2, self.log_duty_cycle, self.skewness, self.kurtosis]


@dataclass(frozen=True)
class Model:
    """Two detectors' noise and a signal. Without a signal it is the null hypothesis."""

    first: Noise
    second: Noise
    signal: Signal = Signal()

    @property
    def noises(self) -> tuple[Noise, Noise]:
        return self.first, self.second

    def with_noise(self, detector: int, noise: Noise) -> "Model":
        return replace(self, second=noise) if detector else replace(self, first=noise)

    def with_signal(self, **changes: Values) -> "Model":
        return replace(self, signal=replace(self.signal, **changes))

    def flat(self) -> NDArray[np.float64]:
        return np.array([*self.signal.flat(), *self.first.flat(), *self.second.flat()], dtype=float)

    def from_flat(self, values: NDArray[Any]) -> "Model":
        """A model with this one's number of components, or a batch of such."""
        split = 6 + 2 * self.first.n_glitches
        return Model(
            Noise.from_flat(values[..., 4:split]),
            Noise.from_flat(values[..., split:]),
            Signal(*(values[..., at] for at in range(4))),
        )

    @property
    def duty_cycle(self) -> Values:
        return np.exp(self.signal.log_duty_cycle)

    @property
    def combined_noise(self) -> Values:
        """The variance of the cores' noise in the best combination of the two detectors."""
        v1, v2 = self.first.variance, self.second.variance
        return v1 * v2 / (v1 + v2)

    def burst_cumulants(self) -> tuple[Values, Values, Values]:
        c2 = self.signal.c2 / self.duty_cycle
        tau = np.sqrt(c2 + self.combined_noise)
        return c2, self.signal.skewness * tau**3, self.signal.kurtosis * tau**4

    def cumulants(self) -> tuple[Values, Values, Values]:
        """Those of the whole signal, whose moments are ξ times the bursts'."""
        xi, (c2, c3, c4) = self.duty_cycle, self.burst_cumulants()
        return self.signal.c2, xi * c3, xi * (c4 + 3 * (1 - xi) * c2 * c2)

    def table(self, quiet_terms: bool = True) -> NDArray[Any]:
        """A term for each pair of noise components with a burst, then as many without one.

        Where ξ is fixed at 1, the `quiet_terms` can be left out.
        """
        (p1, v1), (p2, v2) = self.first.components(), self.second.components()
        burst = self.burst_cumulants()
        batch = np.broadcast(*burst, v1[..., 0], v2[..., 0]).shape
        shape = (*batch, 1 + quiet_terms, p1.shape[-1], p2.shape[-1], 8)
        table = np.zeros(shape, np.result_type(burst[1], float))
        xi, pairs = _over_pairs(self.duty_cycle), p1[..., :, None] * p2[..., None, :]
        table[..., 0, :, :, WEIGHT] = xi * pairs
        if quiet_terms:
            table[..., 1, :, :, WEIGHT] = (1 - xi) * pairs
        table[..., MEAN_1] = _over_pairs(self.first.mean)[..., None]
        table[..., MEAN_2] = _over_pairs(self.second.mean)[..., None]
        table[..., V1], table[..., V2] = v1[..., None, :, None], v2[..., None, None, :]
        for column, cumulant in zip((C2, C3, C4), burst, strict=True):
            table[..., 0, :, :, column] = _over_pairs(cumulant)
        return table.reshape(*batch, -1, 8)


def _over_pairs(values: Values) -> NDArray[Any]:
    return np.asarray(values)[..., None, None]
