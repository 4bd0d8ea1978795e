"""The whitener in the Einstein Telescope's noise, made from 1 Hz up by one long transform."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.model_selection import KFold

from skng import Whitener
from skng.analysis import prepare_strain
from skng.exceptions import GapWarning

RATE, SECONDS = 256, 128


@pytest.fixture(scope="module")
def amplitude(data_dir):
    log_f, log_asd = np.log(np.loadtxt(data_dir / "published" / "ET_D_asd.txt")).T
    return lambda f: np.exp(np.interp(np.log(np.maximum(f, 1)), log_f, log_asd)) * (f >= 1)


def noise_of(amplitude, rate=RATE, seconds=SECONDS, seed=0):
    """Half of a periodic series, so that its ends do not meet."""
    white = np.random.default_rng(seed).normal(size=(2, 2 * seconds * rate))
    gain = amplitude(np.fft.rfftfreq(white.shape[1], 1 / rate)) * np.sqrt(rate / 2)
    return np.fft.irfft(np.fft.rfft(white) * gain).T[: seconds * rate].copy()


@pytest.fixture(scope="module")
def noise(amplitude):
    return noise_of(amplitude)


def assert_white(Y):
    Z = Y / Y.std(axis=0)
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(Z, axis=0)) ** 2, axis=0)[1:100] / len(Z)
    assert np.abs(autocorrelation).max() < 4.5 / np.sqrt(len(Z))
    assert np.abs(Z).max() < 5.5


@pytest.mark.parametrize(
    "parameters",
    [
        {"band": (5, 100)},
        {"band": (5, 20)},
        {"band": (5, 100), "delay": 0.1, "notches": [8, 50]},
        {"band": (20, 100)},
        {"band": (33, 100)},
        {"band": (60, 128)},
        {"band": (2, 100), "filter_duration": 8},
        {"band": (28, 100), "filter_duration": 0.5},
    ],
    ids=str,
)
def test_the_wall_leaks_into_neither_the_spectrum_nor_the_output(amplitude, noise, parameters):
    model = Whitener(sample_rate=RATE, **parameters)
    assert_white(model.fit_transform(noise))
    assert model.passbands_[0, 0] == parameters["band"][0]
    ratios = model.spectra_ / amplitude(model.frequencies_)[:, np.newaxis] ** 2
    for low, high in [(2, 3), (5, 7), (7, 20), (20, 24), (33, 36), (60, 128)]:
        if (inside := (model.frequencies_ >= low) & (model.frequencies_ < high)).any():
            # Four errors, for two detectors.
            assert_allclose(ratios[inside].mean(), 1, atol=4 / np.sqrt(SECONDS * (high - low)))


@pytest.mark.parametrize("band", [(5, 100), (5, 12)])
def test_a_white_signal_keeps_its_variance_in_the_band(noise, band):
    model = Whitener(sample_rate=RATE, band=band, filter_duration=2).fit(noise)
    # The filter is linear, so the signal's own output is a difference, free of the noise.
    common = 1e-23 * np.random.default_rng(1).normal(size=(len(noise), 1))
    products = (model.transform(noise + common) - model.transform(noise)).prod(axis=1)
    in_band = 1e-46 * model.output_rate_ / RATE
    assert abs(products.mean() - in_band) < 4 * products.std() / np.sqrt(len(products))
    frequencies = np.arange(0, RATE / 2, 1 / 64)
    width = model.gains(frequencies).prod(axis=1).sum() / 64
    assert width == pytest.approx(band[1] - band[0], rel=0.02)


@pytest.mark.parametrize("frequency", [5.3, 9.0, 71.7])
def test_a_wave_comes_out_with_the_stated_gain(noise, frequency):
    model = Whitener(sample_rate=RATE, band=(5, 100), response=(1, 2)).fit(noise)
    wave = 1e-24 * np.sin(2 * np.pi * frequency * np.arange(len(noise)) / RATE)[:, np.newaxis]
    output = model.transform(noise + wave) - model.transform(noise)
    assert_allclose(output.std(axis=0) * 2**0.5, 1e-24 * model.gains([frequency])[0], rtol=0.01)


def test_the_output_is_untouched_by_a_gap_beyond_the_reach(noise):
    model = Whitener(sample_rate=RATE, band=(5, 100)).fit(noise)
    whole, times = model.transform(noise), model.output_times(noise)
    spoilt = noise.copy()
    spoilt[40 * RATE : 41 * RATE] = np.nan
    with pytest.warns(GapWarning, match="1 s in all"):
        part = model.transform(spoilt)
    kept = np.isin(times, model.output_times(spoilt))
    assert_allclose(part, whole[kept], rtol=0, atol=0.02 * whole.std())


def test_a_band_that_reaches_into_the_wall_is_cut_with_a_warning(noise):
    with pytest.warns(GapWarning, match="rises too steeply.*lengthen filter_duration") as caught:
        model = Whitener(sample_rate=RATE).fit(noise)
    assert len(caught) == 1
    assert model.passbands_[0, 0] <= 5
    assert_white(model.transform(noise))
    with pytest.raises(ValueError, match="leaks into all of the band"):
        Whitener(sample_rate=RATE, band=(1, 4), filter_duration=2).fit(noise)


def test_the_high_pass_filter_survives_a_pickle_and_the_joins_of_stretches(amplitude):
    X = noise_of(amplitude, rate=64, seconds=1100)
    # The noise has two lines that are narrower than a bin.
    settings = {"sample_rate": 64, "band": (5, 30), "notches": [15, 21], "filter_duration": 2}
    model = Whitener(**settings).fit(X)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), model.transform(X))
    prepared = prepare_strain(X, **settings)
    assert_allclose(prepared.times, model.output_times(X), rtol=0, atol=1e-6)
    assert_white(prepared.samples)


def test_a_true_earlier_filter_is_still_found_above_the_wall(noise):
    notched = signal.sosfiltfilt(
        signal.butter(2, (50, 70), "bandstop", fs=RATE, output="sos"), noise, axis=0
    )
    with pytest.warns(GapWarning, match="earlier filter"):
        model = Whitener(sample_rate=RATE, band=(5, 110)).fit(notched[8 * RATE : -8 * RATE])
    (first_low, first_high), (second_low, _) = model.passbands_
    assert (first_low, first_high < 50, second_low > 70) == (5, True, True)


def test_a_splice_is_found_in_steep_noise(noise):
    model = Whitener(sample_rate=RATE, band=(5, 100))
    with pytest.warns(GapWarning, match=r"1 splice\(s\).* row 9000\."):
        assert_white(model.fit_transform(np.delete(noise, slice(9000, 15_000), axis=0)))


@pytest.mark.parametrize("rate", [256, 4096])
@pytest.mark.parametrize("seed", range(3))
def test_both_parts_of_a_shuffled_fold_are_refused(amplitude, rate, seed):
    X = noise_of(amplitude, rate, 2**17 // rate, seed)
    for rows in next(KFold(shuffle=True, random_state=seed).split(X)):
        with pytest.raises(ValueError, match="skips rows"):
            Whitener(sample_rate=rate, band=(5, 100)).fit(X[rows])
