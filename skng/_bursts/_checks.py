"""The warnings of a fit."""

from collections.abc import Mapping

from skng._bursts._estimates import DETECTED
from skng._bursts._populations import HIGHEST_POSITION
from skng._bursts._search import Search
from skng._inference import Estimate
from skng.exceptions import BoundaryWarning, ConvergenceWarning, IdentifiabilityWarning, SkngWarning

_VAGUE = 0.5  # a relative error beyond which the likelihood is not near a parabola


def fit_warnings(search: Search, estimates: Mapping[str, Estimate]) -> list[SkngWarning]:
    return [*_check_duty_cycle(search, estimates), *_check_climbs(search)]


def _check_duty_cycle(search: Search, estimates: Mapping[str, Estimate]) -> list[SkngWarning]:
    duty_cycle = estimates["duty_cycle"]
    if search.gain_of_bursts < DETECTED:
        doubt = f"bursts raise ln Λ by only {search.gain_of_bursts:.3g} over a steady background"
    elif not duty_cycle.stderr <= _VAGUE * duty_cycle.value:
        doubt = f"ξ = {duty_cycle.value:.3g} ± {duty_cycle.stderr:.2g}"
    else:
        return []
    cause = f"How often the bursts come, and their energy, are not separately measured: {doubt}."
    remedies = ["Quote the total Ω or its upper limit instead.", "To measure them use more data."]
    return [IdentifiabilityWarning(cause, remedies=remedies)]


def _check_climbs(search: Search) -> list[SkngWarning]:
    found: list[SkngWarning] = []
    if not search.converged:
        cause = "The likelihood's maximum was not reached, so ln Λ and the estimates may be off."
        found.append(ConvergenceWarning(cause, remedies=["Fit parts of the data, and compare."]))
    if search.estimate.position >= HIGHEST_POSITION:
        cause = "The bursts are louder than the model reaches, so Ω is too low."
        remedy = "Check for hardware injections, and for the same channel in both columns."
        found.append(BoundaryWarning(cause, remedies=[remedy]))
    return found
