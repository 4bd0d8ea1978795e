"""The model of one segment: noise, bursts and a steady background together.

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

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._blocks import Page, RatioBlock, Reals
from skng._bursts._model import BurstModel
from skng._bursts._populations import LOWEST_POSITION, BurstPopulation
from skng._bursts._spreading import add
from skng._bursts._stretch import N_GRIDS
from skng._inference import Floats

# Ω_s, ln ξ and the position, which follow the weights of the noise in every vector and matrix.
N_SIGNAL = 3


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


class RatioTerms(NamedTuple):
    """The parts of f for one block, each divided by the segments' scales."""

    noise: list[Reals]  # N1 and N2
    steady: Reals  # S
    without_burst: Reals  # N1·N2·S
    signal: Reals  # X
    ratio: Reals  # f


class Expansion(NamedTuple):
    """The log likelihood with its gradient and curvature. All three add over pages."""

    value: float
    gradient: Floats
    curvature: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weights in f at one point. It is all that a worker needs beside a page.

    Attributes
    ----------
    noise_weights, is_glitch : pairs of arrays
        For each detector's components.
    burst_weights : array of shape (3, n_amplitudes), or None without bursts
        ξ times the chance of each A, and its first two derivatives by the position.
    """

    noise_weights: list[Floats]
    is_glitch: list[NDArray[np.bool_]]
    steady: float
    burst_weights: Floats | None

    @classmethod
    def at(cls, point: Point, model: BurstModel, population: BurstPopulation | None) -> Self:
        burst_weights = None
        if population is not None and point.duty_cycle > 0:
            chances = [population.weights(point.position, order) for order in range(3)]
            burst_weights = point.duty_cycle * np.array(chances)
        noise_weights = np.split(point.noise_weights, [len(model.noise[0])])
        is_glitch = [components.is_glitch for components in model.noise]
        return cls(noise_weights, is_glitch, float(point.steady), burst_weights)

    @cached_property
    def clean_shares(self) -> list[float]:
        """q1 and q2."""
        pairs = zip(self.noise_weights, self.is_glitch, strict=True)
        return [float(1 - weights[is_glitch].sum()) for weights, is_glitch in pairs]

    @property
    def clean(self) -> float:
        """q1·q2."""
        return self.clean_shares[0] * self.clean_shares[1]

    def terms(self, block: RatioBlock) -> RatioTerms:
        with np.errstate(over="ignore", invalid="ignore"):
            noise = []
            for weights, excess, log_plain in zip(
                self.noise_weights, block.noise, block.log_plain, strict=True
            ):
                by_column = np.bincount(_columns(weights, excess), weights, minlength=len(excess))
                noise.append(np.exp(log_plain) + by_column.astype(excess.dtype) @ excess)
            omega = self.steady
            steady = np.exp(omega * block.steady - omega**2 / 2 * block.information)
            without_burst = noise[0] * noise[1] * steady
            signal = np.zeros_like(steady)
            if self.burst_weights is not None:
                signal = self.burst_weights[0].astype(signal.dtype) @ block.bursts
            ratio = without_burst + self.clean * signal
        return RatioTerms(noise, steady, without_burst, signal, ratio)

    def expansion(self, page: Page, *, precise: bool = False) -> Expansion:
        """The value and its derivatives, from one reading of the page."""
        size = sum(map(len, self.noise_weights)) + N_SIGNAL
        value, gradient, curvature = 0.0, np.zeros(size), np.zeros((size, size))
        for block in page.blocks:
            # A quiet block has fewer columns than there are parameters.
            row_of = self._row_of_each_parameter(block)
            with np.errstate(all="ignore"):
                parts = (self._expansion_by_rows(piece, precise) for piece in block.pieces())
                by_rows = reduce(add, parts)
                value += by_rows.value
                gradient += by_rows.gradient[row_of]
                curvature += by_rows.curvature[row_of][:, row_of]
        if not np.isfinite(value):
            value = -np.inf  # f is negative somewhere
        return Expansion(value / N_GRIDS, gradient / N_GRIDS, curvature / N_GRIDS)

    def scatter(self, page: Page, first_time: float, seconds: float) -> Floats:
        """The gradient's covariance, from its sums over spans of `seconds`.

        Neighbouring segments overlap, and one burst or glitch may fill several, so only whole spans
        are independent.
        """
        _, span = np.unique((page.times - first_time) // seconds, return_inverse=True)
        sums = np.zeros((span.max() + 1, sum(map(len, self.noise_weights)) + N_SIGNAL))
        for block in page.pieces():
            scores = self._scores(block, self.terms(block))
            spans, firsts = np.unique(span[block.rows], return_index=True)
            by_span = np.add.reduceat(scores, firsts, axis=1)
            sums[spans] += by_span[self._row_of_each_parameter(block)].T / N_GRIDS
        return sums.T @ sums

    def _expansion_by_rows(self, block: RatioBlock, precise: bool) -> Expansion:
        """The sums over the block's segments, for the rows of its scores."""
        terms = self.terms(block)
        counts = np.ones_like(terms.ratio) if block.counts is None else block.counts
        logs = np.log(terms.ratio)
        if self.burst_weights is not None:
            logs += block.withheld
        value = np.sum(counts * logs, dtype=np.float64)

        scores = self._scores(block, terms)
        if precise:
            scores = scores.astype(np.float64)
        counted = scores if block.counts is None else scores * counts
        gradient = (scores @ counts).astype(np.float64)
        curvature = (counted @ scores.T).astype(np.float64)

        # f's second derivatives over f: by Ω_s twice, and by ln ξ and the position.
        per_ratio = counts / terms.ratio
        slope = block.steady - self.steady * block.information
        second = np.zeros((N_SIGNAL, N_SIGNAL))
        second[0, 0] = (terms.without_burst * per_ratio) @ (slope**2 - block.information)
        if self.burst_weights is not None:
            plain, once, twice = self.clean * self.burst_weights @ (block.bursts @ per_ratio)
            second[1:, 1:] = [[plain, once], [once, twice]]
        curvature[-N_SIGNAL:, -N_SIGNAL:] -= second
        return Expansion(float(value), gradient, curvature)

    def _scores(self, block: RatioBlock, terms: RatioTerms) -> Reals:
        """A row for each of the block's columns of noise, and for each parameter of the signal."""
        inverse = 1 / terms.ratio
        n_first, n_second = map(len, block.noise)
        scores = np.empty((n_first + n_second + N_SIGNAL, len(inverse)), dtype=inverse.dtype)
        by_noise = scores[:n_first], scores[n_first:-N_SIGNAL]
        by_steady, by_bursts = scores[-N_SIGNAL], scores[-N_SIGNAL + 1 :]

        for own, other in ((0, 1), (1, 0)):
            factor = terms.noise[other] * terms.steady * inverse
            np.multiply(block.noise[own], factor, out=by_noise[own])
            if self.burst_weights is not None:
                # Components are in order of size, so the glitches come last.
                n_faint = np.count_nonzero(~self.is_glitch[own])
                by_noise[own][n_faint:] -= self.clean_shares[other] * terms.signal * inverse

        slope = block.steady - self.steady * block.information
        by_steady[:] = terms.without_burst * inverse * slope
        by_bursts[:] = 0
        if self.burst_weights is not None:
            weights = self.burst_weights[:2].astype(inverse.dtype)
            by_bursts[:] = weights @ block.bursts * (self.clean * inverse)
        return scores

    def _row_of_each_parameter(self, block: RatioBlock) -> NDArray[np.intp]:
        """Where it is among the scores."""
        first, second = map(_columns, self.noise_weights, block.noise)
        n_first, n_second = map(len, block.noise)
        of_signal = n_first + n_second + np.arange(N_SIGNAL)
        return np.concatenate([first, n_first + second, of_signal])


def _columns(weights: Floats, excess: Reals) -> NDArray[np.intp]:
    """The column of a block that holds each component."""
    return np.minimum(np.arange(len(weights)), len(excess) - 1)
