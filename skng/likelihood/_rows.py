"""A fitted model at single samples, which unlike the fitted ones may lie where it is negative."""

import numpy as np

from skng.likelihood._model import Model
from skng.likelihood._terms import C3, C4, WEIGHT, Floats, densities

FLOOR = 1e-6  # of the density that the same model has without its skewness and kurtosis


def floored_log_density(model: Model, sixth: float, h1: Floats, h2: Floats) -> tuple[Floats, int]:
    """The log density of each sample, and at how many it was raised to the floor."""
    table = model.table(quiet_terms=bool(model.duty_cycle < 1))
    peak, total = _density(table, sixth, h1, h2)
    # The terms' weights sum to 1 and none exceeds the peak, so only these can be below the floor.
    low = np.flatnonzero(total < FLOOR)
    table[:, [C3, C4]] = 0
    floor = FLOOR * _density(table, sixth, h1[low], h2[low])[1]
    n_floored = int(np.sum(total[low] < floor))
    total[low] = np.maximum(total[low], floor)
    return peak + np.log(total), n_floored


def share_of_terms(model: Model, n_terms: int, sixth: float, h1: Floats, h2: Floats) -> Floats:
    """The probability that each sample comes from the first `n_terms` of the model's terms."""
    table = model.table()
    if not table[n_terms:, WEIGHT].any():
        return np.ones(len(h1))
    logs = []
    for part in (table[:n_terms], table[n_terms:]):
        peak, total = _density(part, sixth, h1, h2)
        logs.append(peak + np.log(np.maximum(total, 1e-300)))
    return np.exp(-np.logaddexp(0, logs[1] - logs[0]))


def burst_probability(model: Model, sixth: float, h1: Floats, h2: Floats) -> Floats:
    return share_of_terms(model, len(model.table(quiet_terms=False)), sixth, h1, h2)


def _density(table: Floats, sixth: float, h1: Floats, h2: Floats) -> tuple[Floats, Floats]:
    peak, total = densities(table[None], sixth, h1, h2)
    return peak[0], total[0]
