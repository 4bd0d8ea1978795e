"""Each warning comes when it should. All others are errors in these tests."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
    Sketch,
)
from skng import exceptions as kinds
from skng._inference import _climb
from skng.datasets import make_detector_data
from skng.estimators import _series_checks
from skng.likelihood import expected_kurtosis


def raised(estimator, X):
    """The fit's warnings by class, having checked that all three ways of showing them agree."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(X)
    assert tuple(each.message for each in caught) == estimator.warnings_
    assert all(each.filename == __file__ for each in caught)
    assert all(each.category.__name__ in str(estimator.summary()) for each in caught)
    return {each.category: str(each.message) for each in caught}


def test_coloured_noise_is_reported(make):
    X = lfilter([1], [1, -0.5], make_detector_data(20_000, random_state=0), axis=0)
    assert "Whitener" in raised(make(), X)[kinds.NotWhiteWarning]


@pytest.mark.parametrize("n_samples", [300, 10_000, 3_000_000])
@pytest.mark.parametrize("variance", [0, 1])
def test_clean_data_raise_nothing(n_samples, variance):
    sketch = Sketch().update(
        make_detector_data(n_samples, signal_variance=variance, random_state=0)
    )
    for estimator in (
        CrossCorrelationDetector(),
        MomentCumulantEstimator(method="combined", noise_variance=(1, 1)),
        EdgeworthMLEstimator(),
    ):
        assert not raised(estimator, sketch)
        assert n_samples < 3000 or 0 <= estimator.pvalue_ <= 1


@pytest.mark.parametrize("estimator", [MomentCumulantEstimator(), EdgeworthMLEstimator()])
def test_a_pvalue_for_c4_from_few_rows_is_in_doubt(estimator):
    assert not raised(estimator, make_detector_data(1000, signal_variance=0, random_state=0))
    with pytest.warns(kinds.StandardErrorWarning, match="with 1000 it is too small"):
        assert estimator.pvalue_ > 0


@pytest.mark.parametrize(
    ("estimator", "steady"),
    [
        (EdgeworthMLEstimator(expansion="gaussian", noise="mixture"), 0),
        (PopcornMLEstimator(expansion="gaussian"), 0.05),
    ],
    ids=["bursts taken for glitches", "bursts on a steady signal"],
)
def test_a_model_that_misses_part_of_the_signal_says_so_and_keeps_its_limit(estimator, steady):
    X = make_detector_data(100_000, signal_variance=60, duty_cycle=0.001, random_state=0)
    X += np.random.default_rng(1).normal(scale=steady**0.5, size=(len(X), 1))
    assert kinds.SignalMismatchWarning in raised(estimator, X)
    assert estimator.c2_ < np.cov(X.T)[0, 1] < estimator.upper_limit()
    assert np.cov(X.T)[0, 1] < estimator.conf_int().upper["c2"]


def test_rare_bursts_that_the_series_cannot_reach_are_reported():
    X = make_detector_data(100_000, signal_variance=100, duty_cycle=1e-4, random_state=0)
    assert kinds.TruncationBiasWarning in raised(EdgeworthMLEstimator(), X)


def test_a_fixed_duty_cycle_of_a_few_bursts_is_reported():
    X = make_detector_data(10_000, signal_variance=100, duty_cycle=3e-4, random_state=0)
    found = raised(PopcornMLEstimator(expansion="gaussian", duty_cycle=3e-4), X)
    assert "only 3 bursts" in found[kinds.StandardErrorWarning]


def test_the_summary_names_the_parameters_that_were_fitted(X):
    fit = MomentCumulantEstimator(method="cross").fit(X).set_params(method="combined")
    assert "method='cross'" in str(fit.summary())


def test_a_loud_signal_does_not_pass_for_bad_noise():
    X = make_detector_data(
        200_000, signal_variance=1e6, duty_cycle=0.01, noise_variance=(1, 9), random_state=0
    )
    assert not raised(PopcornMLEstimator(expansion="gaussian"), X)


