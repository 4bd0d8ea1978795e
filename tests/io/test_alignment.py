"""Pairing two detectors: their order, start times, rates, gaps and injections."""

from fractions import Fraction

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skng.exceptions import GapWarning, InjectionWarning, ResamplingWarning
from skng.io import read_strain

GPS = 1_126_259_446


def tones(times):
    """A loud low line over faint ones, as raw strain has, up to 0.44 of 256 Hz."""
    lines = [(1e3, 3.1), (1.0, 37.3), (1.0, 112.6)]
    return sum(size * np.sin(2 * np.pi * hertz * times + hertz) for size, hertz in lines)


def test_detectors_come_in_order_of_appearance_or_of_channels(write_gwosc, noise):
    h1, l1 = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])
    for paths, channels, order in [
        ((h1, l1), None, [0, 1]),
        ((l1, h1), None, [1, 0]),
        ((l1, h1), ("H1", "L1"), [0, 1]),
        ((h1, l1), (1, 0), [1, 0]),
        (([str(l1), h1],), None, [1, 0]),
    ]:
        strain = read_strain(*paths, channels=channels)
        assert strain.detectors == tuple(["H1", "L1"][column] for column in order)
        assert_array_equal(strain.data, noise[:, order])


def test_a_missing_detector_lists_those_present(write_gwosc, noise):
    paths = [write_gwosc(name, noise[i:, 0]) for i, name in enumerate(["H1", "L1", "V1"])]
    with pytest.raises(ValueError, match=r"no channel 'K1'.*'H1', 'L1', 'V1'"):
        read_strain(*paths, channels=("H1", "K1"))
    assert read_strain(*paths, channels=("V1", "H1")).detectors == ("V1", "H1")


def test_one_detector_twice_is_refused_under_any_name(write_gwosc, noise):
    h1, l1 = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])
    with pytest.raises(ValueError, match="same detector given twice"):
        read_strain(h1, h1)
    with pytest.raises(ValueError, match="H1 twice"):
        read_strain(h1, l1, channels=("H1", 0))
    with pytest.raises(ValueError, match="same samples"):
        read_strain(h1, write_gwosc("V1", noise[:, 0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": "H1"}, "two names"),
        ({"channels": {"H1", "L1"}}, "two names"),
        ({"channels": ("H1",)}, "two names"),
        ({"channels": (0, 2)}, "position 2"),
        ({"sample_rate": 0}, "positive"),
        ({"sample_rate": float("nan")}, "positive"),
        ({"sample_rate": 512}, "sampled at 256 Hz, but sample_rate is 512"),
        ({"quality": ["BURST_CAT2"]}, "no data-quality flag 'BURST_CAT2'"),
    ],
)
def test_bad_options_are_named(write_gwosc, noise, options, message):
    with pytest.raises(ValueError, match=message):
        read_strain(write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1]), **options)


@given(
    rate=st.sampled_from([1000, 4096, 16384, 20000]),
    starts=st.tuples(st.integers(0, 900), st.integers(0, 900)),
    epoch=st.integers(10**9, 2 * 10**9),
)
def test_a_float_gps_start_costs_no_sample(tmp_path_factory, rate, starts, epoch):
    folder = tmp_path_factory.mktemp("starts")
    data = np.random.default_rng(1).normal(size=(1000, 2))
    for column, first in enumerate(starts):
        start = float(epoch + Fraction(first, rate))
        np.savez(folder / f"{column}.npz", strain=data[first:, column], t0=start, dt=1 / rate)
    strain = read_strain(folder / "0.npz", folder / "1.npz")
    assert_array_equal(strain.data, data[max(starts) :])
    assert strain.sample_rate == rate
    assert abs(strain.start_time - epoch - max(starts) / rate) < 5e-7


def test_no_overlap_shows_both_spans(write_gwosc, noise):
    paths = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1], GPS + 8)
    with pytest.raises(ValueError, match=f"{GPS} to {GPS + 8}, and L1 .* {GPS + 8} to {GPS + 16}"):
        read_strain(*paths)


