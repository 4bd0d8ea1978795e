import numpy as np
import printed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm, poisson

from skng.likelihood import (
    EXPANSIONS,
    GaussianNoise,
    MixtureNoise,
    Model,
    Parameters,
    PoissonSignal,
    PopcornSignal,
    SteadySignal,
)
from skng.likelihood._mixture_noise import with_component
from skng.likelihood._negativity import negative_mass, negativity_penalty
from skng.likelihood._sample_likelihood import SampleLikelihood
from skng.likelihood._terms import _exp
from skng.sketch import Points

POPCORN = PopcornSignal(EXPANSIONS["edgeworth"])
ROWS = np.random.default_rng(0).normal(size=(700, 2)) * (1.0, 1.5)
POINTS = Points(tuple(ROWS.T.copy()), np.linspace(1, 300, len(ROWS)))
variances = st.floats(0.3, 5)


def noise(v1, v2):
    return Parameters([{"mean": 0.0, "variance": v1}, {"mean": 0.0, "variance": v2}])


def bursts(base, c2, xi, g=0.0, k=0.0):
    return base.with_signal(c2=c2, log_duty_cycle=np.log(xi), skewness=g, kurtosis=k)


def sources(base, rate, variance):
    return PoissonSignal().with_frequency(base.with_signal(c2=rate * variance), rate)


def cumulants(b2, g, k, v1, v2):
    tau = np.sqrt(b2 + v1 * v2 / (v1 + v2))
    return b2, g * tau**3, k * tau**4


def log_density(signal, parameters, kind=GaussianNoise):
    return Model(signal, kind()).log_density(parameters, POINTS)


def glitchy():
    first = with_component(with_component({"mean": 0.1, "variance": 0.8}, 0.1, 9), 0.01, 400)
    return Parameters([first, with_component({"mean": -0.2, "variance": 1.7}, 0.05, 30)])


def test_exp_is_right_to_rounding():
    x = np.linspace(-299, 199, 5001)
    np.testing.assert_allclose([_exp(value) for value in x], np.exp(x), rtol=1e-13)
    assert _exp(-1e300) == 0


@given(variances, variances, variances, st.floats(-0.4, 0.4), st.floats(0.8, 2), st.floats(0.01, 1))
def test_density_equals_the_printed_one(v1, v2, burst, g, k, xi):
    expected = printed.log_density(ROWS, v1, v2, *cumulants(burst, g, k, v1, v2), xi)
    found = log_density(POPCORN, bursts(noise(v1, v2), xi * burst, xi, g, k))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_a_faint_signal_costs_no_precision():
    found = log_density(POPCORN, bursts(noise(1.0, 2.0), 1e-9, 1.0, 1e-14, 1e-18))
    expected = multivariate_normal(cov=np.diag([1.0, 2.0]) + 1e-9).logpdf(ROWS)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_mixture_noise_is_the_sum_over_pairs_of_components():
    burst, density = cumulants(1.5, 0.2, 1.0, 0.8, 1.7), 0
    for p1, v1 in zip((0.891, 0.099, 0.01), (0.8, 7.2, 320), strict=True):
        for p2, v2 in zip((0.95, 0.05), (1.7, 51), strict=True):
            logs = printed.log_density(ROWS - (0.1, -0.2), v1, v2, *burst, 0.2)
            density += p1 * p2 * np.exp(logs)
    found = log_density(POPCORN, bursts(glitchy(), 0.3, 0.2, 0.2, 1.0), MixtureNoise)
    np.testing.assert_allclose(found, np.log(density), atol=1e-11)


@pytest.mark.parametrize("rate", [1e-4, 0.02, 0.7, 3, 17, 40, 1000])
def test_the_poisson_density_is_the_sum_over_every_number_of_sources(rate):
    variance = 5 / max(rate, 1)
    expected = sum(
        poisson.pmf(k, rate) * multivariate_normal(cov=np.diag([1, 2]) + k * variance).pdf(ROWS)
        for k in range(max(int(rate - 300), 0), int(rate + 10 * rate**0.5 + 30))
    )
    found = log_density(PoissonSignal(), sources(noise(1.0, 2.0), rate, variance))
    np.testing.assert_allclose(found, np.log(expected), rtol=0, atol=1e-9)


