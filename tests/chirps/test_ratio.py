"""B and its parts, against sums that take no short cut."""

import numpy as np
import pytest
from merger_ratio import one_binary, searched, strain_with_merger
from scipy.fft import ifft
from scipy.integrate import quad
from scipy.special import i0e

from skng._chirps import _placement
from skng._chirps._filters import MatchedFilter, block_frequencies
from skng._chirps._grid import BLOCK_SECONDS, FINE_RATE, LEAD_SECONDS, OWN_SECONDS, RATE_STEP
from skng._chirps._kernels import find_seeds, multiply
from skng._chirps._pairings import pair, shared_times
from skng._chirps._ratios import ENTRIES_PER_POWER, merger_ratios
from skng._chirps._records import Kind
from skng.backgrounds import Mergers


@pytest.mark.parametrize("x", [3.0, 6.0, 12.0, 30.0])
def test_the_table_is_the_integral_over_distance(x):
    entry = int(x**2 * ENTRIES_PER_POWER)
    x = np.sqrt((entry + 0.5) / ENTRIES_PER_POWER)
    scaled, _ = quad(lambda r: 192 / r**4 * np.exp(-((r - x) ** 2) / 2) * i0e(r * x), 4, x + 10)
    assert np.log(merger_ratios()[entry]) == pytest.approx(np.log(scaled) + x**2 / 2, abs=0.01)


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("H1", "L1", "V1")])
def test_the_ratio_is_the_integral_over_time_sky_orientation_phase_and_distance(detectors):
    searched, brute_force = one_binary(detectors, (40, 35), trials=3, n_sources=6000).T
    assert brute_force.min() > 5
    np.testing.assert_allclose(searched, brute_force, atol=0.6)


def test_a_template_counts_by_its_share_of_the_population(monkeypatch):
    monkeypatch.setattr(_placement, "_N_DRAWN", 20_000)
    monkeypatch.setattr(_placement, "_N_DETECTABLE", 400)
    strain = strain_with_merger(("H1", "L1"), (20, 18), 10.0, seed=0)

    def log_ratio(others):
        # So near that all are heard, and the two kinds so unlike that neither matches the other.
        masses = [(20, 18, 1), (60, 55, others)]
        return searched(strain, Mergers(masses=masses, spin_width=0, max_redshift=1e-3))

    # The share falls from 1/2 to 1/10.
    assert log_ratio(1) - log_ratio(9) == pytest.approx(np.log(5), abs=0.3)


def test_a_low_rate_and_interpolation_find_the_loud_samples_of_a_full_transform():
    rng = np.random.default_rng(0)
    frequencies = block_frequencies((20, 400))
    shape = MatchedFilter.of(
        np.exp(-(((frequencies - 260) / 60) ** 2) + 1j * frequencies), price=0.01
    )
    assert shape.steps * RATE_STEP < 260  # so its band wraps round
    data = rng.standard_normal(2 * len(frequencies)).astype(np.float32).view(np.complex64)

    whole = np.zeros(BLOCK_SECONDS * FINE_RATE, complex)
    whole[shape.bins] = data[shape.bins] * shape.spectrum.conj()
    exact = ifft(whole, norm="forward")[LEAD_SECONDS * FINE_RATE :][: OWN_SECONDS * FINE_RATE]

    z = np.empty((1, 1, shape.steps * RATE_STEP * BLOCK_SECONDS), np.complex64)
    multiply(data[None, None], shape.spectrum, shape.first_bin, np.ones(1, np.float32), z)
    positions, values = np.empty(len(exact), np.int64), np.empty(len(exact), np.complex64)
    count = find_seeds(ifft(z, norm="forward")[0], shape.taps, shape.steps, 9.0, positions, values)

    np.testing.assert_allclose(values[:count], exact[positions[:count]], atol=0.06)
    assert np.all(np.diff(positions[:count]) > 0)
    loud = np.flatnonzero(np.abs(exact) ** 2 > 10)
    assert len(loud) > 100
    assert np.isin(loud, positions[:count]).mean() > 0.95


def test_slides_keep_every_two_detectors_apart_and_use_each_second_once():
    observing = np.ones((3, 60), dtype=bool)
    observing[2, 20:45] = False
    observing[1:, 58:] = False
    shared = shared_times(observing)
    assert {tuple(members): len(live) for members, live in shared} == {(0, 1): 25, (0, 1, 2): 33}
    for members, live in shared:
        pairings = pair(members, live, n_blocks=3, copied=[0])
        slid = [label.kind == Kind.SLID for label in pairings.labels]
        assert sum(label.share for label in pairings.labels[1 : 1 + sum(slid)]) == pytest.approx(1)
        # Where no merger is added, a copy's pairings all find the same, and must cancel.
        assert sum(label.share for label in pairings.labels if label.copy == 0) == 0
        for seconds in pairings.seconds[slid][:, live]:
            np.testing.assert_array_equal(np.sort(seconds, axis=0).T, [live] * len(members))
            assert np.diff(np.sort(seconds, axis=1), axis=1).min() >= 2
