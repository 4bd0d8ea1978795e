"""Benchmarks of a triangle, and of two detectors at one site."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from skng import CrossCorrelationDetector
from skng.benchmark import (
    Scenario,
    compare_detectors,
    compare_estimators,
    detection_power,
    summarize,
)
from skng.benchmark._bound import log_likelihood_ratio
from skng.distributions import PoissonSources

TRIANGLE = ("E1", "E2", "E3")
DIRECTIONS = np.array([[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]])
NOISES = {
    "gaussian": stats.norm.pdf,
    "student-t": stats.t(10, scale=0.8**0.5).pdf,
    "glitchy": lambda x: 0.998 * stats.norm.pdf(x) + 0.002 * stats.norm.pdf(x, scale=8),
}
# The density in the plane, at a radius, of a circular signal whose components have unit variance.
SIGNALS = {
    "gaussian": lambda r: np.exp(-(r**2) / 2) / (2 * np.pi),
    "laplace": lambda r: special.k0(2**0.5 * r) / np.pi,
}


@pytest.mark.parametrize(
    ("n_detectors", "signal", "noise", "duty_cycle"),
    [
        (3, "gaussian", "glitchy", 0.1),
        (3, "gaussian", "student-t", 1),
        (3, "laplace", "gaussian", 1),
        (2, "laplace", "glitchy", 0.5),
    ],
)
def test_the_bound_is_the_likelihood_ratio_by_integration(n_detectors, signal, noise, duty_cycle):
    scales = np.array([1, 2, 0.5])[:n_detectors]
    options = {"signal": signal, "noise": noise, "duty_cycle": duty_cycle, "ratio": 0.3}
    scenario = Scenario(detectors=TRIANGLE[:n_detectors], noise_variance=scales**2, **options)
    rows = np.array([[0, 0, 0], [1, -3, 0.5], [4, -2, -2], [-1, 6, 0.2]])[:, :n_detectors]

    root, step = np.linspace(0, 4, 400, retstep=True)
    radius = (root[1:] ** 2)[:, np.newaxis]
    angle = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    areas = SIGNALS[signal](radius) * 2 * radius**1.5 * step * 2 * np.pi / len(angle)
    size = np.sqrt(0.3 * stats.gmean(scales**2) / duty_cycle)
    plane = size * np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    seen = plane @ DIRECTIONS[:n_detectors].T
    density = NOISES[noise]
    bursts = [(areas * density((row - seen) / scales).prod(axis=-1)).sum() for row in rows]
    expected = np.log(1 - duty_cycle + duty_cycle * (bursts / density(rows / scales).prod(axis=1)))
    tolerance = 0.02 if noise == "student-t" else 1e-3
    assert_allclose(log_likelihood_ratio(scenario, *rows.T), expected, atol=tolerance)


@pytest.mark.parametrize("rate", [0.01, 3])
def test_the_bound_for_poisson_sources_is_the_sum_over_their_number(rate):
    scenario = Scenario(detectors=TRIANGLE, signal=PoissonSources(rate=rate), ratio=0.2)
    rows = np.array([[0, 0, 0], [1, -3, 0.5], [4, -2, -2]])
    densities = [
        stats.multivariate_normal(cov=np.eye(3) + k * 0.2 / rate * DIRECTIONS @ DIRECTIONS.T).pdf(
            rows
        )
        for k in range(40)
    ]
    expected = np.log(stats.poisson.pmf(range(40), rate) @ densities / densities[0])
    assert_allclose(log_likelihood_ratio(scenario, *rows.T), expected, atol=2e-3)


def test_each_geometry_has_its_own_rows_and_a_fit_that_ignores_it_warns():
    scenarios = [Scenario(n_samples=3000, ratio=1, detectors=each) for each in (None, TRIANGLE[:2])]
    estimators = {
        "aligned": CrossCorrelationDetector(),
        "turned": CrossCorrelationDetector(detectors=TRIANGLE[:2]),
    }
    results = compare_estimators(
        estimators, scenarios, n_trials=10, parameters="c2", random_state=0
    )
    summary = summarize(results).fillna({"detectors": ""}).set_index(["detectors", "estimator"])
    for right in summary.loc["", "aligned"], summary.loc["E1 E2", "turned"]:
        assert abs(right["bias"]) < 4 * right["bias_error"]
        assert right["n_warned"] == 0
    assert summary.loc["E1 E2", "aligned"]["n_warned"] == 10


def test_a_triangles_detector_has_the_power_that_its_error_gives():
    scenario = Scenario(n_samples=1000, ratio=0.06, detectors=TRIANGLE)
    estimators = {"cc": CrossCorrelationDetector(detectors=TRIANGLE)}
    trials = compare_detectors(estimators, scenario, n_trials=100, random_state=0)
    found, bound = (row for _, row in detection_power(trials).iterrows())
    expected = stats.norm.cdf(0.06 / 1.06 * np.sqrt(1000) / 1.155 - stats.norm.isf(0.1))
    assert abs(found["power"] - expected) < 4 * found["power_error"]
    assert bound["power"] > found["power"]


def test_a_skewed_signal_is_refused_at_once():
    with pytest.raises(ValueError, match="must be symmetric"):
        Scenario(detectors=TRIANGLE, signal="skewed")
