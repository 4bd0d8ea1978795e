"""The likelihood of a whole table, as a function of one vector of parameters."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._bursts._blocks import Page
from skng._bursts._mixture import Expansion, Mixture, Point
from skng._bursts._populations import HIGHEST_POSITION, LOWEST_POSITION, BurstPopulation
from skng._bursts._stretch import N_GRIDS
from skng._bursts._table import RatioTable
from skng._inference import Floats, Likelihood, Maximum, climb

# Bursts in most segments are part of the noise spectrum, and are a steady background.
LARGEST_DUTY_CYCLE = 0.5
_FEWEST_BURSTS = 1e-3
_TOLERANCE = 0.005
# The sample leads the way while its steps gain this much, for at most so many steps.
_WORTH_ANOTHER_LEAP = 3.0
_MOST_LEAPS = 4
# The signal's parameters follow the noise's weights. Only this file packs and unpacks them.
_STEADY, _LOG_DUTY_CYCLE, _POSITION = -3, -2, -1


class SignalInformation(NamedTuple):
    """The curvature and the gradient's covariance, for those of Ω_s, ln ξ and the position that
    are free. The noise's weights follow them."""

    curvature: Floats
    scatter: Floats
    is_free: NDArray[np.bool_]


class BurstLikelihood(Likelihood):
    """``Σ ln f``, as a function of the noise's weights, Ω_s, ln ξ and the population's position.

    `steady` gives the limits of Ω_s. Without a population there are no bursts.
    """

    def __init__(
        self, table: RatioTable, population: BurstPopulation | None, steady: tuple[float, float]
    ) -> None:
        self.table = table
        self.population = population
        n_segments = table.n_segments
        self._least_scales = np.concatenate(
            [components.least_scales(n_segments) for components in table.model.noise]
        )
        self._steady_error = float(np.sqrt(N_GRIDS / max(table.information, 1e-30)))

        n_weights = len(self._least_scales)
        least_steady, most_steady = np.clip(steady, -table.largest_steady, table.largest_steady)
        least_bursts = [np.log(_FEWEST_BURSTS / n_segments), LOWEST_POSITION]
        most_bursts = [np.log(LARGEST_DUTY_CYCLE), HIGHEST_POSITION]
        if population is None:
            most_bursts = least_bursts
        self.lower = np.array([*np.zeros(n_weights), least_steady, *least_bursts])
        self.upper = np.array([*np.ones(n_weights), most_steady, *most_bursts])
        self._known: dict[bytes, Expansion] = {}

    def hold_bursts(self, duty_cycle: float, position: float) -> None:
        """Fix ξ and the position."""
        self.lower[_LOG_DUTY_CYCLE:] = self.upper[_LOG_DUTY_CYCLE:] = np.log(duty_cycle), position

    def vector(self, point: Point) -> Floats:
        log_duty_cycle = np.log(max(point.duty_cycle, 1e-300))
        vector = np.append(point.noise_weights, [point.steady, log_duty_cycle, point.position])
        return np.clip(vector, self.lower, self.upper)

    def point(self, vector: Floats) -> Point:
        point = Point(noise_weights=vector[:_STEADY], steady=float(vector[_STEADY]))
        if self.population is None:
            return point
        duty_cycle = float(np.exp(vector[_LOG_DUTY_CYCLE]))
        return replace(point, duty_cycle=duty_cycle, position=float(vector[_POSITION]))

    def maximum(self, start: Point) -> Point:
        """The nearest maximum."""
        found = self._climb(self.vector(start))
        if not np.isfinite(found.log_likelihood):
            # Noise that was fitted without the bursts may leave them no room: f is negative
            # somewhere. Without the faint components and the steady term, it never is.
            is_glitch = np.concatenate([each.is_glitch for each in self.table.model.noise])
            safe = replace(start, noise_weights=start.noise_weights * is_glitch, steady=0.0)
            found = self._climb(self.vector(safe))
        return replace(
            self.point(found.vector),
            log_likelihood=found.log_likelihood,
            converged=found.converged,
            n_iter=found.n_iter,
        )

    def _climb(self, vector: Floats) -> Maximum:
        """Each step is a pass over the table. So long data first leap to where their sample's
        maximum is, once the sample's slope has been made that of all the data."""
        for _ in range(_MOST_LEAPS if self.table.sample is not None else 0):
            here = self.expansion(vector)
            if not np.isfinite(here.value):
                break
            leap = climb(_CorrectedSample(self, vector), vector, _TOLERANCE).vector
            gain = self.expansion(leap).value - here.value
            if gain > 0:
                vector = leap
            if not gain > _WORTH_ANOTHER_LEAP:
                break
        return climb(self, vector, _TOLERANCE)

    def expansion(self, vector: Floats) -> Expansion:
        """One pass gives the value and the derivatives, which the climb asks for in turn."""
        key = vector.tobytes()
        if key not in self._known:
            latest = list(self._known.items())[-1:]
            self._known = dict([*latest, (key, self.table.sum(self._mixture(vector).expansion))])
        return self._known[key]

    def contributions(self, vector: Floats) -> Floats:
        return np.array([self.expansion(vector).value])

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        _, gradient, curvature = self.expansion(vector)
        return gradient, curvature

    def scales(self, vector: Floats) -> Floats:
        of_steady = abs(vector[_STEADY]) + 4 * self._steady_error
        return np.append(vector[:_STEADY] + self._least_scales, [of_steady, 1.0, 1.0])

    def signal_information(self, point: Point, seconds: float) -> SignalInformation:
        """What the data say of the signal, with the noise's weights that are above 0 left free.

        Spans of `seconds` count as independent.
        """
        vector = self.vector(point)
        first_time = self.table.stretches[0].first_time
        measure = partial(_curvature_and_scatter, self._mixture(vector), first_time, seconds)
        curvature, scatter = self.table.sum(measure)

        is_free = (vector > self.lower) & (vector < self.upper)
        is_free[_STEADY] = True
        is_free[_LOG_DUTY_CYCLE] = self.population is not None
        signal = len(vector) + _STEADY + np.flatnonzero(is_free[_STEADY:])
        noise = np.flatnonzero(is_free[:_STEADY])

        # Each column moves one of the signal's parameters, and lets the noise's weights follow.
        directions = np.eye(len(vector))[:, signal]
        within_noise = curvature[np.ix_(noise, noise)]
        directions[noise] = -_solve(within_noise, curvature[np.ix_(noise, signal)])
        return SignalInformation(
            curvature=directions.T @ curvature @ directions,
            scatter=directions.T @ scatter @ directions,
            is_free=is_free[_STEADY:],
        )

    def _mixture(self, vector: Floats) -> Mixture:
        return Mixture.at(self.point(vector), self.table.model, self.population)


