"""The fits that measure Ω, once the search has said where the bursts are.

A burst's A comes from its loudest segments, and stands for its whole spectrum. But a chirp spends
its lowest frequencies in the segments before, where it is often too faint to stand out. The steady
term would count that energy a second time, and would seem to show a steady background under the
bursts. So the steady term is measured only away from the likely bursts.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skng._bursts._candidates import beside
from skng._bursts._rows import rows_at
from skng._bursts._search import Search
from skng._inference import Floats

# A ln Λ that noise all but never reaches, and that of one burst at the edge of the noise.
DETECTED = 12.0
HINT = 3.0
# So many whole segments on either side belong to a burst. They are of its own grid, so they share
# hardly any noise with it, and leaving them out does not select the noise.
TAIL_SEGMENTS = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The search, and where it has a hint of bursts, the fits of both populations.

    Attributes
    ----------
    search : Search
        Of all segments. It gives ln Λ.
    best, other : Search
        Of the user's population and of the other one. Without bursts: `search`, and None.
    log_odds : array of shape (n_segments,)
        That each segment holds a burst, in the `best` fit.
    """

    search: Search
    best: Search
    other: Search | None
    log_odds: Floats
    segment_duration: float

    @classmethod
    def of(cls, search: Search, segment_duration: float) -> Self:
        best, other = search, None
        if search.gain_of_bursts >= HINT:
            offsets = segment_duration * np.arange(1.0, TAIL_SEGMENTS + 1)
            in_tail = beside(search.table.times, _log_odds(search) > 0, offsets)
            best = search.again(search.table.without_steady_in(in_tail))
            other = best.with_other_population()
        return cls(
            search=search,
            best=best,
            other=other,
            log_odds=_log_odds(best),
            segment_duration=segment_duration,
        )

    @property
    def has_bursts(self) -> bool:
        return self.other is not None

    @property
    def gain_of_other(self) -> float:
        """The log likelihood by which the other population fits better."""
        if self.other is None:
            return 0.0
        return self.other.estimate.log_likelihood - self.best.estimate.log_likelihood

    @property
    def converged(self) -> bool:
        return self.search.converged and self.best.converged


def _log_odds(search: Search) -> Floats:
    return rows_at(search.table, search.population, search.estimate).log_odds
