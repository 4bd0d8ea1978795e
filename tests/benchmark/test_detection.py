from math import sqrt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_curve

from skng.benchmark import (
    Scenario,
    compare_detectors,
    detection_power,
    roc_curves,
    weakest_detectable_signal,
)
from skng.benchmark._scenario import describe
from skng.exceptions import FailedFitWarning

Z = stats.norm.isf(0.1)


def table(signal, null, *, ratio=1.0, estimator="a"):
    """A table of trials with these statistics."""
    labels = describe(f"ratio {ratio}", Scenario(ratio=ratio))
    trials = {
        "estimator": estimator,
        "has_signal": np.repeat([True, False], [len(signal), len(null)]),
        "trial": np.r_[: len(signal), : len(null)],
        "statistic": np.r_[signal, null].astype(float),
    }
    return pd.DataFrame(labels | trials | {"error": ""})


def ladder(signal, null, ratios, *, slope=1.0, estimator="a"):
    """A unit Gaussian statistic whose mean is `slope` times the ratio."""
    return pd.concat(table(signal + slope * r, null, ratio=r, estimator=estimator) for r in ratios)


def test_power_is_that_of_theory_for_a_users_statistic_and_for_the_bound(product):
    n, ratio = 1000, 0.05
    scenario = Scenario(n_samples=n, ratio=ratio)
    results = compare_detectors({"own": product()}, scenario, n_trials=400, random_state=0)
    own, bound = detection_power(results).itertuples()
    expected = stats.norm.cdf((ratio * sqrt(n) - Z) / sqrt(1 + 2 * ratio + 2 * ratio**2))
    assert abs(own.power - expected) < 4 * own.power_error < 0.2
    # With the noise known, the best statistic is the χ² of the detectors' mean.
    expected = stats.chi2.sf(stats.chi2.isf(0.1, n) / (1 + 2 * ratio), n)
    assert abs(bound.power - expected) < 4 * bound.power_error < 0.15


def test_null_trials_are_fitted_once_for_each_noise_and_differ_from_the_others(product):
    seen = []
    estimators = {"own": product(hook=lambda self, X: seen.append(X[0, 0]))}
    scenarios = [
        Scenario(n_samples=50, ratio=0),
        Scenario(n_samples=50, ratio=2, duty_cycle=0.5),
        Scenario(n_samples=50, ratio=2, noise_variance=9),
    ]
    results = compare_detectors(estimators, scenarios, n_trials=2, n_null_trials=5, random_state=0)
    assert len(seen) == 3 * 2 + 2 * 5
    quiet, loud, noisy = (rows for _, rows in results.groupby("scenario", sort=False))
    assert quiet.query("estimator == 'own'")["statistic"].nunique() == 7
    own, bound = "not has_signal and estimator == 'own'", "not has_signal and estimator != 'own'"
    assert_allclose(loud.query(own)["statistic"], quiet.query(own)["statistic"])
    assert_allclose(noisy.query(own)["statistic"], 9 * quiet.query(own)["statistic"])
    assert (quiet.query(bound)["statistic"] == 0).all()
    assert (loud.query(bound)["statistic"] < 0).all()


def test_the_threshold_gives_exactly_the_false_alarm_probability():
    # Under the null hypothesis a new trial is equally likely to fall in each of the 20 gaps.
    (row,) = detection_power(table(np.arange(20) - 0.5, np.arange(19))).itertuples()
    assert (row.threshold, row.power) == (17, 0.1)


def test_a_statistic_that_is_stuck_at_zero_detects_nothing():
    (row,) = detection_power(table(np.zeros(20), np.zeros(20))).itertuples()
    assert (row.power, row.power_error) == (0, 1 / 20)


def test_failed_fits_count_against_the_estimator(product):
    def lose(self, X):
        self.statistic_ = np.nan if self.c2_ > 1 else self.c2_

    estimators = {"loud": product(hook=lose), "always": product(fail_above=-9)}
    scenario = Scenario(n_samples=200, ratio=2)
    with pytest.warns(FailedFitWarning):
        results = compare_detectors(estimators, scenario, n_trials=20, bound=False, random_state=0)
    power = detection_power(results)
    assert power[["n_failed", "power"]].to_numpy().tolist() == [[20, 0], [40, 0]]
    assert power["threshold"][0] < power["threshold"][1] == np.inf


def test_roc_curves_are_those_of_scikit_learn_with_ties():
    rng = np.random.default_rng(0)
    results = table(np.round(rng.normal(1, 1, 50), 1).clip(0), rng.normal(size=70).clip(0))
    expected = roc_curve(results["has_signal"], results["statistic"], drop_intermediate=False)
    found = roc_curves(results)[["false_alarm_probability", "power", "threshold"]]
    assert_allclose(found.T, expected, atol=1e-12)


def test_errors_of_power_weakest_signal_and_gain_are_the_scatter_between_runs():
    rng, n_runs, ratios, rows = np.random.default_rng(0), 60, (1.6, 2.4, 3.6), []
    for _ in range(n_runs):
        # The second statistic is correlated with the first, as two estimators' are.
        signal, null = rng.normal(size=(2, 150)), rng.normal(size=(2, 100))
        results = pd.concat(
            [
                ladder(signal[0], null[0], ratios),
                ladder([0.8, 0.6] @ signal, [0.8, 0.6] @ null, ratios, slope=1.1, estimator="b"),
            ]
        )
        weakest = weakest_detectable_signal(results, reference="a").iloc[1]
        rows.append(dict(weakest) | dict(detection_power(results[:250]).iloc[0][-2:]))
    runs = pd.DataFrame(rows)
    for name, truth in {
        "power": stats.norm.cdf(1.6 - Z),
        "ratio": 2 * Z / 1.1,
        "gain": 1.1,
    }.items():
        assert abs(runs[name].mean() - truth) < 4 * runs[name].sem(), name
        assert abs(runs[name].std() / runs[f"{name}_error"].mean() - 1) < 4 / sqrt(2 * n_runs), name


@pytest.mark.parametrize(("ratios", "note"), [((0.5, 1), "above"), ((5, 6), "below")])
def test_the_weakest_signal_is_not_extrapolated(ratios, note):
    signal, null = np.random.default_rng(0).normal(size=(2, 100))
    (row,) = weakest_detectable_signal(ladder(signal, null, ratios), reference="a").itertuples()
    assert np.isnan([row.ratio, row.gain]).all()
    assert row.note == f"{note} every ratio"


def test_an_answer_at_the_end_of_the_range_has_an_infinite_error():
    quantiles = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    (row,) = weakest_detectable_signal(ladder(quantiles, quantiles, (1, 2.62))).itertuples()
    assert row.ratio == pytest.approx(2 * Z, abs=0.05)
    assert row.ratio_error == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: detection_power(t, false_alarm_probability=0.01), "at least 99 null trials"),
        (lambda t: detection_power(t, false_alarm_probability=10), "false_alarm_probability"),
        (lambda t: detection_power(t[t["has_signal"]]), "with a signal and without"),
        (lambda t: roc_curves(t.drop(columns="statistic")), "compare_detectors"),
        (lambda t: roc_curves(t[:0]), "no rows"),
        (lambda t: weakest_detectable_signal(t, reference="z"), r"one of \['a'\]"),
        (lambda t: weakest_detectable_signal(t, false_dismissal_probability=0.01), "n_trials"),
    ],
)
def test_what_the_trials_cannot_answer_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(table(np.arange(20), np.arange(20)))
