"""The estimators against the paper's formulas, quadrature, SciPy and a direct maximisation."""

from functools import partial

import numpy as np
import printed
import pytest
from scipy import stats

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
)
from skng.datasets import make_detector_data

pytestmark = pytest.mark.filterwarnings(
    "ignore::skng.exceptions.TruncationBiasWarning", "ignore::skng.exceptions.SignalMismatchWarning"
)


@pytest.mark.filterwarnings("ignore::skng.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    ("estimator", "duty_cycle"), [(EdgeworthMLEstimator, 1.0), (PopcornMLEstimator, 0.2)]
)
def test_scores_equal_the_printed_likelihood_and_the_integral(estimator, duty_cycle):
    X = make_detector_data(
        50_000,
        signal="skewed",
        signal_variance=3,
        duty_cycle=duty_cycle,
        noise_variance=(1, 2),
        random_state=0,
    )
    fit = estimator(assume_centered=True).fit(X)
    values, scores = printed.parameters(fit)[0], fit.score_samples(X)
    assert abs(fit.c3_) > 10 * fit.stderr_["c3"]
    np.testing.assert_allclose(scores, printed.log_density(X, *values), rtol=0, atol=1e-9)
    for row in [0, 1, 2, X[:, 0].argmax(), X[:, 1].argmin()]:
        assert scores[row] == pytest.approx(
            printed.integrated_log_density(X[row], *values), abs=1e-9
        )
    noise_alone = stats.norm.logpdf(X, scale=np.sqrt(np.mean(X**2, axis=0))).sum(axis=1)
    np.testing.assert_allclose(fit.decision_function(X), scores - noise_alone, rtol=0, atol=1e-9)
    assert fit.log_likelihood_ratio_ == pytest.approx(np.sum(scores - noise_alone), rel=1e-5)


def test_gram_charlier_drops_the_sixth_polynomial():
    X = make_detector_data(50_000, signal="skewed", signal_variance=0.3, random_state=0)
    fit = EdgeworthMLEstimator(expansion="gram-charlier", assume_centered=True).fit(X)
    v1, v2, c2, c3, c4 = printed.parameters(fit)[0]
    # The He6 term is the part of the printed density that is even in c3.
    plus, minus, without = (
        np.exp(printed.log_density(X[:99], v1, v2, c2, c, c4)) for c in (c3, -c3, 0)
    )
    np.testing.assert_allclose(
        np.exp(fit.score_samples(X[:99])), without + (plus - minus) / 2, rtol=1e-9
    )


@pytest.mark.parametrize("known", [None, (1.0, 2.0)])
@pytest.mark.parametrize("centered", [True, False])
def test_moment_estimates_equal_the_printed_formulas(X, known, centered):
    fit = MomentCumulantEstimator(noise_variance=known, assume_centered=centered).fit(X)
    expected = printed.moment_estimates(X if centered else X - X.mean(axis=0), known)
    np.testing.assert_allclose(
        [fit.c2_, fit.c3_, fit.c4_, *fit.noise_variance_], expected, rtol=1e-9
    )


def test_combined_gives_the_cumulants_of_the_best_combination(X):
    fit = MomentCumulantEstimator(method="combined").fit(X)
    u = X @ fit.noise_variance_[::-1] / fit.noise_variance_.sum()
    assert fit.c3_ == pytest.approx(stats.moment(u, 3), rel=1e-9)
    assert fit.c4_ == pytest.approx(stats.kurtosis(u) * u.var() ** 2, rel=1e-9)


