"""The likelihood of noise, bursts and a steady background together.

A segment's ratio to plain noise is::

    f = N1·N2·S + q1·q2·X        X = ξ·(B − 1)        S = exp(Ω_s·u − Ω_s²·I/2)

N is a detector's noise mixture, and q the weight of its components that are no glitches. A share ξ
of the segments holds a burst, whose ratio B is averaged over the population. S is the ratio of a
steady background Ω_s, with u the segment's standard estimate over its variance 1/I. Each of N, B
and S has the mean 1 in plain noise.

S multiplies the whole noise, so that without bursts Ω_s is the standard estimate ``Σu/ΣI`` even if
the noise swells and fades within seconds. In a loud segment u and I are 0, which gates glitches.

The *scores*, or derivatives of ln f, are::

    by the weight of a component of detector 1:   [(G − 1)·N2·S − q2·X if it is a glitch] / f
    by Ω_s:                                        N1·N2·S·(u − Ω_s·I) / f
    by ln ξ:                                       q1·q2·ξ·(B − 1) / f
    by the population's position:                  q1·q2·ξ·B′ / f

The curvature is the sum of the scores' outer products, less that of f's second derivatives over f.
The latter has the mean 0. It is kept only for the signal's parameters, where a few bursts can make
it large.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._bursts._populations import HIGHEST_POSITION, LOWEST_POSITION, Population
from skng._bursts._stretch import N_GRIDS
from skng._bursts._table import Block, Reals, Table
from skng._inference import Floats, Likelihood, climb

# Bursts in most segments are part of the noise spectrum, and are a steady background.
LARGEST_DUTY_CYCLE = 0.5
_FEWEST_BURSTS = 1e-3
_TOLERANCE = 0.005
# The signal's parameters follow the noise's weights.
STEADY, LOG_DUTY_CYCLE, POSITION = -3, -2, -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    """Values of the parameters, with Ω in the model's unit, and what a climb to them found."""

    noise_weights: Floats
    steady: float = 0.0
    duty_cycle: float = 0.0
    position: float = LOWEST_POSITION
    log_likelihood: float = -np.inf
    converged: bool = True
    n_iter: int = 0


class Terms(NamedTuple):
    """The parts of f for one block, each divided by the segments' scales."""

    noise: list[Reals]
    clean: float  # q1·q2
    steady: Reals  # S
    signal: Reals  # X
    ratio: Reals  # f

    @property
    def without_burst(self) -> Reals:
        return self.noise[0] * self.noise[1] * self.steady


