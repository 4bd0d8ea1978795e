"""Against the spectra of LIGO, Virgo and KAGRA (arXiv:2101.12130), and pygwb's simulation."""

import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator

# For α = 0, 2/3 and 3, in units of 1e-9. They were computed from the files, apart from skng.
ESTIMATES = {
    "C_O3_HL.dat": [(-2.08, 8.19), (-3.41, 6.12), (-1.31, 0.94)],
    "C_O1_O2_O3.dat": [(1.14, 7.51), (-0.25, 5.60), (-0.62, 0.83)],
}
LIMITS = [5.62, 3.71, 0.412]


@pytest.fixture(scope="module")
def fits(published):
    spectra = {name: CrossSpectrum.load(published / name) for name in ESTIMATES}
    return {
        name: [IsotropicEstimator(spectral_index=index).fit(spectrum) for index in (0, 2 / 3, 3)]
        for name, spectrum in spectra.items()
    }


@pytest.mark.parametrize("name", ESTIMATES)
def test_the_estimates_agree_to_their_last_printed_digit(fits, name):
    found = [(fit.omega_, fit.stderr_["omega"]) for fit in fits[name]]
    np.testing.assert_allclose(1e9 * np.array(found), ESTIMATES[name], atol=0.005)


def test_the_limits_agree(fits):
    found = [1e9 * fit.upper_limit(prior="log-uniform") for fit in fits["C_O1_O2_O3.dat"]]
    np.testing.assert_allclose(found, LIMITS, rtol=0.002)


def test_the_sensitivity_curve_agrees(fits, published):
    frequencies, _, expected = np.loadtxt(published / "O3PICurve.dat", comments=["%", "#"]).T
    curve = fits["C_O1_O2_O3.dat"][0].sensitivity_curve()
    inside = (frequencies >= 25) & (frequencies <= 200)
    found = np.interp(frequencies[inside], curve.index, curve)
    np.testing.assert_allclose(found, expected[inside], rtol=0.02)


def test_the_background_of_another_simulator_comes_back_with_nearly_the_least_error(published):
    with np.load(published / "pygwb-simulation.npz") as file:
        X = np.column_stack([file["H1"], file["L1"]])
    fit = IsotropicEstimator(detectors=("H1", "L1"), sample_rate=512, band=(20, 200)).fit(X)
    assert abs(fit.omega_ - 3e-6) < fit.stderr_["omega"]
    # The optimal filter with the true noise has 1.03e-7.
    assert 1.03e-7 < fit.stderr_["omega"] < 1.08e-7


def test_the_official_notch_list_removes_the_bins_that_it_names(published, spectrum):
    path = published / "Official_O3_HL_notchlist.txt"
    notched = IsotropicEstimator(notches=path).fit(spectrum).spectrum_
    f = notched.frequencies
    ends = np.loadtxt(path, delimiter=",", usecols=(0, 1))
    distance = np.maximum(ends[:, :1] - f, f - ends[:, 1:]).min(axis=0)
    assert np.isinf(notched.errors[distance <= 0]).all()
    assert np.isfinite(notched.errors[distance > 1 / 32]).all()