@pytest.mark.parametrize("noise", ["student-t", "glitchy"])
def test_noise_that_is_not_gaussian_is_reported_by_the_methods_that_need_it(noise):
    X = make_detector_data(100_000, noise=noise, random_state=0)
    for estimator, remedy in [
        (EdgeworthMLEstimator(), 'noise="mixture"'),
        (PopcornMLEstimator(expansion="gaussian"), 'noise="mixture"'),
        (MomentCumulantEstimator(method="combined"), 'method="cross"'),
    ]:
        assert remedy in raised(estimator, X)[kinds.NonGaussianNoiseWarning]
    assert not raised(EdgeworthMLEstimator(noise="mixture"), X)
    for estimator in (CrossCorrelationDetector(), MomentCumulantEstimator(method="cross")):
        assert not raised(estimator, X)
        assert "in doubt" in str(estimator.summary())
        with pytest.warns(kinds.NonGaussianNoiseWarning, match="time_slide_test"):
            assert estimator.pvalue_ < 0.05


def test_glitches_in_the_quieter_detector_are_seen():
    X = make_detector_data(100_000, signal_variance=0, noise_variance=(1, 100), random_state=0)
    X[::500, 0] *= 8
    assert kinds.NonGaussianNoiseWarning in raised(EdgeworthMLEstimator(), X)


def test_skewed_noise_is_beyond_a_mixture():
    X = make_detector_data(100_000, random_state=0)
    X[:, 0] += np.random.default_rng(1).exponential(size=len(X))
    assert (
        "skewed" in raised(EdgeworthMLEstimator(noise="mixture"), X)[kinds.NonGaussianNoiseWarning]
    )


def test_light_tailed_noise_is_beyond_a_mixture():
    X = make_detector_data(100_000, random_state=0)
    X += np.random.default_rng(1).uniform(-2, 2, X.shape)
    found = raised(EdgeworthMLEstimator(noise="mixture"), X)
    assert "light-tailed" in found[kinds.NonGaussianNoiseWarning]


def test_an_offset_in_data_that_are_said_to_have_none_is_reported(make, X):
    assert not raised(make(assume_centered=True), X).get(kinds.NoiseMismatchWarning)
    found = raised(make(assume_centered=True), X + np.array([0, 0.2]))
    assert "detector 2 has mean" in found[kinds.NoiseMismatchWarning]


@pytest.mark.parametrize("noise", ["gaussian", "mixture"])
@pytest.mark.parametrize(
    "spoil",
    [lambda X: X[:3], lambda X: X[:5], np.sign, lambda X: X * (np.arange(len(X)) % 3 > 0)[:, None]],
    ids=["three rows", "five rows", "two values", "zeros"],
)
def test_hopeless_data_give_finite_numbers_and_a_warning(spoil, noise):
    X, fit = spoil(make_detector_data(3000, random_state=0)), PopcornMLEstimator(noise=noise)
    assert raised(fit, X)
    assert np.isfinite([fit.c2_, fit.c4_, fit.statistic_]).all()
    assert not fit.conf_int().isna().any(axis=None)


def test_truncation_bias_is_reported_with_its_size():
    loud = make_detector_data(
        4_000_000, signal="laplace", signal_variance=2, noise_variance=10, random_state=0
    )
    fit = EdgeworthMLEstimator()
    message = raised(fit, loud)[kinds.TruncationBiasWarning]
    stated = float(message.split("biased by about ")[1].split(",")[0])
    assert stated == pytest.approx(fit.c4_ - 12, abs=3.5 * fit.stderr_["c4"] + 0.05)
    assert stated < -7 * fit.stderr_["c4"]
    weak = make_detector_data(1_000_000, signal="laplace", signal_variance=0.03, random_state=0)
    assert not raised(fit, weak)


def test_truncation_bias_is_reported_where_the_samples_hide_it(monkeypatch):
    X = make_detector_data(1_000_000, signal="laplace", signal_variance=0.15, random_state=0)
    monkeypatch.setattr(
        _series_checks, "sample_kurtosis", lambda _, fit, __: fit.signal["kurtosis"]
    )
    assert "biased by about -" in raised(EdgeworthMLEstimator(), X)[kinds.TruncationBiasWarning]


