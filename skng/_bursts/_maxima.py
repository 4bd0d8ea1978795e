"""Finding the maxima: noise alone, a steady background, bursts, and both."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skng._bursts._blocks import Page
from skng._bursts._likelihood import LARGEST_DUTY_CYCLE, BurstLikelihood
from skng._bursts._mixture import Mixture, Point
from skng._bursts._populations import (
    HIGHEST_POSITION,
    LOWEST_POSITION,
    BurstPopulation,
)
from skng._bursts._stretch import N_GRIDS
from skng._bursts._table import RatioTable
from skng._inference import Floats

ABSENT = (0.0, 0.0)
POSITIVE = (0.0, np.inf)
ANY_SIGN = (-np.inf, np.inf)

_POSITIONS = np.arange(LOWEST_POSITION, HIGHEST_POSITION + 1)
_MOST_STARTS = 2
# Up to this x, the scan takes ln(1 + ξ·x) as a parabola.
_SMALL_EXCESS = 4.0
# Bursts that gain less than this are not there.
_LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Maxima:
    """The maxima of one table. Each is climbed when it is first needed."""

    table: RatioTable
    population: BurstPopulation
    earlier: "Maxima | None" = None

    def again(self, table: RatioTable) -> "Maxima":
        """The maxima of a table with the same noise and bursts, which start from these."""
        return Maxima(table, self.population, self)

    def with_population(self, other: BurstPopulation) -> "Maxima":
        return Maxima(self.table, other, self)

    @cached_property
    def noise(self) -> Point:
        """Noise alone."""
        if self.earlier is not None:
            return self.earlier.noise
        start = Point(noise_weights=np.concatenate(self.table.model.noise_weights))
        return BurstLikelihood(self.table, None, ABSENT).maximum(start)

    @cached_property
    def steady(self) -> Point:
        """A steady background of either sign, without bursts."""
        if self.earlier is not None and self.earlier.table is self.table:
            return self.earlier.steady
        return BurstLikelihood(self.table, None, ANY_SIGN).maximum(self.noise)

    @property
    def without_bursts(self) -> Point:
        """A steady background that is not negative."""
        return self.steady if self.steady.steady > 0 else self.noise

    @cached_property
    def evidence(self) -> Point:
        """Bursts and a steady background that is not negative: the hypothesis that is tested."""
        likelihood = BurstLikelihood(self.table, self.population, POSITIVE)
        if self.earlier is not None and self.earlier.population is self.population:
            starts = [self.earlier.evidence]
        else:
            starts = self._starts(self.without_bursts)
        return _best(self.without_bursts, [likelihood.maximum(start) for start in starts])

    @cached_property
    def estimate(self) -> Point:
        """The same with a steady term of either sign, which keeps the total unbiased."""
        if self.evidence.duty_cycle == 0:
            return self.steady
        if self.evidence.steady > 0:
            return self.evidence
        likelihood = BurstLikelihood(self.table, self.population, ANY_SIGN)
        return _best(self.steady, [likelihood.maximum(self.evidence)])

    @cached_property
    def without_steady(self) -> Point:
        """Bursts alone."""
        both = self.evidence
        if both.steady == 0:
            return both
        # The faintest bursts can stand in for the steady background.
        faintest = float(self.population.mean(LOWEST_POSITION))
        duty_cycle = min(both.steady / faintest, LARGEST_DUTY_CYCLE)
        starts = [replace(self.noise, duty_cycle=duty_cycle, position=LOWEST_POSITION)]
        if both.duty_cycle > 0:
            starts.append(both)
        likelihood = BurstLikelihood(self.table, self.population, ABSENT)
        return _best(self.noise, [likelihood.maximum(start) for start in starts])

    @property
    def omega(self) -> float:
        """The estimate of the total, in the model's unit."""
        point = self.estimate
        return point.steady + point.duty_cycle * float(self.population.mean(point.position))

    @property
    def log_likelihood_ratio(self) -> float:
        return self.evidence.log_likelihood - self.noise.log_likelihood

    @property
    def gain_of_bursts(self) -> float:
        return self.evidence.log_likelihood - self.without_bursts.log_likelihood

    @property
    def gain_of_steady(self) -> float:
        return max(self.evidence.log_likelihood - self.without_steady.log_likelihood, 0.0)

    @property
    def converged(self) -> bool:
        return self.noise.converged and self.evidence.converged and self.estimate.converged

    @property
    def n_iter(self) -> int:
        return sum(
            point.n_iter for point in {self.noise, self.steady, self.evidence, self.estimate}
        )

    def _starts(self, point: Point) -> list[Point]:
        """The bursts that would raise the likelihood of `point` most, with all else held."""
        duty_cycles = np.geomspace(0.1 / self.table.n_segments, LARGEST_DUTY_CYCLE, 24)
        mixture = Mixture.at(point, self.table.model, None)
        chances = self.population.weights(_POSITIONS)
        gains = self.table.sum(partial(_gains_of_bursts, mixture, chances, duty_cycles))

        best = gains.max(axis=0) / N_GRIDS
        padded = np.pad(best, 1, constant_values=-np.inf)
        is_peak = (best >= padded[:-2]) & (best > padded[2:]) & (best > 0)
        # The noise's weights have taken up much of what faint bursts add, so those gain more in
        # the climb than they do here.
        is_peak &= best > best.max() / 8 - 1
        peaks = sorted(np.flatnonzero(is_peak), key=lambda peak: -best[peak])[:_MOST_STARTS]
        starts = []
        for peak in peaks:
            duty_cycle = duty_cycles[gains[:, peak].argmax()]
            starts.append(replace(point, duty_cycle=duty_cycle, position=_POSITIONS[peak]))
        return starts


