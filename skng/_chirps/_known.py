"""Leaving out the events that are known already, and allowing for that in the rate.

Events are known because they were loud. Dropping only their times would make the rate too low, so
the added mergers that are as loud must go too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._chirps._glitches import Ranking
from skng._chirps._placement import Table
from skng._chirps._records import Kind, SearchedStretch
from skng._core.units import in_units
from skng._core.validation import check_number
from skng._inference import Floats

# Candidates lie at least this many seconds apart, and catalogues give times far better.
REACH_SECONDS = 1.0
# Below this, the search lists too few candidates for a cut to leave any.
_LEAST_CUT = 6.5


@dataclass(frozen=True, eq=False)
class Known:
    """The `times` to leave out, in order, and the signal-to-noise ratio from which to leave all.

    `n_unallowed` counts the likely mergers at those times that lie below the cut.
    """

    times: Floats
    max_snr: float = np.inf
    n_unallowed: int = 0

    @classmethod
    def checked(cls, known_events: Any, max_snr: Any) -> Self:
        times = [] if known_events is None else in_units(known_events, "s", name="known_events")
        try:
            times = np.atleast_1d(np.asarray(times, dtype=np.float64))
        except (TypeError, ValueError):
            times = np.array([np.nan])
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError(
                "known_events must list times in seconds, such as [1126259462.4]; "
                f"got {known_events!r}."
            )
        cut = np.inf if max_snr is None else check_number(max_snr, "max_snr", low=_LEAST_CUT)
        return cls(np.sort(times), cut)

    def with_cut_for(self, stretches: Sequence[SearchedStretch], ranking: Ranking) -> Self:
        """Without a `max_snr`, the list is taken as complete down to the first merger not on it."""
        if not len(self.times):
            return self
        # Noise gives such a rank in about one run of ten.
        likely = np.log(sum(each.duration for each in stretches))
        listed, unlisted = [], []
        for stretch in stretches:
            rows = stretch.tables().candidates
            rows = rows[rows["kind"] == Kind.OBSERVED]
            rows = rows[ranking.ranks(rows, stretch) > likely]
            is_listed = touches(rows, self.times - stretch.start)
            listed += rows["snr"][is_listed].tolist()
            unlisted += rows["snr"][~is_listed].tolist()
        cut = self.max_snr
        if cut == np.inf:
            floor = max([_LEAST_CUT, *unlisted])
            cut = min((snr for snr in listed if snr > floor), default=np.inf)
        return replace(self, max_snr=cut, n_unallowed=sum(snr < cut for snr in listed))


def first_arrivals(candidates: Table) -> Floats:
    """Each candidate's time: its earliest arrival, in seconds from the start of its stretch."""
    return np.fmin.reduce(candidates["arrivals"], axis=1).astype(np.float64)


def is_near(values: Floats, times: Floats) -> NDArray[np.bool_]:
    """Whether each of `values` lies within `REACH_SECONDS` of one of the sorted `times`."""
    before, after = (np.searchsorted(times, values + step * REACH_SECONDS) for step in (-1, 1))
    return after > before


def touches(candidates: Table, times: Floats) -> NDArray[np.bool_]:
    """Whether any detector's part of each candidate is near one of the sorted `times`."""
    return np.asarray(is_near(candidates["arrivals"], times).any(axis=1))
