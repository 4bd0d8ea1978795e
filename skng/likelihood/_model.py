"""A signal in noise, as a weighted sum of terms.

There is a term for each alternative of the signal, and each choice of one component of every
detector's noise. Its weight is the product of theirs. The geometry gives the density of such terms.
"""

from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._core.columns import Columns
from skng._inference import Floats
from skng.likelihood._geometry import Geometry
from skng.likelihood._noise_model import NoiseModel
from skng.likelihood._parameters import Named, Packing, Parameters, Values
from skng.likelihood._samples import WeightedPoints, sum_over_samples
from skng.likelihood._signal_model import SignalModel
from skng.likelihood._terms import C2, C3, C4, MEAN_1, V1, WEIGHT

DENSITY_FLOOR = 1e-6  # of the density that the same model has without its skewness and kurtosis


@dataclass(frozen=True)
class Model:
    """A hypothesis. Its methods take one set of `Parameters`, or a batch."""

    signal: SignalModel
    noise: NoiseModel

    def packing(self, like: Parameters, n_samples: float) -> Packing:
        """For parameters with as many noise components as `like`."""
        noises = [self.noise.limits(noise, n_samples) for noise in like.noises]
        return Packing(self.signal.limits(n_samples), noises, like.geometry)

    def n_parameters(self, like: Parameters) -> int:
        return len(self.packing(like, n_samples=1).lower)

    def scales(self, parameters: Parameters) -> Parameters:
        """For each parameter, a change that alters the density by its own size. By default 1."""
        c2, occupancy = parameters.signal["c2"], self.signal.occupancy(parameters)
        noises = []
        variances = parameters.core_variances
        for detector, variance in enumerate(variances):
            # Under a steady signal, one detector's noise can vanish without the density doing so.
            # A hundredth of the signal then keeps the scale above 0.
            others = variances[:detector] + variances[detector + 1 :]
            variance = variance + 0.01 * occupancy * min(c2, max(others))
            if parameters.geometry.null_stream is None and occupancy > 0.999:
                variance = variance + 0.1 * c2  # the signal fills both dimensions, so both can
            noises.append({"mean": np.sqrt(variance), "variance": variance})
        return Parameters(noises, self.signal.scales(parameters), parameters.geometry)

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
        geometry = parameters.geometry
        noises = [
            self.noise.widened(noise, gain * variance)
            for noise, gain in zip(parameters.noises, geometry.gains, strict=True)
        ]
        return Parameters(noises, geometry=geometry)

    def table(self, parameters: Parameters) -> NDArray[Any]:
        """A row for each term. Those that hold no signal come last."""
        signal = self.signal.terms(parameters)
        components = [self.noise.components(noise) for noise in parameters.noises]
        n_active = np.shape(signal.c2)[-1]
        n_alternatives = n_active + (signal.quiet_weight is not None)

        # Each noise term takes one component of every detector.
        choices = _choices(tuple(weights.shape[-1] for weights, _ in components))
        noise_weight: Values = 1.0
        variances = []
        for (weights, own_variances), chosen in zip(components, choices, strict=True):
            noise_weight = noise_weight * weights[..., None, chosen]
            variances.append(own_variances[..., None, chosen])

        # The last axes are: the signal's alternative, the noise term, and the column.
        of_signal = [np.asarray(values)[..., None] for values in signal[:4]]
        varying = (*of_signal, *variances)
        batch = np.broadcast_shapes(*(np.shape(values)[:-2] for values in varying))
        n_columns = MEAN_1 + 2 * len(components)
        shape = (*batch, n_alternatives, choices.shape[1], n_columns)
        table = np.zeros(shape, np.result_type(*varying))
        active, quiet = table[..., :n_active, :, :], table[..., n_active:, :, :]

        weight, active[..., C2], active[..., C3], active[..., C4] = of_signal
        active[..., WEIGHT] = weight * noise_weight
        if signal.quiet_weight is not None:
            quiet[..., WEIGHT] = _for_each_term(signal.quiet_weight) * noise_weight
        for detector, noise in enumerate(parameters.noises):
            table[..., MEAN_1 + 2 * detector] = _for_each_term(noise["mean"])
            table[..., V1 + 2 * detector] = variances[detector]
        return table.reshape(*batch, -1, n_columns)

    def log_density(self, parameters: Parameters, points: WeightedPoints) -> Floats:
        """The log density at each point: NaN or −inf where the series is not positive."""
        tables = self.table(parameters)
        *batch, n_terms, n_columns = tables.shape
        logs, densities = parameters.geometry.scaled_densities(
            tables.reshape(-1, n_terms, n_columns), self.signal.series, points.columns
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            logs += np.log(densities, out=densities)
        return logs.reshape(*batch, len(points.weight))

    def log_likelihood(self, parameters: Parameters, points: WeightedPoints) -> Any:
        """The log likelihood, which is −inf unless the density is positive at every point."""
        return sum_over_samples(self.log_density(parameters, points), points)

    def floored_log_density(self, parameters: Parameters, columns: Columns) -> tuple[Floats, int]:
        """The log density of new samples, and at how many it had to be raised to the floor."""
        table, geometry = self.table(parameters), parameters.geometry
        log_scale, density = self._scaled_density(table, geometry, columns)

        # The weights add up to 1 and no scaled Gaussian exceeds 1, so only these can be too low.
        low = np.flatnonzero(density < DENSITY_FLOOR)
        table[:, [C3, C4]] = 0
        low_columns = tuple(column[low] for column in columns)
        _, gaussian_density = self._scaled_density(table, geometry, low_columns)
        floor = DENSITY_FLOOR * gaussian_density
        n_floored = int(np.sum(density[low] < floor))
        density[low] = np.maximum(density[low], floor)
        return log_scale + np.log(density), n_floored

    def signal_probability(self, parameters: Parameters, columns: Columns) -> Floats:
        """The probability that each sample holds signal."""
        n_active = np.shape(self.signal.terms(parameters).c2)[-1]
        n_noise_terms = prod(len(self.noise.components(noise)[0]) for noise in parameters.noises)
        return self.share_of_first_terms(parameters, n_active * n_noise_terms, columns)

    def share_of_first_terms(
        self, parameters: Parameters, n_terms: int, columns: Columns
    ) -> Floats:
        """The probability that each sample comes from one of the first `n_terms` of the table.

        The very first is the signal's first alternative, in the core of every noise.
        """
        table = self.table(parameters)
        if not table[n_terms:, WEIGHT].any():
            return np.ones(len(columns[0]))

        def log_density(terms: Floats) -> Floats:
            log_scale, density = self._scaled_density(terms, parameters.geometry, columns)
            return log_scale + np.log(np.maximum(density, 1e-300))

        log_odds_against = log_density(table[n_terms:]) - log_density(table[:n_terms])
        return np.exp(-np.logaddexp(0, log_odds_against))

    def _scaled_density(
        self, table: Floats, geometry: Geometry, columns: Columns
    ) -> tuple[Floats, Floats]:
        log_scale, density = geometry.scaled_densities(table[None], self.signal.series, columns)
        return log_scale[0], density[0]


@cache
def _choices(n_components: tuple[int, ...]) -> NDArray[np.intp]:
    """For each detector, its component in each noise term."""
    return np.indices(n_components).reshape(len(n_components), -1)


def _for_each_term(values: Values) -> NDArray[Any]:
    return np.asarray(values)[..., None, None]
