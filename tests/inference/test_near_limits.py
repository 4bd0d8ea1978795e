"""Errors and intervals of quantities that are bounded, against closed forms and tables."""

import numpy as np
import pytest
from scipy import stats

from skng._inference import CountedInBursts, Fraction, Logarithmic, NonNegative, propagate_errors


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99])
def test_the_limit_on_a_logarithmic_estimate_is_a_quantile_of_the_log_normal(confidence):
    expected = stats.lognorm(s=0.25, scale=8).ppf(confidence)
    assert Logarithmic(8, 2).upper_limit(confidence) == pytest.approx(expected)


@pytest.mark.parametrize("value", [1.0, 0.2], ids=["fitted", "taken for noise"])
def test_the_limit_for_counted_bursts_adds_the_error_of_the_noise(value):
    n, noise, rng = 30, 0.5, np.random.default_rng(0)
    totals = rng.gamma(n + 0.5, size=200_000) / rng.chisquare(n, size=200_000)
    expected = np.quantile(rng.normal(totals, noise), 0.95)
    plain = NonNegative(value, stderr=np.sqrt(3 / (n + 2) + noise**2))
    limit = CountedInBursts.of(plain, burst_part=1.0, n_bursts=n).upper_limit(0.95)
    # Reaches add in quadrature exactly only for Gaussians. The error alone gives 7% less.
    assert limit == pytest.approx(expected, rel=0.03)


def test_a_fraction_that_presses_against_one_has_a_shorter_interval():
    # Table X of Feldman & Cousins (1998) gives 0.62 for two errors beyond the limit, at 95%.
    lower, upper, _ = Fraction(1.0, stderr=0.01, unbounded_shift=0.02).interval(alpha=0.05)
    assert (lower, upper) == pytest.approx((1 - 0.62 * 0.01, 1), abs=1e-4)


def test_where_the_likelihood_curves_upward_the_errors_come_from_its_scores():
    errors = propagate_errors(
        curvature=np.diag([100.0, -1.0]),
        score_covariance=np.diag([100.0, 25.0]),
        jacobian=np.eye(2),
        gradient_at_limits=np.zeros(2),
    )
    assert errors.stderr == pytest.approx([1 / 10, 1 / 5])
