import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skng import CrossCorrelationDetector, PopcornMLEstimator, Sketch, significance
from skng.datasets import make_detector_data
from skng.exceptions import NonGaussianNoiseWarning
from skng.significance import SignificanceResult, monte_carlo_test, time_slide_test

both = pytest.mark.parametrize("test", [time_slide_test, monte_carlo_test])
NOISE = make_detector_data(5000, signal_variance=0, noise_variance=(1, 9), random_state=0)


class Coincidence(BaseEstimator):
    """A user's own statistic, which glitches dominate."""

    def fit(self, X, y=None):
        self.statistic_ = np.mean((X[:, 0] * X[:, 1]) ** 2) / X.var(axis=0).prod()
        return self


class Smoother(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.memory_ = 2000
        return self

    def transform(self, X):
        return X[100:] * 2


def test_slides_are_circular_shifts_of_the_second_detector(monkeypatch):
    monkeypatch.setattr(significance, "_ROWS_AT_ONCE", 1500)
    result = time_slide_test(CrossCorrelationDetector(), NOISE, n_slides=9, random_state=0)
    expected = [
        np.corrcoef(NOISE[:, 0], np.roll(NOISE[:, 1], shift))[0, 1] for shift in result.shifts
    ]
    np.testing.assert_allclose(result.null_distribution, expected, rtol=1e-9)
    assert result.statistic == pytest.approx(np.corrcoef(NOISE.T)[0, 1])


class EachPair(BaseEstimator):
    """A user's own statistic of a triangle, which any pair that stays in step raises."""

    def fit(self, X, y=None):
        self.statistic_ = np.abs(np.corrcoef(X.T)[[0, 0, 1], [1, 2, 2]]).max() * np.sqrt(len(X))
        return self


def test_a_slide_puts_every_pair_of_a_triangle_out_of_step():
    X = make_detector_data(600, signal_variance=3, detectors=("E1", "E2", "E3"), random_state=0)
    result = time_slide_test(EachPair(), X, n_slides=211, random_state=0)
    second, third = result.shifts.T
    for lags in (second, third, third - second):
        assert len(set(lags)) == 211
        assert 60 <= lags.min() < lags.max() <= 540
    slid = np.column_stack([X[:, 0], np.roll(X[:, 1], second[0]), np.roll(X[:, 2], third[0])])
    assert result.null_distribution[0] == pytest.approx(EachPair().fit(slid).statistic_)
    assert result.null_distribution.max() < 4.5 < result.statistic
    with pytest.raises(ValueError, match="211 different shifts"):
        time_slide_test(EachPair(), X, n_slides=212)
    assert monte_carlo_test(EachPair(), X, 19, random_state=0).pvalue == 0.05


@both
def test_a_triangles_columns_are_found_by_name(test):
    names = ("E1", "E2", "E3")
    X = make_detector_data(5000, signal_variance=0.2, detectors=names, random_state=0)
    table = pd.DataFrame(X, columns=names).assign(E0=X.sum(axis=1))[["E0", "E3", "E1", "E2"]]
    estimator = CrossCorrelationDetector(detectors=names)
    result = test(estimator, table, 19, random_state=0)
    assert result.statistic == estimator.fit(X).statistic_
    assert result.pvalue == 0.05
    np.testing.assert_array_equal(
        result.null_distribution, test(estimator, X, 19, random_state=0).null_distribution
    )


def test_a_pipeline_is_slid_after_its_filters_and_beyond_their_memory():
    pipeline = make_pipeline(Smoother(), make_pipeline(StandardScaler(), Coincidence()))
    result = time_slide_test(pipeline, NOISE, n_slides=899, random_state=0, min_shift=1)
    assert sorted(result.shifts) == list(range(2001, 2900))
    assert not hasattr(pipeline[0], "memory_")
    with pytest.raises(ValueError, match="899 different shifts"):
        time_slide_test(pipeline, NOISE, n_slides=900)


@both
def test_the_pvalue_is_never_zero_and_columns_may_be_named(test):
    table = pd.DataFrame(make_detector_data(5000, random_state=0), columns=["H1", "L1"]).assign(t=0)
    assert test(CrossCorrelationDetector(channels=("L1", "H1")), table, 19, 0).pvalue == 1 / 20


def test_ties_count_against_a_detection():
    assert SignificanceResult(0.0, np.zeros(9)).pvalue == 1


@both
def test_results_follow_the_seed_and_not_the_workers(test):
    serial, parallel, other = (
        test(CrossCorrelationDetector(), NOISE, 6, seed, n_jobs).null_distribution
        for seed, n_jobs in [(0, None), (0, 2), (1, None)]
    )
    np.testing.assert_array_equal(serial, parallel)
    assert not np.isin(other, serial).any()


@pytest.mark.parametrize(
    ("test", "noise"), [(time_slide_test, "glitchy"), (monte_carlo_test, "gaussian")]
)
def test_pvalues_are_uniform_in_noise(test, noise):
    def rank(seed):
        rng = np.random.default_rng(seed)
        X = make_detector_data(1000, signal_variance=0, noise=noise, random_state=rng)
        return round(10 * test(Coincidence(), X, 9, rng).pvalue) - 1

    assert (
        stats.chisquare(np.bincount([rank(seed) for seed in range(300)], minlength=10)).pvalue
        > 1e-3
    )


def test_simulation_from_a_sketch_gives_the_known_null_law():
    result = monte_carlo_test(CrossCorrelationDetector(), Sketch().update(NOISE * 1e-21), 200, 0)
    assert stats.kstest(result.null_distribution * np.sqrt(len(NOISE)), "norm").pvalue > 1e-3


@pytest.mark.filterwarnings("ignore::skng.exceptions.SignalMismatchWarning")
def test_a_glitch_fools_simulated_gaussian_noise_but_not_slides():
    X = NOISE.copy()
    X[100:104, 0] = [20, -25, 22, -18]
    estimator = PopcornMLEstimator(expansion="gaussian")
    with pytest.warns(NonGaussianNoiseWarning):
        assert monte_carlo_test(estimator, X, 9, 0).null_distribution.max() < 10
    with pytest.warns(NonGaussianNoiseWarning):
        monte_carlo_test(CrossCorrelationDetector(), X, 1)
    assert time_slide_test(estimator, X, 9, 0).null_distribution.min() > 100


def test_mixture_noise_is_simulated_with_its_glitches():
    X = make_detector_data(
        50_000, signal_variance=4, duty_cycle=0.5, noise="glitchy", glitch_scale=30, random_state=0
    )
    fit = PopcornMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    drawn = significance._NoiseAlone.fitted_by(fit, X).draw(50_000, np.random.default_rng(0))
    real, simulated = np.sum(abs(X) > 12), np.sum(abs(drawn) > 12)
    assert abs(real - simulated) < 3.5 * np.sqrt(real)
    assert abs(stats.spearmanr(drawn).statistic) < 3.5 / np.sqrt(50_000)


def test_the_progress_bar_shows_when_asked(capsys):
    time_slide_test(Coincidence(), NOISE, 3, progress=True)
    assert "slides" in capsys.readouterr().err
    time_slide_test(Coincidence(), NOISE, 3)
    assert not capsys.readouterr().err


def test_what_cannot_be_tested_is_explained():
    with pytest.raises(TypeError, match="order of its rows"):
        time_slide_test(CrossCorrelationDetector(), Sketch().update(NOISE))
    with pytest.raises(TypeError, match="no statistic_"):
        time_slide_test(StandardScaler(), NOISE)
    with pytest.raises(ValueError, match="n_trials"):
        monte_carlo_test(CrossCorrelationDetector(), NOISE, n_trials=0)
