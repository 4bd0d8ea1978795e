"""Detection statistics, with a signal and without."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from math import isnan, nan
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from skng._core.validation import Seed, check_count
from skng.benchmark import _bound
from skng.benchmark._checkpoint import Key
from skng.benchmark._run import Results, Work, run
from skng.benchmark._scenario import (
    AnyScenario,
    Scenario,
    Scenarios,
    describe,
    name_scenarios,
    noise_alone,
)
from skng.benchmark._trial import Record, Trial, name_estimators
from skng.sketch import StandardisedSamples


def compare_detectors(
    estimators: Mapping[str, Any],
    scenarios: Scenarios,
    *,
    n_trials: int = 200,
    n_null_trials: int | None = None,
    bound: bool = True,
    random_state: Seed = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Record every estimator's detection statistic in trials with a signal, and without.

    Scenarios with the same noise and length share their null trials, which are fitted once.

    Parameters
    ----------
    estimators : dict
        Estimators or pipelines by name. Your own needs ``fit(X)`` and ``statistic_``, which is
        larger for data that are more like a signal.
    scenarios : Scenario or StrainScenario, or a list or dict of them
        What to simulate. A dict gives them names.
    n_trials : int, default=200
        Data sets with a signal, for each scenario.
    n_null_trials : int, optional
        Data sets of noise alone; by default `n_trials`.
    bound : bool, default=True
        Whether to add ``"Neyman-Pearson bound"``: the likelihood ratio at the true signal and
        noise, whose power no statistic can exceed. Strain has no such bound.
    random_state, n_jobs, checkpoint, progress
        As for `compare_estimators`.

    Returns
    -------
    DataFrame
        One row for each scenario, value of ``has_signal``, trial and estimator: the scenario's
        settings, ``statistic``, ``fit_time``, ``warnings`` and ``error``.

    See Also
    --------
    detection_power, roc_curves, weakest_detectable_signal : Reduce this table.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> estimators = {"cross-correlation": CrossCorrelationDetector()}
    >>> results = compare_detectors(estimators, Scenario(), n_trials=5, random_state=0)
    >>> len(results), results["estimator"].unique().tolist()
    (20, ['cross-correlation', 'Neyman-Pearson bound'])
    """
    estimators, named = name_estimators(estimators), name_scenarios(scenarios)
    if any(name.startswith(_bound.NAME) for name in estimators):
        raise ValueError(f"The name {_bound.NAME!r} is taken. Give the estimator another.")
    n_trials = check_count(n_trials, "n_trials")
    n_null = n_trials if n_null_trials is None else check_count(n_null_trials, "n_null_trials")
    bound = bound and all(isinstance(scenario, Scenario) for scenario in named.values())
    counts = {True: n_trials, False: n_null}
    owners = _null_owners(named)
    results = run(
        _tasks(estimators, named, owners, counts, bound),
        {"estimators": estimators, "scenarios": named, "bound": bool(bound)},
        random_state=random_state,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        progress=progress,
    )
    rows = []
    for name, scenario in named.items():
        columns = describe(name, scenario)
        sources = {key: key for key in estimators}
        sources |= {_bound.NAME: _bound_key(name)} if bound else {}
        for has_signal, owner in ((True, name), (False, owners[name])):
            keys = [(owner, has_signal, trial) for trial in range(counts[has_signal])]
            rows += [columns | row for row in _rows(results, keys, sources)]
    return pd.DataFrame(rows)


def _null_owners(named: dict[str, AnyScenario]) -> dict[str, str]:
    """For each scenario, the one under whose name its null trials are kept."""
    first: dict[AnyScenario, str] = {}
    return {name: first.setdefault(noise_alone(named[name]), name) for name in sorted(named)}


def _bound_key(name: str) -> str:
    return f"{_bound.NAME} for {name}"


def _tasks(
    estimators: dict[str, Any],
    named: dict[str, Any],
    owners: dict[str, str],
    counts: dict[bool, int],
    bound: bool,
) -> dict[Key, Work]:
    work = {}
    for name, scenario in named.items():
        work[name, True] = partial(
            _fit_all, estimators, {name: scenario} if bound else {}, scenario
        )
        if owners[name] == name:
            sharing = {key: named[key] for key in named if bound and owners[key] == name}
            work[name, False] = partial(_fit_all, estimators, sharing, noise_alone(scenario))
    return {
        (name, has_signal, trial): task
        for trial in range(max(counts.values()))
        for (name, has_signal), task in work.items()
        if trial < counts[has_signal]
    }


def _fit_all(
    estimators: dict[str, Any],
    hypotheses: dict[str, Scenario],
    scenario: AnyScenario,
    seed: np.random.SeedSequence,
) -> dict[str, Record]:
    trial = Trial(scenario, seed)
    records = {name: trial.fit(model, _read_statistic) for name, model in estimators.items()}
    if hypotheses:
        samples = StandardisedSamples(trial.sketch, centered=False)
        for name, hypothesis in hypotheses.items():
            start = perf_counter()
            value = _bound.bound_statistic(hypothesis, samples)
            timed = {"values": value, "fit_time": perf_counter() - start}
            records[_bound_key(name)] = timed | {"error": "", "warnings": ""}
    return records


def _read_statistic(fitted: Any) -> float:
    statistic = float(fitted.statistic_)
    if isnan(statistic):
        raise ValueError("statistic_ is NaN.")
    return statistic


def _rows(results: Results, keys: list[Key], sources: dict[str, str]) -> Iterable[dict[str, Any]]:
    for key in keys:
        for estimator, source in sources.items():
            record = results[key][source]
            yield {
                "has_signal": key[1],
                "trial": key[2],
                "estimator": estimator,
                "statistic": nan if record["error"] else record["values"],
                **{name: record[name] for name in ("fit_time", "warnings", "error")},
            }