def test_cross_leaves_each_detectors_own_cumulant_out_of_combined(X):
    combined, cross = (
        MomentCumulantEstimator(method=name).fit(X) for name in ("combined", "cross")
    )
    shares = (cross.noise_variance_[::-1] / cross.noise_variance_.sum()) ** 4
    own = stats.kurtosis(X) * X.var(axis=0) ** 2
    assert cross.c4_ == pytest.approx((combined.c4_ - shares @ own) / (1 - shares.sum()), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_cross_correlation_agrees_with_pearsons_test(seed):
    X = make_detector_data(200, signal_variance=0.05, random_state=seed) + 3
    fit, expected = CrossCorrelationDetector().fit(X), stats.pearsonr(*X.T, alternative="greater")
    assert fit.statistic_ == pytest.approx(expected.statistic, rel=1e-9)
    assert fit.pvalue_ == pytest.approx(expected.pvalue, rel=1e-9)
    assert fit.detected_ == (expected.pvalue < 0.05)
    assert fit.threshold_ == pytest.approx(stats.beta(99, 99, loc=-1, scale=2).isf(0.05))
    assert fit.log_likelihood_ratio_ == pytest.approx(fit.decision_function(X).sum(), abs=1e-9)


def test_anticorrelation_is_no_signal():
    X = make_detector_data(2000, signal_variance=0.05, random_state=0) * (1, -1)
    fit = CrossCorrelationDetector().fit(X)
    assert fit.statistic_ < 0
    assert (fit.c2_, fit.log_likelihood_ratio_, fit.detected_) == (0, 0, False)


def test_false_dismissal_probability_predicts_the_misses():
    n_rows, n_trials, xi, burst = 20_000, 400, 0.01, 2.0
    c2, c4 = xi * burst, 3 * xi * (1 - xi) * burst**2
    fits = [
        CrossCorrelationDetector().fit(
            make_detector_data(n_rows, signal_variance=burst, duty_cycle=xi, random_state=seed)
        )
        for seed in range(n_trials)
    ]
    predicted = np.mean([fit.false_dismissal_probability(c2, c4) for fit in fits])
    missed = sum(not fit.detected_ for fit in fits)
    assert abs(missed - n_trials * predicted) < 3.5 * np.sqrt(
        n_trials * predicted * (1 - predicted)
    )
    assert fits[0].false_dismissal_probability(0) == pytest.approx(0.95, abs=1e-4)
    assert fits[0].false_dismissal_probability(c2, c4) > fits[0].false_dismissal_probability(c2)


@pytest.mark.parametrize("ratio", [0.1, 1, 10, 100])
def test_edgeworth_fit_is_the_per_sample_maximum(ratio):
    X = make_detector_data(
        40_000, signal="logistic", signal_variance=ratio, noise_variance=(1, 1.5), random_state=1
    )
    found, errors = printed.parameters(EdgeworthMLEstimator(assume_centered=True).fit(X))
    best = printed.maximise(partial(printed.log_density, X), found + 0.3 * errors, errors)
    assert np.max(abs(found - best) / errors) < 0.02


@pytest.mark.parametrize("ratio", [0, 0.01])
@pytest.mark.parametrize("seed", range(2))
def test_the_fit_of_a_faint_signal_is_the_per_sample_maximum(seed, ratio):
    """The printed form fails near c2 = 0, so this one writes the density in the two streams."""
    X = make_detector_data(20_000, signal_variance=ratio, random_state=seed)

    def log_density(v1, v2, c2, c3, c4):
        tau = np.sqrt(c2 + v1 * v2 / (v1 + v2))
        z, g, k = X @ (v2, v1) / (v1 + v2) / tau, c3 / tau**3, c4 / tau**4
        series = np.polynomial.hermite_e.hermeval(z, [1, 0, 0, g / 6, k / 24, 0, g * g / 72])
        null = (X[:, 0] - X[:, 1]) ** 2 / (v1 + v2)
        return np.log(series / tau / np.sqrt(v1 + v2)) - (z * z + null) / 2

    found, errors = printed.parameters(EdgeworthMLEstimator(assume_centered=True).fit(X))
    lower = np.array([0, 0, 0, -np.inf, -np.inf])
    best = printed.maximise(log_density, found + 0.3 * errors, errors, lower)
    assert np.max(abs(found - best) / errors) < 0.02


@pytest.mark.parametrize(
    ("variance", "expansion"), [(4, "gaussian"), (16, "edgeworth"), (100, "edgeworth")]
)
def test_popcorn_fit_is_the_per_sample_maximum(variance, expansion):
    signal = "gaussian" if expansion == "gaussian" else "logistic"
    X = make_detector_data(
        40_000, signal=signal, signal_variance=variance, duty_cycle=0.05, random_state=2
    )
    found, errors = printed.parameters(
        PopcornMLEstimator(expansion=expansion, assume_centered=True).fit(X)
    )
    best = printed.maximise(partial(printed.log_density, X), found + 0.3 * errors, errors)
    assert np.all(abs(found - best) <= 0.02 * errors)


def test_burst_probability_is_bayes_rule(X):
    fit = PopcornMLEstimator(expansion="gaussian", assume_centered=True).fit(X)
    *burst, xi = printed.parameters(fit)[0]
    expected = xi * np.exp(printed.log_density(X, *burst) - printed.log_density(X, *burst, xi))
    np.testing.assert_allclose(fit.predict_proba(X), expected, rtol=1e-9)


def test_information_criteria_count_the_free_parameters(X):
    for estimator, count in [
        (CrossCorrelationDetector(), 5),
        (MomentCumulantEstimator(noise_variance=(1, 2), assume_centered=True), 3),
        (EdgeworthMLEstimator(assume_centered=True), 5),
        (EdgeworthMLEstimator(symmetric=True), 6),
        (PopcornMLEstimator(assume_centered=True), 6),
        (PopcornMLEstimator(expansion="gaussian", duty_cycle=0.6, assume_centered=True), 3),
    ]:
        deviance = -2 * len(X) * estimator.fit(X).score(X)
        assert estimator.aic(X) - deviance == pytest.approx(2 * count)
        assert estimator.bic(X) - deviance == pytest.approx(np.log(len(X)) * count)


def test_symmetric_moments_leave_c3_out_of_the_estimate_and_the_test():
    X = make_detector_data(20_000, signal_variance=0, random_state=0)
    free = MomentCumulantEstimator().fit(X)
    fit = MomentCumulantEstimator(symmetric=True).fit(X)
    assert (fit.c2_, fit.c3_, fit.stderr_["c3"], fit.c4_) == (free.c2_, 0, 0, free.c4_)
    z3 = free.c3_ / free.stderr_["c3"]
    assert free.statistic_ - fit.statistic_ == pytest.approx(z3**2, rel=0.1)
    assert fit.pvalue_ == pytest.approx(stats.chi2.sf(fit.statistic_, [1, 2]).mean())
