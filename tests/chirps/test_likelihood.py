"""The rate's likelihood, intervals and p-value, on counts whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from skng._chirps._checks import crowding_warnings, precision_warnings, rank_warnings
from skng._chirps._intervals import CountedRate, pvalue
from skng._chirps._likelihood import RateLikelihood
from skng._chirps._tally import RANKS, Tally

DURATION = 1e4


def exact(observed, *, noise_scale=1.0):
    """A likelihood in which a unit rate gives one merger in all, and b and f are known."""
    mergers = np.exp(-0.15 * RANKS) * (RANKS > 0)
    mergers /= mergers.sum()
    noise = noise_scale * 3000 * mergers * np.exp(-RANKS)
    unused = dict.fromkeys(["by_snr", "by_mass", "present", "present_squares", "listed"])
    tally = Tally(
        duration=DURATION,
        n_slides=1e9,
        detectable=1 / DURATION,
        observed=np.zeros(len(RANKS)) + observed,
        noise=noise,
        mergers=mergers,
        covariance=np.diag(1e-12 * mergers),
        **unused,
    )
    return RateLikelihood(tally, noise, mergers, offset=-np.log(3000 * noise_scale), slope=1.0)


def loud(count):
    return count * (RANKS[-1] == RANKS)


def test_the_likelihood_is_the_printed_formula():
    truth = exact(0)
    observed = np.random.default_rng(0).poisson(truth.noise + 20 * truth.mergers)
    used = RANKS > 0
    ratios = truth.mergers[used] / truth.noise[used]
    for rate in (0.0, 3.0, 50.0):
        printed = observed[used] @ np.log1p(rate * ratios) - rate
        assert exact(observed)(rate) == pytest.approx(printed)


@pytest.mark.parametrize(("offset", "slope"), [(0, 1), (3, 1), (-1, 0.6)])
def test_a_wrong_ratio_of_the_densities_does_not_bias_the_rate(offset, slope):
    truth = exact(0)
    likelihood = exact(truth.noise + 40 * truth.mergers)
    wrong = replace(likelihood, offset=likelihood.offset + offset, slope=slope)
    assert wrong.best_rate() == pytest.approx(40, rel=1e-4)
    assert wrong.stderr(40) >= likelihood.stderr(40)


def test_the_ratio_and_the_tail_are_recovered_from_slides_that_end_early():
    truth = exact(0)
    rng = np.random.default_rng(0)
    n_added = rng.poisson(2000 * truth.mergers)
    tally = replace(
        truth.tally,
        n_slides=40,
        noise=rng.poisson(40 * truth.noise) / 40,
        mergers=n_added / 2000,
        covariance=np.diag(n_added / 2000**2),
    )
    fitted = RateLikelihood.of(tally)
    # About 2000 slides' candidates and 1500 added mergers give ln r to 0.05, and its slope to 0.03.
    assert np.log(fitted.ratios(6) / truth.ratios(6)) == pytest.approx(0, abs=0.2)
    assert tally.noise[RANKS > 15].sum() == 0
    assert 0.5 < fitted.false_alarm_rates(15) / truth.false_alarm_rates(15) < 10


# Table IV of Feldman and Cousins (1998), at 90% with no background. Ties make the draws' ends soft.
@pytest.mark.parametrize(("count", "lower", "upper"), [(3, 1.10, 7.42), (10, 5.50, 16.50)])
def test_without_noise_the_results_are_those_of_a_poisson_count(count, lower, upper):
    rate = CountedRate.of(exact(loud(count), noise_scale=1e-9))
    assert rate.value == pytest.approx(count, rel=1e-3)
    assert rate.stderr == pytest.approx(np.sqrt(count), rel=1e-3)
    assert rate.interval(0.1)[:2] == pytest.approx((lower, upper), abs=0.6)
    assert rate.upper_limit(0.95) == pytest.approx(chi2.ppf(0.95, 2 * count + 2) / 2, rel=0.01)


def test_without_a_candidate_the_limit_is_three_mergers():
    rate = CountedRate.of(exact(0, noise_scale=1e-9))
    assert rate.value == 0
    assert rate.interval(0.05).note == "reaches 0"
    assert rate.upper_limit(0.95) == pytest.approx(-np.log(0.05), rel=0.01)


def test_the_error_of_the_added_mergers_widens_the_interval():
    likelihood = exact(loud(400), noise_scale=1e-9)
    covariance = 0.1**2 * np.outer(likelihood.mergers, likelihood.mergers)
    rate = CountedRate.of(
        replace(likelihood, tally=replace(likelihood.tally, covariance=covariance))
    )
    assert rate.stderr == pytest.approx(np.hypot(20, 40), rel=0.01)
    lower, upper, _ = rate.interval(0.32)
    assert (upper - lower) / 2 == pytest.approx(np.hypot(20, 40), rel=0.1)


def test_the_pvalue_is_the_share_of_noise_runs_that_reach_the_statistic():
    truth = exact(0)
    rng = np.random.default_rng(1)
    runs = [exact(rng.poisson(truth.noise)) for _ in range(600)]
    statistics = np.array([float(run(run.best_rate())) for run in runs])
    for statistic in (0.3, 1.5):
        p = pvalue(truth, statistic)
        assert np.mean(statistics >= statistic) == pytest.approx(p, abs=4 * np.sqrt(p / 600))
    assert pvalue(truth, 20) < pvalue(truth, 10) < 1e-4


def test_an_error_finer_than_the_bias_was_tested_is_warned_of():
    assert precision_warnings(100, 2)
    assert not precision_warnings(100, 10)
    assert not precision_warnings(0, 10)


def test_faint_candidates_without_loud_ones_are_warned_of():
    truth = exact(0)
    fair = exact(np.round(truth.noise + 100 * truth.mergers))
    assert not rank_warnings(exact(truth.noise + 100 * truth.mergers), 100)
    assert not crowding_warnings(fair, 100)
    only_faint = exact(truth.noise + 300 * truth.mergers * (RANKS < 10))
    (warning,) = rank_warnings(only_faint, only_faint.best_rate())
    assert "spread in distance" in str(warning)
    assert crowding_warnings(fair, DURATION)
