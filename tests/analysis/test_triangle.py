"""From a triangle's raw strain to Ω, on strain that is made here by one Fourier transform."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skng import (
    CrossCorrelationDetector,
    IsotropicEstimator,
    PopcornMLEstimator,
    Whitener,
    log_likelihood_ratio_scorer,
)
from skng.analysis import energy_density, likeliest_bursts, prepare_strain, sketch_strain
from skng.exceptions import (
    GapWarning,
    NonGaussianNoiseWarning,
    NotchWarning,
    NotWhiteWarning,
    SignalMismatchWarning,
)
from skng.io import Strain

TRIANGLE = ("E1", "E2", "E3")
RATE, BAND, OMEGA = 256, (10, 100), 1e-7
# Three unit vectors, 120° apart.
DIRECTIONS = np.array([[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]])


def coloured(spectrum, n_series, seconds, rng, rate=RATE):
    """Half of a periodic series, so that its ends do not meet."""
    white = np.fft.rfft(rng.normal(size=(n_series, 2 * seconds * rate)))
    frequencies = np.fft.rfftfreq(2 * seconds * rate, 1 / rate)
    gain = np.sqrt(spectrum(np.maximum(frequencies, 1)) * rate / 2) * (frequencies >= 1)
    return np.fft.irfft(white * gain).T[: seconds * rate]


def background(index, seconds, rng):
    """Arms at 60° see three quarters of ``3·H0²·Ω(f)/(10π²·f³)``."""
    hubble = 67.66 / 3.0857e19
    level = 0.75 * 3 * hubble**2 / (10 * np.pi**2) * OMEGA
    return coloured(lambda f: level * (f / 25) ** index / f**3, 2, seconds, rng) @ DIRECTIONS.T


@pytest.fixture(scope="module")
def simulate(data_dir):
    log_f, log_asd = np.log(np.loadtxt(data_dir / "published" / "ET_D_asd.txt")).T

    def simulate(index=3, seconds=256):
        rng = np.random.default_rng(0)
        noise = coloured(
            lambda f: np.exp(2 * np.interp(np.log(f), log_f, log_asd)), 3, seconds, rng
        )
        data = noise * [1, 1.2, 0.9] + background(index, seconds, rng)
        return Strain(data, RATE, 1e9, TRIANGLE)

    return simulate


@pytest.fixture(scope="module")
def strain(simulate):
    return simulate()


def pair_of(strain):
    return Strain(strain.data[:, :2], RATE, strain.start_time, TRIANGLE[:2])


def pipeline(detectors=TRIANGLE, **parameters):
    whitener = Whitener(**{"band": BAND} | parameters)
    return make_pipeline(whitener, CrossCorrelationDetector(detectors=detectors))


@pytest.mark.parametrize("detectors", [TRIANGLE, ("E3", "E1")], ids=len)
@pytest.mark.parametrize("index", [3, 2 / 3])
# Whitening a loud, steep signal leaves the noise alone coloured.
@pytest.mark.filterwarnings("ignore:.*null stream.*autocorrelation")
def test_omega_comes_back_from_raw_strain(simulate, detectors, index):
    model = pipeline(detectors, channels=detectors).fit(simulate(index))
    found = energy_density(model, spectral_index=index)
    assert abs(found.omega - OMEGA) < 4 * found.stderr
    assert found.stderr < (0.0125 if (index, len(detectors)) == (3, 3) else 0.1) * OMEGA
    assert found.lower < found.omega < found.upper_limit < found.upper


def test_omega_follows_its_units_and_a_shape(strain):
    model = pipeline().fit(strain)
    plain = energy_density(model, spectral_index=3)
    assert_allclose(energy_density(model, spectral_shape=lambda f: f**3), plain)
    other = energy_density(model, spectral_index=3, reference_frequency=50, hubble_constant=135.32)
    assert_allclose(other, plain * 8 / 4)
    assert_allclose(energy_density(model[-1], model[0], spectral_index=3), plain)


def test_prepared_strain_weighs_each_stretch_by_its_own_filter():
    rng = np.random.default_rng(0)
    # The noise moves from low to high frequencies, and a steep signal's c2 changes with that.
    halves = [coloured(lambda f, n=n: 2e-48 * (f / 25) ** n, 3, 512, rng) for n in (-2, 1)]
    data = np.concatenate(halves) + background(2 / 3, 1024, rng)
    pieces = [Strain(data[: 512 * RATE], RATE, 0.0, TRIANGLE)]
    pieces.append(Strain(data[512 * RATE :], RATE, 600.0, TRIANGLE))
    with pytest.warns((GapWarning, NonGaussianNoiseWarning)):
        prepared = prepare_strain(pieces, band=BAND)
    with warnings.catch_warnings(action="ignore"):  # the noise's level changes
        fit = CrossCorrelationDetector(detectors=TRIANGLE).fit(prepared.sketch)
    found = energy_density(fit, prepared)
    assert abs(found.omega - OMEGA) < 4 * found.stderr < 0.15 * OMEGA


def test_one_filter_keeps_a_loud_signal_out_of_the_null_stream(strain):
    gains = [1, -2, 0.5]
    whitener = Whitener(sample_rate=RATE, band=BAND, response=gains).fit(strain.data * gains)
    loud = 100 * background(3, 256, np.random.default_rng(1))
    quiet, both = (whitener.transform(X * gains) for X in (strain.data, strain.data + loud))
    assert_allclose(both.sum(axis=1), quiet.sum(axis=1), rtol=0, atol=1e-4 * quiet.std())
    assert whitener.match_ == pytest.approx(1)
    assert_array_equal(pickle.loads(pickle.dumps(whitener)).transform(strain.data * gains), quiet)


def test_spectra_of_unlike_shapes_are_named(strain):
    data = strain.data.copy()
    data[:, 2:] += coloured(lambda f: 1e-47 * (f / 50) ** 4, 1, 256, np.random.default_rng(1))
    with pytest.warns(NotWhiteWarning, match="differ in shape.*detector 3"):
        Whitener(sample_rate=RATE, band=BAND).fit(data)


@pytest.mark.filterwarnings("ignore::skng.exceptions.GapWarning")
def test_cross_validation_of_an_array_and_a_strain_agree_and_find_the_better_band(strain):
    options = {"scoring": log_likelihood_ratio_scorer, "cv": 3, "error_score": "raise"}
    short = strain[: 48 * RATE]
    of_array = cross_val_score(pipeline(sample_rate=RATE), short.data, **options)
    search = GridSearchCV(
        pipeline(), {"whitener__band": [(5, 40), BAND]}, refit=False, **options
    ).fit(short)
    assert search.best_params_ == {"whitener__band": BAND}
    assert of_array.mean() == pytest.approx(search.best_score_, rel=0.01)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_a_burst_is_listed_at_its_time_and_a_glitch_is_not(strain):
    data = strain.data[: 64 * RATE].copy()
    data[20 * RATE] += 4e-22 * DIRECTIONS @ [0.6, 0.8]
    data[40 * RATE :: 2 * RATE, 1] += 4e-22
    prepared = prepare_strain(Strain(data, RATE, 1e9, TRIANGLE), band=BAND)
    assert_array_equal(np.concatenate([rows for rows, _ in prepared.chunks()]), prepared.samples)
    fit = PopcornMLEstimator(
        detectors=TRIANGLE, expansion="gaussian", noise="mixture", duty_cycle=1e-3
    )
    bursts = likeliest_bursts(fit.fit(prepared.sketch), prepared, n_bursts=1)
    assert bursts.time[0] - 1e9 == pytest.approx(20, abs=0.02)


WAYS_TO_AN_ALIGNED_FIT = {
    "pipeline": lambda pair: pipeline(None).fit(pair),
    "flipped": lambda pair: pipeline(None, response=(1, -1)).fit(pair),
    "flipped with geometry": lambda pair: pipeline(TRIANGLE[:2], response=(1, -1)).fit(pair),
    "by hand": lambda pair: CrossCorrelationDetector().fit(Whitener(band=BAND).fit_transform(pair)),
    "pandas": lambda pair: pipeline(None).set_output(transform="pandas").fit(pair),
    "sketch": lambda pair: CrossCorrelationDetector().fit(sketch_strain(pair, band=BAND)),
    "channels' names": lambda pair: CrossCorrelationDetector().fit(
        sketch_strain(
            pd.DataFrame(pair.data, columns=["E1:STRAIN", "E2:STRAIN"]), band=BAND, sample_rate=RATE
        )
    ),
}


@pytest.mark.parametrize("way", WAYS_TO_AN_ALIGNED_FIT)
def test_e1_and_e2_are_never_taken_for_aligned_without_a_warning(strain, way, recwarn):
    WAYS_TO_AN_ALIGNED_FIT[way](pair_of(strain)[: 32 * RATE])
    messages = [str(item.message) for item in recwarn if item.category is SignalMismatchWarning]
    assert any("detectors=('E1', 'E2')" in message for message in messages)


def test_the_band_is_held_against_the_arms():
    X = np.random.default_rng(0).normal(size=(16384, 3))
    whitener = Whitener(sample_rate=16384, filter_duration=1 / 16)
    whitener.set_params(band=(96, 800)).fit(X)
    # At 2 kHz, light's way along a 10 km arm and back loses 5.7% (studies/triangle_arms.py).
    with pytest.warns(SignalMismatchWarning, match=r"too high for the arms.*5\.[789]%.*8\d\d Hz"):
        whitener.set_params(band=(1904, 2096)).fit(X)
    with pytest.raises(ValueError, match="too high for the arms"):
        whitener.set_params(band=(3000, 4000)).fit(X)
    with pytest.raises(ValueError, match="too high for the arms"):
        make_pipeline(whitener, CrossCorrelationDetector(detectors=TRIANGLE[:2])).fit(X[:, :2])
    with pytest.raises(ValueError, match="too high for the arms"):
        sketch_strain(X, sample_rate=16384, filter_duration=1 / 16, band=(3000, 4000))
    whitener.fit(X[:, :2])


def test_notches_outside_the_band_are_named(strain):
    with pytest.warns(NotchWarning):
        Whitener(band=BAND, notches=[6e4]).fit(strain[: 16 * RATE])


def with_names(strain, names):
    return Strain(strain.data, RATE, strain.start_time, names)


def with_times(strain):
    return np.column_stack([np.arange(len(strain)) / RATE, strain.data[:, :2]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: pipeline().fit(with_names(X, ("H1", "L1", "V1"))), "not a triangle.*channels="),
        (lambda X: sketch_strain(with_names(X, ("E1", "E2", "H1")), band=BAND), "not a triangle"),
        (lambda X: pipeline(TRIANGLE[:2]).fit(X), "estimator has detectors"),
        (lambda X: pipeline().fit(pair_of(X)), "estimator has detectors"),
        (lambda X: pipeline(None).fit(X), r"detectors=\('E1', 'E2', 'E3'\)"),
        (lambda X: pipeline(delay=0.001).fit(X), "leave delay out"),
        (lambda X: pipeline(response=(1, -1)).fit(X), "each of the 3 detectors"),
        (lambda X: pipeline(sample_rate=RATE).fit(X.data[:, [0, 1, 1]]), "identical"),
        (lambda X: Whitener(sample_rate=RATE).fit(with_times(X)), "channels="),
    ],
)
def test_bad_input_says_what_to_do(strain, call, message):
    with pytest.raises(ValueError, match=message):
        call(strain[: 16 * RATE])


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_omega_is_refused_where_c2_does_not_give_it(strain):
    pair = pair_of(strain)[: 16 * RATE]
    with pytest.raises(ValueError, match="fitted as the paper's pair"):
        energy_density(pipeline(None).fit(pair))
    with pytest.raises(ValueError, match="far apart"):
        energy_density(pipeline(None).fit(with_names(pair, ("H1", "L1"))))
    scaled = make_pipeline(Whitener(band=BAND), StandardScaler(), CrossCorrelationDetector())
    for model in scaled.fit(pair), scaled[-1]:
        with pytest.raises(TypeError, match="one Whitener and the estimator"):
            energy_density(model)
    with pytest.raises(TypeError, match="give omega_ themselves"):
        energy_density(IsotropicEstimator())
