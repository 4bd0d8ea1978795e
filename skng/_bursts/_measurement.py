"""The fits that measure Ω, once the search has said where the bursts are.

A burst's A comes from its loudest segments, and stands for its whole spectrum. But a chirp spends
its lowest frequencies in the segments before, where it is often too faint to stand out. The steady
term would count that energy a second time, and would seem to show a steady background under the
bursts. So the steady term is measured only away from the likely bursts.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._blocks import Page
from skng._bursts._maxima import Maxima
from skng._bursts._mixture import Mixture
from skng._bursts._populations import BurstPopulation
from skng._bursts._rows import odds_in
from skng._bursts._runs import beside, least_log_odds
from skng._bursts._survey import TAIL_SEGMENTS, Survey, survey_of

# A ln Λ that noise all but never reaches, and that of one burst at the edge of the noise.
DETECTED = 12.0
HINT = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The search, and where it has a hint of bursts, the fits of both populations.

    Attributes
    ----------
    search : Maxima
        Of all segments. It gives ln Λ.
    best, other : Maxima
        Of the user's population and of its rival. Without bursts: `search`, and None.
    survey : Survey
        Of the `best` fit.
    """

    search: Maxima
    best: Maxima
    other: Maxima | None
    survey: Survey

    @classmethod
    def of(cls, search: Maxima, rival: BurstPopulation) -> Self:
        table = search.table
        best, other = search, None
        if search.gain_of_bursts >= HINT:
            mixture = Mixture.at(search.estimate, table.model, search.population)
            in_tails = partial(_in_tails, mixture, table.segment_duration)
            best = search.again(table.without_steady_in(in_tails))
            other = best.with_population(rival)

        mixture = Mixture.at(best.estimate, table.model, best.population)
        least = least_log_odds(best.estimate.duty_cycle)
        survey = best.table.sum_with_stretches(partial(survey_of, table.model, mixture, least))
        return cls(search=search, best=best, other=other, survey=survey)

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


def _in_tails(mixture: Mixture, segment_duration: float, page: Page) -> NDArray[np.bool_]:
    offsets = segment_duration * np.arange(1.0, TAIL_SEGMENTS + 1)
    return beside(page.times, odds_in(page, mixture).log_odds > 0, offsets)
