import io
import time
from math import sqrt

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skng
from skng.benchmark import Scenario, compare_estimators, summarize
from skng.exceptions import FailedFitWarning

SMALL = Scenario(n_samples=200, ratio=0.5)


def compare(estimators, scenarios=SMALL, **options):
    defaults = {"n_trials": 12, "parameters": "c2", "random_state": 0}
    return compare_estimators(estimators, scenarios, **defaults | options)


def by_estimator(results, column="estimate"):
    return results.pivot(index="trial", columns="estimator", values=column)


def untimed(results):
    return results.drop(columns="fit_time")


def test_a_users_estimator_has_the_bias_scatter_and_coverage_of_theory(product):
    results = compare({"own": product()}, n_trials=600, confidence=0.8)
    (row,) = summarize(results).itertuples()
    scatter = sqrt((1 + 2 * 0.5 + 2 * 0.25) / 200)
    assert (row.n_trials, row.n_estimates, row.n_failed, row.truth) == (600, 600, 0, 0.5)
    assert abs(row.bias) < 4 * row.bias_error
    assert abs(row.scatter - scatter) < 4 * row.scatter_error
    assert abs(row.rmse - scatter) < 4 * row.rmse_error
    assert abs(row.coverage - 0.8) < 4 * row.coverage_error


def test_monte_carlo_errors_are_the_scatter_between_repeated_runs(product):
    rng, n_runs, n = np.random.default_rng(0), 120, 200
    table = compare({"own": product()}, n_trials=1).loc[[0] * (n_runs * n)].reset_index(drop=True)
    table["estimator"], table["trial"] = np.divmod(np.arange(n_runs * n), n)
    # Heavy tails, for which the Gaussian formula for a scatter's error is far too small.
    table["estimate"] = 1e-84 * (0.3 + rng.laplace(size=len(table)))
    table["lower"], table["upper"] = table["estimate"] - 2e-84, table["estimate"] + 2e-84
    table["truth"], table["fit_time"] = 0.0, rng.exponential(size=len(table))
    summary = summarize(table)
    for name in ("bias", "scatter", "rmse", "coverage", "fit_time"):
        ratio = summary[name].std() / summary[f"{name}_error"].mean()
        assert abs(ratio - 1) < 4 / sqrt(2 * n_runs), name


def test_pipelines_searches_and_estimators_that_work_in_place_see_the_same_data(product):
    estimators = {
        "in place": make_pipeline(StandardScaler(copy=False), product()),
        "doubled": make_pipeline(FunctionTransformer(lambda X: 2 * X), product()),
        "search": GridSearchCV(product(), {"warn_above": [10, 20]}, cv=2),
        "own": product(),
        "skng": skng.MomentCumulantEstimator(assume_centered=True),
    }
    found = by_estimator(compare(estimators, n_trials=4))
    assert found["own"].nunique() == 4
    for same in (found["doubled"] / 4, found["search"], found["skng"]):
        np.testing.assert_allclose(same, found["own"], rtol=1e-9)


def test_a_trial_is_sketched_once_for_all_of_skngs_estimators(monkeypatch):
    sizes, update = [], skng.Sketch.update

    def counting(self, X, **options):
        sizes.append(len(X))
        return update(self, X, **options)

    monkeypatch.setattr(skng.Sketch, "update", counting)
    estimators = {"a": skng.CrossCorrelationDetector(), "b": skng.EdgeworthMLEstimator()}
    results = compare(estimators, Scenario(n_samples=5000), n_trials=2)
    assert sizes == [5000, 5000]
    assert results["estimate"].between(results["lower"], results["upper"]).all()


def test_a_scenario_does_not_depend_on_the_others(product):
    both = compare({"a": product()}, {"other": Scenario(n_samples=50), "small": SMALL})
    alone = compare({"a": product()}, {"small": SMALL})
    assert_frame_equal(untimed(both[12:]).reset_index(drop=True), untimed(alone))