@pytest.mark.parametrize(
    ("rate", "offset"),
    [(256, 0.25 / 256), (256, -3.5 / 256), (1024, 0), (1024, 3 / 1024), (1000, 0), (320, 2**-11)],
)
@pytest.mark.parametrize("slow_first", [True, False])
def test_resampling_adds_no_delay_and_says_so(write_gwosc, rate, offset, slow_first):
    paths = [
        write_gwosc("H1", tones(np.arange(8 * 256) / 256)),
        write_gwosc("L1", tones(offset + np.arange(8 * rate) / rate), GPS + offset, rate),
    ]
    with pytest.warns(ResamplingWarning, match="was resampled"):
        strain = read_strain(*(paths if slow_first else paths[::-1]))
    assert strain.sample_rate == 256
    assert len(strain.data) >= 8 * 256 - 135
    truth = tones(strain.start_time - GPS + np.arange(len(strain.data)) / 256)
    # The filter is good to 1e-7 of the loudest line; a delay of 1e-3 samples would give 0.08.
    assert_allclose(strain.data, np.column_stack([truth, truth]), rtol=0, atol=1e-4)


def test_resampling_lets_nothing_alias_into_the_band(write_gwosc, noise):
    line = np.sin(2 * np.pi * 0.56 * 256 * np.arange(8192) / 1024)
    with pytest.warns(ResamplingWarning, match="from 1024 Hz to the 256 Hz"):
        strain = read_strain(write_gwosc("H1", noise[:, 0]), write_gwosc("L1", line, rate=1024))
    assert np.abs(strain.data[:, 1]).max() < 1e-7


def test_a_gap_leaves_no_transient_in_resampled_strain(write_gwosc, noise):
    fast = tones(np.arange(8192) / 1024)
    fast[4000:4100] = np.nan
    with pytest.warns(ResamplingWarning):
        strain = read_strain(write_gwosc("H1", noise[:, 0]), write_gwosc("L1", fast, rate=1024))
    error = strain.data[:, 1] - tones(strain.start_time - GPS + np.arange(len(strain.data)) / 256)
    assert np.isnan(error).sum() == 25 + 2 * 64
    assert np.nanmax(np.abs(error)) < 1e-4


def test_nearly_equal_rates_are_refused(write_gwosc, noise):
    with pytest.raises(ValueError, match="no simple ratio"):
        read_strain(write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1], rate=256.001))


def test_a_missing_file_is_nan_whatever_the_order_of_the_files(write_gwosc, noise):
    paths = [
        write_gwosc("H1", noise[1024:, 0], GPS + 4),
        write_gwosc("L1", noise[:, 1]),
        write_gwosc("H1", noise[:512, 0]),
    ]
    with pytest.warns(GapWarning, match="H1 has no data for 2 s"):
        strain = read_strain(*paths)
    noise[512:1024, 0] = np.nan
    assert_array_equal(strain.data, noise)


def test_runs_of_zeros_and_infinities_are_nan_but_a_few_zeros_are_data(write_gwosc, noise):
    noise[100:115, 0] = noise[1016:1032, 0] = 0
    noise[7, 1] = np.inf
    halves = write_gwosc("H1", noise[:1024, 0]), write_gwosc("H1", noise[1024:, 0], GPS + 4)
    with pytest.warns(GapWarning, match="H1 is exactly zero"):
        strain = read_strain(*halves, write_gwosc("L1", noise[:, 1]))
    noise[1016:1032, 0] = noise[7, 1] = np.nan
    assert_array_equal(strain.data, noise)


@pytest.mark.parametrize(
    ("quality", "bad_seconds"), [(None, [1, 2, 4]), (["DATA", "BURST_CAT2"], [1, 6])]
)
def test_seconds_that_fail_the_quality_mask_are_nan(write_gwosc, noise, quality, bad_seconds):
    mask = [127, 0, 127 - 2, 127, 127 - 16, 127 - 4, 127 - 32, 127]
    h1 = write_gwosc("H1", noise[:, 0], quality=[127] * 8)
    with pytest.warns(GapWarning, match=f"L1 fails the data-quality mask for {len(bad_seconds)} s"):
        strain = read_strain(h1, write_gwosc("L1", noise[:, 1], quality=mask), quality=quality)
    noise.reshape(8, 256, 2)[bad_seconds, :, 1] = np.nan
    assert_array_equal(strain.data, noise)


