from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skng import PoissonMLEstimator, PopcornMLEstimator, Sketch
from skng.benchmark import Scenario, compare_estimators, summarize
from skng.benchmark._bound import bound_statistic, log_likelihood_ratio
from skng.cumulants import joint_cumulants
from skng.distributions import PoissonSources
from skng.sketch import StandardisedSamples


def test_the_truth_is_that_of_the_simulated_data_within_four_standard_errors():
    scenario = Scenario(signal="skewed", ratio=3, duty_cycle=0.2, noise_variance=(1, 4))
    found = np.array([joint_cumulants(scenario.simulate(random_state=seed)) for seed in range(40)])
    assert scenario.truth["c2"] == pytest.approx(6)
    for name, (i, j) in {"c2": (1, 1), "c3": (2, 1), "c4": (2, 2)}.items():
        assert abs(found[:, i, j].mean() - scenario.truth[name]) < 4 * stats.sem(found[:, i, j])


@pytest.mark.parametrize("scenario", [Scenario(ratio=0), Scenario(signal=PoissonSources())])
def test_there_is_no_true_duty_cycle_without_separate_bursts(scenario):
    assert np.isnan(scenario.truth["duty_cycle"])


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(signal=PoissonSources(), ratio=0),
        Scenario(signal=PoissonSources(), duty_cycle=0.5),
    ],
)
def test_there_is_no_true_rate_without_a_poisson_number_of_sources(scenario):
    assert np.isnan([scenario.truth["rate"], scenario.truth["source_c2"]]).all()


def test_poisson_sources_are_benchmarked_against_their_rate_and_variance():
    scenario = Scenario(signal=PoissonSources(rate=0.7), ratio=1.75, noise_variance=(1, 4))
    estimators = {
        "poisson": PoissonMLEstimator(),
        "popcorn": PopcornMLEstimator(expansion="gaussian"),
    }
    parameters = ["c2", "rate", "source_c2"]
    results = compare_estimators(
        estimators, scenario, parameters=parameters, n_trials=12, random_state=0
    )
    summary = summarize(results).set_index(["estimator", "parameter"])
    poisson = summary.loc["poisson"]
    assert_allclose(poisson["truth"], [3.5, 0.7, 5])
    assert (poisson["bias"].abs() < 4 * poisson["bias_error"]).all()
    assert summary.loc["popcorn", "n_estimates"].tolist() == [12, 0, 0]
    assert not summary["n_failed"].any()


def test_scenarios_are_named_after_what_differs(product):
    scenarios = [Scenario(n_samples=9, signal=PoissonSources(rate=r), ratio=1 / r) for r in (1, 4)]
    names = compare_estimators({"a": product()}, scenarios, n_trials=1)["scenario"].unique()
    assert names[1] == "signal=PoissonSources(rate=4, source=gaussian), ratio=0.25"


@pytest.mark.parametrize(
    "options",
    [
        {"ratio": -1},
        {"duty_cycle": 0},
        {"noise_variance": (1, 0)},
        {"signal": "x"},
        {"noise": "x"},
        {"n_samples": 2},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        Scenario(**options)


NOISES = {
    "gaussian": stats.norm.pdf,
    "student-t": stats.t(10, scale=sqrt(0.8)).pdf,
    "glitchy": lambda x: 0.998 * stats.norm.pdf(x) + 0.002 * stats.norm.pdf(x, scale=8),
}
SIGNALS = {
    "gaussian": stats.norm.pdf,
    "laplace": stats.laplace(scale=sqrt(0.5)).pdf,
    "skewed": stats.pearson3(1).pdf,
}


@pytest.mark.parametrize(
    ("signal", "noise", "ratio", "duty_cycle"),
    [
        ("gaussian", "gaussian", 0.012, 0.001),
        ("laplace", "gaussian", 0.01, 1),
        ("skewed", "gaussian", 5, 1),
        ("laplace", "glitchy", 0.1, 0.01),
        ("gaussian", "student-t", 0.5, 0.3),
    ],
)
def test_the_bound_is_the_likelihood_ratio_by_integration(signal, noise, ratio, duty_cycle):
    scenario = Scenario(
        signal=signal, noise=noise, ratio=ratio, duty_cycle=duty_cycle, noise_variance=(1, 4)
    )
    first, second = np.array([[0, 0], [1, -3], [-2.5, -1], [5, 6], [-4, -5], [4.5, 0.5]]).T
    z, step = np.linspace(-25, 25, 20_001, retstep=True)
    s, density = z[:, np.newaxis] * sqrt(2 * ratio / duty_cycle), NOISES[noise]
    burst = step * SIGNALS[signal](z) @ (density(first - s) * density((second - s) / 2))
    expected = np.log(1 - duty_cycle + duty_cycle * burst / (density(first) * density(second / 2)))
    tolerance = 5e-3 if noise == "student-t" else 2e-4
    assert_allclose(log_likelihood_ratio(scenario, first, second), expected, atol=tolerance)


@pytest.mark.parametrize(("rate", "variance"), [(1e-3, 30), (0.7, 5), (100, 0.01)])
def test_the_bound_for_poisson_sources_is_the_sum_over_their_number(rate, variance):
    scenario = Scenario(signal=PoissonSources(rate=rate), ratio=rate * variance)
    # Both detectors read x, so their mean is x too, and its noise has a variance of 1/2.
    x, k = np.array([0, 1, 3, 4 * sqrt(variance)]), np.arange(300)[:, np.newaxis]
    terms = stats.poisson.pmf(k, rate) * stats.norm.pdf(x, scale=np.sqrt(0.5 + k * variance))
    expected = np.log(terms.sum(axis=0)) - stats.norm.logpdf(x, scale=sqrt(0.5))
    assert_allclose(log_likelihood_ratio(scenario, x, x), expected, atol=1e-3)


@pytest.mark.parametrize("duty_cycle", [1e-4, 1])
def test_the_bound_from_a_sketch_is_the_sum_over_samples(duty_cycle):
    scenario = Scenario(n_samples=200_000, ratio=0.002, duty_cycle=duty_cycle, noise_variance=1e-42)
    X = scenario.simulate(random_state=0)
    found = bound_statistic(scenario, StandardisedSamples(Sketch().update(X), centered=False))
    assert found == pytest.approx(log_likelihood_ratio(scenario, *X.T).sum(), abs=0.01)
