"""The standard search of three detectors at once."""

import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import Bursts, make_strain
from skng.estimators import steady_slides
from skng.exceptions import CalibrationWarning, StandardErrorWarning

RATE = 256
NAMES = ("L1", "V1", "H1")
PAIRS = {"L1-V1": [0, 1], "H1-L1": [0, 2], "H1-V1": [1, 2]}


@pytest.fixture(scope="module")
def X():
    options = {"sample_rate": RATE, "omega": 2e-6, "glitch_rate": 0.02, "random_state": 0}
    return make_strain(300, detectors=NAMES, **options).data


def spectrum_of(X, columns=(0, 1, 2)):
    names = [NAMES[column] for column in columns]
    return CrossSpectrum.from_strain(X[:, list(columns)], detectors=names, sample_rate=RATE)


def test_each_baseline_is_what_its_pair_gives_alone(X):
    network = spectrum_of(X)
    assert network.baselines == tuple(sorted(PAIRS))
    for name, columns in PAIRS.items():
        own, alone = network.select(baseline=name), spectrum_of(X, columns)
        np.testing.assert_allclose([own.values, own.errors], [alone.values, alone.errors])
        assert own.noise_spectra.equals(alone.noise_spectra)


def test_a_gap_in_one_detector_costs_only_its_own_baselines(X):
    gappy = X.copy()
    gappy[100 * RATE : 150 * RATE, 1] = np.nan
    whole, cut = spectrum_of(X), spectrum_of(gappy)
    np.testing.assert_array_equal(*(each.select(baseline="H1-L1").values for each in (whole, cut)))
    assert cut.time_lost["gaps"] == 2 * 50


def test_a_detector_with_too_little_data_leaves_the_other_baseline(X):
    gappy = X.copy()
    gappy[10 * RATE :, 1] = np.nan
    fit = IsotropicEstimator(detectors=NAMES, sample_rate=RATE).fit(gappy)
    assert fit.omega_ / IsotropicEstimator().fit(spectrum_of(X, [0, 2])).omega_ == pytest.approx(1)
    assert fit.spectrum_.time_lost["too short"] == 2 * 10


def test_slides_of_a_network_start_from_its_statistic_and_lose_the_background(X):
    estimator = IsotropicEstimator(detectors=NAMES, sample_rate=RATE)
    observed, slides = steady_slides(estimator, X, np.linspace(0.1, 0.9, 9))
    assert observed == pytest.approx(estimator.fit(X).statistic_)
    assert abs(slides.mean()) < 3.5 / np.sqrt(9) < observed / 2


def test_a_background_that_correlates_the_baselines_warns():
    strain = make_strain(64, detectors=("E1", "E2", "E3"), omega=1e-4, random_state=0)
    with pytest.warns(StandardErrorWarning, match="share a detector"):
        IsotropicEstimator(band=(20, 100)).fit(strain)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_baselines_that_see_the_same_bursts_do_not_average_their_shot_noise_down():
    bursts = Bursts(omega=1e-5, count=20, chirp_mass=30)
    options = {"detectors": ("E1", "E2", "E3"), "sample_rate": 128, "bursts": bursts}
    network = CrossSpectrum.from_strain(
        make_strain(256, random_state=0, **options), gate_threshold=None
    )
    spectra = [network, *(network.select(baseline=name) for name in network.baselines)]
    together, *alone = (IsotropicEstimator().fit(each).stderr_["omega"] for each in spectra)
    # Independent baselines would give 1/√3 = 0.58.
    assert together / np.mean(alone) > 0.75


def test_a_band_below_the_calibration_of_kagra_warns():
    options = {"detectors": ("H1", "L1", "K1"), "sample_rate": RATE, "start_time": 1.27e9}
    with pytest.warns(CalibrationWarning, match="K1") as caught:
        spectrum = IsotropicEstimator().fit(make_strain(32, random_state=0, **options)).spectrum_
    assert len(caught) == 1
    assert not IsotropicEstimator(band=(30, 100)).fit(spectrum).warnings_