@given(variances, variances, variances, st.floats(-8, -3))
def test_rare_sources_are_popcorn(v1, v2, variance, exponent):
    """Two sources overlap with chance λ²/2, and the densities differ by as much."""
    rate, base = 10**exponent, noise(v1, v2)
    overlapping = np.exp(log_density(PoissonSignal(), sources(base, rate, variance)))
    popcorn = np.exp(log_density(PopcornSignal(), bursts(base, rate * variance, rate)))
    peak = 1 / (2 * np.pi * np.sqrt(v1 * v2))
    assert 0 < np.abs(overlapping - popcorn).max() < rate**2 * peak + 1e-15


@given(variances, variances, variances, st.floats(100, 1000))
def test_many_sources_are_gaussian_but_for_their_kurtosis(v1, v2, c2, rate):
    base = noise(v1, v2)
    overlapping = np.exp(log_density(PoissonSignal(), sources(base, rate, c2 / rate)))
    gaussian = np.exp(log_density(SteadySignal(), base.with_signal(c2=c2)))
    with_c4 = np.exp(printed.log_density(ROWS, v1, v2, c2, 0, 3 * c2**2 / rate, 1))
    assert np.abs(overlapping - gaussian).max() < gaussian.max() / rate
    assert np.abs(overlapping - with_c4).max() < gaussian.max() / rate**2


@pytest.mark.parametrize(
    ("signal", "parameters", "is_penalised"),
    [
        (POPCORN, bursts(glitchy(), 0.3, 0.6, 0.2, 1.0), False),
        (POPCORN, bursts(glitchy(), 0.3, 0.6, -0.1, -0.3), True),
        (PopcornSignal(EXPANSIONS["gram-charlier"]), bursts(glitchy(), 0.3, 0.6, 0.2, 1.0), False),
        (PopcornSignal(EXPANSIONS["gram-charlier"]), bursts(glitchy(), 0.3, 0.6, -0.1, -0.3), True),
        (PoissonSignal(), sources(glitchy(), 0.7, 2.0), False),
        (PoissonSignal(has_free_growth=True), sources(glitchy(), 50.0, 0.1), False),
    ],
)
def test_gradient_equals_differences_of_the_likelihood(signal, parameters, is_penalised):
    likelihood = SampleLikelihood(Model(signal, MixtureNoise()), POINTS, like=parameters)
    vector = likelihood.packing.pack(parameters)
    assert (likelihood.penalty(vector) > 0) == is_penalised

    def slope(step):
        above, below = (likelihood.contributions(vector + sign * step) for sign in (1, -1))
        return np.sum(above - below) / 2e-6

    expected = [slope(step) for step in 1e-6 * np.eye(len(vector))]
    np.testing.assert_allclose(likelihood.gradients(vector[None])[0], expected, 1e-6, 1e-3)


def test_negative_mass_agrees_with_quadrature_and_a_steady_signal_has_no_penalty():
    parameters = bursts(noise(2.0, 2.0), 0.3, 0.1, k=-2.0)

    def below(u):
        z = u / 2
        return max(-0.1 * norm.pdf(z) / 2 * (1 - (z**4 - 6 * z**2 + 3) / 12) - 0.9 * norm.pdf(u), 0)

    expected = 2 * quad(below, 4, 20, limit=200)[0]
    assert negative_mass(parameters, 1.0) == pytest.approx(expected, rel=0.02)
    assert negativity_penalty(parameters, 1.0, n_samples=1e6) > 100
    assert negativity_penalty(parameters, 1.0, n_samples=100) == 0
    assert negativity_penalty(parameters.with_signal(log_duty_cycle=0.0), 1.0, 1e6) == 0
