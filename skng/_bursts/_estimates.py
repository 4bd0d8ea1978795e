"""From the maxima to estimates with errors, in the model's unit of Ω."""

from dataclasses import dataclass

import numpy as np

from skng._bursts._likelihood import BurstLikelihood
from skng._bursts._maxima import ANY_SIGN, Maxima
from skng._bursts._measurement import Measurement
from skng._bursts._mixture import Point
from skng._bursts._populations import POPULATIONS, BurstPopulation
from skng._bursts._survey import Survey
from skng._inference import (
    FEW_BURSTS,
    CountedInBursts,
    Envelope,
    Estimate,
    Floats,
    Fraction,
    Interval,
    Logarithmic,
    Symmetric,
    propagate_errors,
    two_sided_z,
)

# The bursts that stand out carry about this many times their share of the number in energy.
_ENERGY_OF_SEEN = 3
# Their faint ends give the steady part up to this share of their energy.
_STEADY_OF_SAME_SOURCES = 0.5
_AS_LIKELY = 2.0  # a fit this close in log likelihood lies inside a 95% interval
# Errors come from the scatter among at least so many spans of time, of 1 to 16 s.
_SPANS = 64


@dataclass(frozen=True, kw_only=True)
class _Unsplit(Estimate):
    """A part of a total that the data do not divide. It may be nothing, or all of it."""

    total: Estimate

    def interval(self, alpha: float) -> Interval:
        upper = max(self.total.interval(alpha).upper, self.total.upper_limit(1 - alpha / 2))
        return Interval(min(self.value, 0.0), max(self.value, upper), "not measured")


@dataclass(frozen=True, kw_only=True)
class _Total(Estimate):
    """Bursts, whose error grows with their energy, and a steady part, whose error does not.

    On either side, the interval adds the reach of the two parts' intervals in quadrature.
    """

    bursts: Logarithmic

    def interval(self, alpha: float) -> Interval:
        # The parts are anticorrelated, so the bursts' error can exceed the total's. An error
        # beyond their own value is the noise's doing.
        error_of_bursts = min(self.bursts.stderr, self.stderr, self.bursts.value)
        lower, upper, _ = Logarithmic(self.bursts.value, error_of_bursts).interval(alpha)
        reach_of_rest = two_sided_z(alpha) * np.sqrt(self.stderr**2 - error_of_bursts**2)
        below = np.hypot(self.bursts.value - lower, reach_of_rest)
        above = np.hypot(upper - self.bursts.value, reach_of_rest)
        return Interval(self.value - below, self.value + above)


class _Unmeasured(Estimate):
    def interval(self, alpha: float) -> Interval:
        return Interval(0.0, np.inf, "not measured")


def estimates_of(measurement: Measurement) -> dict[str, Estimate]:
    """The estimates by name. Those of Ω span both populations, where the data allow both."""
    survey = measurement.survey
    estimates = _estimates(measurement.best, survey, measurement.has_bursts)
    if measurement.other is not None and measurement.gain_of_other > -_AS_LIKELY:
        others = _estimates(measurement.other, survey, has_bursts=True)
        for name in ("omega", "steady_omega", "intermittent_omega"):
            estimates[name] = Envelope.of(estimates[name], others[name])
    return estimates


def _estimates(maxima: Maxima, survey: Survey, has_bursts: bool) -> dict[str, Estimate]:
    point = maxima.estimate
    burst = float(maxima.population.mean(point.position)) if point.duty_cycle > 0 else 0.0
    intermittent = point.duty_cycle * burst
    omega = point.steady + intermittent

    if not (has_bursts and point.duty_cycle > 0):
        # The bursts may be anything, and the total has the error that it has without them.
        total: Estimate = Symmetric(omega, _errors(maxima, maxima.steady, None)["omega"])
        return {
            "omega": total,
            "steady_omega": _Unsplit(point.steady, np.inf, total=total),
            "intermittent_omega": _Unsplit(intermittent, np.inf, total=total),
            "duty_cycle": Fraction(point.duty_cycle, np.inf),
            "burst_omega": _Unmeasured(burst, np.inf),
        }

    errors = _errors(maxima, point, maxima.population)

    # The limit is about bursts as loud as those that were seen, so only those are counted.
    n_seen, n_expected = survey.n_seen, survey.n_expected
    seen_part = intermittent * min(_ENERGY_OF_SEEN * n_seen / max(n_expected, 1), 1)

    n_bursts: float = n_seen
    seen_of_total = seen_part
    are_real = maxima.population is POPULATIONS["cosmological"]
    if are_real:
        # A long chirp has several peaks. The check of the spectrum counts it once.
        n_bursts = equivalent_bursts(survey.spectrum.n_bursts)
        # The inspirals of real sources pass for a steady part, which comes and goes with them.
        seen_of_total += np.clip(point.steady, 0, _STEADY_OF_SAME_SOURCES * seen_part)
        # The sum of n Gaussian bursts scatters by this share of itself.
        chance = np.sqrt(3 / (n_bursts + 2))
        errors["omega"] = max(errors["omega"], chance * seen_of_total)
        errors["intermittent_omega"] = max(errors["intermittent_omega"], chance * seen_part)

    def counted(plain: Estimate, part: float) -> Estimate:
        widens = are_real or n_seen < FEW_BURSTS
        return CountedInBursts.of(plain, burst_part=part, n_bursts=n_bursts, widens_interval=widens)

    bursts = Logarithmic(intermittent, errors["intermittent_omega"])
    return {
        "omega": counted(_Total(omega, errors["omega"], bursts=bursts), seen_of_total),
        "steady_omega": Symmetric(point.steady, errors["steady_omega"]),
        "intermittent_omega": counted(bursts, seen_part),
        "duty_cycle": Fraction(point.duty_cycle, errors["duty_cycle"]),
        "burst_omega": Logarithmic(burst, errors["burst_omega"]),
    }


def equivalent_bursts(n_real: int) -> float:
    """The number of Gaussian bursts whose total falls short by as much as that of real sources.

    The nearest real sources last for many segments, and their energies have no finite variance. So
    a sum of n scatters by n^(−1/3), and most data lack the sources that would show it in the error.
    """
    return min(n_real, 3 * n_real ** (2 / 3))


def _errors(maxima: Maxima, point: Point, population: BurstPopulation | None) -> dict[str, float]:
    seconds = float(np.clip(maxima.table.duration / _SPANS, 1, 16))
    likelihood = BurstLikelihood(maxima.table, population, ANY_SIGN)
    curvature, scatter, is_free = likelihood.signal_information(point, seconds)

    derivatives = _derivatives(point, maxima.population)
    jacobian = np.column_stack(list(derivatives.values()))[is_free]
    errors = propagate_errors(curvature, scatter, jacobian, np.zeros(len(jacobian)))
    stderr = dict(zip(derivatives, errors.stderr.tolist(), strict=True))
    _, _, position_is_free = is_free
    if not position_is_free:
        stderr["burst_omega"] = stderr["duty_cycle"] = np.inf
    return stderr


def _derivatives(point: Point, population: BurstPopulation) -> dict[str, Floats]:
    """Each quantity's derivatives by Ω_s, ln ξ and the population's position."""
    xi = point.duty_cycle
    mean = population.mean(point.position)
    slope = population.mean(point.position, 1)
    return {
        "omega": np.array([1, xi * mean, xi * slope]),
        "steady_omega": np.array([1, 0, 0]),
        "intermittent_omega": np.array([0, xi * mean, xi * slope]),
        "duty_cycle": np.array([0, xi, 0]),
        "burst_omega": np.array([0, 0, slope]),
    }
