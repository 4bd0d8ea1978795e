"""What a fit says of each segment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skng._bursts._blocks import Page, tabulate
from skng._bursts._burst_ratio import power
from skng._bursts._mixture import Mixture, Point
from skng._bursts._model import BurstModel
from skng._bursts._populations import BurstPopulation
from skng._bursts._stretch import SegmentedStretch
from skng._inference import Floats

# The faint components' weights may add up to more than 1. So the part of f without a burst can be
# negative at an odd segment, and is kept above these shares of the noise's ratio and plain noise's.
_LEAST_OF_NOISE = 0.1
_LEAST_OF_PLAIN = 1e-3


class SegmentOdds(NamedTuple):
    """For each segment, ln f and the log odds that it holds a burst."""

    log_ratio: Floats
    log_odds: Floats


def odds_in(page: Page, mixture: Mixture) -> SegmentOdds:
    """A burst's part of f is ``q1·q2·ξ·B``, and the odds are that over the rest."""
    duty_cycle = 0.0 if mixture.burst_weights is None else float(mixture.burst_weights[0].sum())
    odds = SegmentOdds(np.empty(len(page.times)), np.empty(len(page.times)))
    for block in page.pieces():
        terms = mixture.terms(block)
        log_plain = block.log_plain[0] + block.log_plain[1]
        plain = np.exp(log_plain, dtype=np.float64)
        # X holds B − 1, so the 1 moves from the noise's part to the burst's.
        of_bursts = np.maximum(mixture.clean * (terms.signal + duty_cycle * plain), 0)
        rest = terms.without_burst - mixture.clean * duty_cycle * plain
        floor = np.maximum(_LEAST_OF_NOISE * terms.without_burst, _LEAST_OF_PLAIN * plain)
        log_rest = np.log(np.maximum(rest, floor).astype(np.float64).clip(min=1e-300))
        with np.errstate(divide="ignore"):
            log_bursts = np.log(of_bursts, dtype=np.float64) + block.withheld
        odds.log_ratio[block.rows] = np.logaddexp(log_rest, log_bursts) - log_plain
        odds.log_odds[block.rows] = log_bursts - log_rest
    return odds


def predicted_odds(
    stretch: SegmentedStretch,
    model: BurstModel,
    population: BurstPopulation,
    points: Sequence[Point],
    n_fitted: float,
) -> list[SegmentOdds]:
    """A stretch's odds at each point. It need not be among the `n_fitted` segments of the fit.

    Other data may hold a kind of glitch that the fitted data lacked, and that must not pass for a
    burst. So the weight of one more segment is shared among all components.
    """
    wide_model = model.with_every_component()
    page, _ = tabulate(wide_model, [stretch])
    odds = []
    for point in points:
        weights = np.zeros(sum(map(len, wide_model.noise)))
        weights[np.concatenate(model.chosen)] = point.noise_weights
        weights += 2 / (len(weights) * n_fitted)
        widened = replace(point, noise_weights=np.minimum(weights, 1))
        odds.append(odds_in(page, Mixture.at(widened, wide_model, population)))
    return odds


def plain_log_density(stretch: SegmentedStretch) -> Floats:
    """That of each segment's coefficients in plain noise: ``Σ (−|z|² − ln π)``."""
    powers = power(stretch.coefficients)
    return -powers.sum(axis=(0, 2), dtype=np.float64) - 2 * powers.shape[2] * np.log(np.pi)
