from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skng.datasets import make_detector_data
from skng.datasets._noise import GlitchyNoise, StudentNoise
from skng.distributions import Laplace

N = 200_000


def assert_follows(sample, cdf, points):
    """The empirical distribution is within four standard errors at each point."""
    for point in points:
        p = cdf(point)
        assert abs(np.mean(sample <= point) - p) <= 4 * sqrt(p * (1 - p) / len(sample))


@pytest.mark.parametrize(
    ("options", "cdf"),
    [
        ({}, stats.norm.cdf),
        ({"noise": "student-t", "degrees_of_freedom": 5}, stats.t(5, scale=sqrt(0.6)).cdf),
        (
            {"noise": "glitchy", "glitch_fraction": 0.02, "glitch_scale": 6},
            lambda x: 0.98 * stats.norm.cdf(x) + 0.02 * stats.norm.cdf(x / 6),
        ),
    ],
    ids=["gaussian", "student-t", "glitchy"],
)
def test_each_detector_has_its_own_independent_white_noise(options, cdf):
    X, s = make_detector_data(
        N, noise_variance=(4, 0.25), return_signal=True, random_state=0, **options
    )
    first, second = ((X - s[:, np.newaxis]) / [2, 0.5]).T
    for noise in (first, second):
        assert_follows(noise, cdf, [-8, -3, -1, 0, 0.5, 2, 3.5])
    # Sizes too, since glitches in the same rows would be uncorrelated but not independent.
    for a, b in [(first, second), (first, s), (first[1:], first[:-1]), (first[1:], second[:-1])]:
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / sqrt(N)
        assert abs(np.corrcoef(np.abs(a), np.abs(b))[0, 1]) < 4 / sqrt(N)


def test_bursts_have_their_duty_cycle_and_law_and_fall_anywhere():
    _, s = make_detector_data(
        N, signal="laplace", signal_variance=8, duty_cycle=0.1, return_signal=True, random_state=0
    )
    rows = np.flatnonzero(s)
    assert abs(len(rows) - 0.1 * N) < 4 * sqrt(0.09 * N)
    assert_follows(s[rows], stats.laplace(scale=2).cdf, [-9, -2, 0, 1, 6])
    assert_follows(np.diff(rows), stats.geom(0.1).cdf, [1, 5, 20, 50])


def test_the_number_of_bursts_is_binomial_and_not_fixed():
    rng, n = np.random.default_rng(0), 1000
    draws = (
        make_detector_data(50, duty_cycle=0.04, return_signal=True, random_state=rng)
        for _ in range(n)
    )
    counts = np.array([np.count_nonzero(s) for _, s in draws])
    assert_follows(counts, stats.binom(50, 0.04).cdf, [0, 1, 2, 4])


def test_one_seed_gives_the_same_noise_whatever_the_signal():
    noise = make_detector_data(500, signal_variance=0, noise="glitchy", random_state=3)
    X, s = make_detector_data(
        500, signal="nig", duty_cycle=0.3, noise="glitchy", return_signal=True, random_state=3
    )
    assert s.any()
    assert_allclose(X - s[:, np.newaxis], noise, atol=1e-12)


def test_a_signal_object_keeps_its_variance_unless_one_is_given():
    by_name = make_detector_data(50, signal="laplace", signal_variance=9, random_state=0)
    assert_array_equal(make_detector_data(50, signal=Laplace(variance=9), random_state=0), by_name)
    rescaled = make_detector_data(50, signal=Laplace(variance=2), signal_variance=9, random_state=0)
    assert_array_equal(rescaled, by_name)


@pytest.mark.parametrize("degrees", [2.5, 4, 10, 200])
def test_the_gaussians_of_student_noise_add_up_to_its_density(degrees):
    weights, variances = StudentNoise(degrees).components()
    law = stats.t(degrees, scale=sqrt(1 - 2 / degrees))
    x = law.isf(np.geomspace(1e-7, 0.5, 30))
    density = stats.norm.pdf(x[:, np.newaxis], scale=np.sqrt(variances)) @ weights
    assert_allclose(density, law.pdf(x), rtol=5e-3)


@pytest.mark.parametrize("fraction", [0, 0.1, 1])
def test_the_gaussians_of_glitchy_noise_have_its_variance(fraction):
    weights, variances = GlitchyNoise(fraction, 3).components()
    assert (weights > 0).all()
    assert weights @ variances == pytest.approx(1 + 8 * fraction)


@pytest.mark.parametrize(
    "options",
    [
        {"n_samples": 0},
        {"n_samples": 10.5},
        {"signal": "pink"},
        {"signal_variance": -1},
        {"duty_cycle": 1.5},
        {"noise_variance": (1, 2, 3)},
        {"noise_variance": (1, np.nan)},
        {"noise": "red"},
        {"degrees_of_freedom": 2},
        {"glitch_fraction": -0.1},
        {"glitch_scale": 0.5},
        {"random_state": "seed"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        make_detector_data(**options)
