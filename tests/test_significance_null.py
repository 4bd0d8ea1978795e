"""The slides and the simulated noise are what the two tests say that they are."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator

from skng import CrossCorrelationDetector
from skng.datasets import make_detector_data
from skng.exceptions import NotWhiteWarning
from skng.significance import monte_carlo_test, time_slide_test

NOISE = make_detector_data(1000, signal_variance=0, random_state=0)


class Mean(BaseEstimator):
    def fit(self, X, y=None):
        self.statistic_ = X[:, 1].mean()
        return self


class Rows(CrossCorrelationDetector):
    @property
    def statistic_(self):
        return self.n_samples_seen_


@pytest.mark.parametrize(("min_shift", "least"), [(None, 100), (30, 30), (400, 400)])
def test_slides_keep_their_least_shift_in_both_directions(min_shift, least):
    allowed = range(least, len(NOISE) - least + 1)
    result = time_slide_test(Mean(), NOISE, len(allowed), random_state=0, min_shift=min_shift)
    assert sorted(result.shifts) == list(allowed)


def test_simulated_noise_has_the_mean_and_the_variance_of_the_data():
    X = 3 * NOISE + (0, 50)
    null = monte_carlo_test(Mean(), X, 200, random_state=0).null_distribution
    law = stats.norm(X[:, 1].mean(), X[:, 1].std() / np.sqrt(len(X)))
    assert stats.kstest(null, law.cdf).pvalue > 1e-3


def test_simulated_noise_has_as_many_rows_as_the_data():
    assert monte_carlo_test(Rows(), NOISE, 2).null_distribution.tolist() == [len(NOISE)] * 2


@pytest.mark.parametrize("test", [time_slide_test, monte_carlo_test])
def test_data_that_are_not_white_are_reported_once(test):
    with pytest.warns(NotWhiteWarning) as caught:
        test(CrossCorrelationDetector(), np.repeat(NOISE, 3, axis=0), 3)
    assert len(caught) == 1
