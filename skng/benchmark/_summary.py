"""From trials to bias, scatter, RMSE, coverage and time."""

from math import nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from skng.benchmark._table import groups, has_text
from skng.datasets import Array

_NEEDED = ["truth", "estimate", "lower", "upper", "fit_time", "warnings"]


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """Reduce the trials of `compare_estimators`, with Monte Carlo errors.

    Parameters
    ----------
    results : DataFrame
        What `compare_estimators` returns, or some of its rows.

    Returns
    -------
    DataFrame
        One row for each scenario, estimator and parameter. ``n_trials``, ``n_failed`` and
        ``n_warned`` count fits. ``mean``, ``bias``, ``scatter`` and ``rmse`` rest on the
        ``n_estimates`` finite estimates, ``coverage`` on the fits that gave an interval, and
        ``fit_time`` is the median. Each measure from ``bias`` on has its Monte Carlo standard
        error beside it, as ``bias_error`` and so on.

    Examples
    --------
    >>> from skng import MomentCumulantEstimator
    >>> from skng.benchmark import Scenario, compare_estimators
    >>> estimators = {"moments": MomentCumulantEstimator()}
    >>> results = compare_estimators(estimators, Scenario(), n_trials=20, random_state=0)
    >>> summarize(results)[["parameter", "n_failed", "scatter"]].round(2).iloc[0].to_dict()
    {'parameter': 'c2', 'n_failed': 0, 'scatter': 0.01}
    """
    cells = groups(results, ["estimator", "parameter", "confidence"], _NEEDED, "compare_estimators")
    return pd.DataFrame([labels | _measures(rows) for labels, rows in cells])


def _measures(rows: pd.DataFrame) -> dict[str, Any]:
    truth = float(rows["truth"].iloc[0])
    estimates = _finite(rows["estimate"])
    mean, mean_error = _mean(estimates)
    measures = {
        "bias": (mean - truth, mean_error),
        "scatter": _scatter(estimates),
        "rmse": _root_mean_square(estimates - truth),
        "coverage": _coverage(rows.dropna(subset=["truth", "lower", "upper"])),
        "fit_time": _median(_finite(rows["fit_time"])),
    }
    summary = {
        "n_trials": len(rows),
        "n_failed": int(has_text(rows["error"]).sum()),
        "n_warned": int(has_text(rows["warnings"]).sum()),
        "n_estimates": len(estimates),
        "truth": truth,
        "mean": mean,
    }
    for name, (value, error) in measures.items():
        summary |= {name: value, f"{name}_error": error}
    return summary


def _finite(column: pd.Series) -> Array:
    values = column.to_numpy(dtype=float)
    return values[np.isfinite(values)]


def _mean(values: Array) -> tuple[float, float]:
    if len(values) < 2:
        return (float(values[0]) if len(values) else nan), nan
    return float(values.mean()), float(values.std(ddof=1)) / sqrt(len(values))


def _root_mean_square(values: Array) -> tuple[float, float]:
    # c4 of strain is 1e-84, and the error needs its fourth power: scale first.
    unit = float(np.abs(values).max(initial=0)) or 1.0
    square, error = _mean((values / unit) ** 2)
    return unit * sqrt(square), unit * error / (2 * sqrt(square)) if square else error


def _scatter(values: Array) -> tuple[float, float]:
    n = len(values)
    if n < 2:
        return nan, nan
    scatter, error = _root_mean_square((values - values.mean()) * sqrt(n / (n - 1)))
    # A variance's own variance is (μ4 − σ⁴)/n + 2σ⁴/(n(n − 1)); the second term rules for small n.
    return scatter, float(np.hypot(error, scatter / sqrt(2 * n * (n - 1))))


def _coverage(rows: pd.DataFrame) -> tuple[float, float]:
    n = len(rows)
    if not n:
        return nan, nan
    covered = int(rows["truth"].between(rows["lower"], rows["upper"]).sum())
    shrunk = (covered + 1) / (n + 2)  # so that n hits out of n do not claim an error of 0
    return covered / n, sqrt(shrunk * (1 - shrunk) / n)


def _median(values: Array) -> tuple[float, float]:
    """The median, because a first fit may compile code; its error from the order statistics."""
    if len(values) < 2:
        return _mean(values)
    step = 0.5 / sqrt(len(values))
    low, middle, high = np.quantile(values, [0.5 - step, 0.5, 0.5 + step])
    return float(middle), float(high - low) / 2
