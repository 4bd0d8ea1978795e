"""How well estimators measure a signal."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skng._core.validation import Seed, check_count, check_number
from skng.benchmark._run import run
from skng.benchmark._scenario import AnyScenario, Scenario, Scenarios, describe, name_scenarios
from skng.benchmark._trial import Record, Trial, name_estimators

_VALUES = ("estimate", "stderr", "lower", "upper")


def compare_estimators(
    estimators: Mapping[str, Any],
    scenarios: Scenarios,
    *,
    n_trials: int = 100,
    parameters: Sequence[str] | None = None,
    confidence: float = 0.95,
    random_state: Seed = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit every estimator to the same simulated trials of every scenario.

    Parameters
    ----------
    estimators : dict
        Estimators or pipelines by name. Your own needs ``fit(X)``, and an attribute such as
        ``c4_`` for at least one of `parameters`. Its intervals come from ``conf_int(alpha)`` or
        else from the dict ``stderr_``, if it has them.
    scenarios : Scenario or StrainScenario, or a list or dict of them
        What to simulate. A dict gives them names.
    n_trials : int, default=100
        Data sets for each scenario.
    parameters : sequence of str, optional
        What to record: any keys of the scenarios' ``truth``. By default c2, c3 and c4, or for
        strain, omega.
    confidence : float, default=0.95
        The level of the intervals.
    random_state : int or NumPy generator, optional
        The seed. It also seeds estimators whose own ``random_state`` is None.
    n_jobs : int, optional
        Workers for joblib; -1 uses every core. Only the times depend on it.
    checkpoint : str or path, optional
        A file that logs each finished trial. The same call then resumes, and a larger
        `n_trials` extends the run. Other settings are refused. Trials that another version of
        skng made are kept, with a warning.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        One row for each scenario, trial, estimator and parameter: the scenario's settings,
        ``truth``, ``estimate``, ``stderr``, ``lower``, ``upper``, ``confidence``, ``fit_time``
        in seconds, the class names of the fit's ``warnings``, and its ``error`` if it failed.

    See Also
    --------
    summarize : Bias, scatter, RMSE, coverage and time, from this table.

    Examples
    --------
    >>> from skng import MomentCumulantEstimator
    >>> estimators = {name: MomentCumulantEstimator(method=name) for name in ("plain", "cross")}
    >>> results = compare_estimators(estimators, Scenario(), n_trials=5, random_state=0)
    >>> len(results), results["parameter"].unique().tolist()
    (30, ['c2', 'c3', 'c4'])
    """
    estimators, named = name_estimators(estimators), name_scenarios(scenarios)
    parameters = _check_parameters(parameters, next(iter(named.values())))
    confidence = check_number(confidence, "confidence", low=0, high=1, strict=True)
    trials = range(check_count(n_trials, "n_trials"))
    read = partial(_read_estimates, parameters, 1 - confidence)
    work = {name: partial(_fit_all, estimators, read, one) for name, one in named.items()}
    recorded = {"parameters": parameters, "confidence": confidence}
    results = run(
        {(name, True, trial): work[name] for trial in trials for name in named},
        {"estimators": estimators, "scenarios": named, **recorded},
        random_state=random_state,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        progress=progress,
    )
    rows = []
    for name, scenario in named.items():
        columns, truth = describe(name, scenario), scenario.truth
        rows += [
            columns | {"trial": trial, "estimator": estimator} | row
            for trial in trials
            for estimator in estimators
            for row in _rows(results[name, True, trial][estimator], parameters, truth, confidence)
        ]
    return pd.DataFrame(rows)


def _check_parameters(parameters: Sequence[str] | None, scenario: AnyScenario) -> list[str]:
    if parameters is None:
        return ["c2", "c3", "c4"] if isinstance(scenario, Scenario) else ["omega"]
    known = list(scenario.truth)
    listed = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    if not listed or not set(listed) <= set(known):
        raise ValueError(f"parameters must be some of {known}, not {parameters!r}.")
    return listed


def _fit_all(
    estimators: dict[str, Any], read: Any, scenario: AnyScenario, seed: np.random.SeedSequence
) -> dict[str, Record]:
    trial = Trial(scenario, seed)
    return {name: trial.fit(estimator, read) for name, estimator in estimators.items()}


def _read_estimates(parameters: list[str], alpha: float, fitted: Any) -> dict[str, list[float]]:
    present = [name for name in parameters if hasattr(fitted, f"{name}_")]
    if not present:
        raise AttributeError(
            f"{type(fitted).__name__} has none of the attributes "
            f"{[f'{name}_' for name in parameters]} after fit. Set one, or change `parameters`."
        )
    intervals = fitted.conf_int(alpha=alpha) if hasattr(fitted, "conf_int") else None
    values = {}
    for name in present:
        estimate = float(getattr(fitted, f"{name}_"))
        stderr = float(getattr(fitted, "stderr_", {}).get(name, nan))
        if intervals is not None and name in intervals.index:
            lower, upper = intervals.at[name, "lower"], intervals.at[name, "upper"]
        else:
            margin = float(special.ndtri(1 - alpha / 2)) * stderr
            lower, upper = estimate - margin, estimate + margin
        values[name] = [estimate, stderr, float(lower), float(upper)]
    return values


def _rows(
    record: Record, parameters: list[str], truth: dict[str, float], confidence: float
) -> Iterable[dict[str, Any]]:
    for name in parameters:
        values = (record["values"] or {}).get(name, [nan] * len(_VALUES))
        yield {
            "parameter": name,
            "truth": truth[name],
            **dict(zip(_VALUES, values, strict=True)),
            "confidence": confidence,
            **{key: record[key] for key in ("fit_time", "warnings", "error")},
        }
