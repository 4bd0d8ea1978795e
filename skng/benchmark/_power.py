"""From detection statistics to power, ROC curves and the weakest detectable signal."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor, inf, isfinite, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skng._core.validation import check_number
from skng.benchmark._table import groups, has_text, is_of_strain
from skng.datasets import Array

_N_RESAMPLES = 400


@dataclass(frozen=True)
class _Cell:
    """One estimator in one scenario. A failed fit counts as a miss, or as a false alarm."""

    labels: dict[str, Any]
    signal: pd.Series  # the statistics, by trial
    null: pd.Series
    n_signal_failed: int
    n_null_failed: int

    def power(self, false_alarm: float, n_numbers: int) -> tuple[float, Array]:
        """The threshold; and the power, followed by its bootstrap replicates."""
        # A new null trial exceeds the k-th largest of n with probability k/(n + 1).
        rank = floor(false_alarm * (len(self.null) + 1) + 1e-9)
        if not rank:
            raise ValueError(
                f"A false-alarm probability of {false_alarm:g} needs at least "
                f"{ceil(1 / false_alarm - 1)} null trials, but there are {len(self.null)}. "
                "Raise n_null_trials."
            )
        null = self.null.sort_values(ascending=False)
        louder = np.cumsum(_weights(n_numbers, False)[:, null.index], axis=1)
        at = (louder < louder[:, -1:] * (rank - 0.5) / len(null)).sum(axis=1)
        thresholds = null.to_numpy()[np.minimum(at, len(null) - 1)]
        weights = _weights(n_numbers, True)[:, self.signal.index]
        hits = self.signal.to_numpy() > thresholds[:, np.newaxis]
        return float(thresholds[0]), (weights * hits).sum(axis=1) / weights.sum(axis=1)


@lru_cache(maxsize=2)
def _weights(n_numbers: int, has_signal: bool) -> Array:
    """Ones, then rows of a Bayesian bootstrap. They go by trial, since cells share their noise."""
    draws = np.random.default_rng(int(has_signal)).standard_exponential((n_numbers, _N_RESAMPLES))
    return np.vstack([np.ones(n_numbers), draws.T])


def _cells(results: pd.DataFrame) -> tuple[list[_Cell], int]:
    """The cells, with their trials numbered from 0, and how many numbers that takes."""
    split = list(groups(results, ["estimator"], ["has_signal", "statistic"], "compare_detectors"))
    numbers = np.unique(results["trial"])
    cells = []
    for labels, rows in split:
        has_signal, failed = rows["has_signal"].to_numpy(dtype=bool), has_text(rows["error"])
        if has_signal.all() or not has_signal.any():
            raise ValueError(
                f"{labels['scenario']!r} needs trials both with a signal and without. "
                "Keep the rows for both values of has_signal."
            )
        values = np.where(failed, np.where(has_signal, -inf, inf), rows["statistic"])
        statistics = pd.Series(values, index=np.searchsorted(numbers, rows["trial"]))
        n_failed = int(failed[has_signal].sum()), int(failed[~has_signal].sum())
        cells.append(_Cell(labels, statistics[has_signal], statistics[~has_signal], *n_failed))
    return cells, len(numbers)


def _probability(value: float, name: str) -> float:
    return check_number(value, name, low=0, high=1, strict=True)


def detection_power(results: pd.DataFrame, *, false_alarm_probability: float = 0.1) -> pd.DataFrame:
    """The probability of a detection, with the threshold set on the null trials.

    A failed fit counts against its estimator: as a miss, or as a false alarm.

    Parameters
    ----------
    results : DataFrame
        What `compare_detectors` returns.
    false_alarm_probability : float, default=0.1
        The most that noise alone may exceed the threshold.

    Returns
    -------
    DataFrame
        One row for each scenario and estimator, with ``n_trials``, ``n_null_trials``,
        ``n_failed``, ``threshold``, ``power`` and ``power_error``. The error is from a bootstrap,
        includes that of the threshold, and is at least ``1/n_trials``.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.benchmark import Scenario, compare_detectors
    >>> estimators = {"cross-correlation": CrossCorrelationDetector()}
    >>> results = compare_detectors(estimators, Scenario(ratio=0.1), n_trials=20, random_state=0)
    >>> detection_power(results)["power"].tolist()
    [1.0, 1.0]
    """
    false_alarm = _probability(false_alarm_probability, "false_alarm_probability")
    cells, n_numbers = _cells(results)
    rows = []
    for cell in cells:
        threshold, power = cell.power(false_alarm, n_numbers)
        measures = {
            "n_trials": len(cell.signal),
            "n_null_trials": len(cell.null),
            "n_failed": _n_failed([cell]),
            "threshold": threshold,
            "power": power[0],
            "power_error": max(power[1:].std(), 1 / len(cell.signal)),
        }
        rows.append(cell.labels | measures)
    return pd.DataFrame(rows)


def roc_curves(results: pd.DataFrame) -> pd.DataFrame:
    """Power against false-alarm probability, at every threshold.

    Parameters
    ----------
    results : DataFrame
        What `compare_detectors` returns.

    Returns
    -------
    DataFrame
        For each scenario and estimator, the fractions of trials that reach each ``threshold``:
        ``false_alarm_probability`` without a signal, and ``power`` with one.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.benchmark import Scenario, compare_detectors
    >>> estimators = {"cross-correlation": CrossCorrelationDetector()}
    >>> results = compare_detectors(estimators, Scenario(ratio=0.02), n_trials=20, random_state=0)
    >>> roc_curves(results)[["false_alarm_probability", "power"]].iloc[-1].tolist()
    [1.0, 1.0]
    """
    curves = []
    for cell in _cells(results)[0]:
        thresholds = np.unique(np.concatenate([cell.signal, cell.null, [inf]]))[::-1]
        false_alarm, power = (
            1 - np.searchsorted(np.sort(values), thresholds) / len(values)
            for values in (cell.null, cell.signal)
        )
        curve = {"threshold": thresholds, "false_alarm_probability": false_alarm, "power": power}
        curves.append(pd.DataFrame(cell.labels | curve))
    return pd.concat(curves, ignore_index=True)


def weakest_detectable_signal(
    results: pd.DataFrame,
    *,
    false_alarm_probability: float = 0.1,
    false_dismissal_probability: float = 0.1,
    reference: str | None = None,
) -> pd.DataFrame:
    """The lowest ``ratio`` that is detected at given error rates.

    For a `StrainScenario`, ``omega`` takes the place of ``ratio``, here and in the columns' names.

    It is interpolated between scenarios that differ in ``ratio`` alone, and never extrapolated.
    Space the ratios by a factor of 1.5 or less: a jump to a power of 1 biases the answer upwards.

    Parameters
    ----------
    results : DataFrame
        What `compare_detectors` returns, for ratios on both sides of the answer.
    false_alarm_probability, false_dismissal_probability : float, default=0.1
        The rates to meet.
    reference : str, optional
        An estimator's name. It adds ``gain``, that estimator's weakest ratio over each one's,
        and ``gain_error``, which allows for their shared data.

    Returns
    -------
    DataFrame
        One row for each estimator and family of scenarios, with ``n_failed``, ``ratio`` and
        ``ratio_error``. The error is half the central 68% of a bootstrap, and infinite if that
        leaves the simulated range. If the answer lies outside the range, ``ratio`` is NaN and
        ``note`` says on which side.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.benchmark import Scenario, compare_detectors
    >>> estimators = {"cross-correlation": CrossCorrelationDetector()}
    >>> scenarios = [Scenario(n_samples=1000, ratio=ratio) for ratio in (0.04, 0.09, 0.2)]
    >>> results = compare_detectors(estimators, scenarios, n_trials=50, random_state=0)
    >>> weakest_detectable_signal(results)["ratio"].round(1).tolist()
    [0.1, 0.1]
    """
    false_alarm = _probability(false_alarm_probability, "false_alarm_probability")
    target = 1 - _probability(false_dismissal_probability, "false_dismissal_probability")
    cells, n_numbers = _cells(results)
    names = list(results["estimator"].unique())
    if reference is not None and reference not in names:
        raise ValueError(f"reference must be one of {names}, not {reference!r}.")
    strength = "omega" if is_of_strain(results) else "ratio"
    rows = []
    for labels, ladders in _families(cells, strength):
        found = {
            name: _crossings(ladders[name], strength, false_alarm, target, n_numbers)
            for name in ladders
        }
        for name, ratios in found.items():
            row = labels | {"estimator": name, "n_failed": _n_failed(ladders[name])}
            row[strength], row[f"{strength}_error"] = _value_and_error(ratios)
            if reference is not None:
                row["gain"], row["gain_error"] = _gain(found.get(reference), ratios)
            row["note"] = {0: f"below every {strength}", inf: f"above every {strength}"}.get(
                ratios[0], ""
            )
            rows.append(row)
    if not rows:
        raise ValueError(f"Every scenario has {strength}=0. Simulate some with a signal.")
    return pd.DataFrame(rows)


def _families(
    cells: list[_Cell], strength: str
) -> Iterator[tuple[dict[str, Any], dict[str, list[_Cell]]]]:
    """For each set of scenarios that differ in ratio alone, each estimator's cells by ratio."""
    families: dict[tuple[Any, ...], dict[str, list[_Cell]]] = {}
    for cell in cells:
        shared = dict(cell.labels)
        _, name, ratio = (shared.pop(key) for key in ("scenario", "estimator", strength))
        if ratio > 0:
            families.setdefault(tuple(shared.items()), {}).setdefault(name, []).append(cell)
    for labels, ladders in families.items():
        for ladder in ladders.values():
            ladder.sort(key=lambda cell: cell.labels[strength])
        yield dict(labels), ladders