class _CorrectedSample(Likelihood):
    """The sample's likelihood, tilted so that at `anchor` it has the gradient of the `whole`."""

    def __init__(self, whole: BurstLikelihood, anchor: Floats) -> None:
        self.lower, self.upper = whole.lower, whole.upper
        self._sample = BurstLikelihood(whole.table.of_sample(), whole.population, (0.0, 0.0))
        self._anchor = anchor
        self._tilt = whole.expansion(anchor).gradient - self._sample.expansion(anchor).gradient

    def contributions(self, vector: Floats) -> Floats:
        return self._sample.contributions(vector) + self._tilt @ (vector - self._anchor)

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        gradient, curvature = self._sample.derivatives(vector)
        return gradient + self._tilt, curvature

    def scales(self, vector: Floats) -> Floats:
        return self._sample.scales(vector)


def _curvature_and_scatter(
    mixture: Mixture, first_time: float, seconds: float, page: Page
) -> tuple[Floats, Floats]:
    curvature = mixture.expansion(page, precise=True).curvature
    return curvature, mixture.scatter(page, first_time, seconds)


def _solve(matrix: Floats, right: Floats) -> Floats:
    """``matrix⁻¹·right``, without the directions in which components stand in for each other."""
    norm = np.sqrt(np.abs(np.diag(matrix)))[:, None] + 1e-150
    inverse = np.linalg.pinv(matrix / (norm * norm.T), 1e-7, hermitian=True)
    return inverse @ (right / norm) / norm
