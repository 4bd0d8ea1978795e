"""Known signals come back, within 3.5 standard errors, in clean and in glitchy noise."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
    Sketch,
    log_likelihood_ratio_scorer,
)
from skng.datasets import make_detector_data
from skng.exceptions import IdentifiabilityWarning, TruncationBiasWarning


def assert_recovers(fit, **truths):
    for name, truth in truths.items():
        assert abs(getattr(fit, f"{name}_") - truth) < 3.5 * fit.stderr_[name], name


@pytest.mark.filterwarnings("ignore:The bursts' skewness and kurtosis rest on")
@pytest.mark.parametrize("expansion", ["gaussian", "edgeworth"])
@pytest.mark.parametrize(
    ("xi", "variance", "precision"),
    [(0.01, 4, 0.05), (1e-4, 400, 0.13), (1e-4, 1e10, 0.13), (1, 4, 0.002)],
)
def test_popcorn_recovers_the_duty_cycle(xi, variance, precision, expansion):
    X = make_detector_data(1_000_000, signal_variance=variance, duty_cycle=xi, random_state=0)
    fit = PopcornMLEstimator(expansion=expansion).fit(X)
    assert_recovers(fit, duty_cycle=xi, burst_c2=variance, c2=xi * variance)
    assert fit.stderr_["duty_cycle"] < precision * xi
    assert fit.converged_


def test_the_series_mends_most_of_the_bias_from_logistic_bursts():
    X = make_detector_data(
        1_000_000, signal="logistic", signal_variance=16, duty_cycle=0.05, random_state=0
    )
    for expansion, expected in (("edgeworth", 0.049), ("gaussian", 0.045)):
        with pytest.warns(TruncationBiasWarning):
            assert_recovers(PopcornMLEstimator(expansion=expansion).fit(X), duty_cycle=expected)


def test_one_burst_in_a_million_samples_is_found():
    X = make_detector_data(1_000_000, signal_variance=0, random_state=0)
    X[123_456] += 9
    with pytest.warns(IdentifiabilityWarning):
        fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    assert fit.log_likelihood_ratio_ > 40
    assert np.flatnonzero(fit.predict_proba(X) > 0.9).tolist() == [123_456]


@pytest.mark.filterwarnings("ignore::skng.exceptions.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore::skng.exceptions.StandardErrorWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_fixed_duty_cycle_beats_the_free_one(seed):
    X = make_detector_data(10_000, signal_variance=6, duty_cycle=0.001, random_state=seed)
    sketch = Sketch().update(X)
    free, *fixed = (
        PopcornMLEstimator(expansion="gaussian", duty_cycle=xi).fit(sketch).statistic_
        for xi in (None, *np.geomspace(1e-4, 1, 9))
    )
    assert free > max(fixed) - 0.01


def test_the_surface_peaks_at_the_fit_and_follows_the_profile(X):
    fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    variances = fit.burst_c2_ * np.linspace(0.8, 1.2, 81)
    surface = fit.log_likelihood_ratio_surface([fit.duty_cycle_, 0.55], variances)
    assert np.unravel_index(surface.argmax(), surface.shape) == (0, 40)
    profile = PopcornMLEstimator(expansion="gaussian", duty_cycle=0.55).fit(X)
    assert surface.max() == pytest.approx(fit.statistic_, abs=1e-6)
    drop = fit.statistic_ - profile.statistic_
    assert drop <= fit.statistic_ - surface[1].max() < 1.05 * drop


@pytest.mark.parametrize("scale", [1, 5, 30, 1000])
def test_mixture_noise_copes_with_glitches_of_any_size(scale):
    X = make_detector_data(
        100_000,
        signal_variance=12,
        duty_cycle=0.01,
        noise="glitchy",
        glitch_scale=scale,
        random_state=0,
    )
    fit = PopcornMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    assert_recovers(fit, duty_cycle=0.01, burst_c2=12)
    for components in fit.noise_components_:
        assert components[:, 0].sum() == pytest.approx(1)
        assert components[0, 1] == pytest.approx(1, abs=0.03)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize("size", [8, 30, 1000])
def test_a_transient_is_signal_only_if_it_is_in_both_detectors(size):
    noise = make_detector_data(10_000, signal_variance=0, random_state=0)
    lone, shared = noise.copy(), noise.copy()
    transient = size * np.array([0.7, -1.0, 0.9, -0.5])
    lone[500:504, 0] += transient
    shared[500:504] += transient[:, None]
    mixture = PopcornMLEstimator(expansion="gaussian", noise="mixture")
    assert mixture.fit(lone).statistic_ < 3
    assert mixture.fit(shared).statistic_ > 15


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_student_noise_fools_only_the_methods_that_assume_gaussian_noise():
    X = make_detector_data(
        1_000_000, signal="logistic", signal_variance=0.05, noise="student-t", random_state=0
    )
    sketch, c4 = Sketch().update(X), 1.2 * 0.05**2
    for robust in (
        MomentCumulantEstimator(),
        MomentCumulantEstimator(method="cross"),
        EdgeworthMLEstimator(noise="mixture"),
    ):
        assert_recovers(robust.fit(sketch), c2=0.05, c3=0, c4=c4)
    for fooled in (MomentCumulantEstimator(method="combined"), EdgeworthMLEstimator()):
        assert fooled.fit(sketch).c4_ > c4 + 20 * fooled.stderr_["c4"]


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_cross_validation_picks_popcorn_on_popcorn_data():
    X = make_detector_data(50_000, signal_variance=12, duty_cycle=0.01, random_state=0)
    estimators = [
        CrossCorrelationDetector(),
        MomentCumulantEstimator(),
        EdgeworthMLEstimator(),
        PopcornMLEstimator(),
    ]
    for scoring in (None, log_likelihood_ratio_scorer):
        means = [cross_val_score(each, X, cv=3, scoring=scoring).mean() for each in estimators]
        assert np.argmax(means) == 3


def test_the_scorer_scatters_less_than_score():
    X = make_detector_data(100_000, signal_variance=0.03, random_state=0)
    plain, ratio = (
        cross_val_score(CrossCorrelationDetector(), X, cv=20, scoring=scoring).std()
        for scoring in (None, log_likelihood_ratio_scorer)
    )
    assert ratio < plain / 10
