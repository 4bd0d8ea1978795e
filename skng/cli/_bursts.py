"""Picking the likeliest bursts to list."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skng.cli._spool import Array

_N_LISTED = 5
_LOWEST_PROBABILITY = 0.05
# Beyond this duty cycle every sample is likely to hold signal, even where the fit found nothing.
_CONTINUOUS = 0.5


def likeliest_bursts(
    popcorn: Any, chunks: Iterable[tuple[Array, Array]], separation: float
) -> list[dict[str, float]]:
    """List the rows that most likely hold a burst, with times more than `separation` apart."""
    if not 0 < popcorn.duty_cycle_ < _CONTINUOUS:
        return []
    found = [np.empty((0, 3))]
    for rows, times in chunks:
        probability = popcorn.predict_proba(rows)
        if (likely := probability >= _LOWEST_PROBABILITY).any():
            # A loud burst's probability rounds to 1, so its likelihood ratio breaks the tie.
            columns = times[likely], popcorn.decision_function(rows[likely]), probability[likely]
            found.append(_peaks(np.column_stack(columns), separation))
    return [
        {"time": time, "probability": probability, "log_likelihood_ratio": ratio}
        for time, ratio, probability in _peaks(np.concatenate(found), separation).tolist()
    ]


def _peaks(candidates: Array, separation: float) -> Array:
    """Take the best rows of (time, likelihood ratio, probability), each without its neighbours."""
    left = candidates[np.lexsort((-candidates[:, 1], -candidates[:, 2]))]
    peaks: list[Array] = []
    while len(left) and len(peaks) < _N_LISTED:
        peaks.append(left[0])
        left = left[np.abs(left[:, 0] - left[0, 0]) > separation]
    return np.reshape(peaks, (-1, 3))
