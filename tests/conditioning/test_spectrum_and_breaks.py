"""The whitener's spectrum, and its searches for splices, shuffles and filters, each alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skng._conditioning import (
    FrequencyGrid,
    find_breaks,
    noise_spectrum,
    require_consecutive,
    segment_starts,
)
from skng._conditioning._earlier_filters import find_dips, ranges_to_leave_out
from skng._conditioning._prediction import Predictor, sample_blocks
from skng.datasets import make_strain

# At a rate of 2, white noise of unit variance has the spectrum 1.
GRID = FrequencyGrid(2, 512, ((1, 255),))


def white(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def smooth(n_rows, seed=0):
    """Two detectors' noise, which wanders some 3000 times as far as it scatters from row to row."""
    poles = np.poly([0.998, 0.998])
    return signal.lfilter([1], poles, white(2, n_rows + 5000, seed=seed))[:, 5000:]


def spectrum(column):
    return noise_spectrum(column, segment_starts(((0, len(column)),), GRID, GRID.length), GRID)


def whole(columns):
    return ((0, columns.shape[1]),)


def test_the_spectrum_of_white_noise_has_no_bias_whatever_the_offset():
    found = spectrum(1e3 + white(2**21))
    assert found.mean() == pytest.approx(1, abs=4 * np.sqrt(2.2 / 2**21))
    assert found[0] == pytest.approx(1, abs=0.1)


def test_glitches_stay_out_of_the_spectrum_whether_broad_and_faint_or_narrow_and_loud():
    broad = white(2**18)
    broad[: 2**15] *= 1.6
    assert spectrum(broad).mean() == pytest.approx(1, abs=4 * np.sqrt(2.2 / 2**18))
    narrow = white(2**18)
    narrow[: 2**14] += 3 * np.sin(2 * np.pi * 100 / 512 * np.arange(2**14))
    assert_allclose(spectrum(narrow)[97:102], 1, atol=4 / np.sqrt(2**10) + 0.05)


def test_a_notch_takes_two_bins_on_either_side():
    grid = FrequencyGrid(256, 512, ((20, 200),))
    assert grid.without([(50, 50), (70.2, 80.2)]).pieces == ((20, 98), (102, 138), (163, 200))


def test_a_glitch_does_not_spoil_the_predictor():
    column = signal.lfilter([1], [1, -1.6, 0.8], white(4096))
    column[1000] += 1e5
    taps = Predictor.fit(sample_blocks(column, ((0, 4096),))).taps
    assert_allclose(taps[:3], [1, -1.6, 0.8], atol=0.2)


@pytest.mark.parametrize("row", [2**16 + offset for offset in (-1, 0, 9, 10, 15, 19, 20)])
def test_a_splice_is_found_once_where_the_search_takes_a_new_piece(row):
    columns = np.delete(smooth(80_000), slice(row, row + 10_000), axis=1)
    assert find_breaks(tuple(columns), whole(columns), 256) == ([row], [])


def test_a_jump_far_smaller_than_the_noise_wanders_is_no_splice():
    columns = smooth(20_000)
    columns[0, 9000:] += 20
    assert find_breaks(tuple(columns), whole(columns), 256) == ([], [])


def test_a_jump_that_a_burst_follows_is_no_splice():
    columns = smooth(20_000)
    columns[0, 9000:] += 3000
    assert find_breaks(tuple(columns), whole(columns), 1024).splices == [9000]
    columns[0, 9030:9040] += 100 * white(10)
    assert find_breaks(tuple(columns), whole(columns), 1024).splices == []


@pytest.mark.parametrize("duty_cycle", [0.05, 0.3, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_loud_bursts_in_both_detectors_are_not_taken_for_skipped_rows(duty_cycle, sign):
    is_on = np.repeat(np.random.default_rng(1).random(256) < duty_cycle, 256)
    bursts = 30 * signal.lfilter(*signal.butter(2, 0.1), white(2**16, seed=2) * is_on)
    columns = signal.lfilter([1], [1, -0.9], white(2, 2**16)) + np.outer([1, sign], bursts)
    assert require_consecutive(tuple(columns), whole(columns)) is None


def test_skipped_rows_show_in_a_wall_that_lies_under_white_noise():
    phases = 2 * np.pi * np.outer([1 / 3000, 1 / 4100], np.arange(2**17))
    columns = 100 * np.sin(phases) + white(2, 2**17)
    assert require_consecutive(tuple(columns), whole(columns)) is None
    train = columns[:, np.random.default_rng(1).random(2**17) < 0.8]
    with pytest.raises(ValueError, match="skips rows"):
        require_consecutive(tuple(train), whole(train))


def test_a_cluster_of_lines_does_not_hide_a_stopband_beside_it_or_make_one():
    frequencies = np.arange(0, 1024.5, 0.5)
    power = np.ones(len(frequencies))
    for low, high in [(300, 345), (365, 420), (445, 510)]:
        power[(frequencies > low) & (frequencies < high)] = 1e4
    assert ranges_to_leave_out(find_dips(frequencies, power), (30, 900)) == []
    power[(frequencies > 100) & (frequencies < 140)] = 1e-4
    ((low, high),) = ranges_to_leave_out(find_dips(frequencies, power), (30, 900))
    assert (95 < low < 101, 139 < high < 145) == (True, True)


def test_a_wall_as_high_as_the_einstein_telescopes_is_not_taken_for_skipped_rows():
    for seed in range(8):
        rows = make_strain(64, detectors=("E1", "E2"), noise="ET", random_state=seed).data
        assert require_consecutive(tuple(rows.T), whole(rows.T)) is None
    train = rows[np.random.default_rng(0).random(len(rows)) < 0.8].T
    with pytest.raises(ValueError, match="skips rows"):
        require_consecutive(tuple(train), whole(train))
