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


@dataclass(frozen=True, eq=False)
class Candidates:
    """Runs of likely segments, likeliest first: each one's best row, and its first and last."""

    peaks: NDArray[np.intp]
    firsts: NDArray[np.intp]
    lasts: NDArray[np.intp]

    @classmethod
    def among(cls, times: Floats, log_odds: Floats, duty_cycle: float, duration: float) -> Self:
        least = max(logit(_LEAST_PROBABILITY), logit(duty_cycle) + _LEAST_LOG_RATIO)
        likely = np.flatnonzero(log_odds > least)
        breaks = np.flatnonzero(np.diff(times[likely]) > 1.01 * _LARGEST_GAP * duration) + 1
        runs = [run for run in np.split(likely, breaks) if len(run)]
        rows = [(run[np.argmax(log_odds[run])], run[0], run[-1]) for run in runs]
        rows.sort(key=lambda row: -log_odds[row[0]])
        return cls(*np.array(rows, dtype=np.intp).reshape(-1, 3).T)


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
