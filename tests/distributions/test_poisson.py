from math import exp, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skng.cumulants import cumulants_to_moments
from skng.distributions import PoissonSources, Skewed

RATES = [1e-4, 0.05, 1, 8, 400]


def mixture(rate, density_of_sum):
    """The density, summed over the number of sources."""
    counts = np.arange(1, int(rate + 12 * sqrt(rate) + 12))
    return stats.poisson.pmf(counts, rate) @ density_of_sum(counts[:, np.newaxis])


@pytest.mark.parametrize("rate", RATES)
def test_gaussian_sources_have_the_density_of_a_gaussian_mixture(rate):
    x = np.linspace(-5, 5, 41) * sqrt(3 + 3 / rate)
    expected = mixture(rate, lambda n: stats.norm.pdf(x, scale=np.sqrt(3 * n / rate)))
    assert_allclose(PoissonSources(variance=3, rate=rate).pdf(x), expected, rtol=1e-5)


def test_skewed_sources_have_the_density_of_a_gamma_mixture():
    # At unit variance a source is Gamma(4, scale 1/2) − 2, and n of them are Gamma(4n) − 2n.
    x = np.linspace(-6, 12, 37)
    expected = mixture(2, lambda n: stats.gamma.pdf(x + 2 * n, 4 * n, scale=0.5))
    assert_allclose(PoissonSources(variance=2, rate=2, source="skewed").pdf(x), expected, rtol=1e-4)


@pytest.mark.parametrize("source", ["gaussian", "laplace", "nig", Skewed(skewness=-1)], ids=str)
@pytest.mark.parametrize("rate", [0.05, 3])
def test_the_cumulants_give_the_moments_of_the_density(source, rate):
    signal = PoissonSources(variance=2, rate=rate, source=source)
    reach = 25 * sqrt(2 + 2 / rate)
    x, step = np.linspace(-reach, reach, 50_001, retstep=True)
    mass = signal.pdf(x) * step
    assert mass.sum() == pytest.approx(1 - exp(-rate), rel=1e-5)
    moments = cumulants_to_moments([signal.cumulant(order) for order in range(1, 5)])
    assert_allclose([mass @ x**order for order in range(1, 5)], moments, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("source", ["gaussian", "laplace", "skewed"])
@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_samples_have_the_moments_and_the_zeros_within_four_standard_errors(source, rate):
    signal, n = PoissonSources(variance=2, rate=rate, source=source), 100_000
    sample = signal.sample(n, random_state=0)
    moments = cumulants_to_moments([signal.cumulant(order) for order in range(1, 9)])
    for order in range(1, 5):
        error = sqrt((moments[2 * order - 1] - moments[order - 1] ** 2) / n)
        assert abs(np.mean(sample**order) - moments[order - 1]) < 4 * error
    off = exp(-rate)
    assert abs(np.mean(sample == 0) - off) < 4 * sqrt(off * (1 - off) / n)


def test_rare_sources_are_popcorn_and_many_are_gaussian():
    x = np.linspace(-3, 3, 13)
    rare = PoissonSources(variance=1e-5, rate=1e-5, source="logistic")
    assert_allclose(rare.pdf(x), 1e-5 * stats.logistic.pdf(x, scale=sqrt(3) / np.pi), rtol=1e-4)
    many = PoissonSources(rate=1e5, source="logistic")
    assert_allclose(many.pdf(x), stats.norm.pdf(x), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"rate": 0}, "rate"), ({"source": "x"}, "one of"), ({"source": PoissonSources()}, "density")],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        PoissonSources(**options)