class BurstLikelihood(Likelihood):
    """``Σ ln f``, as a function of the noise's weights, Ω_s, ln ξ and the population's position.

    `steady` gives the limits of Ω_s. Without a population there are no bursts.
    """

    def __init__(
        self, table: Table, population: Population | None, steady: tuple[float, float]
    ) -> None:
        self.table = table
        self.population = population
        components = table.model.noise
        self._n_first = len(components[0])
        self._is_glitch = [each.is_glitch for each in components]
        self._least_scales = np.concatenate(
            [each.least_scales(table.n_segments) for each in components]
        )
        information = sum(block.information.sum(dtype=np.float64) for block in table.blocks)
        self.steady_error = float(np.sqrt(N_GRIDS / max(information, 1e-30)))

        n_weights = len(self._least_scales)
        self.lower = np.zeros(n_weights + 3)
        self.upper = np.ones(n_weights + 3)
        largest = table.largest_steady
        self.lower[STEADY], self.upper[STEADY] = np.clip(steady, -largest, largest)
        self.lower[LOG_DUTY_CYCLE] = np.log(_FEWEST_BURSTS / table.n_segments)
        self.upper[LOG_DUTY_CYCLE] = np.log(LARGEST_DUTY_CYCLE)
        self.lower[POSITION] = LOWEST_POSITION
        self.upper[POSITION] = HIGHEST_POSITION
        if population is None:
            self.upper[LOG_DUTY_CYCLE:] = self.lower[LOG_DUTY_CYCLE:]
        # The climb asks for the derivatives where it has just asked for the value.
        self._last: tuple[Floats, list[Terms]] = (np.empty(0), [])

    def hold_bursts(self, duty_cycle: float, position: float) -> None:
        """Fix ξ and the position."""
        self.lower[LOG_DUTY_CYCLE:] = self.upper[LOG_DUTY_CYCLE:] = np.log(duty_cycle), position

    def vector(self, point: Point) -> Floats:
        log_duty_cycle = np.log(max(point.duty_cycle, 1e-300))
        vector = np.append(point.noise_weights, [point.steady, log_duty_cycle, point.position])
        return np.clip(vector, self.lower, self.upper)

    def maximum(self, start: Point) -> Point:
        """The nearest maximum."""
        found = climb(self, self.vector(start), _TOLERANCE)
        if not np.isfinite(found.log_likelihood):
            # Noise that was fitted without the bursts may leave them no room: f is negative
            # somewhere. Without the faint components and the steady term, it never is.
            glitches = start.noise_weights * np.concatenate(self._is_glitch)
            safe = replace(start, noise_weights=glitches, steady=0.0)
            found = climb(self, self.vector(safe), _TOLERANCE)
        point = Point(
            noise_weights=found.vector[:STEADY],
            steady=float(found.vector[STEADY]),
            log_likelihood=found.log_likelihood,
            converged=found.converged,
            n_iter=found.n_iter,
        )
        if self.population is None:
            return point
        duty_cycle = float(np.exp(found.vector[LOG_DUTY_CYCLE]))
        return replace(point, duty_cycle=duty_cycle, position=float(found.vector[POSITION]))

    def scales(self, vector: Floats) -> Floats:
        of_steady = abs(vector[STEADY]) + 4 * self.steady_error
        return np.append(vector[:STEADY] + self._least_scales, [of_steady, 1.0, 1.0])

    def contributions(self, vector: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            sums = [np.log(each.ratio).sum(dtype=np.float64) for each in self.terms(vector)]
        if self.population is not None:
            sums += [np.sum(block.withheld) for block in self.table.blocks]
        return np.nan_to_num(sums, nan=-np.inf, posinf=-np.inf, neginf=-np.inf) / N_GRIDS

    def terms(self, vector: Floats) -> list[Terms]:
        """The parts of f in each block."""
        if np.array_equal(vector, self._last[0]):
            return self._last[1]
        weights = self._weights(vector)
        clean = float(np.prod(self._clean_shares(vector)))
        omega = float(vector[STEADY])
        burst_weights = self.burst_weights(vector)
        terms = []
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self.table.blocks:
                noise = []
                for own, excess, log_plain in zip(
                    weights, block.noise, block.log_plain, strict=True
                ):
                    by_column = np.bincount(_columns(own, excess), own, minlength=len(excess))
                    noise.append(np.exp(log_plain) + by_column.astype(excess.dtype) @ excess)
                steady = np.exp(omega * block.steady - omega**2 / 2 * block.information)
                signal = np.zeros_like(steady)
                if self.population is not None:
                    signal = burst_weights[0].astype(signal.dtype) @ block.bursts
                ratio = noise[0] * noise[1] * steady + clean * signal
                terms.append(Terms(noise, clean, steady, signal, ratio))
        self._last = (vector.copy(), terms)
        return terms

    def burst_weights(self, vector: Floats) -> Floats:
        """ξ times the chance of each A, and its first two derivatives by the position."""
        if self.population is None:
            return np.zeros((3, len(self.table.blocks[0].bursts)))
        chances = [self.population.weights(vector[POSITION], order) for order in range(3)]
        return np.exp(vector[LOG_DUTY_CYCLE]) * np.array(chances)

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        return self._derivatives(vector, precise=False)

    def curvature_and_scatter(self, vector: Floats, seconds: float) -> tuple[Floats, Floats]:
        """The curvature, and the gradient's covariance from its sums over spans of `seconds`.

        Neighbouring segments overlap, and one burst or glitch may fill several, so only whole spans
        are independent.
        """
        times = self.table.times
        _, span = np.unique((times - times[0]) // seconds, return_inverse=True)
        sums = np.zeros((span.max() + 1, len(vector)))
        burst_weights = self.burst_weights(vector)
        for block, terms in zip(self.table.blocks, self.terms(vector), strict=True):
            scores, row_of = self._scores(vector, block, terms, burst_weights)
            spans, firsts = np.unique(span[block.rows], return_index=True)
            sums[spans] += np.add.reduceat(scores, firsts, axis=1)[row_of].T / N_GRIDS
        return self._derivatives(vector, precise=True)[1], sums.T @ sums

    def _derivatives(self, vector: Floats, *, precise: bool) -> tuple[Floats, Floats]:
        gradient = np.zeros(len(vector))
        curvature = np.zeros((len(vector), len(vector)))
        burst_weights = self.burst_weights(vector)
        omega = float(vector[STEADY])
        for block, terms in zip(self.table.blocks, self.terms(vector), strict=True):
            scores, row_of = self._scores(vector, block, terms, burst_weights)
            if precise:
                scores = scores.astype(np.float64)
            gradient += scores.sum(axis=1)[row_of]
            curvature += (scores @ scores.T)[row_of][:, row_of]

            slope = block.steady - omega * block.information
            share = terms.without_burst / terms.ratio
            curvature[STEADY, STEADY] -= share @ (slope**2 - block.information)
            if self.population is not None:
                by_amplitude = block.bursts @ (terms.clean / terms.ratio)
                value, first, second = burst_weights @ by_amplitude
                curvature[LOG_DUTY_CYCLE:, LOG_DUTY_CYCLE:] -= [[value, first], [first, second]]
        return gradient / N_GRIDS, curvature / N_GRIDS

    def _scores(
        self, vector: Floats, block: Block, terms: Terms, burst_weights: Floats
    ) -> tuple[Reals, NDArray[np.intp]]:
        """The scores of a block's segments, and the row of them that belongs to each parameter."""
        inverse = 1 / terms.ratio
        n_rows = len(block.noise[0]) + len(block.noise[1]) + 3
        scores = np.empty((n_rows, len(inverse)), dtype=inverse.dtype)
        clean_shares = self._clean_shares(vector)
        row_of = []
        first_row = 0
        for own, other in ((0, 1), (1, 0)):
            excess = block.noise[own]
            rows = scores[first_row : first_row + len(excess)]
            np.multiply(excess, terms.noise[other] * terms.steady * inverse, out=rows)
            # Components are in order of size, so the glitches come last.
            n_faint = np.count_nonzero(~self._is_glitch[own])
            rows[n_faint:] -= clean_shares[other] * terms.signal * inverse
            row_of.append(first_row + _columns(self._is_glitch[own], excess))
            first_row += len(excess)

        share = terms.clean * inverse
        slope = block.steady - float(vector[STEADY]) * block.information
        scores[STEADY] = terms.without_burst * inverse * slope
        scores[LOG_DUTY_CYCLE:] = 0
        if self.population is not None:
            scores[LOG_DUTY_CYCLE:] = burst_weights[:2].astype(share.dtype) @ block.bursts * share
        return scores, np.concatenate([*row_of, np.arange(n_rows - 3, n_rows)])

    def _weights(self, vector: Floats) -> tuple[Floats, Floats]:
        return vector[: self._n_first], vector[self._n_first : STEADY]

    def _clean_shares(self, vector: Floats) -> list[float]:
        """q1 and q2."""
        pairs = zip(self._weights(vector), self._is_glitch, strict=True)
        return [float(1 - weights[is_glitch].sum()) for weights, is_glitch in pairs]


def _columns(weights: NDArray[Any], excess: Reals) -> NDArray[np.intp]:
    """The column of a block that holds each component."""
    return np.minimum(np.arange(len(weights)), len(excess) - 1)
