"""What a fit says of each segment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skng._bursts._burst_ratio import power
from skng._bursts._likelihood import BurstLikelihood, Point
from skng._bursts._populations import Population
from skng._bursts._search import ANY_SIGN, Search
from skng._bursts._stretch import SegmentedStretch
from skng._bursts._table import Table
from skng._inference import Floats

# The faint components' weights may add up to more than 1. So the part of f without a burst can be
# negative at an odd segment, and is kept above these shares of the noise's ratio and plain noise's.
_LEAST_OF_NOISE = 0.1
_LEAST_OF_PLAIN = 1e-3


class Rows(NamedTuple):
    """For each segment, ln f and the log odds that it holds a burst."""

    log_ratio: Floats
    log_odds: Floats


def rows_at(table: Table, population: Population, point: Point) -> Rows:
    """A burst's part of f is ``q1·q2·ξ·B``, and the odds are that over the rest."""
    likelihood = BurstLikelihood(table, population if point.duty_cycle > 0 else None, ANY_SIGN)
    vector = likelihood.vector(point)
    weights = likelihood.burst_weights(vector)[0]
    rows = Rows(np.empty(len(table.times)), np.full(len(table.times), -np.inf))
    for block, terms in zip(table.blocks, likelihood.terms(vector), strict=True):
        log_plain = block.log_plain[0] + block.log_plain[1]
        plain = np.exp(log_plain)
        of_bursts = np.maximum(terms.clean * (weights @ block.bursts + weights.sum() * plain), 0)
        of_noise = terms.without_burst
        rest = of_noise - terms.clean * weights.sum() * plain
        floor = np.maximum(_LEAST_OF_NOISE * of_noise, _LEAST_OF_PLAIN * plain)
        log_rest = np.log(np.maximum(rest, floor).astype(np.float64).clip(min=1e-300))
        with np.errstate(divide="ignore"):
            log_bursts = np.log(of_bursts) + block.withheld
        rows.log_ratio[block.rows] = np.logaddexp(log_rest, log_bursts) - log_plain
        rows.log_odds[block.rows] = log_bursts - log_rest
    return rows


def predicted_rows(
    search: Search, stretches: Sequence[SegmentedStretch], points: Sequence[Point]
) -> Iterator[list[Rows]]:
    """For each of the stretches, which need not be those of the fit, its rows at each point.

    Other data may hold a kind of glitch that the fitted data lacked, and that must not pass for a
    burst. So the weight of one more segment is shared among all components.
    """
    model = search.table.model
    wide_model = model.with_every_component()
    widened = []
    for point in points:
        weights = np.zeros(sum(map(len, wide_model.noise)))
        weights[np.concatenate(model.chosen)] = point.noise_weights
        weights += 2 / (len(weights) * search.table.n_segments)
        widened.append(replace(point, noise_weights=weights))
    for stretch in stretches:
        table = Table.of(wide_model, [stretch])
        yield [rows_at(table, search.population, point) for point in widened]


def plain_log_density(stretch: SegmentedStretch) -> Floats:
    """That of each segment's coefficients in plain noise: ``Σ (−|z|² − ln π)``."""
    powers = power(stretch.coefficients())
    return -powers.sum(axis=(0, 2), dtype=np.float64) - 2 * powers.shape[2] * np.log(np.pi)