def _n_failed(ladder: list[_Cell]) -> int:
    """The null trials are shared along a ladder, so their failures count once."""
    return max(cell.n_null_failed for cell in ladder) + sum(cell.n_signal_failed for cell in ladder)


def _crossings(
    ladder: list[_Cell], strength: str, false_alarm: float, target: float, n_numbers: int
) -> Array:
    """The ratio from which the power stays at `target`, and its replicates; 0 or ∞ off the ends."""
    fewest = min(len(cell.signal) for cell in ladder)
    if min(target, 1 - target) * fewest < 1 - 1e-9:
        raise ValueError(
            f"{fewest} trials cannot show a false-dismissal probability of {1 - target:g}. "
            "Raise n_trials."
        )
    power = np.array([cell.power(false_alarm, n_numbers)[1] for cell in ladder])
    # On this scale, power is nearly a straight line in the ratio.
    excess = special.ndtri(np.clip(power, 0.5 / fewest, 1 - 0.5 / fewest)) - special.ndtri(target)
    ratios = [cell.labels[strength] for cell in ladder]
    return np.array([_last_zero(ratios, replicate) for replicate in excess.T])


def _last_zero(x: list[float], y: Array) -> float:
    negative = np.flatnonzero(y < 0)
    if not len(negative):
        return 0.0
    at = negative[-1]
    return inf if at == len(x) - 1 else float(np.interp(0, y[at : at + 2], x[at : at + 2]))


def _value_and_error(replicates: Array) -> tuple[float, float]:
    if not 0 < replicates[0] < inf:
        return nan, nan
    # A replicate that is undefined could lie on either side.
    low = np.quantile(np.where(np.isnan(replicates), 0, replicates)[1:], 0.1587, method="nearest")
    high = np.quantile(
        np.where(np.isnan(replicates), inf, replicates)[1:], 0.8413, method="nearest"
    )
    return float(replicates[0]), float(high - low) / 2 if low > 0 and isfinite(high) else inf


def _gain(reference: Array | None, ratios: Array) -> tuple[float, float]:
    if reference is None:
        return nan, nan
    with np.errstate(divide="ignore", invalid="ignore"):
        return _value_and_error(reference / ratios)