@pytest.mark.parametrize("fraction", [0.05, 0.2, 0.6])
def test_expected_kurtosis_is_the_fit_to_a_laplace_signal_in_noise(fraction):
    s, z = np.linspace(-12, 12, 4000), np.linspace(-12, 12, 481)
    signal = stats.laplace.pdf(s, scale=np.sqrt(fraction / 2))
    density = stats.norm.pdf(z[:, None] - s, scale=np.sqrt(1 - fraction)) @ signal

    def loss(k):
        return -density @ np.log1p(k / 24 * (z**4 - 6 * z**2 + 3))

    true = 3 * fraction**2
    best = minimize_scalar(loss, bounds=(0, 3), options={"xatol": 1e-10}).x
    assert expected_kurtosis(true, fraction) - true == pytest.approx(best - true, rel=0.03)


def test_weak_bursts_do_not_measure_the_duty_cycle():
    X = make_detector_data(100_000, signal_variance=0.1, duty_cycle=0.5, random_state=0)
    assert "±" in raised(PopcornMLEstimator(expansion="gaussian"), X)[kinds.IdentifiabilityWarning]
    assert not raised(PopcornMLEstimator(expansion="gaussian", duty_cycle=0.5), X)


def test_a_fit_that_is_cut_short_says_so(X, monkeypatch):
    monkeypatch.setattr(_climb, "MAX_ITERATIONS", 1)
    fit = EdgeworthMLEstimator()
    assert kinds.ConvergenceWarning in raised(
        fit, make_detector_data(signal="skewed", random_state=0)
    )
    assert not fit.converged_


def test_the_series_stops_at_its_edge():
    rng = np.random.default_rng(0)
    signal = rng.choice([-3, 0, 3], 5000, p=[0.06, 0.88, 0.06])
    X = signal[:, None] + 0.1 * rng.normal(size=(5000, 2))
    fit = EdgeworthMLEstimator(symmetric=True)
    assert "edge" in raised(fit, X)[kinds.BoundaryWarning]
    assert fit.c4_ == pytest.approx(4 * (fit.c2_ + 0.005) ** 2, rel=1e-3)
    assert fit.conf_int().note["c4"] == "fit on an edge"


def test_unequal_gains_push_a_noise_variance_to_its_edge(make):
    X = make_detector_data(10_000, signal_variance=10, random_state=0) * (1, 3)
    assert "response" in raised(make(), X)[kinds.BoundaryWarning]


def test_a_wrong_sign_is_pointed_out(make):
    X = make_detector_data(10_000, signal_variance=0.3, random_state=0) * (1, -1)
    assert "anticorrelated" in raised(make(), X)[kinds.BoundaryWarning]


def test_wrong_known_noise_is_reported(X):
    found = raised(MomentCumulantEstimator(noise_variance=(1, 2**0.5)), X)
    assert "detector 2" in found[kinds.NoiseMismatchWarning]


def test_an_error_that_rests_on_one_glitch_is_reported():
    X = make_detector_data(10_000, random_state=0)
    X[5, 0] = 1000
    assert kinds.StandardErrorWarning in raised(MomentCumulantEstimator(method="cross"), X)


def test_a_shape_from_a_hundred_bursts_is_reported():
    X = make_detector_data(100_000, signal_variance=400, duty_cycle=0.001, random_state=0)
    assert {kinds.StandardErrorWarning, kinds.BoundaryWarning} & set(
        raised(PopcornMLEstimator(), X)
    )
    assert not raised(PopcornMLEstimator(expansion="gaussian"), X)


def test_scores_are_floored_where_the_series_is_negative():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (20_000, 1)) + rng.normal(size=(20_000, 2))
    fit = MomentCumulantEstimator().fit(X)
    rows = np.array([[0, 0], [30, 30], [1e300, 1e300]])
    with pytest.warns(kinds.NegativeDensityWarning, match="of 3 rows"):
        scores = fit.score_samples(rows)
    assert np.isfinite(scores).all()
    assert scores[1] == pytest.approx(
        CrossCorrelationDetector().fit(X).score_samples(rows)[1] + np.log(1e-6)
    )


def test_edgeworth_bursts_gain_little_from_negative_density_in_pure_noise():
    for seed in range(8):
        fit = PopcornMLEstimator()
        assert set(raised(fit, make_detector_data(signal_variance=0, random_state=seed))) == {
            kinds.IdentifiabilityWarning
        }
        assert fit.log_likelihood_ratio_ < stats.chi2(4).isf(1e-4) / 2