def test_detectors_that_are_never_on_together_are_refused(write_gwosc, noise):
    h1 = write_gwosc("H1", noise[:, 0], quality=[127] * 4 + [0] * 4)
    l1 = write_gwosc("L1", noise[:, 1], quality=[0] * 4 + [127] * 4)
    with pytest.raises(ValueError, match=r"no usable overlap.*quality=\[\]"):
        read_strain(h1, l1)
    assert_array_equal(read_strain(h1, l1, quality=[]).data, noise)


def test_injections_are_reported_and_kept(write_gwosc, noise):
    h1 = write_gwosc("H1", noise[:, 0], injections=[31, 31, 29, 29, 31, 31, 31, 31])
    with pytest.warns(InjectionWarning, match=f"BURST in H1 from GPS {GPS + 2} to {GPS + 4}"):
        strain = read_strain(h1, write_gwosc("L1", noise[:, 1]))
    assert strain.injections == (("H1", "BURST", GPS + 2, GPS + 4),)
    assert_array_equal(strain.data, noise)


def test_continuous_waves_and_dead_time_raise_no_injection_warning(write_gwosc, noise):
    h1 = write_gwosc("H1", noise[:, 0], quality=[127] * 7 + [0], injections=[23] * 7 + [0])
    with pytest.warns(GapWarning) as caught:
        strain = read_strain(h1, write_gwosc("L1", noise[:, 1]))
    assert len(caught) == 1
    assert strain.injections == (("H1", "CW", GPS, GPS + 7),)


def test_bits_are_known_by_their_names_in_every_run(write_gwosc, noise):
    h1 = write_gwosc("H1", noise[:, 0], quality=[3] * 7 + [1], injections=[0, 0, 3] + [0] * 5)
    with h5py.File(h1, "a") as file:
        # A bit of O4's, and those of S5 and S6, which are set during an injection.
        file["quality/simple/DQShortnames"][:] = [b"DATA", b"STOCH_CAT1", b"CW_CAT1"] + [b""] * 4
        file["quality/injections/InjShortnames"][:] = [b"HW", b"HW_CBC", b"HW_STOCH", b"", b""]
    with pytest.warns(GapWarning, match="mask for 1 s"), pytest.warns(InjectionWarning):
        strain = read_strain(h1, write_gwosc("L1", noise[:, 1]))
    assert strain.injections == (("H1", "CBC", GPS + 2, GPS + 3),)


def test_overlapping_files_count_once_and_must_agree(write_gwosc, noise):
    whole = write_gwosc("H1", noise[:1536, 0]), write_gwosc("L1", noise[:, 1])
    inner, late = (write_gwosc("H1", noise[256:512, 0], GPS + 1), noise[1024:, 0].copy())
    assert_array_equal(read_strain(*whole, inner, write_gwosc("H1", late, GPS + 4)).data, noise)
    late[256] *= 1.000001
    with pytest.raises(ValueError, match=f"0.hdf5 and .* at GPS {GPS + 5}, with different"):
        read_strain(*whole, inner, write_gwosc("H1", late, GPS + 4))


@pytest.mark.parametrize(
    ("start", "rate", "message"),
    [(GPS + 8.001, 256, "not on one grid"), (GPS + 7, 512, "256 Hz and 512 Hz")],
)
def test_one_detectors_files_must_share_a_grid(write_gwosc, noise, start, rate, message):
    paths = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])
    with pytest.raises(ValueError, match=message):
        read_strain(*paths, write_gwosc("H1", noise[:, 0], start, rate))


def test_files_without_times_are_never_aligned_by_guess(tmp_path, write_gwosc, noise):
    for name, values in [("a", noise[:, 0]), ("b", noise[1:, 1]), ("H1", noise[:, 1])]:
        np.save(tmp_path / name, values)
    with pytest.raises(ValueError, match=r"2048 samples and .* 2047"):
        read_strain(tmp_path / "a.npy", tmp_path / "b.npy")
    with pytest.raises(ValueError, match="has no start time"):
        read_strain(write_gwosc("L1", noise[:, 1]), tmp_path / "a.npy", sample_rate=256)
    with pytest.raises(ValueError, match="cannot be put in order"):
        read_strain(tmp_path / "H1.npy", tmp_path / "H1.npy", tmp_path / "a.npy")
