"""The estimate and its error, in simulated and in real strain."""

import numpy as np
import pytest
from scipy import signal

from skng import CrossSpectrum, IsotropicEstimator
from skng.backgrounds import design_curve
from skng.datasets import make_strain
from skng.detectors import overlap_reduction, strain_spectrum
from skng.estimators import steady_slides
from skng.io import read_strain

HANFORD_LIVINGSTON = {"detectors": ("H1", "L1"), "sample_rate": 256}


def pull(fit, truth):
    return (fit.omega_ - truth) / fit.stderr_["omega"]


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"omega": 1e-6, "glitch_rate": 0.1, "drift": 0.3, "gaps": [(15, 16)]},
        {"omega": 1e-3, "detectors": ("E1", "E2")},
    ],
    ids=["faint, in bad noise", "louder than the noise"],
)
def test_pulls_have_mean_0_and_scatter_1(options):
    n = 80
    strains = (make_strain(32, sample_rate=128, random_state=seed, **options) for seed in range(n))
    pulls = [pull(IsotropicEstimator().fit(each), options["omega"]) for each in strains]
    assert abs(np.mean(pulls)) < 3.5 / np.sqrt(n)
    assert abs(np.std(pulls) - 1) < 3.5 / np.sqrt(2 * n)


def test_a_background_that_drowns_the_noise_has_the_variance_of_a_product_of_gaussians():
    """For the coherence c that is 1 + c² times the variance in independent noise."""
    # Two of a triangle's detectors see a background with the correlation −1/2.
    strain = make_strain(256, detectors=("E1", "E2"), sample_rate=256, omega=10, random_state=0)
    fit = IsotropicEstimator(band=(30, 100)).fit(strain)
    in_noise = fit.omega_ / fit.statistic_
    # c is measured to 1/SNR, and the variance follows its square.
    assert (fit.stderr_["omega"] / in_noise) ** 2 - 1 == pytest.approx(
        1 / 4, rel=7 / fit.statistic_
    )


def test_a_noise_spectrum_from_the_same_samples_does_not_bias_short_jobs():
    """Uncorrected, the bias of 20 s is about 6%, and would not shrink as jobs add up."""
    jobs = (
        make_strain(20, sample_rate=128, omega=1e-3, start_time=100 * job, random_state=job)
        for job in range(100)
    )
    fit = IsotropicEstimator().fit(CrossSpectrum.merge(map(CrossSpectrum.from_strain, jobs)))
    assert fit.stderr_["omega"] < 0.008 * 1e-3
    assert abs(pull(fit, 1e-3)) < 3


def test_the_spectrum_is_that_of_scipy_and_the_errors_are_those_of_the_formula():
    X = make_strain(1024, sample_rate=256, random_state=1).data
    spectrum = CrossSpectrum.from_strain(X, band=(25, 55), **HANFORD_LIVINGSTON)
    f = spectrum.frequencies
    unit_signal = overlap_reduction(f, "H1", "L1") * strain_spectrum(f, 0)
    expected = design_curve(f) / np.abs(unit_signal) / np.sqrt(2 * spectrum.duration / 32)
    assert np.mean(spectrum.errors / expected) == pytest.approx(1, abs=0.02)
    assert np.mean(spectrum.noise_spectra["L1"] / design_curve(f)) == pytest.approx(1, abs=0.025)

    # SciPy's window makes the bins differ, but not their means over 1 Hz.
    _, csd = signal.csd(*X.T, fs=256, nperseg=32 * 256, noverlap=28 * 256)
    theirs = csd.real[np.rint(32 * f).astype(int)] / unit_signal
    ours, theirs = (
        (c / expected)[:-1].reshape(-1, 32).mean(axis=1) for c in (spectrum.values, theirs)
    )
    assert np.std(ours - theirs) < 0.3 * np.std(theirs)


@pytest.mark.parametrize(
    ("detectors", "index", "rate"), [(("V1", "H1"), 3, 512), (("L1", "K1"), 0, 300)]
)
def test_any_baseline_index_and_rate(detectors, index, rate):
    options = {"detectors": detectors, "spectral_index": index}
    strain = make_strain(256, sample_rate=rate, omega=1e-4, random_state=0, **options)
    fit = IsotropicEstimator(**options).fit(strain)
    assert fit.statistic_ > 5
    assert abs(pull(fit, 1e-4)) < 3.5


def test_a_glitch_is_gated_and_its_time_is_counted(strain, spectrum):
    X = strain.data.copy()
    X[100 * 256, 0] += 1e-19
    glitchy = CrossSpectrum.from_strain(type(strain)(X, 256, strain.start_time, strain.detectors))
    lost = glitchy.time_lost["glitches"]
    assert 0 < lost < 4
    assert glitchy.duration + lost == spectrum.duration
    assert glitchy.duration + sum(glitchy.time_lost.values()) == 600
    clean, gated = (IsotropicEstimator().fit(each) for each in (spectrum, glitchy))
    assert abs(pull(gated, clean.omega_)) < 0.3
    assert gated.stderr_["omega"] < 1.01 * clean.stderr_["omega"]


def test_a_noisy_minute_counts_for_less():
    X = make_strain(250, sample_rate=256, random_state=2).data
    estimator = IsotropicEstimator(**HANFORD_LIVINGSTON)
    quiet = estimator.fit(X).stderr_["omega"]
    seconds = np.arange(len(X)) / 256
    X = X * np.interp(seconds, [90, 100, 150, 160], [1, 3, 3, 1])[:, None]
    # Without that minute the error would be 1.16 times larger, and with equal weights 4.4 times.
    assert 1.1 < estimator.fit(X).stderr_["omega"] / quiet < 1.3


def test_single_bins_of_short_data_scatter_as_expected():
    fit = IsotropicEstimator().fit(make_strain(32, gaps=[(15, 16)], random_state=0))
    n_bins = len(fit.spectrum_.frequencies)
    assert abs(fit.scatter_.loc["bins", "reduced_chi2"] - 1) < 4 * np.sqrt(10 / n_bins)


@pytest.fixture(scope="module")
def real_noise(data_dir):
    return read_strain(*sorted(data_dir.glob("[HL]-*-1186741846-32.hdf5"))).data


def test_slides_of_real_noise_scatter_by_their_error(real_noise):
    estimator = IsotropicEstimator(
        detectors=("H1", "L1"), sample_rate=4096, band=(20, 120), notches=[(59.5, 60.5)]
    )
    n = 100
    observed, slides = steady_slides(estimator, real_noise, np.linspace(0.05, 0.95, n))
    assert observed == pytest.approx(estimator.fit(real_noise).statistic_)
    assert abs(slides.mean()) < 3.5 / np.sqrt(n)
    assert abs(slides.std() - 1) < 3.5 / np.sqrt(2 * n)


def test_a_background_in_real_noise_comes_back(real_noise):
    background = make_strain(32, sample_rate=4096, noise=None, omega=2e-3, random_state=0).data
    estimator = IsotropicEstimator(detectors=("H1", "L1"), sample_rate=4096, band=(20, 300))
    fit = estimator.fit(real_noise + background)
    assert fit.statistic_ > 15
    assert abs(pull(fit, 2e-3)) < 3
