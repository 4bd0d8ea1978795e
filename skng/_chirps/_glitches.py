"""The rank of a candidate: how much better a merger explains it than noise and glitches do.

Each detector's noise has the likelihood ratio ``N = 1 + Σ_c w_c·F_c``, where w_c is the rate of the
glitches of kind c. Some kinds have the templates' own shapes, so nothing in one detector alone is
evidence of a merger. The rank is ``ln(B/ΠN)``, with B in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skng._chirps._placement import Table
from skng._chirps._records import Kind, SearchedStretch
from skng._inference import Floats

# A kind of glitch that was never seen counts as seen so many times.
_PRIOR_COUNT = 0.3
# The glitches of a long run are counted in so many of its stretches, which bounds the memory.
_MOST_STRETCHES = 4000
_N_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Ranking:
    """The `counts` of each detector's glitches in its `seconds`, and the mean sensitivity."""

    counts: Floats
    seconds: Floats
    detectable: float

    @classmethod
    def fit(cls, stretches: Sequence[SearchedStretch]) -> Self:
        durations = [each.duration for each in stretches]
        detectable = np.average([each.detectable for each in stretches], weights=durations)
        some = stretches[:: len(stretches) // _MOST_STRETCHES + 1]
        singles = np.concatenate([each.tables().singles for each in some])
        seconds = np.maximum(np.sum([each.observed for each in some], axis=0), 1.0)
        counts = [
            _counted(singles["glitch"][singles["detector"] == detector], own_seconds)
            for detector, own_seconds in enumerate(seconds)
        ]
        return cls(np.array(counts), seconds, float(detectable))

    def ranks(self, candidates: Table, stretch: SearchedStretch) -> Floats:
        ratios = np.exp(candidates["glitch"].astype(np.float64))
        # A real merger was counted among the glitches, and an added one was not. So that they rank
        # alike, what is in the strain itself is taken out of the counts that judge it.
        own = _shares(ratios, (self.counts + _PRIOR_COUNT) / self.seconds[:, None])
        own[candidates["kind"] > Kind.SLID] = 0
        rates = (np.maximum(self.counts - own, 0) + _PRIOR_COUNT) / self.seconds[:, None]
        log_noise = np.log1p(np.sum(rates * ratios, axis=2)).sum(axis=1)
        # A sensitive stretch holds more mergers.
        return candidates["log_ratio"] - log_noise + np.log(stretch.detectable / self.detectable)


def _shares(ratios: Floats, rates: Floats) -> Floats:
    """The probability that a loud moment is a glitch of each kind."""
    odds = rates * ratios
    return odds / (1 + odds.sum(axis=-1, keepdims=True))


def _counted(log_ratios: Floats, seconds: float) -> Floats:
    """The number of glitches of each kind, by expectation and maximisation."""
    ratios = np.exp(log_ratios.astype(np.float64))
    counts = np.zeros(ratios.shape[1])
    for _ in range(_N_ITERATIONS):
        counts = _shares(ratios, (counts + _PRIOR_COUNT) / seconds).sum(axis=0)
    return counts
