import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from skng._conditioning import CONTEXT_SECONDS, open_strain, raw_stretches, transform
from skng.datasets import make_strain
from skng.io import Strain, read_strain


def cut(X, **settings):
    return list(raw_stretches(open_strain(X), **settings))


def whitened(strain, band=(20, 200), notches=()):
    (raw,) = cut(strain)
    return transform(raw).whiten(band, notches)


def part(strain, start, stop):
    rate = int(strain.sample_rate)
    data = strain.data[max(start, 0) * rate : stop * rate]
    return Strain(data, rate, strain.start_time + max(start, 0), strain.detectors)


@given(
    start=st.integers(0, 256),
    length=st.integers(20, 400),
    overlap=st.integers(0, 10),
    gaps=st.lists(st.tuples(st.floats(0, 700), st.floats(0.1, 90)), max_size=4),
)
def test_stretches_hold_each_sample_once_however_the_strain_is_split(start, length, overlap, gaps):
    gaps = [(first, first + seconds) for first, seconds in gaps]
    strain = make_strain(700, sample_rate=32, start_time=start, gaps=gaps, random_state=0)
    whole = cut(strain)
    assert sum(raw.usable_seconds for raw in whole) == np.isfinite(strain.data[:, 0]).sum() / 32
    pieces = [part(strain, at, at + length + overlap) for at in range(0, 700 - overlap, length)]
    jobs = cut(part(strain, 0, 512 - start + CONTEXT_SECONDS), span=(-np.inf, 512))
    jobs += cut(part(strain, 512 - start - CONTEXT_SECONDS, 700), span=(512, np.inf))
    for other in (cut(pieces), jobs):
        assert [raw.span for raw in other] == [raw.span for raw in whole]
        for first, second in zip(whole, other, strict=True):
            assert first.runs == second.runs
            for one, same in zip(first.samples, second.samples, strict=True):
                for run in first.runs:
                    assert_array_equal(one.read(*run), same.read(*run))
                    assert_array_equal(one.read(*run)[::61], same.read(*run, step=61))


def test_strain_that_is_repeated_counts_once():
    assert [raw.usable_seconds for raw in cut([STRAIN, STRAIN, STRAIN[64:]])] == [10]


def test_short_strain_is_not_cut_where_it_crosses_the_grid():
    (raw,) = cut(make_strain(32, sample_rate=64, start_time=246, random_state=0))
    assert raw.span == (246, 278)


@pytest.mark.parametrize(("rate", "band"), [(1024, (20, 200)), (1000, (20, 400)), (512, (30, 256))])
def test_a_sinusoid_passes_with_the_stated_gain_and_no_delay(rate, band):
    strain = make_strain(64, sample_rate=rate, shared_lines={57.125: 1e-18}, random_state=1)
    stretch = whitened(strain, band)
    times = np.arange(stretch.series.shape[1]) / stretch.sample_rate
    # The window keeps the noise of other frequencies out.
    window = np.sin(np.pi * np.clip((times - 2) / 60, 0, 1)) ** 4
    amplitude = 2 * stretch.series @ (window * np.exp(-2j * np.pi * 57.125 * times)) / window.sum()
    expected = 1e-18 * stretch.gain[:, stretch.frequencies == 57.125].ravel()
    assert_allclose(amplitude, expected, rtol=1e-4)


def test_real_strain_comes_out_white_and_its_noise_is_in_physical_units(data_dir):
    strain = read_strain(sorted(data_dir.glob("*1135136334-32.hdf5")))
    stretch = whitened(strain, (24, 400))
    assert stretch.time_lost == {"gaps": 0, "edges": 4}
    series = stretch.by_tick[:, stretch.valid].reshape(2, -1)
    f, power = welch(series, stretch.sample_rate, nperseg=512)
    f_raw, raw_power = welch(strain.data.T, 4096, nperseg=4 * 4096)
    for low in (80, 130, 200, 350):
        level = power[:, (f >= low) & (f < low + 30)].mean(axis=1) * stretch.sample_rate / 2
        assert_allclose(level, 1, atol=4 / np.sqrt(28 * 30))
        noise = stretch.noise[:, (stretch.frequencies >= low) & (stretch.frequencies < low + 30)]
        direct = raw_power[:, (f_raw >= low) & (f_raw < low + 30)]
        assert_allclose(noise.mean(axis=1), direct.mean(axis=1), rtol=4 / np.sqrt(28 * 30))