def profile(
    table: RatioTable,
    population: BurstPopulation,
    start: Point,
    duty_cycles: Floats,
    positions: Floats,
) -> Floats:
    """The log likelihood at each ξ and position, with all else at its best."""
    likelihood = BurstLikelihood(table, population, POSITIVE)
    heights = np.full((len(duty_cycles), len(positions)), np.nan)
    rising = [row for row in np.argsort(duty_cycles) if duty_cycles[row] <= LARGEST_DUTY_CYCLE]
    for column in np.flatnonzero(np.isfinite(positions)):
        # Each climb starts where the last ended, from rare bursts to frequent ones.
        point = start
        for row in rising:
            likelihood.hold_bursts(duty_cycles[row], positions[column])
            point = likelihood.maximum(point)
            heights[row, column] = point.log_likelihood
    return heights


def _gains_of_bursts(mixture: Mixture, chances: Floats, duty_cycles: Floats, page: Page) -> Floats:
    """``Σ ln(1 + ξ·x)`` for each ξ, and for each position's `chances` of the amplitudes.

    Adding bursts multiplies a segment's ratio by ``1 + ξ·x``, with ``x = q1·q2·(B − 1)/f``.
    """
    gains = np.zeros((len(duty_cycles), len(chances)))
    for block in page.pieces():
        x = chances.astype(block.bursts.dtype) @ block.bursts
        x *= mixture.clean / mixture.terms(block).ratio

        large = np.flatnonzero(x > _SMALL_EXCESS)
        of_position = large // x.shape[1] == np.arange(len(chances))[:, None]
        logs = np.log1p(duty_cycles.astype(x.dtype)[:, None] * x.flat[large])
        gains += logs @ of_position.T.astype(x.dtype)

        x.flat[large] = 0
        gains += np.outer(duty_cycles, x.sum(axis=1))
        gains -= np.outer(duty_cycles**2 / 2, np.einsum("pn,pn->p", x, x))
    return gains


def _best(simpler: Point, with_bursts: list[Point]) -> Point:
    best = max(with_bursts, key=lambda point: point.log_likelihood, default=simpler)
    if best.log_likelihood > simpler.log_likelihood + _LEAST_GAIN:
        return best
    # A climb that could not start has not shown that there are no bursts.
    if any(np.isinf(point.log_likelihood) for point in with_bursts):
        return replace(simpler, converged=False)
    return simpler
