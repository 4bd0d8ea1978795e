from itertools import pairwise
from math import pi, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from skng.cumulants import cumulants_to_moments
from skng.distributions import (
    Gaussian,
    Hypersecant,
    Laplace,
    Logistic,
    NormalInverseGaussian,
    Skewed,
    get_signal,
)

# Each signal at variance 4, beside the same law in SciPy's parameters.
CASES = [
    (Gaussian(variance=4), stats.norm(scale=2)),
    (Laplace(variance=4), stats.laplace(scale=sqrt(2))),
    (Hypersecant(variance=4), stats.hypsecant(scale=4 / pi)),
    (Logistic(variance=4), stats.logistic(scale=2 * sqrt(3) / pi)),
    (NormalInverseGaussian(variance=4), stats.norminvgauss(1, 0, scale=2)),
    (NormalInverseGaussian(variance=4, excess_kurtosis=0.75), stats.norminvgauss(4, 0, scale=4)),
    (Skewed(variance=4), stats.pearson3(1, scale=2)),
    (Skewed(variance=4, skewness=-0.5), stats.pearson3(-0.5, scale=2)),
]
cases = pytest.mark.parametrize(("signal", "law"), CASES, ids=[repr(case[0]) for case in CASES])


def expectation(law, function):
    """By Gauss-Legendre quadrature, on pieces that end at every cusp."""
    return sum(
        integrate.fixed_quad(lambda x: function(x) * law.pdf(x), low, high, n=80)[0]
        for low, high in pairwise([-150, -40, -8, -4, 0, 4, 8, 40, 150])
    )


@cases
def test_the_density_is_scipys(signal, law):
    x = np.linspace(-30, 30, 121)
    assert_allclose(signal.pdf(x), law.pdf(x), rtol=1e-9)
    assert_array_equal(signal.pdf([-np.inf, -1e200, 1e200, np.inf]), 0)


@cases
def test_eight_cumulants_give_the_moments_of_the_density(signal, law):
    moments = cumulants_to_moments([signal.cumulant(order) for order in range(1, 9)])
    expected = expectation(law, lambda x: x ** np.arange(1, 9)[:, np.newaxis])
    assert_allclose(moments, expected, rtol=1e-9, atol=1e-7)


@cases
def test_the_characteristic_function_is_the_transform_of_the_density(signal, law):
    t = np.array([-1.3, 0, 0.01, 0.4, 2])
    expected = expectation(law, lambda x: np.exp(1j * np.outer(t, x)))
    assert_allclose(signal.characteristic_function(t), expected, atol=1e-9)


@cases
def test_samples_follow_the_law_within_four_standard_errors(signal, law):
    sample = signal.sample(200_000, random_state=0)
    points = np.array([-5, -2, -0.3, 0, 1, 3, 7])
    expected = law.cdf(points)
    found = (sample[:, np.newaxis] <= points).mean(axis=0)
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / len(sample))).all()


def test_a_nearly_gaussian_shape_has_a_nearly_gaussian_density():
    x = np.linspace(-4, 4, 17)
    for signal in (NormalInverseGaussian(excess_kurtosis=1e-6), Skewed(skewness=1e-4)):
        assert_allclose(signal.pdf(x), stats.norm.pdf(x), rtol=2e-3)


def test_a_float32_variance_of_strain_keeps_its_fourth_cumulant():
    assert Laplace(variance=np.float32(1e-36)).cumulant(4) / 1e-72 == pytest.approx(3, rel=1e-6)


def test_rescaling_keeps_the_shape():
    assert get_signal(Skewed(skewness=-2), variance=9) == Skewed(variance=9, skewness=-2)


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_each_kind_of_seed_repeats_its_draws(seed):
    first, again, other = (Laplace().sample(5, random_state=seed(n)) for n in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Laplace(variance=0), "variance"),
        (lambda: Laplace(variance=np.nan), "variance"),
        (lambda: NormalInverseGaussian(excess_kurtosis=-1), "excess_kurtosis"),
        (lambda: Skewed(skewness=0), "use Gaussian"),
        (lambda: get_signal("cauchy"), "'laplace'"),
        (lambda: get_signal(Laplace), "instance"),
        (lambda: Laplace().cumulant(0), "order"),
        (lambda: Laplace().sample(2.5), "n_samples"),
        (lambda: Laplace().sample(2, random_state=-1), "random_state"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
