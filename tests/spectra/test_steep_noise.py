"""The error in noise with a wall, made by one long Fourier transform and not by `make_strain`."""

import numpy as np
import pytest

from skng import IsotropicEstimator
from skng.detectors import overlap_reduction, strain_spectrum

RATE = 256
CURVES = {
    "ET_D_asd.txt": ("E1", "E2"),
    "aLIGOdesign.txt": ("H1", "L1"),
    "AdV_asd.txt": ("H1", "V1"),
}


def noise_curve(path):
    """It goes on below its first row as steeply as it starts, down to 1 Hz."""
    log_f, log_asd = np.log(np.loadtxt(path)).T
    slope = np.polyfit(log_f[log_f < log_f[0] + 0.1], log_asd[log_f < log_f[0] + 0.1], 1)[0]

    def spectrum(f):
        wanted = np.log(np.maximum(f, 1))
        below = max(slope, -8) * np.minimum(wanted - log_f[0], 0)
        return np.exp(2 * (np.interp(wanted, log_f, log_asd) + below)) * (f >= 1)

    return spectrum


def strain_of(spectrum, seconds, seed, background=np.zeros_like):
    """Half of a periodic series, so that its ends do not meet. The `background` has γ = −0.375."""
    f = np.fft.rfftfreq(2 * seconds * RATE, 1 / RATE)
    first, second, u, v = np.random.default_rng(seed).normal(size=(4, len(f), 2)) @ [1, 1j]
    signals = np.sqrt(0.75 * background(f)) * np.array([u, -u / 2 + np.sqrt(0.75) * v])
    transforms = np.sqrt(spectrum(f)) * np.array([first, second]) + signals
    return np.fft.irfft(transforms * RATE * np.sqrt(seconds / 2)).T[: seconds * RATE]


@pytest.mark.parametrize("name", CURVES)
def test_the_error_is_within_a_tenth_of_the_optimum_in_any_band(published, name):
    spectrum = noise_curve(published / name)
    X = strain_of(spectrum, 768, seed=0)
    for band in [(2, 100), (3, 6), (5, 100), (5, 10), (10, 15), (20, 100), (70, 100)]:
        options = {"detectors": CURVES[name], "sample_rate": RATE, "band": band}
        measured = IsotropicEstimator(**options).fit(X).spectrum_
        f = measured.frequencies
        for index in (0, 3):
            signal = overlap_reduction(f, *CURVES[name]) * strain_spectrum(f, index)
            optimum = (2 * 768 * np.sum((signal / spectrum(f)) ** 2) / 32) ** -0.5
            error = IsotropicEstimator(spectral_index=index).fit(measured).stderr_["omega"]
            assert error / optimum == pytest.approx(1, abs=0.1), (band, index)


def test_a_background_at_the_foot_of_the_wall_comes_back_within_its_error(published):
    spectrum = noise_curve(published / "ET_D_asd.txt")
    estimator = IsotropicEstimator(detectors=("E1", "E2"), sample_rate=RATE, band=(3, 30))
    n, omega = 40, 2e-8

    def background(f):
        return omega * strain_spectrum(np.maximum(f, 1))

    pulls = []
    for seed in range(n):
        fit = estimator.fit(strain_of(spectrum, 64, seed, background))
        pulls.append((fit.omega_ - omega) / fit.stderr_["omega"])
    assert fit.stderr_["omega"] < omega / 3
    assert abs(np.mean(pulls)) < 3.5 / np.sqrt(n)
    assert abs(np.std(pulls) - 1) < 3.5 / np.sqrt(2 * n)