@pytest.fixture
def random_and_warning(product):
    def jitter(self, X):
        time.sleep(0.002)  # lets other threads run in the middle of a fit
        self.c2_ += np.random.default_rng(self.random_state).normal()

    return {"a": product(warn_above=0.5), "b": make_pipeline(product(hook=jitter))}


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_results_do_not_depend_on_n_jobs(random_and_warning, backend):
    with parallel_config(backend=backend):
        parallel = compare(random_and_warning, n_jobs=2)
    assert_frame_equal(untimed(parallel), untimed(compare(random_and_warning)), check_exact=True)


def test_results_are_the_same_on_dask(random_and_warning):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 2}
    options |= {"protocol": "tcp", "host": "127.0.0.1"}
    with (
        distributed.Client(dashboard_address=None, **options) as client,
        parallel_config(backend="dask"),
        distributed.get_task_stream(client) as stream,
    ):
        on_dask = compare(random_and_warning, n_jobs=-1)
    assert stream.data
    assert_frame_equal(untimed(on_dask), untimed(compare(random_and_warning)), check_exact=True)


def test_failures_and_warnings_are_recorded_for_the_fits_that_had_them(product):
    estimators = {"sound": product(), "frail": product(warn_above=0.45, fail_above=0.55)}
    with pytest.warns(FailedFitWarning, match="of 40 fits of 'frail'.*too loud") as caught:
        results = compare(estimators, n_trials=40)
    assert caught[0].filename == __file__
    c2 = by_estimator(results)["sound"]
    assert 0 < (c2 > 0.55).sum() < (c2 > 0.45).sum() < 40
    errors, raised = (by_estimator(results, column)["frail"] for column in ("error", "warnings"))
    assert list(errors) == list(np.where(c2 > 0.55, "FloatingPointError: too loud", ""))
    assert list(raised) == list(np.where(c2 > 0.45, "RuntimeWarning", ""))
    for table in (results, pd.read_csv(io.StringIO(results.to_csv()))):
        frail = summarize(table).iloc[1]
        assert (frail["n_failed"], frail["n_warned"]) == ((c2 > 0.55).sum(), (c2 > 0.45).sum())
        assert frail["n_estimates"] + frail["n_failed"] == frail["n_trials"] == 40
        assert frail["mean"] == pytest.approx(c2[c2 <= 0.55].mean())


def test_an_estimator_with_none_of_the_parameters_fails_by_name():
    with pytest.warns(FailedFitWarning, match="c2_"):
        summary = summarize(compare({"scaler": StandardScaler()}, n_trials=2))
    assert summary["n_failed"].tolist() == [2]
    assert summary[["bias", "scatter", "rmse", "coverage"]].isna().all(axis=None)


def test_a_parameter_that_an_estimator_lacks_is_blank_but_no_failure(product):
    summary = summarize(compare({"own": product()}, parameters=["c2", "c4"]))
    assert summary[["n_estimates", "n_failed"]].to_numpy().tolist() == [[12, 0], [0, 0]]


@pytest.mark.parametrize("progress", [True, False, None])
def test_the_progress_bar_shows_off_a_terminal_only_if_asked(product, capsys, progress):
    compare({"own": product()}, progress=progress)
    assert ("12/12" in capsys.readouterr().err) == bool(progress)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": [StandardScaler()]}, "dict of estimators"),
        ({"estimators": {"a": StandardScaler}}, "instance"),
        ({"estimators": {1: StandardScaler()}}, "must be text"),
        ({"scenarios": {"ratio": 0.1}}, "Scenario"),
        ({"scenarios": [SMALL, SMALL]}, "twice"),
        ({"parameters": ["c5"]}, "some of"),
        ({"confidence": 95}, "confidence"),
        ({"n_trials": 0}, "n_trials"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"estimators": {"a": StandardScaler()}} | options)


def test_a_summary_refuses_repeated_trials_and_other_tables(product):
    results = compare({"own": product()})
    with pytest.raises(ValueError, match="trial twice"):
        summarize(pd.concat([results, results]))
    with pytest.raises(ValueError, match="what compare_estimators returns"):
        summarize(summarize(results))
