"""A family of models: which parameters are free, and how far."""

from dataclasses import dataclass, replace

import numpy as np

from skng.likelihood._model import Model, Noise, Signal

# Beyond k = 4 the series is negative between the peak and the tails, and the likelihood unbounded.
MAX_KURTOSIS = 4.0
MIN_KURTOSIS = -2.0  # as for any distribution
MAX_SKEWNESS = 2.0
MIN_VARIANCE = 1e-8  # of the data's narrowest scatter, squared
MIN_GLITCH_RATIO = 2.0  # a narrower component cannot be told from the core
MAX_GLITCH_ODDS = 4.0  # Student-t noise needs over 2; at much more the core could fit a few samples
MIN_BURSTS = 0.1


@dataclass(frozen=True)
class Family:
    """The models over which a likelihood is maximised.

    `duty_cycle` is None where it is free, and `sixth` is 1 for Edgeworth's series and 0 for
    Gram-Charlier's. Each detector may have up to `max_glitches` glitch components.
    """

    signal: bool = True
    skewed: bool = False
    kurtotic: bool = False
    sixth: float = 1.0
    duty_cycle: float | None = 1.0
    max_glitches: int = 0
    centered: bool = False

    @property
    def sparse(self) -> bool:
        return self.duty_cycle != 1

    def gaussian(self) -> "Family":
        return replace(self, skewed=False, kurtotic=False)

    def dense(self) -> "Family":
        return replace(self, duty_cycle=1.0)

    def null(self) -> "Family":
        return replace(self.gaussian().dense(), signal=False)

    def limits(self, like: Model, n_samples: float) -> tuple[Model, Model]:
        """The lowest and the highest value of every parameter; equal for one that is fixed."""
        duty_cycles = (self.duty_cycle or MIN_BURSTS / n_samples, self.duty_cycle or 1.0)
        rarest, densest = np.log(duty_cycles)
        skewness = MAX_SKEWNESS * self.skewed
        lowest = Signal(0.0, rarest, 0 - skewness, MIN_KURTOSIS if self.kurtotic else 0.0)
        highest = Signal(
            np.inf if self.signal else 0, densest, skewness, MAX_KURTOSIS * self.kurtotic
        )
        low, high = zip(*(self._noise_limits(each, n_samples) for each in like.noises), strict=True)
        return Model(low[0], low[1], lowest), Model(high[0], high[1], highest)

    def _noise_limits(self, like: Noise, n_samples: float) -> tuple[Noise, Noise]:
        mean, each = 0.0 if self.centered else np.inf, np.ones(like.n_glitches)
        rarest, narrowest = np.log(1e-3 / n_samples), np.log(MIN_GLITCH_RATIO)
        return (
            Noise(0 - mean, MIN_VARIANCE, each * rarest, each * narrowest),
            Noise(mean, np.inf, each * np.log(MAX_GLITCH_ODDS), each * 200),
        )

    def n_parameters(self, like: Model) -> int:
        lowest, highest = self.limits(like, n_samples=1)
        return int(np.sum(lowest.flat() < highest.flat()))


def natural_scales(model: Model) -> Model:
    """For every parameter, a change that alters the density by something like its own size."""
    xi, c2 = model.duty_cycle, model.signal.c2

    def of(noise: Noise, other: Noise) -> Noise:
        # Under a steady signal, one detector's noise can vanish without the density doing so.
        variance = noise.variance + 0.01 * xi * min(c2, other.variance)
        each = np.ones(noise.n_glitches)
        return Noise(np.sqrt(variance), variance, each, each)

    signal = Signal(c2 + xi * model.combined_noise, 1.0, 1.0, 1.0)
    return Model(of(model.first, model.second), of(model.second, model.first), signal)
