"""The last pass over the data, which gathers all that the bursts' list and the checks need."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skng._bursts._blocks import Page
from skng._bursts._burst_spectrum import BurstSpectrum, burst_amplitudes
from skng._bursts._mixture import Mixture
from skng._bursts._model import BurstModel
from skng._bursts._rows import odds_in
from skng._bursts._runs import beside, count_bursts
from skng._bursts._shared_lines import Coherence
from skng._bursts._spreading import Share
from skng._bursts._stretch import N_GRIDS
from skng._inference import Floats

# So many whole segments on either side belong to a burst. They are of its own grid, so they share
# hardly any noise with it, and leaving them out does not select the noise.
TAIL_SEGMENTS = 2
# Longer tails are sought up to so many segments from a burst.
LONG_TAIL_SEGMENTS = 8


class Survey(NamedTuple):
    """What the best fit shows in the segments. Surveys add up, field by field.

    Attributes
    ----------
    likely : list of arrays of shape (2, n)
        The times and the log odds of the segments that may hold a burst.
    n_seen, n_expected : int, float
        The separate bursts that are likelier than not, and their number with faint ones too.
    bursts_by_stretch : list of float
        The expected number of segments with a burst.
    steady, information : arrays of shape (2,)
        The sums of u and I far from the bursts, and where their long tails would lie.
    """

    likely: list[Floats]
    n_seen: int
    n_expected: float
    bursts_by_stretch: list[float]
    steady: Floats
    information: Floats
    coherence: Coherence
    spectrum: BurstSpectrum


def survey_of(
    model: BurstModel, mixture: Mixture, least_log_odds: float, page: Page, share: Share
) -> Survey:
    log_odds = odds_in(page, mixture).log_odds
    is_likely = log_odds > least_log_odds
    duration = share[0].segment_duration
    offsets = duration * np.arange(TAIL_SEGMENTS + 1.0, LONG_TAIL_SEGMENTS + 1)
    is_near = beside(page.times, log_odds > 0, offsets).astype(np.intp)

    steady, information = np.zeros((2, 2))
    # This leaves out loud segments and the tails of bursts.
    is_steady = np.zeros(len(page.times), dtype=bool)
    is_quiet = is_steady.copy()
    for block in page.blocks:
        steady += np.bincount(is_near[block.rows], block.steady, 2) / N_GRIDS
        information += np.bincount(is_near[block.rows], block.information, 2) / N_GRIDS
        is_steady[block.rows] = block.information > 0
        is_quiet[block.rows] = block.is_quiet

    bursts_by_stretch, amplitudes = [], []
    reach = (TAIL_SEGMENTS + 0.25) * duration
    coherence = Coherence.none(model.band, duration)
    first = 0
    for unread in share:
        stretch = unread.loaded()
        rows = slice(first, first + len(stretch))
        first = rows.stop
        bursts_by_stretch.append(float(expit(log_odds[rows]).sum()))
        coherence.gather(stretch, is_steady[rows], model)
        is_burst = log_odds[rows] > 0
        amplitudes.append(burst_amplitudes(stretch, model, is_burst, is_quiet[rows], reach))

    n_seen, n_expected = count_bursts(log_odds)
    return Survey(
        likely=[np.array([page.times[is_likely], log_odds[is_likely]])],
        n_seen=n_seen,
        n_expected=n_expected,
        bursts_by_stretch=bursts_by_stretch,
        steady=steady,
        information=information,
        coherence=coherence,
        spectrum=BurstSpectrum.of(np.vstack(amplitudes)),
    )
