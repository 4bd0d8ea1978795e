"""How times and frequencies are gated and weighted, for either detector."""

from dataclasses import replace

import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import make_strain

RATE = 512
TIMES = np.arange(250 * RATE) / RATE


@pytest.fixture(scope="module")
def noise():
    return make_strain(250, sample_rate=RATE, random_state=0)


def fit_with(noise, data, **options):
    return IsotropicEstimator(**options).fit(replace(noise, data=data))


def sine_gaussian(time, frequency, amplitude):
    return (
        amplitude * np.exp(-(((TIMES - time) / 0.03) ** 2)) * np.sin(2 * np.pi * frequency * TIMES)
    )


@pytest.mark.parametrize("detector", [0, 1])
@pytest.mark.parametrize("frequency", [50, 180])
def test_a_glitch_is_gated_in_either_detector_at_any_frequency(noise, detector, frequency):
    X = noise.data.copy()
    X[:, detector] += sine_gaussian(100, frequency, 3e-21)
    assert fit_with(noise, X).spectrum_.stretches["n_gates"].sum() == 1


def test_unlike_glitches_at_the_same_times_are_not_taken_for_signal(noise):
    X = noise.data.copy()
    for time in range(20, 240, 30):
        X += np.c_[sine_gaussian(time, 40, 3e-21), sine_gaussian(time, 100, 3e-21)]
    assert not fit_with(noise, X).warnings_


@pytest.mark.parametrize("detector", [0, 1])
def test_a_noisy_time_in_one_detector_has_its_inverse_variance(noise, detector):
    amplitude = np.interp(TIMES, [100, 140], [1, 3])
    X = noise.data.copy()
    X[:, detector] *= amplitude
    ratio = fit_with(noise, X).stderr_["omega"] / fit_with(noise, noise.data).stderr_["omega"]
    # Equal weights would give 2.2 for this optimum of 1.4.
    assert ratio == pytest.approx(np.mean(amplitude**-2) ** -0.5, rel=0.04)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_noise_that_swells_in_both_detectors_within_seconds_raises_the_error(noise):
    power = 1 + 0.8 * np.sin(2 * np.pi * TIMES / 4)
    fits = [fit_with(noise, noise.data * np.sqrt(each)[..., None]) for each in (power, np.ones(1))]
    swelling, steady = (fit.omega_ / fit.statistic_ for fit in fits)
    # The power is measured over a second, which keeps 0.87 of this swing.
    assert swelling / steady == pytest.approx(np.sqrt(1 + (0.87 * 0.8) ** 2 / 2), rel=0.04)


def test_each_noise_spectrum_belongs_to_its_detector_in_any_order(noise):
    swapped = replace(noise, data=noise.data * [3, 1], detectors=("L1", "H1"))
    spectra = CrossSpectrum.from_strain(swapped).noise_spectra
    assert np.mean(spectra["L1"] / spectra["H1"]) == pytest.approx(9, rel=0.05)


def test_a_line_lies_in_the_bin_whose_middle_is_nearest(noise):
    for frequency in (40 - 0.01, 40 + 0.01):
        line = 1e-23 * np.sin(2 * np.pi * frequency * TIMES)
        spectrum = CrossSpectrum.from_strain(replace(noise, data=noise.data + line[:, None]))
        assert spectrum.coherent_lines()["frequency"][0] == 40


def test_a_narrow_line_in_one_detector_has_the_error_that_its_power_gives(noise):
    X = noise.data.copy()
    X[:, 0] += 1e-23 * np.sin(2 * np.pi * 40 * TIMES)
    plain, lined = (fit_with(noise, data).spectrum_ for data in (noise.data, X))
    at = np.flatnonzero(plain.frequencies == 40)[0]
    # A sinusoid of amplitude A has the power A²/2, all within one bin of 1/32 Hz.
    expected = np.sqrt(1 + 16e-46 / plain.noise_spectra["H1"].iloc[at])
    assert lined.errors[at] / plain.errors[at] == pytest.approx(expected, rel=0.15)


def test_stretches_add_up_to_the_estimate_in_any_band(spectrum):
    fit = IsotropicEstimator(band=(32, 63.99), spectral_index=0).fit(spectrum)
    last = fit.stretches_.iloc[-1]
    assert last["running_omega"] / fit.omega_ == pytest.approx(1)
    assert last["running_stderr"] / fit.stderr_["omega"] == pytest.approx(1)
