"""Standard errors, intervals and p-values: small versions of studies/calibration.py."""

import numpy as np
import pytest
from scipy import stats

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
    Sketch,
)
from skng._inference import NonNegative
from skng.datasets import make_detector_data
from skng.exceptions import IdentifiabilityWarning

MOMENTS = [MomentCumulantEstimator(method=name) for name in ("plain", "cross", "combined")]
quiet = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def sketches(n_trials, n_samples, **options):
    for seed in range(n_trials):
        yield Sketch().update(make_detector_data(n_samples, random_state=seed, **options))


@pytest.mark.parametrize("x", [-2, -1, 0, 1.6, 2, 3])
def test_intervals_at_a_limit_are_those_of_feldman_and_cousins(x):
    """Against their ordering rule, applied by brute force."""
    interval = NonNegative(max(x, 0), 1.0, min(x, 0)).interval(alpha=0.05)
    grid, accepted = np.linspace(-12, 12, 48_001), []
    for mu in np.arange(0, 5.5, 0.02):
        ratio = (grid - mu) ** 2 - np.minimum(grid, 0) ** 2
        likelier = ratio < (x - mu) ** 2 - min(x, 0) ** 2
        if stats.norm.pdf(grid[likelier] - mu).sum() * 0.0005 < 0.95:
            accepted.append(mu)
    assert interval[:2] == pytest.approx((accepted[0], accepted[-1]), abs=0.021)
    assert interval.note == ("" if interval.lower else "reaches 0")


@pytest.mark.parametrize("x", [-30, -1, 0, 2, 50])
def test_the_upper_limit_is_a_quantile_of_the_flat_priors_posterior(x):
    expected = stats.truncnorm(-x, np.inf, loc=2 * x, scale=2).ppf(0.9)
    assert NonNegative(2.0 * x, 2.0).upper_limit(0.9) == pytest.approx(expected, rel=1e-6)


@quiet
@pytest.mark.parametrize("variances", [(1, 1), (1, 9)])
def test_pvalues_are_uniform_in_noise(variances):
    estimators = [CrossCorrelationDetector(), *MOMENTS, EdgeworthMLEstimator()]
    pvalues = np.array(
        [
            [estimator.fit(sketch).pvalue_ for estimator in estimators]
            for sketch in sketches(150, 5000, signal_variance=0, noise_variance=variances)
        ]
    )
    for column in pvalues.T:
        assert stats.kstest(column, "uniform").pvalue > 5e-4


@quiet
@pytest.mark.parametrize(
    ("estimators", "options"),
    [
        ([*MOMENTS, EdgeworthMLEstimator()], {"signal": "laplace", "signal_variance": 0.2}),
        (MOMENTS[:2], {"signal": "skewed", "noise": "student-t", "degrees_of_freedom": 20}),
        # The model is wrong for these, and its curvature alone would understate the errors.
        ([EdgeworthMLEstimator(expansion="gaussian")], {"signal_variance": 30, "duty_cycle": 0.1}),
        (
            [PopcornMLEstimator(expansion="gaussian")],
            {"signal": "laplace", "signal_variance": 30, "duty_cycle": 0.1},
        ),
    ],
    ids=["weak", "student", "gaussian-fit-to-bursts", "laplace-bursts"],
)
def test_standard_errors_match_the_scatter(estimators, options):
    n_trials, names = 100, ("c2", "c3", "c4")
    fits = np.array(
        [
            [
                [(getattr(fit, f"{name}_"), fit.stderr_[name]) for name in names]
                for fit in (each.fit(sketch) for each in estimators)
            ]
            for sketch in sketches(n_trials, 20_000, **options)
        ]
    )
    scatter, error = fits[..., 0].std(axis=0), np.sqrt(np.mean(fits[..., 1] ** 2, axis=0))
    assert np.all(abs(scatter - error) <= 3.5 * error / np.sqrt(2 * n_trials))


@pytest.mark.parametrize(
    ("variances", "expected"), [((20, 20), (3.45, 2.74, 2.63)), ((20, 180), (25.3, 10.2, 6.3))]
)
def test_cross_and_combined_scatter_less_than_plain(variances, expected):
    """One long sample's errors, scaled to T = 1e5, against scatters from 1000 trials (±2.2%)."""
    X = make_detector_data(
        2_000_000, signal="laplace", signal_variance=2, noise_variance=variances, random_state=0
    )
    errors = [each.fit(X).stderr_["c4"] * np.sqrt(20) for each in MOMENTS]
    np.testing.assert_allclose(errors, expected, rtol=3.5 * 0.022)


def test_with_nothing_found_the_intervals_say_so():
    X = make_detector_data(10_000, signal_variance=0, random_state=0)
    fit = EdgeworthMLEstimator().fit(X)
    intervals = fit.conf_int()
    assert tuple(intervals.loc["c2", ["lower", "note"]]) == (0, "reaches 0")
    assert tuple(intervals.loc["excess_kurtosis"]) == (-2, np.inf, "unbounded")
    assert fit.stderr_["excess_kurtosis"] == np.inf
    assert fit.c2_ < fit.upper_limit(0.5) < fit.upper_limit(0.99) < 0.05


def test_where_noise_alone_fits_best_there_are_no_bursts():
    X = make_detector_data(10_000, signal_variance=0.03, random_state=0) * (1, -1)
    with pytest.warns(IdentifiabilityWarning):
        fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    assert (fit.log_likelihood_ratio_, fit.duty_cycle_, fit.c2_) == (0, 0, 0)
    assert not fit.predict_proba(X).any()
    assert not fit.decision_function(X).any()
    assert tuple(fit.conf_int().loc["duty_cycle"]) == (0, 1, "not measured")
    assert fit.upper_limit() == pytest.approx(
        CrossCorrelationDetector().fit(X).upper_limit(), rel=0.05
    )


def test_a_steady_signals_duty_cycle_reaches_one():
    fit = PopcornMLEstimator(expansion="gaussian").fit(
        make_detector_data(100_000, signal_variance=4, random_state=0)
    )
    lower, upper, note = fit.conf_int(alpha=0.001).loc["duty_cycle"]
    assert (upper, note) == (1, "reaches 1")
    assert lower > 0.97


def test_the_excess_kurtosis_of_a_clear_signal_is_bounded():
    fit = MOMENTS[1].fit(make_detector_data(400_000, signal="laplace", random_state=0))
    lower, upper, note = fit.conf_int(alpha=0.001).loc["excess_kurtosis"]
    assert lower < 3 < upper
    assert note == ""
    assert fit.excess_kurtosis_ == pytest.approx(fit.c4_ / fit.c2_**2)
    assert upper - lower == pytest.approx(2 * 3.29 * fit.stderr_["excess_kurtosis"], rel=0.01)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize(
    ("estimator", "unmeasured"),
    [(CrossCorrelationDetector, ["c3", "c4", "excess_kurtosis"]), (PoissonMLEstimator, ["c3"])],
)
def test_a_cumulant_that_was_not_measured_is_not_reported_as_0(estimator, unmeasured):
    X = make_detector_data(
        20_000, signal="skewed", signal_variance=9, duty_cycle=0.1, random_state=0
    )
    fit = estimator().fit(X)
    for name in unmeasured:
        assert np.isnan(getattr(fit, f"{name}_"))
        assert fit.stderr_[name] == np.inf
        assert list(fit.conf_int().loc[name]) == [-np.inf, np.inf, "not measured"]
    assert 0 not in fit.stderr_.values()
