"""Errors, intervals, limits and p-values, in cases that have an answer of their own."""

import numpy as np
import pytest
from scipy import stats

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
)
from skng.datasets import make_detector_data
from skng.distributions import PoissonSources

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

N_ROWS, N_BURSTS, BURST_VARIANCE = 20_000, 60, 1e6


@pytest.fixture(scope="module")
def counted():
    """A fit to bursts so loud that each is seen. Their heights are a Gaussian's quantiles."""
    X = make_detector_data(N_ROWS, signal_variance=0, random_state=0)
    heights = stats.norm.ppf((np.arange(N_BURSTS) + 0.5) / N_BURSTS)
    X[:N_BURSTS] += heights[:, None] / heights.std() * np.sqrt(BURST_VARIANCE)
    return PopcornMLEstimator(expansion="gaussian").fit(X)


def test_the_duty_cycle_of_counted_bursts_has_the_binomial_interval(counted):
    exact = stats.beta(N_BURSTS + 0.5, N_ROWS - N_BURSTS + 0.5).interval(0.95)
    interval = counted.conf_int().loc["duty_cycle", ["lower", "upper"]]
    assert tuple(interval) == pytest.approx(exact, abs=0.2 * counted.stderr_["duty_cycle"])


def test_the_variance_of_counted_bursts_has_the_chi_squared_interval(counted):
    exact = N_BURSTS * BURST_VARIANCE / stats.chi2(N_BURSTS).ppf([0.975, 0.025])
    lower, upper = counted.conf_int().loc["burst_c2", ["lower", "upper"]]
    # An interval that is symmetric in the logarithm leaves out a shift of (z² + 2)/3n.
    shift = (1.96**2 + 2) / (3 * N_BURSTS)
    assert np.log([lower, upper]) + shift == pytest.approx(np.log(exact), abs=0.01)


def test_the_excess_kurtosis_of_gaussian_bursts_is_as_certain_as_their_duty_cycle(counted):
    """It is 3/ξ − 3, so the large errors of c2 and c4 must nearly cancel in it."""
    intervals = counted.conf_int()[["lower", "upper"]]
    expected = 3 / intervals.loc["duty_cycle"].to_numpy()[::-1] - 3
    error = 3 * counted.stderr_["duty_cycle"] / counted.duty_cycle_**2
    assert tuple(intervals.loc["excess_kurtosis"]) == pytest.approx(expected, abs=0.3 * error)


@pytest.mark.parametrize("confidence", [0.2, 0.95])
def test_the_limit_from_counted_bursts_is_where_so_little_power_becomes_unlikely(
    counted, confidence
):
    rng = np.random.default_rng(0)
    counts = rng.poisson(N_BURSTS, 20_000)
    estimates_over_truth = rng.chisquare(counts) / N_BURSTS
    exact = counted.c2_ / np.quantile(estimates_over_truth, 1 - confidence)
    # Limits for n bursts agree only to first order, and so to about √(3/n) = 0.2 errors.
    assert abs(counted.upper_limit(confidence) - exact) < 0.35 * counted.stderr_["c2"]


def fit_with_rows(rows):
    X = make_detector_data(10_000, signal_variance=0, random_state=0)
    X[: len(rows)] = rows
    return CrossCorrelationDetector().fit(X)


FIVE_BURSTS = [(height, height) for height in (9, -12, 7, 15, -10)]


def test_the_interval_for_a_few_bursts_ends_at_their_one_sided_limit():
    fit = fit_with_rows(FIVE_BURSTS)
    assert fit.conf_int(alpha=0.1).upper["c2"] == pytest.approx(fit.upper_limit(0.95))


def test_faint_bursts_beside_a_huge_one_do_not_tighten_its_limit():
    huge = [(100, 100)]
    assert fit_with_rows(huge + FIVE_BURSTS).upper_limit() > fit_with_rows(huge).upper_limit()


def test_a_glitch_does_not_hide_the_bursts_from_the_limit():
    with_glitch = fit_with_rows([*FIVE_BURSTS, (40, 0)]).upper_limit()
    assert with_glitch == pytest.approx(fit_with_rows(FIVE_BURSTS).upper_limit(), rel=0.1)


def test_a_limit_has_the_units_of_c2(make, X):
    limit = make().fit(X).upper_limit()
    assert make().fit(X * 1e-21).upper_limit() / 1e-42 == pytest.approx(limit, rel=1e-3)


def test_the_summary_shows_the_limit_at_the_level_that_it_names(X):
    fit = CrossCorrelationDetector().fit(X)
    (line,) = (
        line for line in str(fit.summary(alpha=0.2)).splitlines() if "80% upper limit" in line
    )
    assert float(line.split()[-1]) == pytest.approx(fit.upper_limit(0.8), abs=1e-3)


def test_well_measured_sources_have_gaussian_intervals_in_the_units_of_the_data():
    signal = PoissonSources(rate=1.5, variance=1.5 * 5)
    fit = PoissonMLEstimator().fit(
        1e-21 * make_detector_data(50_000, signal=signal, random_state=0)
    )
    for name, truth in {"rate": 1.5, "source_c2": 5e-42}.items():
        value, error = getattr(fit, f"{name}_"), fit.stderr_[name]
        assert abs(value - truth) < 4 * error < 0.1 * truth
        reach = (fit.conf_int().loc[name, ["lower", "upper"]] - value) / error
        assert tuple(reach) == pytest.approx((-1.96, 1.96), abs=0.1)


