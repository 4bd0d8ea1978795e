"""A benchmark's measures are those of the trials, also for a biased estimator and few trials."""

import numpy as np
import pytest
from scipy import stats

from skng import MomentCumulantEstimator
from skng.benchmark import Scenario, compare_estimators, summarize


@pytest.fixture(scope="module")
def results():
    estimators = {"moments": MomentCumulantEstimator()}
    options = {"n_trials": 4, "parameters": "c3", "confidence": 0.6, "random_state": 0}
    return compare_estimators(estimators, Scenario(n_samples=5000), **options)


def test_an_estimators_own_intervals_are_taken_at_the_confidence_asked_for(results):
    expected = stats.norm(results["estimate"], results["stderr"]).interval(0.6)
    np.testing.assert_allclose(results[["lower", "upper"]].T, expected)


def test_the_rmse_includes_the_bias_and_the_scatter_does_not(results):
    (row,) = summarize(results.assign(truth=1.0, estimate=[2.0, 3.0, 5.0, 6.0])).itertuples()
    assert row.bias == pytest.approx(3)
    assert row.scatter == pytest.approx(np.std([2, 3, 5, 6], ddof=1))
    assert row.rmse == pytest.approx(np.sqrt((1 + 4 + 16 + 25) / 4))
