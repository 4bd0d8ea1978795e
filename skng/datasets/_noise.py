"""Models of one detector's noise, at unit variance. Each is a scale mixture of Gaussians."""

from dataclasses import dataclass
from math import log, sqrt
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from skng._core.validation import check_number

Array = NDArray[np.float64]


class Noise(Protocol):
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Independent values."""

    def components(self) -> tuple[Array, Array]:
        """The weights and variances of the Gaussians that make up the density."""


@dataclass(frozen=True)
class NormalNoise:
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)

    def components(self) -> tuple[Array, Array]:
        return np.ones(1), np.ones(1)


@dataclass(frozen=True)
class StudentNoise:
    degrees_of_freedom: float

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_t(self.degrees_of_freedom, size) * sqrt(1 - 2 / self.degrees_of_freedom)

    def components(self) -> tuple[Array, Array]:
        # The variance is inverse-gamma. The trapezoid rule in its logarithm converges fast.
        half = self.degrees_of_freedom / 2
        law = stats.invgamma(half, scale=half - 1)
        step = 1 / sqrt(half + 2)
        variances = np.exp(np.arange(log(law.ppf(1e-6)), log(law.isf(1e-10)) + step, step))
        weights = law.pdf(variances) * variances
        return weights / weights.sum(), variances


@dataclass(frozen=True)
class GlitchyNoise:
    fraction: float
    scale: float

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        values = rng.standard_normal(size)
        values[random_rows(size, self.fraction, rng)] *= self.scale
        return values

    def components(self) -> tuple[Array, Array]:
        weights = np.array([1 - self.fraction, self.fraction])
        return weights[weights > 0], np.array([1, self.scale**2])[weights > 0]


def get_noise(
    name: str, *, degrees_of_freedom: float, glitch_fraction: float, glitch_scale: float
) -> Noise:
    """The noise model of this name."""
    models: dict[str, Noise] = {
        "gaussian": NormalNoise(),
        "student-t": StudentNoise(
            check_number(degrees_of_freedom, "degrees_of_freedom", low=2, strict=True)
        ),
        "glitchy": GlitchyNoise(
            check_number(glitch_fraction, "glitch_fraction", low=0, high=1),
            check_number(glitch_scale, "glitch_scale", low=1),
        ),
    }
    if not isinstance(name, str) or name not in models:
        raise ValueError(f"noise must be one of {list(models)}, not {name!r}.")
    return models[name]


def random_rows(size: int, probability: float, rng: np.random.Generator) -> NDArray[np.int64]:
    """The rows that independent coin flips would pick, without flipping one for each."""
    return rng.choice(size, rng.binomial(size, probability), replace=False, shuffle=False)
