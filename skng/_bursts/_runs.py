"""From the segments' odds to a list of bursts, each once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import expit, logit

from skng._bursts._stretch import N_GRIDS
from skng._inference import Floats

_LEAST_PROBABILITY = 0.1
# Where bursts are frequent, a segment must also be this much likelier than any other to hold one.
_LEAST_LOG_RATIO = np.log(5.0)
# Segments whose middles are at most so many durations apart belong to one burst.
_LARGEST_GAP = 2.0


def least_log_odds(duty_cycle: float) -> float:
    """Those above which a segment is listed."""
    return float(max(logit(_LEAST_PROBABILITY), logit(duty_cycle) + _LEAST_LOG_RATIO))


@dataclass(frozen=True, eq=False)
class BurstRuns:
    """Runs of likely segments, likeliest first.

    Each has the time and the log odds of its best segment, and the times of its first and its last.
    """

    times: Floats
    log_odds: Floats
    firsts: Floats
    lasts: Floats

    @classmethod
    def among(cls, times: Floats, log_odds: Floats, segment_duration: float) -> Self:
        """From the likely segments, in order of time."""
        largest_gap = 1.01 * _LARGEST_GAP * segment_duration
        starts_run = np.diff(times, prepend=-np.inf) > largest_gap
        ends_run = np.diff(times, append=np.inf) > largest_gap
        # This puts each run's best segment where its first one was.
        best_first = np.lexsort((-log_odds, np.cumsum(starts_run)))
        peaks = best_first[starts_run]
        order = np.argsort(-log_odds[peaks], kind="stable")
        peaks = peaks[order]
        return cls(times[peaks], log_odds[peaks], times[starts_run][order], times[ends_run][order])


def beside(times: Floats, is_burst: NDArray[np.bool_], offsets: Floats) -> NDArray[np.bool_]:
    """The segments that lie any of `offsets`, in seconds, before or after one that is a burst."""
    targets = np.add.outer(times[is_burst], np.append(offsets, -offsets)).ravel()
    tolerance = offsets.min() / 100
    nearest = np.searchsorted(times, targets - tolerance).clip(max=len(times) - 1)
    found = np.zeros(len(times), dtype=bool)
    found[nearest[np.abs(times[nearest] - targets) < tolerance]] = True
    return found


def count_bursts(log_odds: Floats) -> tuple[int, float]:
    """The separate bursts that are likelier than not, and the expected number with faint ones too.

    A burst is a segment whose odds are the highest of all that touch it.
    """
    padded = np.pad(log_odds, N_GRIDS, constant_values=-np.inf)
    highest_nearby = sliding_window_view(padded, 2 * N_GRIDS + 1).max(axis=1)
    peaks = log_odds[log_odds >= highest_nearby]
    return int(np.sum(peaks > 0)), float(expit(peaks).sum())
