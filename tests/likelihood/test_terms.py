import numpy as np
import printed
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from skng.likelihood._family import Family
from skng.likelihood._model import Model, Noise, Signal
from skng.likelihood._negative import charge, negative_mass
from skng.likelihood._objective import Objective, log_density, total
from skng.likelihood._terms import _exp
from skng.sketch._points import Points

POPCORN = Family(skewed=True, kurtotic=True, duty_cycle=None)
ROWS = np.random.default_rng(0).normal(size=(700, 2)) * (1.0, 1.5)
POINTS = Points(*ROWS.T.copy(), np.linspace(1, 300, len(ROWS)))
variances = st.floats(0.3, 5)


def test_exp_is_right_to_rounding():
    x = np.linspace(-299, 199, 5001)
    np.testing.assert_allclose([_exp(value) for value in x], np.exp(x), rtol=1e-13)
    assert _exp(-1e300) == 0


@given(variances, variances, variances, st.floats(-0.4, 0.4), st.floats(0.8, 2), st.floats(0.01, 1))
def test_density_equals_the_printed_one(v1, v2, burst, g, k, xi):
    model = Model(Noise(0.0, v1), Noise(0.0, v2), Signal(xi * burst, np.log(xi), g, k))
    expected = printed.log_density(ROWS, v1, v2, *model.burst_cumulants(), xi)
    np.testing.assert_allclose(log_density(model, POINTS, POPCORN), expected, rtol=0, atol=1e-9)


def test_a_faint_signal_costs_no_precision():
    model = Model(Noise(0.0, 1.0), Noise(0.0, 2.0), Signal(1e-9, 0.0, 1e-14, 1e-18))
    expected = multivariate_normal(cov=np.diag([1.0, 2.0]) + 1e-9).logpdf(ROWS)
    np.testing.assert_allclose(log_density(model, POINTS, POPCORN), expected, rtol=0, atol=1e-12)


def glitchy(g=0.2, k=1.0, xi=0.2):
    first = Noise(0.1, 0.8).with_glitch(0.1, 9).with_glitch(0.01, 400)
    return Model(first, Noise(-0.2, 1.7).with_glitch(0.05, 30), Signal(0.3, np.log(xi), g, k))


def test_mixture_noise_is_the_sum_over_pairs_of_components():
    model, density = glitchy(), 0
    for p1, v1 in zip((0.891, 0.099, 0.01), (0.8, 7.2, 320), strict=True):
        for p2, v2 in zip((0.95, 0.05), (1.7, 51), strict=True):
            logs = printed.log_density(ROWS - (0.1, -0.2), v1, v2, *model.burst_cumulants(), 0.2)
            density += p1 * p2 * np.exp(logs)
    np.testing.assert_allclose(log_density(model, POINTS, POPCORN), np.log(density), atol=1e-11)


@pytest.mark.parametrize("sixth", [0.0, 1.0])
@pytest.mark.parametrize("shape", [(0.2, 1.0), (-0.1, -0.3)], ids=["positive", "charged"])
def test_gradient_equals_differences_of_the_likelihood(sixth, shape):
    family = Family(skewed=True, kurtotic=True, duty_cycle=None, sixth=sixth)
    model = glitchy(*shape, xi=0.6)
    objective = Objective(POINTS, family, model)
    vector = objective.pick(model)
    assert (objective.charge(vector) > 0) == (shape[1] < 0)

    def height(at):
        return total(objective.log_density(at), POINTS) - objective.charge(at)

    nudges = 1e-6 * np.eye(len(vector))
    expected = [(height(vector + nudge) - height(vector - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(objective.gradient(vector[None])[0], expected, rtol=1e-6, atol=1e-3)


def test_negative_mass_agrees_with_quadrature_and_a_steady_signal_is_not_charged():
    model = Model(Noise(0.0, 2.0), Noise(0.0, 2.0), Signal(0.3, np.log(0.1), 0.0, -2.0))

    def below(u):
        z = u / 2
        return max(-0.1 * norm.pdf(z) / 2 * (1 - (z**4 - 6 * z**2 + 3) / 12) - 0.9 * norm.pdf(u), 0)

    assert negative_mass(model, 1.0) == pytest.approx(
        2 * quad(below, 4, 20, limit=200)[0], rel=0.02
    )
    assert charge(model, 1.0, n_samples=1e6) > 100
    assert charge(model, 1.0, n_samples=100) == 0
    assert charge(model.with_signal(log_duty_cycle=0.0), 1.0, n_samples=1e6) == 0
