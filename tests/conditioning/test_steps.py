"""The single steps of the conditioning, each against what it must give."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skng._conditioning import open_strain, raw_stretches, transform
from skng._conditioning._filter import filter_gain
from skng._conditioning._stretch_spectrum import smoothed
from skng.datasets import make_strain
from skng.io import Strain

RATE = 256


def only_stretch(strain):
    (raw,) = raw_stretches(open_strain(strain, network=True))
    return raw


def design_noise():
    return make_strain(128, sample_rate=RATE, random_state=0)


@pytest.mark.parametrize("points_per_hz", [16, 32, 36])
def test_the_filters_gain_is_the_response_of_its_windowed_taps(points_per_hz):
    wanted = np.random.default_rng(0).exponential(size=129)
    taps = np.fft.fftshift(np.fft.irfft(wanted)) * signal.get_window("hann", 256)
    frequencies = np.arange(32 * points_per_hz + 1) / points_per_hz
    response = np.cos(2 * np.pi * np.outer(frequencies, np.arange(-128, 128) / 64)) @ taps
    assert_allclose(filter_gain(wanted, points_per_hz), response, atol=1e-12)


@pytest.mark.parametrize("first", [-40, -15, -8, -1, 0])
def test_a_dropout_is_found_whole_where_the_pieces_that_are_checked_meet(first, monkeypatch):
    monkeypatch.setattr("skng._conditioning._raw_stretches._ROWS_IN_CACHE", 10 * RATE)
    strain = design_noise()
    strain.data[8 * RATE + first :][:16, 0] = 0.0
    strain.data[18 * RATE + first :][:15, 0] = 0.0
    (_, stop), (start, _) = only_stretch(strain).runs
    assert (stop, start) == (10 * RATE + first, 10 * RATE + first + 16)


def test_infinity_is_refused_with_its_time():
    strain = make_strain(400, sample_rate=RATE, start_time=1000, random_state=0)
    strain.data[350 * RATE + 64, 1] = np.inf
    with pytest.raises(ValueError, match=r"L1 .* infinity, first at 1350\.250 s"):
        list(raw_stretches(open_strain(strain)))


@pytest.mark.parametrize("n_segments", [7, 48])
def test_smoothing_keeps_the_mean_of_a_flat_spectrum(n_segments):
    power = np.random.default_rng(0).gamma(n_segments, 1 / n_segments, size=40_000)
    noise, _ = smoothed(power, n_segments)
    # Four errors of a mean of medians.
    assert_allclose(noise.mean(), 1, atol=4 * 1.25 / np.sqrt(n_segments * len(power)))


def test_a_line_in_the_middle_of_a_bin_gets_the_skirts_that_it_has_elsewhere():
    power = np.ones(400)
    power[199:202] = 1e10 * np.array([0.25, 1, 0.25])
    noise, _ = smoothed(power, 48)
    # A line half a bin away leaks most. SciPy's window says how much.
    window = signal.get_window("hann", 4096)
    leaked = np.abs(np.fft.rfft(window, 2 * 4096)[1::2] / window.sum()) ** 2
    assert (noise[204:230] >= 1e10 * leaked[4:30]).all()
    assert_allclose(noise[300:], 1, rtol=0.01)


def test_a_gentle_high_pass_that_only_cancels_the_seismic_wall_is_found():
    strain = design_noise()
    high_pass = signal.butter(2, 30, "highpass", fs=RATE, output="sos")
    filtered = replace(strain, data=signal.sosfiltfilt(high_pass, strain.data, axis=0))
    ranges = transform(only_stretch(filtered)).filtered_ranges((20, 100))
    assert [name for name, low, high in ranges if low == 0 and high > 30] == ["H1", "L1"]
    assert transform(only_stretch(strain)).filtered_ranges((20, 100)) == ()


def test_white_noise_of_the_size_of_strain_is_known_to_have_been_whitened():
    strain = design_noise()
    strain.data[:, 1] = 1e-22 * np.random.default_rng(0).normal(size=len(strain))
    assert transform(only_stretch(strain)).whiten((20, 100)).whitened_before == ("L1",)


def test_a_slide_takes_the_power_and_the_level_along():
    strain = design_noise()
    strain.data[:, 1] *= np.linspace(1, 3, len(strain))
    stretch = transform(only_stretch(strain)).whiten((20, 100))
    slid = stretch.shifted(60)
    for name in ("power", "level"):
        before, after = (getattr(each, name)[:, stretch.valid] for each in (stretch, slid))
        assert_array_equal(after, [before[0], np.roll(before[1], 60 * 8)])


def test_a_short_dropout_is_a_gap():
    # The second stretch has no other gap, not even at its ends.
    strain = make_strain(600, sample_rate=32, random_state=0)
    strain.data[12_003:12_019, 1] = 0.0
    _, second, _ = raw_stretches(open_strain(strain))
    assert second.usable_seconds == 256 - 16 / 32


def test_a_detector_is_not_used_while_it_observes_alone():
    data = np.random.default_rng(0).normal(size=(64 * RATE, 3))
    data[10 * RATE : 20 * RATE, 1:] = np.nan
    raw = only_stretch(Strain(data, RATE, 0.0, ("H1", "L1", "V1")))
    assert raw.select((0,)).usable_seconds == 54
