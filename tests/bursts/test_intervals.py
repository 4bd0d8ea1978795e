"""The interval of the total Ω, on sums of bursts whose truth is known."""

import numpy as np
import pytest

from skng._bursts._estimates import _Total, equivalent_bursts
from skng._inference import CountedInBursts, Logarithmic

N_TRIALS = 4000
N_BURSTS = 50


@pytest.mark.parametrize("noise", [0.0, 10.0, 100.0])
def test_the_interval_misses_as_often_above_as_below(noise):
    rng = np.random.default_rng(0)
    too_low = too_high = 0
    for _ in range(N_TRIALS):
        energies = rng.exponential(size=rng.poisson(N_BURSTS))
        bursts = Logarithmic(energies.sum(), np.linalg.norm(energies))
        total = bursts.value + rng.normal(0, noise)
        interval = _Total(total, np.hypot(bursts.stderr, noise), bursts=bursts).interval(0.05)
        too_low += interval.upper < N_BURSTS
        too_high += interval.lower > N_BURSTS
    error = np.sqrt(0.025 * 0.975 / N_TRIALS)
    assert too_low / N_TRIALS == pytest.approx(0.025, abs=4 * error)
    assert too_high / N_TRIALS == pytest.approx(0.025, abs=4 * error)


@pytest.mark.parametrize("n_expected", [20, 200, 2000])
def test_the_limit_on_sources_in_a_volume_covers_their_mean_energy(n_expected):
    rng = np.random.default_rng(0)
    n_trials, n_covered = 1000, 0
    for n_sources in rng.poisson(n_expected, n_trials):
        energies = (1 + rng.pareto(1.5, n_sources)) / 3
        plain = Logarithmic(energies.sum(), np.linalg.norm(energies))
        n_bursts = equivalent_bursts(n_sources)
        counted = CountedInBursts.of(plain, burst_part=plain.value, n_bursts=n_bursts)
        n_covered += counted.upper_limit(0.95) > n_expected
    error = np.sqrt(0.05 * 0.95 / n_trials)
    assert n_covered / n_trials == pytest.approx(0.95, abs=4 * error)
