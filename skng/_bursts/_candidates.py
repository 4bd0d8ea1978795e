"""From the segments' odds to a list of bursts, each once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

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


def expected_count(log_odds: Floats) -> float:
    """The number of separate bursts, faint ones too: the sum of the probability at its peaks."""
    padded = np.pad(log_odds, 2, constant_values=-np.inf)
    highest_nearby = np.max([padded[shift:][: len(log_odds)] for shift in range(5)], axis=0)
    return float(expit(log_odds[log_odds >= highest_nearby]).sum())
