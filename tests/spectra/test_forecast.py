"""Spectra without strain: forecasts, and a user's arrays."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from skng import CrossSpectrum, IsotropicEstimator
from skng.backgrounds import PowerLaw, design_curve
from skng.datasets import make_strain
from skng.detectors import overlap_reduction

HL = ("H1", "L1")


def error_of(spectrum, **options):
    return IsotropicEstimator(**options).fit(spectrum).stderr_["omega"]


@pytest.mark.parametrize("index", [0, 3])
def test_a_forecast_has_the_error_of_allen_and_romano(index):
    hubble_rate = 67.66 / 3.0857e19

    def integrand(f):
        signal = overlap_reduction(f, *HL) * (f / 25) ** index / f**3
        return (signal / design_curve(np.array(f))) ** 2

    integral = quad(integrand, 20, 1726, points=[40, 64, 100, 200, 400], limit=200, epsabs=0)[0]
    expected = 10 * np.pi**2 / (3 * hubble_rate**2) / np.sqrt(2 * 1e7 * integral)
    forecast = CrossSpectrum.expected(detectors=HL, duration=1e7)
    assert error_of(forecast, spectral_index=index) / expected == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(
    ("detectors", "noise", "band", "omega"),
    [
        (("H1", "L1", "V1"), "design", (20, 100), 0),
        (("E1", "E2"), "ET", (5, 100), 0),
        (HL, "design", (20, 100), 1e-4),
    ],
    ids=["a network", "the Einstein Telescope", "louder than the noise"],
)
def test_a_forecast_has_the_error_of_a_simulated_search(detectors, noise, band, omega):
    options = {"detectors": detectors, "noise": noise}
    strain = make_strain(1024, sample_rate=256, omega=omega, random_state=0, **options)
    measured = CrossSpectrum.from_strain(strain, band=band)
    background = PowerLaw(omega=omega)
    forecast = CrossSpectrum.expected(duration=1024, band=band, background=background, **options)
    assert forecast.baselines == measured.baselines
    assert error_of(forecast) / error_of(measured) == pytest.approx(1, abs=0.05)


def test_a_forecast_gives_its_background_back_and_says_what_it_is(tmp_path):
    def shape(f):
        return 1e-9 / (1 + (f / 40) ** 2)

    forecast = CrossSpectrum.expected(detectors=HL, duration=1e8, band=(20, 200), background=shape)
    forecast.save(tmp_path / "c.npz")
    fit = IsotropicEstimator(spectral_shape=shape).fit(CrossSpectrum.load(tmp_path / "c.npz"))
    assert fit.omega_ / shape(25) == pytest.approx(1)
    assert "forecast" in fit.summary().as_text()
    assert repr(pickle.loads(pickle.dumps(forecast))).endswith("s expected)")


def test_forecasts_add_to_each_other_and_to_data(spectrum):
    band = spectrum.frequencies[[0, -1]]
    forecast = CrossSpectrum.expected(detectors=HL, duration=600, band=band)
    assert error_of(forecast) / error_of(forecast + forecast) == pytest.approx(np.sqrt(2))
    np.testing.assert_allclose(
        (forecast + spectrum).errors ** -2, forecast.errors**-2 + spectrum.errors**-2
    )
    np.testing.assert_allclose(forecast.noise_spectra["H1"], design_curve(forecast.frequencies))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 0}, "duration must be a positive"),
        ({"detectors": ["H1"]}, "a pair or more"),
        ({"noise": ["design", None]}, "needs noise in L1"),
        ({"background": lambda f: np.nan * f}, "must be finite"),
        ({"band": (100, 20)}, "band must be"),
    ],
)
def test_an_impossible_forecast_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        CrossSpectrum.expected(**{"detectors": HL, "duration": 1e6} | options)


def test_arrays_in_any_order_give_the_fit_of_their_spectrum(spectrum):
    values = np.ma.masked_where(np.abs(spectrum.frequencies - 40) <= 1, spectrum.values)
    columns = (spectrum.frequencies[::-1], values[::-1], spectrum.errors[::-1])
    own = CrossSpectrum.from_arrays(*columns, detectors=("L1", "H1"))
    assert own.baselines == ("H1-L1",)
    assert own.noise_spectra.empty
    expected = IsotropicEstimator(notches=[(39, 41)]).fit(spectrum)
    assert IsotropicEstimator().fit(own).omega_ / expected.omega_ == pytest.approx(1)


@pytest.mark.parametrize("detectors", [HL, ("H1", "V1")])
def test_naming_a_table_does_not_let_the_same_data_count_twice(spectrum, detectors):
    columns = (spectrum.frequencies, spectrum.values, spectrum.errors)
    with pytest.raises(ValueError, match="same data"):
        spectrum + CrossSpectrum.from_arrays(*columns, detectors=detectors)


def test_a_file_that_names_its_baseline_is_not_renamed(spectrum, tmp_path):
    spectrum.save(tmp_path / "c.npz")
    assert CrossSpectrum.load(tmp_path / "c.npz", detectors=HL).duration == spectrum.duration
    with pytest.raises(ValueError, match="holds H1-L1, not H1-V1"):
        CrossSpectrum.load(tmp_path / "c.npz", detectors=("H1", "V1"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([20, 21], [1], [1, 1]), "one number for each bin"),
        (([20, 21], [1j, 1], [1, 1]), "real part"),
        (([20, np.nan], [1, 1], [1, 1]), "frequency"),
        (([20, 21], [1, 1], [1, -1]), "not above 0, at 21 Hz"),
        (([], [], []), "no frequency"),
    ],
)
def test_bad_arrays_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        CrossSpectrum.from_arrays(*columns)


def test_each_detector_has_its_own_design_by_default():
    options = {"detectors": ("E1", "H1", "CE"), "duration": 1e6}
    by_default = CrossSpectrum.expected(**options)
    stated = CrossSpectrum.expected(noise=["ET", "design", "CE"], **options)
    assert IsotropicEstimator().fit(by_default).stderr_ == IsotropicEstimator().fit(stated).stderr_


def test_a_fit_cannot_widen_the_band_of_a_forecast():
    year = CrossSpectrum.expected(detectors=("E1", "E2"), duration=3e7)
    with pytest.raises(ValueError, match="holds only 20 to 1726 Hz"):
        error_of(year, band=(5, 1726))
    assert error_of(year, band=(20, 1726)) == error_of(year)