def test_nothing_passes_a_notch():
    stretch = whitened(make_strain(32, random_state=2), notches=[(60.1, 60.1), (90, 95)])
    relative = stretch.gain * np.sqrt(stretch.noise * stretch.sample_rate / 2)
    f = stretch.frequencies
    assert np.abs(relative[:, (np.abs(f - 60.1) < 0.03) | ((f >= 90) & (f <= 95))]).max() < 0.03
    assert np.abs(relative[:, (f > 96.5) & (f <= 200)] - 1).mean() < 0.02


def test_glitches_enter_neither_the_noise_spectrum_nor_the_level():
    clean = whitened(make_strain(250, sample_rate=512, random_state=3))
    glitchy = whitened(make_strain(250, sample_rate=512, glitch_rate=0.1, random_state=3))
    assert glitchy.power.max() > 100
    assert_allclose(np.mean(glitchy.noise / clean.noise, axis=1), 1, atol=0.03)
    assert np.abs(glitchy.level / clean.level - 1).max() < 0.1


def test_the_level_follows_a_step_in_the_noise():
    strain = make_strain(128, sample_rate=512, random_state=4)
    strain.data[64 * 512 :, 0] *= 3
    level = whitened(strain).level[0]
    before, after = level[16 : 61 * 8], level[67 * 8 : -16]
    assert after.min() / before.max() > 7.5
    assert after.max() / before.min() < 10.5


def test_strain_of_a_huge_range_is_whitened_as_well_as_any():
    strain = make_strain(64, sample_rate=512, random_state=5)
    plain = whitened(strain)
    strain.data[:] += 1e-12 + 1e-14 * np.sin(2 * np.pi * np.arange(64 * 512) / 512)[:, None]
    assert np.std(whitened(strain).series - plain.series) < 0.01


def test_a_slide_moves_only_the_second_detector_within_the_valid_ticks():
    stretch = whitened(make_strain(64, sample_rate=512, gaps=[(20, 22)], random_state=6))
    slid = stretch.shifted(3)
    before, after = (each.by_tick[:, stretch.valid] for each in (stretch, slid))
    assert_array_equal(after[0], before[0])
    assert_array_equal(after[1], np.roll(before[1], 24, axis=0))


DATA = np.random.default_rng(0).normal(size=(640, 2))
STRAIN = Strain(DATA, 64.0, 0.0, ("H1", "L1"))


@pytest.mark.parametrize(
    ("X", "settings", "message"),
    [
        (DATA, {"sample_rate": 64}, "Give detectors and sample_rate"),
        (DATA, {"detectors": ("H1", "L1")}, "Give detectors and sample_rate"),
        (DATA.T, {"detectors": ("H1", "L1"), "sample_rate": 64}, "a column for each"),
        (DATA, {"detectors": ("H1", "L1"), "sample_rate": 64.5}, "whole number of Hz"),
        (DATA, {"detectors": ("H1", "X1"), "sample_rate": 64}, "Unknown detector 'X1'"),
        (STRAIN, {"detectors": ("L1", "H1")}, "contradicts the strain"),
        (STRAIN, {"sample_rate": 128}, "contradicts the strain's 64 Hz"),
        (
            pd.DataFrame(DATA, columns=["L1", "H1"]),
            {"detectors": ("H1", "L1"), "sample_rate": 64},
            "contradicts the strain",
        ),
        (Strain(DATA, 64.0, 0.0, ("a", "b")), {}, "'a' is an unknown detector"),
        ([STRAIN, Strain(-DATA, 64.0, 5.0, ("H1", "L1"))], {}, "Give each time once"),
        ([STRAIN[320:], STRAIN], {}, "Give each time once"),
        ([STRAIN, Strain(DATA, 64.0, 10.0, ("H1", "V1"))], {}, "differ in their detectors"),
        ([], {}, "holds no strain"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(X, settings, message):
    with pytest.raises(ValueError, match=message):
        list(raw_stretches(open_strain(X, **settings)))
