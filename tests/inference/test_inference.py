"""The inference core, on models that have nothing to do with detectors."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

from skng._inference import (
    CountedInBursts,
    Likelihood,
    Logarithmic,
    NonNegative,
    Symmetric,
    climb,
    propagate_errors,
)


class PoissonRegression(Likelihood):
    def __init__(self, design, counts, lower):
        self.design, self.counts = design, counts
        self.lower, self.upper = np.array(lower, float), np.full(len(lower), np.inf)

    def contributions(self, vector):
        return stats.poisson.logpmf(self.counts, np.exp(self.design @ vector))

    def scales(self, vector):
        return np.ones(len(vector))

    def gradients(self, vectors):
        return (self.counts - np.exp(vectors @ self.design.T)) @ self.design


def regression(lower=(-np.inf,) * 3, scatter=0.0):
    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=(2000, 2)))
    log_rate = design @ [1.0, 0.5, -0.3] + scatter * rng.normal(size=2000)
    return PoissonRegression(design, rng.poisson(np.exp(log_rate)), lower)


def errors_at(model, vector, held=0):
    gradient, curvature = model.derivatives(vector)
    scores = (model.counts - np.exp(model.design @ vector))[:, None] * model.design
    return propagate_errors(curvature, scores.T @ scores, np.eye(3), gradient * held)


@pytest.mark.parametrize("scatter", [0, 0.7])
def test_the_maximum_and_its_errors_are_those_of_statsmodels(scatter):
    model = regression(scatter=scatter)
    top = climb(model, np.array([5.0, -2.0, 2.0]), tolerance=1e-10)
    reference = sm.GLM(model.counts, model.design, family=sm.families.Poisson())
    plain, sandwich = reference.fit(), reference.fit(cov_type="HC0")
    assert top.converged
    assert top.vector == pytest.approx(plain.params, abs=1e-6)
    assert top.log_likelihood == pytest.approx(plain.llf)
    expected = np.maximum(plain.bse, sandwich.bse)
    assert errors_at(model, top.vector).stderr == pytest.approx(expected, rel=1e-4)


def test_a_limit_holds_its_parameter_and_the_shift_undoes_it():
    free = climb(regression(), np.zeros(3), tolerance=1e-10).vector
    model = regression(lower=(-np.inf, -np.inf, free[2] + 0.02))
    top = climb(model, np.zeros(3), tolerance=1e-10)
    reference = optimize.minimize(
        lambda vector: -model.contributions(vector).sum(),
        free,
        bounds=optimize.Bounds(model.lower, model.upper),
    )
    assert top.vector[2] == model.lower[2]
    assert top.vector == pytest.approx(reference.x, abs=1e-4)
    shift = errors_at(model, top.vector, held=np.array([0, 0, 1])).unbounded_shift
    assert top.vector + shift == pytest.approx(free, abs=5e-4)


def test_intervals_near_zero_cover_95_percent_whatever_the_truth():
    n_points = 1000
    for truth in (0.0, 0.3, 1.0, 2.5):
        observations = truth + stats.norm.ppf((np.arange(n_points) + 0.5) / n_points)
        estimates = [NonNegative(max(x, 0), 1.0, unbounded_shift=min(x, 0)) for x in observations]
        intervals = [estimate.interval(0.05) for estimate in estimates]
        covered = sum(interval.lower <= truth <= interval.upper for interval in intervals)
        assert abs(covered - 0.95 * n_points) <= 2


@pytest.mark.parametrize("observed", [-6.0, -1.0, 0.5, 4.0])
def test_the_limit_holds_95_percent_of_the_posterior_above_zero(observed):
    limit = Symmetric(observed, 1.0).upper_limit(0.95)
    density = stats.norm(observed).pdf
    below, whole = (integrate.quad(density, 0, end, epsabs=0)[0] for end in (limit, 20))
    assert below / whole == pytest.approx(0.95)


@pytest.mark.parametrize("n_bursts", [2, 5, 40])
def test_the_limit_for_counted_bursts_is_the_quantile_of_rate_times_variance(n_bursts):
    rng = np.random.default_rng(0)
    n_draws, total = 200_000, 3.0
    rate = rng.gamma(n_bursts + 0.5, size=n_draws)
    variance = total / rng.chisquare(n_bursts, size=n_draws)
    exact = Logarithmic(total, 1e-9)
    limit = CountedInBursts.of(exact, burst_part=total, n_bursts=n_bursts).upper_limit(0.95)
    binomial_error = np.sqrt(0.05 * 0.95 / n_draws)
    assert np.mean(rate * variance > limit) == pytest.approx(0.05, abs=4 * binomial_error)


def test_the_limit_for_very_many_bursts_is_the_plain_one():
    plain = NonNegative(1.0, np.sqrt(3 / 1e6))
    counted = CountedInBursts.of(plain, burst_part=1.0, n_bursts=1e6)
    assert counted.upper_limit(0.95) - 1 == pytest.approx(plain.upper_limit(0.95) - 1, rel=0.01)
