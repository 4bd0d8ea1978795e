"""The models' densities for a triangle, and for two detectors that are not aligned."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, poisson
from triangle import sky

from skng.detectors import get_site
from skng.likelihood import (
    EXPANSIONS,
    GaussianNoise,
    MixtureNoise,
    Model,
    Parameters,
    PoissonSignal,
    PopcornSignal,
    SteadySignal,
    expected_kurtosis,
    geometry_of,
    negative_mass,
    stream_strengths,
)
from skng.likelihood._geometry import ALIGNED, _Plane
from skng.likelihood._mixture_noise import with_component
from skng.likelihood._sample_likelihood import SampleLikelihood
from skng.sketch import Points

SERIES = EXPANSIONS["edgeworth"].symmetric()
ROWS = np.random.default_rng(0).normal(size=(12, 3)) * 1.5
NOISE = (0.8, 1.7, 1.2)
variances = st.floats(0.3, 5)


@pytest.fixture(params=[3, 2], ids=["triangle", "E1 and E2"], scope="module")
def n(request):
    return request.param


def noise(variances, names=sky.ET):
    geometry = geometry_of(get_site(names[: len(variances)]))
    return Parameters([{"mean": 0.0, "variance": each} for each in variances], geometry=geometry)


def glitchy(n):
    """Detector i has the mean i/10, and glitches of 9 times its variance in a fifth of the rows."""
    gaussian = noise(NOISE[:n])
    noises = [each | {"mean": at / 10} for at, each in enumerate(gaussian.noises)]
    return gaussian.with_noises([with_component(each, 0.2, 9) for each in noises])


def glitchy_densities(n):
    def density(h, at):
        return 0.8 * sky.normal(h - at / 10, NOISE[at]) + 0.2 * sky.normal(
            h - at / 10, 9 * NOISE[at]
        )

    return [partial(density, at=at) for at in range(n)]


def bursts(base, variance, xi, c4=0.0):
    kurtosis = c4 / base.series_variance(variance) ** 2
    return base.with_signal(c2=xi * variance, log_duty_cycle=np.log(xi), kurtosis=kurtosis)


def as_points(rows):
    return Points(tuple(rows.T.copy()), np.linspace(1, 300, len(rows)))


def density(signal, parameters, rows=ROWS, kind=MixtureNoise):
    points = as_points(rows[:, : len(parameters.noises)])
    return np.exp(Model(signal, kind()).log_density(parameters, points))


def integral(signal_density, n, reach):
    return sky.by_quadrature(
        ROWS[:, :n], signal_density, glitchy_densities(n), sky.DIRECTIONS[:n], reach
    )


@pytest.mark.parametrize("c4", [0.0, 2.5, -0.3])
def test_the_edgeworth_density_is_the_integral_over_the_signal(n, c4):
    found = density(SteadySignal(SERIES), bursts(glitchy(n), 1.5, 1.0, c4))
    assert_allclose(found, integral(sky.circular_density(1.5, c4), n, reach=12), rtol=1e-9)


@pytest.mark.parametrize("c4", [0.0, 20.0])
def test_the_popcorn_density_is_the_integral_over_the_signal(n, c4):
    quiet = sky.noise_alone(ROWS[:, :n], glitchy_densities(n))
    expected = 0.7 * quiet + 0.3 * integral(sky.circular_density(4.0, c4), n, reach=18)
    found = density(PopcornSignal(SERIES), bursts(glitchy(n), 4.0, 0.3, c4))
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(("rate", "variance"), [(0.05, 3.0), (2.0, 0.8)])
def test_the_poisson_density_is_the_integral_over_the_signal(n, rate, variance):
    def with_sources(waves):
        counts = range(1, 25)
        return sum(poisson.pmf(k, rate) * sky.circular_density(k * variance)(waves) for k in counts)

    quiet = sky.noise_alone(ROWS[:, :n], glitchy_densities(n))
    expected = np.exp(-rate) * quiet + integral(with_sources, n, reach=25)
    parameters = PoissonSignal().with_frequency(glitchy(n).with_signal(c2=rate * variance), rate)
    assert_allclose(density(PoissonSignal(), parameters), expected, rtol=1e-8)


@given(st.tuples(variances, variances, variances), st.floats(0, 50))
def test_without_kurtosis_or_gaps_between_bursts_every_model_is_gaussian(n, of_noise, c2):
    covariance = np.diag(of_noise) + c2 * sky.GAMMA
    expected = multivariate_normal(cov=covariance[:n, :n]).pdf(ROWS[:, :n])
    steady = bursts(noise(of_noise[:n]), c2, xi=1.0)
    assert_allclose(density(SteadySignal(SERIES), steady), expected, rtol=1e-10)
    assert_allclose(density(PopcornSignal(SERIES), steady), expected, rtol=1e-10)
    # A thousand sources leave an excess kurtosis of 0.003.
    many = density(PoissonSignal(), PoissonSignal().with_frequency(steady, 1000.0))
    peak = multivariate_normal(cov=covariance[:n, :n]).pdf(np.zeros(n))
    assert np.abs(many - expected).max() < 0.002 * peak


@given(st.tuples(variances, variances, variances), st.permutations(range(3)), st.floats(0, 3.9))
def test_the_density_does_not_depend_on_the_order_of_the_detectors(of_noise, order, kurtosis):
    signal = {"c2": 0.6, "log_duty_cycle": -1.0, "kurtosis": kurtosis}
    reordered = noise([of_noise[at] for at in order], [sky.ET[at] for at in order])
    found = density(PopcornSignal(SERIES), reordered.with_signal(**signal), ROWS[:, order])
    assert_allclose(found, density(PopcornSignal(SERIES), noise(of_noise).with_signal(**signal)))


@given(variances, variances, variances, st.floats(0, 3), st.floats(0.01, 1))
def test_the_formulas_for_a_plane_give_the_papers_density_for_its_gamma(v1, v2, burst, c4, xi):
    noises = [{"mean": 0.1, "variance": v1}, {"mean": -0.3, "variance": v2}]
    flat = _Plane(np.array([[0.6, 0.8], [0.6, 0.8]]), null_stream=None)
    found, papers = (
        density(
            PopcornSignal(SERIES), bursts(Parameters(noises, None, each), burst, xi, c4 * burst**2)
        )
        for each in (flat, ALIGNED)
    )
    assert_allclose(found, papers, rtol=1e-9)


def test_a_very_loud_signal_costs_no_precision():
    """Equal noise separates the null stream from the signal's plane exactly."""
    rows = ROWS + 1e5 * sky.signal(np.ones(len(ROWS)), np.random.default_rng(1))
    null = rows.sum(axis=1) / np.sqrt(3)
    in_plane = np.linalg.norm(rows - null[:, None] / np.sqrt(3), axis=1)
    expected = sky.normal(null, 1) * sky.normal(in_plane, 1.5e10 + 1) * sky.normal(0, 1.5e10 + 1)
    found = density(SteadySignal(), noise((1, 1, 1)).with_signal(c2=1e10), rows)
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("signal", "of_signal"),
    [
        (PopcornSignal(SERIES), {"kurtosis": 1.0}),
        (PopcornSignal(SERIES), {"kurtosis": 0.0}),
        (PopcornSignal(SERIES), {"kurtosis": -0.3}),  # which bears a penalty
        (PoissonSignal(), {}),
    ],
)
def test_the_gradient_equals_differences_of_the_likelihood(n, signal, of_signal):
    parameters = glitchy(n).with_signal(c2=0.9, log_duty_cycle=-0.5, **of_signal)
    points = as_points(np.random.default_rng(2).normal(size=(600, n)))
    likelihood = SampleLikelihood(Model(signal, MixtureNoise()), points, like=parameters)
    vector = likelihood.packing.pack(parameters)
    assert (likelihood.penalty(vector) > 0) == (of_signal.get("kurtosis", 0) < 0)

    def slope(step):
        above, below = (likelihood.contributions(vector + sign * step) for sign in (1, -1))
        return np.sum(above - below) / 2e-6

    expected = [slope(step) for step in 1e-6 * np.eye(len(vector))]
    assert_allclose(likelihood.gradients(vector[None])[0], expected, 1e-6, 1e-3)