def test_a_doubtful_duty_cycle_leaves_the_limit_valid_for_a_steady_signal():
    """A few chance outliers can pass for the bursts, whose c2 is tiny and seems precise."""
    for seed in range(20):
        X = make_detector_data(5000, signal_variance=0.02, random_state=seed)
        products = np.prod(X - X.mean(axis=0), axis=1)
        mean, error = products.mean(), stats.sem(products)
        steady_limit = stats.truncnorm(-mean / error, np.inf, mean, error).ppf(0.95)
        popcorn = PopcornMLEstimator(expansion="gaussian").fit(X)
        assert popcorn.upper_limit() > steady_limit - 0.1 * error


@pytest.mark.parametrize("estimator", [MomentCumulantEstimator(), EdgeworthMLEstimator()])
def test_the_interval_of_c3_is_gaussian_and_two_sided(estimator):
    fit = estimator.fit(make_detector_data(signal="skewed", signal_variance=0.3, random_state=0))
    expected = stats.norm(fit.c3_, fit.stderr_["c3"]).interval(0.8)
    assert tuple(fit.conf_int(alpha=0.2).loc["c3", ["lower", "upper"]]) == pytest.approx(expected)


def test_the_interval_of_a_heavy_tailed_c4_reaches_further_up_than_down():
    """Most samples lack the rare loud rows, and then both c4 and its error come out low."""
    X = make_detector_data(signal="laplace", signal_variance=4, random_state=0)
    fit = MomentCumulantEstimator().fit(X)
    lower, upper = (fit.conf_int().loc["c4", ["lower", "upper"]] - fit.c4_) / fit.stderr_["c4"]
    assert lower == pytest.approx(stats.norm.ppf(0.025))
    assert upper > 2.2


def test_thin_tails_do_not_take_an_error_below_that_of_gaussian_data():
    """A sample's tails are thin by chance just when its estimates are off."""
    X = np.random.default_rng(0).uniform(-1, 1, (N_ROWS, 2))
    first, second = X.var(axis=0)
    c4_error = MomentCumulantEstimator().fit(X).stderr_["c4"]
    assert c4_error == pytest.approx(2 * first * second / np.sqrt(N_ROWS), rel=0.01)
    errors = EdgeworthMLEstimator(expansion="gaussian").fit(X).stderr_
    assert errors["noise_variance_1"] == pytest.approx(
        np.sqrt((2 * first**2 + first * second) / N_ROWS), rel=0.03
    )


@pytest.mark.parametrize("seed", range(5))
def test_with_mixture_noise_c4_is_no_more_precise_than_what_the_detectors_share(seed):
    """Glitch components can absorb one detector's own kurtosis, which leaves the cross method."""
    X = make_detector_data(signal_variance=0, noise_variance=(1, 9), random_state=seed)
    fit = EdgeworthMLEstimator(noise="mixture").fit(X)
    # The scatter of κ31, κ22 and κ13 in Gaussian noise, weighted by the inverse of each variance.
    variances = np.array([6 * 9, 4 * 9**2, 6 * 9**3]) / len(X)
    best_possible = np.sum(1 / variances) ** -0.5
    assert fit.stderr_["c4"] > 0.9 * best_possible


def test_the_whole_signal_has_the_moments_of_a_burst_times_the_duty_cycle():
    X = make_detector_data(
        50_000, signal="skewed", signal_variance=9, duty_cycle=0.3, random_state=0
    )
    fit = PopcornMLEstimator().fit(X)
    burst = np.array([fit.burst_c2_, fit.burst_c3_, fit.burst_c4_ + 3 * fit.burst_c2_**2])
    assert fit.burst_c3_ > 5 * fit.stderr_["burst_c3"]
    assert [fit.c2_, fit.c3_, fit.c4_ + 3 * fit.c2_**2] == pytest.approx(fit.duty_cycle_ * burst)


def test_the_noise_variance_includes_the_glitches():
    X = make_detector_data(N_ROWS, noise="glitchy", glitch_fraction=0.02, random_state=0)
    fit = EdgeworthMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    for detector, variance in enumerate(fit.noise_variance_, start=1):
        error = fit.stderr_[f"noise_variance_{detector}"]
        assert abs(variance - (0.98 + 0.02 * 8**2)) < 3.5 * error < 1


@pytest.mark.parametrize(
    ("estimator", "n_higher_cumulants", "factor"),
    [
        (MomentCumulantEstimator(), 2, 1),
        (EdgeworthMLEstimator(), 2, 2),
        (EdgeworthMLEstimator(symmetric=True), 1, 2),
        (EdgeworthMLEstimator(expansion="gaussian"), 0, 2),
    ],
)
def test_the_pvalue_counts_c2_only_upwards_and_higher_cumulants_both_ways(
    estimator, n_higher_cumulants, factor
):
    fit = estimator.fit(make_detector_data(signal_variance=0.015, random_state=3))
    z = np.random.default_rng(0).standard_normal((1 + n_higher_cumulants, 200_000))
    simulated = np.maximum(z[0], 0) ** 2 + np.sum(z[1:] ** 2, axis=0)
    share = np.mean(simulated >= factor * fit.statistic_)
    assert 0.001 < share < 0.5
    assert abs(fit.pvalue_ - share) < 3.5 * np.sqrt(share / len(simulated))


def test_anticorrelation_adds_nothing_to_the_moment_statistic():
    X = make_detector_data(signal_variance=0.1, random_state=0) * (1, -1)
    assert MomentCumulantEstimator().fit(X).pvalue_ > 1e-3


def test_with_known_means_the_pvalue_is_that_of_a_regression_through_the_origin():
    x, y = make_detector_data(12, random_state=0).T
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 1) / (x @ x))
    fit = CrossCorrelationDetector(assume_centered=True).fit(np.column_stack([x, y]))
    assert fit.pvalue_ == pytest.approx(stats.t(len(x) - 1).sf(slope / error))
