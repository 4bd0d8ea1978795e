"""Each flaw in the data raises its warning. The other tests fail on any warning of clean data."""

import numpy as np
import pytest
from scipy import signal

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import make_strain
from skng.exceptions import (
    BoundaryWarning,
    ExcessScatterWarning,
    FilteredStrainWarning,
    GapWarning,
    LowScatterWarning,
    NotchWarning,
    SharedLineWarning,
    SignalMismatchWarning,
)


def fit_array(X, **options):
    return IsotropicEstimator(detectors=("H1", "L1"), sample_rate=512, **options).fit(X)


@pytest.fixture(scope="module")
def noise():
    return make_strain(128, sample_rate=512, random_state=0).data


@pytest.mark.parametrize(
    ("order", "edges", "kind"),
    [(4, (35, 150), "bandpass"), (4, 80, "lowpass"), (2, 30, "highpass")],
)
def test_filtered_strain_warns_and_claims_no_great_gain_in_sensitivity(noise, order, edges, kind):
    sections = signal.butter(order, edges, kind, fs=512, output="sos")
    with pytest.warns(FilteredStrainWarning, match="earlier filter"):
        fit = fit_array(signal.sosfiltfilt(sections, noise, axis=0))
    assert fit.stderr_["omega"] > 0.9 * fit_array(noise).stderr_["omega"]


def test_a_filter_with_ripple_warns_though_its_edge_is_outside_the_band(noise):
    sections = signal.cheby1(8, 2, 150, fs=512, output="sos")
    with pytest.warns(FilteredStrainWarning, match="Ω is still too low"):
        spectrum = fit_array(signal.sosfiltfilt(sections, noise, axis=0), band=(20, 100)).spectrum_
    with pytest.warns(FilteredStrainWarning):
        IsotropicEstimator(band=(20, 80)).fit(spectrum)


@pytest.mark.parametrize("size", [1, 1e-22])
def test_whitened_strain_warns_again_from_a_saved_spectrum(size, tmp_path):
    X = size * np.random.default_rng(0).normal(size=(32 * 512, 2))
    with pytest.warns(FilteredStrainWarning, match="whitened"):
        fit_array(X).spectrum_.save(tmp_path / "c.npz")
    with pytest.warns(FilteredStrainWarning, match="whitened"):
        IsotropicEstimator().fit(CrossSpectrum.load(tmp_path / "c.npz"))


def test_a_wide_notch_may_cover_the_top_of_the_band(noise):
    notched, narrow = fit_array(noise, notches=[(50, 300)]), fit_array(noise, band=(20, 50))
    assert notched.stderr_["omega"] / narrow.stderr_["omega"] == pytest.approx(1, abs=0.02)


def test_notches_that_all_miss_the_band_warn_wherever_they_are_given(strain, spectrum):
    times = [(1_000_000_100, 1_000_000_110)]
    for call in (
        lambda: IsotropicEstimator(notches=times).fit(strain),
        lambda: IsotropicEstimator(notches=[60], band=(20, 50)).fit(spectrum),
        lambda: CrossSpectrum.from_strain(strain, notches=times),
        lambda: spectrum.select(notches=times),
    ):
        with pytest.warns(NotchWarning, match="none touches the band") as caught:
            call()
        assert len(caught) == 1


def test_a_shared_line_is_named_and_its_notch_ends_the_warning():
    lines = {"shared_lines": {33.25: 1e-22}, "lines": {45: 1e-22}}
    X = make_strain(256, sample_rate=512, random_state=0, **lines).data
    with pytest.warns(SharedLineWarning, match=r"a line at 33\.25 Hz\. "):
        found = fit_array(X).spectrum_.coherent_lines()
    assert list(found["frequency"]) == [33.25]
    assert not fit_array(X, notches=[(33.1, 33.4)]).warnings_


def test_the_mains_are_a_shared_line_of_real_strain(data_dir):
    from skng.io import read_strain

    strain = read_strain(*sorted(data_dir.glob("[HL]-*-1126259446-32.hdf5")))
    with pytest.warns(SharedLineWarning, match="60.00 Hz"):
        IsotropicEstimator(band=(20, 200)).fit(strain)


def test_errors_that_are_too_small_warn(spectrum, tmp_path):
    np.savetxt(
        tmp_path / "c.dat", np.c_[spectrum.frequencies, spectrum.values, spectrum.errors / 1.2]
    )
    with pytest.warns(ExcessScatterWarning, match=r"1\.[12]. times its errors from bin to bin"):
        IsotropicEstimator().fit(CrossSpectrum.load(tmp_path / "c.dat"))


def test_errors_that_are_too_large_warn(spectrum, tmp_path):
    columns = np.c_[spectrum.frequencies, spectrum.values, 2 * spectrum.errors]
    np.savetxt(tmp_path / "c.dat", columns)
    with pytest.warns(LowScatterWarning, match=r"only 0\.[45]. times its errors across frequency"):
        IsotropicEstimator().fit(CrossSpectrum.load(tmp_path / "c.dat"))


def test_text_of_short_strain_does_not_warn_though_its_single_bins_scatter_less(tmp_path):
    spectrum = CrossSpectrum.from_strain(make_strain(20, sample_rate=512, random_state=0))
    spectrum.save(tmp_path / "c.dat")
    fit = IsotropicEstimator().fit(CrossSpectrum.load(tmp_path / "c.dat"))
    assert fit.scatter_.loc["bins", "reduced_chi2"] < 0.7


def test_a_background_that_comes_and_goes_warns(spectrum):
    later = CrossSpectrum.from_strain(make_strain(512, sample_rate=256, random_state=1))
    with pytest.warns(ExcessScatterWarning, match="between stretches"):
        IsotropicEstimator().fit(spectrum + later)


def test_a_detector_with_the_wrong_sign_warns():
    X = make_strain(32, sample_rate=512, omega=1e-5, random_state=0).data
    with pytest.warns(BoundaryWarning, match="errors below 0"):
        fit_array(X * [1, -1])


def test_gating_what_both_detectors_saw_warns(noise):
    X = noise.copy()
    X[5000::15_000] += 1e-20
    with pytest.warns(SignalMismatchWarning, match="seen by both detectors at once"):
        fit_array(X)


def test_losing_much_of_the_time_warns():
    gaps = [(start, start + 1) for start in range(200, 500, 4)]
    with pytest.warns(GapWarning, match="too short"):
        IsotropicEstimator().fit(make_strain(500, sample_rate=128, gaps=gaps, random_state=0))
