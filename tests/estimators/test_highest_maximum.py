"""The search finds the highest maximum, with a signal and without, and tells of a second one."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from skng import EdgeworthMLEstimator, PopcornMLEstimator, Sketch
from skng.datasets import make_detector_data
from skng.exceptions import IdentifiabilityWarning

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def with_bursts(X, count, height):
    """Add bursts of one height, which no model here describes exactly."""
    X[:count] += height * np.resize([1, -1], (count,))[:, None]
    return X


def null_log_likelihood(fit, X):
    return np.sum(fit.score_samples(X) - fit.decision_function(X))


def mixture_log_likelihood(values, weights, variances):
    """What expectation-maximisation reaches for one detector, from the given components."""
    mean = np.median(values)
    for _ in range(100):
        squares = (values[:, None] - mean) ** 2
        terms = weights * np.exp(-squares / (2 * variances)) / np.sqrt(2 * np.pi * variances)
        shares = terms / terms.sum(axis=1, keepdims=True)
        weights = shares.mean(axis=0)
        variances = (shares * squares).sum(axis=0) / shares.sum(axis=0)
        mean = np.average(values, weights=shares @ (1 / variances))
    return np.log(terms.sum(axis=1)).sum()


@pytest.mark.parametrize("seed", range(10))
def test_noise_alone_may_use_every_glitch_component_that_was_found_beside_the_signal(seed):
    """Otherwise a better fit to the noise counts as signal: by 10 in ln Λ for two of these."""
    X = make_detector_data(
        4000, signal_variance=0.3, noise="student-t", degrees_of_freedom=4, random_state=seed
    )
    fit = PopcornMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    reached = sum(
        mixture_log_likelihood(column, components[:, 0], components[:, 1] + fit.c2_)
        for column, components in zip(X.T, fit.noise_components_, strict=True)
    )
    assert null_log_likelihood(fit, X) > reached - 0.05


def test_mixture_noise_takes_as_many_components_as_student_noise_needs():
    X = make_detector_data(
        20_000, signal_variance=0, noise="student-t", degrees_of_freedom=3, random_state=0
    )
    fit = EdgeworthMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    true_law = stats.t(3, scale=np.sqrt(1 / 3))
    # A good approximation loses less than its dozen free parameters gain. One component loses 200.
    assert null_log_likelihood(fit, X) > true_law.logpdf(X).sum() - 10


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (
            PopcornMLEstimator(),
            with_bursts(make_detector_data(5000, signal_variance=0, random_state=0), 300, 6),
        ),
        (
            EdgeworthMLEstimator(noise="mixture"),
            make_detector_data(50_000, noise="glitchy", glitch_fraction=0.05, random_state=0),
        ),
    ],
    ids=["a series that is partly negative", "glitches"],
)
def test_the_statistic_is_the_sum_of_the_rows_log_likelihood_ratios(estimator, X):
    fit = estimator.fit(X)
    assert fit.statistic_ == pytest.approx(fit.decision_function(X).sum(), abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_huge_bursts_are_not_left_to_the_glitch_components(seed):
    X = make_detector_data(3000, signal_variance=0.02, noise="glitchy", random_state=seed)
    fit = PopcornMLEstimator(expansion="gaussian", noise="mixture").fit(with_bursts(X, 3, 1000))
    assert np.flatnonzero(fit.predict_proba(X) > 0.5).tolist() == [0, 1, 2]


@pytest.mark.parametrize("seed", range(4))
def test_popcorn_is_never_below_the_steady_series_on_data_that_suit_neither(seed):
    X = make_detector_data(3000, signal_variance=0, noise="glitchy", random_state=seed)
    sketch = Sketch().update(with_bursts(X, 300, 3))
    steady = EdgeworthMLEstimator().fit(sketch)
    assert PopcornMLEstimator().fit(sketch).statistic_ > steady.statistic_ - 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_surface_gains_nothing_from_a_negative_density_that_the_fit_may_not(seed):
    fit = PopcornMLEstimator().fit(make_detector_data(3000, signal_variance=0, random_state=seed))
    duty_cycles = np.minimum(fit.duty_cycle_ * np.geomspace(0.3, 10, 5), 1)
    surface = fit.log_likelihood_ratio_surface(duty_cycles, fit.burst_c2_ * np.array([0.5, 1, 2]))
    assert surface.max() < fit.log_likelihood_ratio_ + 0.01


def test_a_second_peak_that_fits_as_well_leaves_the_duty_cycle_unmeasured():
    """Loud bursts on a steady signal fit as rare bursts alone, or as frequent ones."""
    rare, frequent = 0.0034, 0.24

    def fit(height, duty_cycle):
        X = with_bursts(make_detector_data(40_000, signal_variance=0.5, random_state=0), 40, height)
        return PopcornMLEstimator(expansion="gaussian", duty_cycle=duty_cycle).fit(X)

    def height_for_a_lead_of(lead):
        def shortfall(height):
            return lead - (fit(height, rare).statistic_ - fit(height, frequent).statistic_)

        return brentq(shortfall, 14, 15, xtol=1e-3)

    close, clear = (fit(height_for_a_lead_of(lead), None) for lead in (1, 6))
    for each in (close, clear):
        assert abs(each.duty_cycle_ - rare) < each.stderr_["duty_cycle"] < 0.25 * rare
    assert IdentifiabilityWarning in map(type, close.warnings_)
    assert IdentifiabilityWarning not in map(type, clear.warnings_)
