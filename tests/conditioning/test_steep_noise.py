"""Whitening of noise with a wall, made by one long Fourier transform and not by `make_strain`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

from skng._conditioning import open_strain, raw_stretches, transform
from skng.io import Strain


@pytest.fixture(scope="module")
def einstein_telescope(data_dir):
    log_f, log_asd = np.log(np.loadtxt(data_dir / "published" / "ET_D_asd.txt")).T
    return lambda f: np.exp(2 * np.interp(np.log(np.maximum(f, 1)), log_f, log_asd)) * (f >= 1)


def transformed(spectrum, rate=256, gap=slice(0), line=0.0):
    """Of 256 s, which are half of a periodic series so that their ends do not meet."""
    frequencies = np.fft.rfftfreq(512 * rate, 1 / rate)
    draws = np.random.default_rng(0).normal(size=(2, len(frequencies), 2)) @ [1, 1j]
    data = np.fft.irfft(draws * np.sqrt(spectrum(frequencies) * 128 * rate**2)).T[: 256 * rate]
    data += line * np.cos(2 * np.pi * 6.125 * np.arange(len(data)) / rate)[:, None]
    data[gap] = np.nan
    (raw,) = raw_stretches(open_strain(Strain(data, rate, 0.0, ("E1", "E2"))))
    return transform(raw)


@pytest.mark.parametrize("rate", [128, 500])
def test_the_wall_does_not_leak_into_the_noise_spectrum(einstein_telescope, rate):
    stretch = transformed(einstein_telescope, rate)
    for low, high in [(2, 3), (3, 5), (5, 8), (8, 14), (14, 25), (25, 50)]:
        inside = (stretch.frequencies >= low) & (stretch.frequencies < high)
        ratio = stretch.noise[:, inside] / einstein_telescope(stretch.frequencies[inside])
        # Four errors of two detectors, whose segments count for about half of their time.
        assert_allclose(ratio.mean(), 1, atol=4 / np.sqrt(256 * (high - low)))


@pytest.mark.parametrize("band", [(2, 4), (2, 100), (5, 10), (5, 127), (20, 60), (80, 100)])
@pytest.mark.parametrize("rate", [256, 300])
def test_the_whitened_series_is_white_up_to_each_gap_and_join(einstein_telescope, band, rate):
    gap = slice(100 * rate + 7, 103 * rate)
    stretch = transformed(einstein_telescope, rate, gap).whiten(band)
    assert stretch.filtered == ()
    power = stretch.power[:, stretch.valid]
    assert_allclose(power.mean(), 1, atol=4 / np.sqrt(256 * stretch.bandwidth) + 0.03)
    # A tick of a single mode exceeds this with a chance of 1e-7.
    assert power.max() < 28
    calm = stretch.series[:, 106 * stretch.sample_rate : 254 * stretch.sample_rate]
    f, spectrum = welch(calm, stretch.sample_rate, nperseg=8 * stretch.sample_rate)
    assert spectrum[:, f < 1.5].max() * stretch.sample_rate / 2 < 0.1


def test_a_sinusoid_at_the_foot_of_the_wall_passes_with_the_stated_gain(einstein_telescope):
    stretch = transformed(einstein_telescope, line=1e-21).whiten((3, 30))
    times = np.arange(stretch.series.shape[1]) / stretch.sample_rate
    window = np.sin(np.pi * np.clip((times - 2) / 252, 0, 1)) ** 4
    amplitude = 2 * stretch.series @ (window * np.exp(-2j * np.pi * 6.125 * times)) / window.sum()
    expected = 1e-21 * stretch.gain[:, stretch.frequencies == 6.125].ravel()
    # The noise, of 2e-24/√Hz, adds 2e-4 of the line's amplitude.
    assert_allclose(amplitude, expected, rtol=1e-3)