def on_a_grid(signal, parameters):
    """A pair's density, with its sign, and the area of a cell."""
    axis, step = np.linspace(-16, 16, 401, retstep=True)
    columns = tuple(each.ravel() for each in np.meshgrid(axis, axis))
    tables = Model(signal, GaussianNoise()).table(parameters)[None]
    log_scale, scaled = parameters.geometry.scaled_densities(tables, signal.series, columns)
    return np.exp(log_scale[0]) * scaled[0], step**2, columns


@pytest.mark.parametrize("of_noise", [(1, 1), (0.2, 3)])
def test_the_series_is_positive_up_to_its_limit_and_not_far_beyond(of_noise):
    steady = noise(of_noise).with_signal(c2=2.0)
    assert on_a_grid(SteadySignal(SERIES), steady.with_signal(kurtosis=4.0))[0].min() >= 0
    assert on_a_grid(SteadySignal(SERIES), steady.with_signal(kurtosis=4.9))[0].min() < 0


def test_the_negative_mass_is_the_integral_of_the_density_below_zero():
    parameters = bursts(noise((0.5, 2.0)), 3.0, 0.2).with_signal(kurtosis=-1.5)
    values, area, _ = on_a_grid(PopcornSignal(SERIES), parameters)
    expected = -values[values < 0].sum() * area
    assert negative_mass(parameters, 1.0) == pytest.approx(expected, rel=0.02)


def test_the_expected_bias_of_the_series_is_that_of_its_fit_to_the_exact_density():
    """A Gaussian whose variance is exponentially distributed has Laplace's law, with c4 = 3·c2²."""
    base = noise((0.5, 2.0))
    nodes, weights = np.polynomial.laguerre.laggauss(20)
    exact = sum(
        weight * on_a_grid(SteadySignal(), base.with_signal(c2=0.4 * node))[0]
        for node, weight in zip(nodes, weights, strict=True)
    )
    steady = base.with_signal(c2=0.4)
    tau_squared = steady.series_variance(0.4)
    true = 3 * 0.4**2 / tau_squared**2
    found = expected_kurtosis(true, 0.4 / tau_squared, stream_strengths(steady, 0.4))
    assert found < 0.9 * true

    def mean_log_density(kurtosis):
        values, *_ = on_a_grid(SteadySignal(SERIES), steady.with_signal(kurtosis=kurtosis))
        return exact @ np.log(np.maximum(values, 1e-300))

    assert mean_log_density(found) > max(map(mean_log_density, (0.99 * found, 1.01 * found)))
