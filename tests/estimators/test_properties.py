"""Limits and invariances, over data that Hypothesis chooses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
)
from skng.datasets import make_detector_data

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=8)


@st.composite
def data(draw, signals=("gaussian", "laplace", "skewed"), variances=(0, 3), duty_cycles=(1, 1)):
    return make_detector_data(
        10_000,
        signal=draw(st.sampled_from(signals)),
        signal_variance=round(draw(st.floats(*variances)), 3),
        duty_cycle=draw(st.floats(*duty_cycles)),
        noise_variance=(1, draw(st.floats(0.3, 9))),
        random_state=draw(seeds),
    )


bursts = data(signals=["gaussian"], variances=(8, 30), duty_cycles=(0.1, 0.5))


def assert_same(fit, other, unit=1.0):
    """To a fiftieth of a standard error, which the grid is allowed to cost."""
    for order in (2, 3, 4):
        name = f"c{order}"
        if np.isnan(getattr(fit, f"{name}_")):  # not measured
            continue
        difference = getattr(other, f"{name}_") / unit**order - getattr(fit, f"{name}_")
        assert abs(difference) <= 0.02 * fit.stderr_[name]
        assert other.stderr_[name] / unit**order == pytest.approx(fit.stderr_[name], rel=0.03)
    assert other.statistic_ == pytest.approx(fit.statistic_, rel=1e-4)


@given(data())
def test_without_higher_cumulants_the_statistic_is_cross_correlations(X):
    gaussian, closed = (
        EdgeworthMLEstimator(expansion="gaussian").fit(X),
        CrossCorrelationDetector().fit(X),
    )
    assert gaussian.log_likelihood_ratio_ == pytest.approx(closed.log_likelihood_ratio_, abs=1e-5)
    assert abs(gaussian.c2_ - closed.c2_) < 0.01 * closed.stderr_["c2"]


@few
@given(data())
def test_a_duty_cycle_of_one_gives_the_edgeworth_fit(X):
    popcorn, steady = PopcornMLEstimator(duty_cycle=1).fit(X), EdgeworthMLEstimator().fit(X)
    assert popcorn.log_likelihood_ratio_ == pytest.approx(steady.log_likelihood_ratio_, abs=1e-5)
    assert popcorn.c4_ == pytest.approx(steady.c4_)


@few
@given(data(variances=(0, 20), duty_cycles=(0.001, 1)))
def test_a_model_never_fits_worse_than_one_that_it_nests(X):
    gaussian, steady, plain_bursts, popcorn = (
        estimator.fit(X).log_likelihood_ratio_
        for estimator in (
            CrossCorrelationDetector(),
            EdgeworthMLEstimator(),
            PopcornMLEstimator(expansion="gaussian"),
            PopcornMLEstimator(),
        )
    )
    assert 0 <= gaussian <= min(steady, plain_bursts) + 0.01
    assert max(steady, plain_bursts) <= popcorn + 0.01


@given(data(signals=["gaussian"]), st.sampled_from(["plain", "cross", "combined", None]))
def test_gaussian_data_have_no_higher_cumulants(X, method):
    fit = (MomentCumulantEstimator(method=method) if method else EdgeworthMLEstimator()).fit(X)
    assert abs(fit.c3_) < 4 * fit.stderr_["c3"]
    assert abs(fit.c4_) < 4 * fit.stderr_["c4"]


@few
@given(rows=bursts)
def test_swapping_the_detectors_swaps_only_the_noise(make, rows):
    fit, swapped = make().fit(rows), make().fit(rows[:, ::-1])
    assert_same(fit, swapped)
    np.testing.assert_allclose(swapped.noise_variance_[::-1], fit.noise_variance_, rtol=1e-3)


@few
@given(rows=bursts, seed=seeds)
def test_the_order_of_rows_does_not_matter(make, rows, seed):
    assert_same(make().fit(rows), make().fit(np.random.default_rng(seed).permutation(rows)))


@few
@given(rows=bursts, offset=st.tuples(*[st.sampled_from([-1e5, 0.3, 1e5])] * 2))
def test_offsets_do_not_matter(make, rows, offset):
    fit, moved = make().fit(rows), make().fit(rows + offset)
    assert_same(fit, moved)
    np.testing.assert_allclose(moved.mean_ - offset, fit.mean_, atol=1e-3)


@few
@given(rows=bursts, exponent=st.floats(-25, 15), dtype=st.sampled_from([np.float32, np.float64]))
def test_units_do_not_matter(make, rows, exponent, dtype):
    unit = 10**exponent
    scaled = (rows * unit).astype(dtype)
    fit, other = make().fit(rows), make().fit(scaled)
    assert_same(fit, other, unit)
    assert other.score(scaled) + 2 * np.log(unit) == pytest.approx(fit.score(rows), abs=1e-5)


@pytest.mark.parametrize("unit", [1e-25, 1e-21, 1e15])
def test_float32_strain_gives_the_same_mixture_fit(unit):
    X = make_detector_data(
        10_000, signal_variance=16, duty_cycle=0.05, noise="glitchy", random_state=0
    )
    estimators = [PopcornMLEstimator(noise="mixture", expansion="gaussian") for _ in range(2)]
    assert_same(estimators[0].fit(X), estimators[1].fit((X * unit).astype(np.float32)), unit)
