"""Picking the likeliest bursts to list."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skng._core.columns import as_table
from skng._core.validation import check_count
from skng.analysis._prepared import Array, PreparedStrain
from skng.preprocessing import Whitener, as_strain_table

_LOWEST_PROBABILITY = 0.05
# Beyond this duty cycle every sample is likely to hold signal, even where the fit found nothing.
_CONTINUOUS = 0.5
# A whitened burst covers several rows. Those within this many of the likeliest are not listed.
_ROWS_PER_BURST = 64
_COLUMNS = ["time", "probability", "log_likelihood_ratio"]


def likeliest_bursts(estimator: Any, X: Any, n_bursts: int = 5) -> pd.DataFrame:
    """List the samples that most likely hold a burst.

    The probabilities take the fit as true, so noise alone gives a list too. Time slides say whether
    to believe it. Whitening spreads a burst, so only the best of 64 whitened samples is listed.

    Parameters
    ----------
    estimator : PopcornMLEstimator or PoissonMLEstimator, or a pipeline that ends in one
        It must be fitted.
    X : PreparedStrain, or what `estimator` takes
        The data to search.
    n_bursts : int, default=5
        The most to list.

    Returns
    -------
    DataFrame
        ``time``, ``probability`` and ``log_likelihood_ratio``, likeliest first, for probabilities
        of at least 0.05. It is empty if the fitted signal is in half of the samples or more.
        ``time`` is the input's own, such as GPS. Failing that it counts seconds from the start,
        and without a rate it is the row.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.analysis import likeliest_bursts
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(10_000, signal_variance=16, duty_cycle=0.02, random_state=0)
    >>> X[1234] += 18
    >>> popcorn = PopcornMLEstimator(expansion="gaussian").fit(X)
    >>> likeliest_bursts(popcorn, X, n_bursts=1)[["time", "probability"]]
         time  probability
    0  1234.0          1.0
    """
    n_bursts = check_count(n_bursts, "n_bursts")
    model = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    duty_cycle = _duty_cycle(model)
    found = [np.empty((0, len(_COLUMNS)))]
    if not 0 < duty_cycle < _CONTINUOUS:
        return pd.DataFrame(found[0], columns=_COLUMNS)

    chunks, output_rate = _samples_and_times(estimator, X)
    separation = _ROWS_PER_BURST / output_rate if output_rate else 0.0
    for samples, times in chunks:
        probabilities = model.predict_proba(samples)
        likely = probabilities >= _LOWEST_PROBABILITY
        if likely.any():
            ratios = model.decision_function(samples[likely])
            candidates = np.column_stack([times[likely], probabilities[likely], ratios])
            found.append(_peaks(candidates, separation, n_bursts))
    return pd.DataFrame(_peaks(np.concatenate(found), separation, n_bursts), columns=_COLUMNS)


def _duty_cycle(model: Any) -> float:
    """The share of samples that hold a burst."""
    if hasattr(type(model), "bursts_"):
        raise TypeError(f"{type(model).__name__} lists its bursts itself. Read its bursts_.")
    if not hasattr(model, "predict_proba"):
        raise TypeError(
            f"{type(model).__name__} has no model of bursts. Pass a fitted PopcornMLEstimator or "
            "PoissonMLEstimator."
        )
    check_is_fitted(model)
    if hasattr(model, "rate_"):
        return float(-np.expm1(-model.rate_))
    return float(model.duty_cycle_)


def _samples_and_times(estimator: Any, X: Any) -> tuple[Iterable[tuple[Any, Array]], float | None]:
    """What the last step sees, in chunks with their times, and the rate if it is whitened."""
    has_front = isinstance(estimator, Pipeline) and len(estimator) > 1
    if isinstance(X, PreparedStrain):
        if has_front:
            raise TypeError("X is whitened already. Pass the estimator alone, or the raw strain.")
        return X.chunks(), X.output_rate
    if not has_front:
        table = as_table(X)
        return [(table, np.arange(len(table), dtype=float))], None

    times = output_rate = None
    for _, step in estimator.steps[:-1]:
        if isinstance(step, Whitener):
            strain = as_strain_table(X, step.channels)
            times = (strain.start_time or 0.0) + step.output_times(X)
            output_rate = step.output_rate_
        if step not in (None, "passthrough"):
            X = step.transform(X)
    if times is None:
        times = np.arange(len(X), dtype=float)
    return [(as_table(X), times)], output_rate


def _peaks(candidates: Array, separation: float, n_peaks: int) -> Array:
    """Take the best rows of (time, probability, likelihood ratio), each without its neighbours."""
    _, probabilities, ratios = candidates.T
    # A loud burst's probability rounds to 1, so its likelihood ratio breaks the tie.
    left = candidates[np.lexsort((-ratios, -probabilities))]
    peaks: list[Array] = []
    while len(left) and len(peaks) < n_peaks:
        peaks.append(left[0])
        left = left[np.abs(left[:, 0] - left[0, 0]) > separation]
    return np.reshape(peaks, (-1, len(_COLUMNS)))
