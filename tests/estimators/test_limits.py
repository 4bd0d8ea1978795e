"""Upper limits cover a few loud bursts, and lose nothing where there are none.

studies/limits.py measures the same for every estimator, with many more trials.
"""

from functools import partial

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

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

EVERY_ESTIMATOR = [
    CrossCorrelationDetector,
    MomentCumulantEstimator,
    EdgeworthMLEstimator,
    partial(EdgeworthMLEstimator, noise="mixture"),
    PopcornMLEstimator,
    partial(PopcornMLEstimator, expansion="gaussian"),
    partial(PopcornMLEstimator, expansion="gaussian", noise="mixture"),
    PoissonMLEstimator,
]


@pytest.mark.parametrize("make", EVERY_ESTIMATOR)
@pytest.mark.parametrize("amplitudes", [(12,), (5, -6), (9, -12, 7, 15, -10)])
def test_a_limit_allows_for_the_chance_in_a_few_bursts(make, amplitudes):
    X = make_detector_data(10_000, signal_variance=0, random_state=0)
    n = len(amplitudes)
    X[:n] = np.array(amplitudes)[:, None]
    fit = make().fit(X)

    # The posterior of one who is told the bursts, with Jeffreys' priors. One counts as two.
    rng = np.random.default_rng(0)
    count, n_draws = max(n, 2), 100_000
    rates = rng.gamma(count + 0.5, size=n_draws)
    variances = np.sum(np.square(amplitudes)) / rng.chisquare(count, size=n_draws)
    told = np.quantile(rates * variances / len(X), 0.95)
    # The noise moves the bursts' power a little, and adds an error of its own.
    assert fit.upper_limit() > 0.85 * told
    if make is not PopcornMLEstimator:  # which also fits their shape, and so knows less
        assert fit.upper_limit() < 1.25 * told


@pytest.mark.parametrize(("n_bursts", "most_misses"), [(3, 0.13), (10, 0.07)])
def test_the_limit_of_cross_correlation_covers_loud_bursts(n_bursts, most_misses):
    n_trials, duty_cycle = 200, n_bursts / 10_000
    misses = 0
    for seed in range(n_trials):
        X = make_detector_data(
            10_000, signal_variance=300, duty_cycle=duty_cycle, random_state=seed
        )
        misses += CrossCorrelationDetector().fit(X).upper_limit() < 300 * duty_cycle
    assert misses <= stats.binom.ppf(0.999, n_trials, most_misses)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "data",
    [
        {"signal_variance": 0},
        {"signal_variance": 0, "noise": "glitchy"},
        {"signal_variance": 1, "signal": "laplace"},
    ],
)
def test_without_loud_bursts_the_limit_is_the_usual_one(data, seed):
    fit = CrossCorrelationDetector().fit(make_detector_data(100_000, random_state=seed, **data))
    error = fit.stderr_["c2"]
    usual = stats.truncnorm(-fit.c2_ / error, np.inf, fit.c2_, error).ppf(0.95)
    # A negative covariance is reported as 0, and has a lower limit.
    assert fit.upper_limit() <= usual * (1 + 1e-9)


def test_many_faint_bursts_cost_the_limit_little():
    X = make_detector_data(100_000, signal_variance=3, duty_cycle=0.02, random_state=0)
    fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    usual = fit.c2_ + 1.645 * fit.stderr_["c2"]
    assert usual < fit.upper_limit() < 1.05 * usual


def test_popcorns_limit_on_a_steady_signal_with_heavy_tails_is_at_least_the_covariances():
    """Gaussian bursts fit it without a warning, and with a c2 that is a little too low."""
    raised = 0
    for seed in range(8):
        X = make_detector_data(
            100_000, signal="laplace", signal_variance=0.3, noise_variance=(1, 9), random_state=seed
        )
        fit = PopcornMLEstimator(expansion="gaussian").fit(X)
        product = np.prod(X - X.mean(axis=0), axis=1)
        plain_limit = product.mean() + stats.norm.ppf(0.95) * stats.sem(product)
        if not fit.warnings_:
            assert fit.upper_limit() > plain_limit * (1 - 1e-5)
            raised += fit.c2_ + 1.7 * fit.stderr_["c2"] < plain_limit
    assert raised > 0
