"""The error and the limit of a background that comes in bursts."""

import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import Bursts, make_strain
from skng.exceptions import ExcessScatterWarning, SignalMismatchWarning

RATE = 256
OPTIONS = {"detectors": ("H1", "L1"), "sample_rate": RATE, "gate_threshold": None}
# The sweeps have no power law, which has a warning of its own.
OF_ANOTHER_SPECTRUM = pytest.mark.filterwarnings("ignore:The spectrum scatters about the fit")


@pytest.fixture(scope="module")
def noise():
    return make_strain(250, sample_rate=RATE, random_state=0).data


def with_sweeps(noise, count, seconds, amplitude):
    """Add equal sweeps from 25 to 45 Hz, with the opposite signs that H1 and L1 give a wave."""
    t = np.arange(round(seconds * RATE)) / RATE
    sweep = np.sin(np.pi * t / seconds) * np.sin(2 * np.pi * (25 * t + 10 * t**2 / seconds))
    X = noise.copy()
    for start in np.linspace(10, 230, count + 2)[1:-1]:
        X[round(start * RATE) :][: len(t)] += amplitude * sweep[:, None] * [1, -1]
    return X


def shot_noise(fit):
    return np.sqrt(fit.stderr_["omega"] ** 2 - (fit.omega_ / fit.statistic_) ** 2)


@pytest.mark.parametrize("seconds", [0.5, 6])
@pytest.mark.parametrize("index", [0, 3])
def test_n_equal_bursts_add_the_error_of_counting_n(noise, seconds, index):
    X = with_sweeps(noise, count=4, seconds=seconds, amplitude=8e-22 / np.sqrt(seconds))
    with pytest.warns((ExcessScatterWarning, SignalMismatchWarning)):
        fit = IsotropicEstimator(spectral_index=index, **OPTIONS).fit(X)
    # A window of 16 s holds 1/16 of the time, and the scatter is about the mean of all four.
    assert shot_noise(fit) / fit.omega_ == pytest.approx(1 / np.sqrt(4), rel=0.15)


@OF_ANOTHER_SPECTRUM
@pytest.mark.filterwarnings("ignore::skng.exceptions.SignalMismatchWarning")
def test_a_few_bursts_warn_and_raise_every_limit_above_that_of_a_gaussian_error(noise):
    with pytest.warns(ExcessScatterWarning, match="a few bursts"):
        fit = IsotropicEstimator(**OPTIONS).fit(with_sweeps(noise, 2, 0.5, 6e-22))
    gaussian = fit.omega_ + 1.7 * fit.stderr_["omega"]
    assert fit.upper_limit() > 1.5 * gaussian
    assert fit.upper_limit(calibration_error=0.01) == pytest.approx(fit.upper_limit(), rel=0.01)
    with pytest.warns(ExcessScatterWarning):
        calibrated = IsotropicEstimator(calibration_error=0.01).fit(fit.spectrum_)
    assert calibrated.upper_limit() == pytest.approx(fit.upper_limit(), rel=0.01)
    assert "shot noise" in fit.summary().as_text()


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_shot_noise_survives_a_file_and_a_sum_and_goes_with_the_band_that_holds_it(noise, tmp_path):
    bursty = CrossSpectrum.from_strain(with_sweeps(noise, 4, 0.5, 8e-22), **OPTIONS)
    bursty.save(tmp_path / "c.npz")
    quiet = CrossSpectrum.from_strain(make_strain(250, sample_rate=RATE, random_state=1))
    both = IsotropicEstimator().fit(quiet + CrossSpectrum.load(tmp_path / "c.npz"))
    alone = IsotropicEstimator().fit(bursty)
    # The quiet time dilutes the bursts and their shot noise alike.
    share = (both.omega_ / both.statistic_ / (alone.omega_ / alone.statistic_)) ** 2
    assert shot_noise(both) / shot_noise(alone) == pytest.approx(share, rel=0.1)
    assert "shot noise" not in IsotropicEstimator(band=(50, 100)).fit(bursty).summary().as_text()


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize("chirp_mass", [30, 6])
def test_intervals_and_limits_cover_forty_loud_chirps(chirp_mass):
    n = 30
    bursts = Bursts(omega=1e-5, count=40, chirp_mass=chirp_mass)
    strains = (make_strain(256, sample_rate=128, bursts=bursts, random_state=k) for k in range(n))
    fits = [IsotropicEstimator(gate_threshold=None).fit(strain) for strain in strains]
    lower, upper = np.array([fit.conf_int()["omega"] for fit in fits]).T
    # At 95%, more than five misses in 30 have the chance 0.003.
    assert np.sum((lower > 1e-5) | (upper < 1e-5)) <= 5
    assert sum(fit.upper_limit() < 1e-5 for fit in fits) <= 5
    ratio = np.std([fit.omega_ for fit in fits]) / np.mean([fit.stderr_["omega"] for fit in fits])
    assert abs(ratio - 1) < 3.5 / np.sqrt(2 * n)


@OF_ANOTHER_SPECTRUM
def test_long_loud_bursts_warn_that_the_weights_have_lowered_omega(noise):
    with pytest.warns(SignalMismatchWarning, match="count for less"):
        IsotropicEstimator(**OPTIONS).fit(with_sweeps(noise, 7, 10, 3e-22))


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_a_warning_of_bursts_names_the_gates_that_may_have_cut_the_loudest(noise):
    X = with_sweeps(noise, 7, 10, 1e-22)
    X[5 * RATE, 0] += 1e-19
    for threshold in (20, None):
        fit = IsotropicEstimator(**OPTIONS | {"gate_threshold": threshold}).fit(X)
        assert any("gates may also" in str(each) for each in fit.warnings_) == bool(threshold)
