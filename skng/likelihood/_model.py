"""A signal in noise, as a weighted sum of terms.

There is a term for each alternative of the signal, each component of the first detector's noise,
and each component of the second's. Its weight is the product of their three weights.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._inference import Floats
from skng.likelihood import _terms
from skng.likelihood._noise_model import NoiseModel
from skng.likelihood._parameters import Named, Packing, Parameters, Values
from skng.likelihood._samples import WeightedPoints, sum_over_samples
from skng.likelihood._signal_model import SignalModel
from skng.likelihood._terms import C2, C3, C4, MEAN_1, MEAN_2, N_COLUMNS, V1, V2, WEIGHT

DENSITY_FLOOR = 1e-6  # of the density that the same model has without its skewness and kurtosis


@dataclass(frozen=True)
class Model:
    """A hypothesis. Its methods take one set of `Parameters`, or a batch."""

    signal: SignalModel
    noise: NoiseModel

    def packing(self, like: Parameters, n_samples: float) -> Packing:
        """For parameters with as many noise components as `like`."""
        noises = [self.noise.limits(noise, n_samples) for noise in like.noises]
        return Packing(self.signal.limits(n_samples), noises)

    def n_parameters(self, like: Parameters) -> int:
        return len(self.packing(like, n_samples=1).lower)

    def scales(self, parameters: Parameters) -> Parameters:
        """For each parameter, a change that alters the density by its own size. By default 1."""
        c2, occupancy = parameters.signal["c2"], self.signal.occupancy(parameters)
        noises = []
        for noise, other in (parameters.noises, parameters.noises[::-1]):
            # Under a steady signal, one detector's noise can vanish without the density doing so.
            # A hundredth of the signal then keeps the scale above 0.
            variance = noise["variance"] + 0.01 * occupancy * min(c2, other["variance"])
            noises.append({"mean": np.sqrt(variance), "variance": variance})
        return Parameters(noises, self.signal.scales(parameters))

    def values(self, parameters: Parameters) -> Named:
        """The signal's quantities, and the variance of each detector's noise."""
        values = self.signal.values(parameters)
        for detector, noise in enumerate(parameters.noises, start=1):
            weights, variances = self.noise.components(noise)
            values[f"noise_variance_{detector}"] = (weights * variances).sum(-1)
        return values

    def absorb_signal(self, parameters: Parameters) -> Parameters:
        """Noise alone, widened by the signal that a typical sample holds.

        That is all of c2 for a steady signal, which makes the best fit of Gaussian noise. For rare
        bursts it is next to nothing, and only a start for a climb.
        """
        variance = parameters.signal["c2"] * self.signal.occupancy(parameters)
        return Parameters([self.noise.widened(noise, variance) for noise in parameters.noises])

    def table(self, parameters: Parameters) -> NDArray[Any]:
        """A row for each term. Those that hold no signal come last."""
        signal = self.signal.terms(parameters)
        first, second = parameters.noises
        weights_1, variances_1 = self.noise.components(first)
        weights_2, variances_2 = self.noise.components(second)
        n_active = np.shape(signal.c2)[-1]
        n_alternatives = n_active + (signal.quiet_weight is not None)

        # The last axes are: the signal's alternative, each detector's component, and the column.
        varying = (signal.weight, signal.c2, signal.c3, signal.c4, variances_1, variances_2)
        batch = np.broadcast_shapes(*(np.shape(values)[:-1] for values in varying))
        shape = (*batch, n_alternatives, weights_1.shape[-1], weights_2.shape[-1], N_COLUMNS)
        table = np.zeros(shape, np.result_type(*varying))
        active, quiet = table[..., :n_active, :, :, :], table[..., n_active:, :, :, :]

        pair_weights = weights_1[..., None, :, None] * weights_2[..., None, None, :]
        active[..., WEIGHT] = _for_each_pair(signal.weight) * pair_weights
        active[..., C2] = _for_each_pair(signal.c2)
        active[..., C3] = _for_each_pair(signal.c3)
        active[..., C4] = _for_each_pair(signal.c4)
        if signal.quiet_weight is not None:
            quiet[..., WEIGHT] = _for_each_term(signal.quiet_weight) * pair_weights
        table[..., MEAN_1] = _for_each_term(first["mean"])
        table[..., MEAN_2] = _for_each_term(second["mean"])
        table[..., V1] = variances_1[..., None, :, None]
        table[..., V2] = variances_2[..., None, None, :]
        return table.reshape(*batch, -1, N_COLUMNS)

    def log_density(self, parameters: Parameters, points: WeightedPoints) -> Floats:
        """The log density at each point: NaN or −inf where the series is not positive."""
        he6_factor = self.signal.series.he6_factor
        return _terms.log_densities(self.table(parameters), he6_factor, points.first, points.second)

    def log_likelihood(self, parameters: Parameters, points: WeightedPoints) -> Any:
        """The log likelihood, which is −inf unless the density is positive at every point."""
        return sum_over_samples(self.log_density(parameters, points), points)

    def floored_log_density(
        self, parameters: Parameters, h1: Floats, h2: Floats
    ) -> tuple[Floats, int]:
        """The log density of new samples, and at how many it had to be raised to the floor."""
        table = self.table(parameters)
        log_scale, density = self._scaled_density(table, h1, h2)

        # The weights add up to 1 and no scaled Gaussian exceeds 1, so only these can be too low.
        low = np.flatnonzero(density < DENSITY_FLOOR)
        table[:, [C3, C4]] = 0
        _, gaussian_density = self._scaled_density(table, h1[low], h2[low])
        floor = DENSITY_FLOOR * gaussian_density
        n_floored = int(np.sum(density[low] < floor))
        density[low] = np.maximum(density[low], floor)
        return log_scale + np.log(density), n_floored

    def signal_probability(self, parameters: Parameters, h1: Floats, h2: Floats) -> Floats:
        """The probability that each sample holds signal."""
        n_active = np.shape(self.signal.terms(parameters).c2)[-1]
        n_1, n_2 = (len(self.noise.components(noise)[0]) for noise in parameters.noises)
        return self.share_of_first_terms(parameters, n_active * n_1 * n_2, h1, h2)

    def share_of_first_terms(
        self, parameters: Parameters, n_terms: int, h1: Floats, h2: Floats
    ) -> Floats:
        """The probability that each sample comes from one of the first `n_terms` of the table.

        The very first is the signal's first alternative, in the cores of both noises.
        """
        table = self.table(parameters)
        if not table[n_terms:, WEIGHT].any():
            return np.ones(len(h1))

        def log_density(terms: Floats) -> Floats:
            log_scale, density = self._scaled_density(terms, h1, h2)
            return log_scale + np.log(np.maximum(density, 1e-300))

        log_odds_against = log_density(table[n_terms:]) - log_density(table[:n_terms])
        return np.exp(-np.logaddexp(0, log_odds_against))

    def _scaled_density(self, table: Floats, h1: Floats, h2: Floats) -> tuple[Floats, Floats]:
        he6_factor = self.signal.series.he6_factor
        log_scale, density = _terms.scaled_densities(table[None], he6_factor, h1, h2)
        return log_scale[0], density[0]


def _for_each_pair(values: Values) -> NDArray[Any]:
    return np.asarray(values)[..., None, None]


def _for_each_term(values: Values) -> NDArray[Any]:
    return np.asarray(values)[..., None, None, None]
