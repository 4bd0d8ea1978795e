"""Simulated samples of a triangle, and of two detectors at one site."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skng.datasets import make_detector_data
from skng.distributions import PoissonSources

TRIANGLE = ("E1", "E2", "E3")
N = 100_000


def signals(**options):
    options = {"detectors": TRIANGLE, "random_state": 0} | options
    return make_detector_data(N, return_signal=True, **options)[1]


def assert_mean(terms, expected):
    assert abs(terms.mean() - expected) <= 4 * terms.std() / np.sqrt(len(terms))


@pytest.mark.parametrize(
    ("signal", "law"),
    [
        ("gaussian", stats.norm()),
        ("laplace", stats.laplace(scale=0.5**0.5)),
        ("hypersecant", stats.hypsecant(scale=2 / np.pi)),
        ("logistic", stats.logistic(scale=3**0.5 / np.pi)),
        ("nig", stats.norminvgauss(1, 0)),
    ],
)
def test_a_triangle_sees_the_law_along_every_direction_and_nothing_in_its_sum(signal, law):
    s = signals(signal=signal, signal_variance=4) / 2
    for seen in (*s.T, (s[:, 0] - s[:, 1]) / 3**0.5):
        for point in (-4, -1.5, -0.1, 0.4, 2.5):
            p = law.cdf(point)
            assert abs(np.mean(seen < point) - p) <= 4 * np.sqrt(p * (1 - p) / N)
    assert np.abs(s.sum(axis=1)).max() < 1e-4


@pytest.mark.parametrize("detectors", [TRIANGLE, ("E3", "E1")], ids=len)
@pytest.mark.parametrize(
    ("options", "fourth_moment"),
    [
        ({"signal": "laplace"}, 6),
        ({"duty_cycle": 0.25, "signal_variance": 4}, 12),
        ({"signal": PoissonSources(rate=0.5)}, 9),
    ],
    ids=["laplace", "popcorn", "poisson"],
)
def test_the_cross_moments_are_those_of_a_circular_signal(detectors, options, fourth_moment):
    s = signals(detectors=detectors, **options)
    for a, b in combinations(s.T, 2):
        assert_mean(a * b, -0.5)
        assert_mean(a**3 * b, -0.5 * fourth_moment)
        assert_mean(a**2 * b**2, 0.5 * fourth_moment)
        assert ((a == 0) == (b == 0)).all()


def sky_fourth_moment():
    """⟨(F+² + F×²)²⟩ over the squared mean, from the textbook's patterns of an interferometer."""
    cos, weights = np.polynomial.legendre.leggauss(16)
    phi = np.linspace(0, np.pi, 32, endpoint=False)[:, np.newaxis]
    power = ((1 + cos**2) / 2 * np.cos(2 * phi)) ** 2 + (cos * np.sin(2 * phi)) ** 2
    return np.mean(power**2 @ weights / 2) / 0.4**2


def test_antenna_patterns_keep_the_variance_and_the_null_stream_and_raise_the_kurtosis():
    s = signals(antenna_patterns=True, signal_variance=4) / 2
    for a, b in combinations(s.T, 2):
        assert_mean(a * a, 1)
        assert_mean(a * b, -0.5)
        assert_mean(a**4, 3 * sky_fourth_moment())
    assert np.abs(s.sum(axis=1)).max() < 1e-4


def test_overlapping_sources_come_from_their_own_directions():
    s = signals(antenna_patterns=True, signal=PoissonSources(rate=4))
    assert_mean(s[:, 0] ** 2, 1)
    assert_mean(s[:, 0] ** 4, 3 + 3 * sky_fourth_moment() / 4)


def test_each_of_three_detectors_has_its_own_noise():
    X, s = make_detector_data(
        N, detectors=TRIANGLE, noise_variance=(1, 4, 9), return_signal=True, random_state=0
    )
    assert_allclose(np.cov(((X - s) / [1, 2, 3]).T), np.eye(3), atol=4 * np.sqrt(2 / N))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": ("H1", "L1")}, "3002 km apart.*IsotropicEstimator"),
        ({"detectors": ("E1", "E2", "E1")}, "E1 is given twice"),
        ({"detectors": "E1"}, "two or three"),
        ({"detectors": TRIANGLE, "signal": "skewed"}, "must be symmetric"),
        ({"detectors": TRIANGLE, "noise_variance": (1, 2)}, "each of the 3 detectors"),
        ({"antenna_patterns": True}, "come with detectors"),
    ],
)
def test_what_a_site_cannot_see_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_detector_data(**options)
