"""Adding, saving and refusing spectra."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator
from skng._conditioning import CONTEXT_SECONDS, open_strain, raw_stretches
from skng.datasets import make_strain
from skng.exceptions import HubbleConstantWarning, SkngWarning
from skng.io import Strain
from skng.spectra import Settings, spectrum_of_stretch


def short(**options):
    strain = make_strain(32, sample_rate=256, **options)
    return CrossSpectrum.from_strain(strain)


def between(strain, start, stop):
    first, last = (max(round((time - strain.start_time) * 256), 0) for time in (start, stop))
    return Strain(strain.data[first:last], 256, strain.start_time + first / 256, strain.detectors)


def assert_same(found, expected):
    np.testing.assert_allclose(found.errors, expected.errors, rtol=1e-12)
    np.testing.assert_allclose(
        found.values / found.errors, expected.values / found.errors, atol=1e-9
    )
    assert found.time_lost == expected.time_lost
    assert found.stretches.equals(expected.stretches)


def test_the_spectrum_does_not_depend_on_the_pieces_or_the_threads(strain, spectrum):
    starts = strain.start_time + np.arange(0, 600, 77)
    pieces = (between(strain, start, start + 77) for start in starts)
    assert_same(CrossSpectrum.from_strain(pieces, n_jobs=2), spectrum)


def test_jobs_that_see_only_their_own_strain_add_up_in_any_order(strain, spectrum):
    parts = []
    for start in 1_000_000_000 + np.array([512, 0, 256]):
        job = between(strain, start - CONTEXT_SECONDS, start + 256 + CONTEXT_SECONDS)
        for raw in raw_stretches(open_strain(job), span=(start, start + 256)):
            parts.append(spectrum_of_stretch(raw, Settings.checked(256)))
    assert_same(sum(parts), spectrum)


def test_baselines_add_by_inverse_variance():
    first = short(random_state=0)
    second = short(detectors=("V1", "H1"), random_state=1)
    both = first + second
    weights = np.array([first.errors, second.errors]) ** -2.0
    np.testing.assert_allclose(both.errors, weights.sum(axis=0) ** -0.5)
    np.testing.assert_allclose(both.values, np.average([first.values, second.values], 0, weights))
    assert both.baselines == ("H1-L1", "H1-V1")
    assert list(both.noise_spectra) == ["H1", "L1", "V1"]
    assert_same(both.select(baseline="H1-V1"), second)


def test_the_same_time_is_refused_on_one_baseline_in_either_order():
    with pytest.raises(ValueError, match="H1-L1 from 20 to 32 s is given twice"):
        short(random_state=0) + short(detectors=("L1", "H1"), start_time=20, random_state=1)


def test_the_same_data_are_refused_without_times_too(strain, spectrum, tmp_path):
    options = {"detectors": ("H1", "L1"), "sample_rate": 256}
    first, overlapping, other = (
        CrossSpectrum.from_strain(strain.data[256 * start : 256 * (start + 60)], **options)
        for start in (0, 8, 100)
    )
    assert (first + other).duration == 112
    with pytest.raises(ValueError, match="same data"):
        first + overlapping
    spectrum.save(tmp_path / "c.dat")
    with pytest.raises(ValueError, match="same data"):
        spectrum + CrossSpectrum.load(tmp_path / "c.dat")


def test_different_grids_are_refused_and_the_remedy_works(spectrum):
    narrow = short(random_state=1).select(band=(30, 60))
    with pytest.raises(ValueError, match=r"different grids.*select"):
        spectrum + narrow
    assert (spectrum.select(band=(30, 60)) + narrow).duration == spectrum.duration + 28


def test_a_file_and_a_pickle_keep_everything(spectrum, tmp_path):
    spectrum.save(tmp_path / "c.npz")
    for copy in (CrossSpectrum.load(tmp_path / "c.npz"), pickle.loads(pickle.dumps(spectrum))):
        assert_same(copy, spectrum)
        assert copy.noise_spectra.equals(spectrum.noise_spectra)


def test_text_has_three_columns_and_keeps_notches(spectrum, tmp_path):
    notched = spectrum.select(notches=[(59, 61)])
    notched.save(tmp_path / "c.dat")
    columns = [notched.frequencies, notched.values, notched.errors]
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "c.dat").T, columns)
    read = CrossSpectrum.load(tmp_path / "c.dat")
    np.testing.assert_allclose([read.frequencies, read.values, read.errors], columns)
    assert read.hubble_constant == 67.66


def test_text_is_converted_only_from_an_h0_that_is_stated(spectrum, tmp_path):
    columns = np.c_[spectrum.frequencies, spectrum.values, spectrum.errors]
    np.savetxt(tmp_path / "bare.dat", columns)
    np.savetxt(tmp_path / "stated.dat", columns, header="H0 = 100")
    bare = CrossSpectrum.load(tmp_path / "bare.dat")
    bare.save(tmp_path / "bare.npz")
    assert CrossSpectrum.load(tmp_path / "bare.npz").hubble_constant is None
    plain = IsotropicEstimator().fit(bare)
    assert "H0 as in the spectrum" in plain.summary().as_text()
    with pytest.warns(HubbleConstantWarning, match="not converted to 50"):
        assert IsotropicEstimator(hubble_constant=50).fit(bare).omega_ == plain.omega_

    given = CrossSpectrum.load(tmp_path / "bare.dat", hubble_constant=100)
    for stated in (given, CrossSpectrum.load(tmp_path / "stated.dat")):
        converted = IsotropicEstimator(hubble_constant=50).fit(stated)
        assert converted.omega_ / plain.omega_ == pytest.approx(4)
    with pytest.raises(ValueError, match="states H0 = 100, not 70"):
        CrossSpectrum.load(tmp_path / "stated.dat", hubble_constant=70)
    with pytest.raises(ValueError, match="km/s/Mpc"):
        CrossSpectrum.load(tmp_path / "bare.dat", hubble_constant=0.7)


def test_a_file_of_version_1_opens():
    spectrum = CrossSpectrum.load(Path(__file__).with_name("version-1.npz"))
    assert repr(spectrum) == "CrossSpectrum(H1-L1, 30 to 32 Hz, 55 s)"
    assert spectrum.time_lost == {"gaps": 1, "edges": 8, "too short": 0, "glitches": 0}
    assert IsotropicEstimator().fit(spectrum).omega_ / 1.06996544e-05 == pytest.approx(1)


def test_a_file_of_version_2_opens_with_its_shot_noise():
    spectrum = CrossSpectrum.load(Path(__file__).with_name("version-2.npz"))
    assert repr(spectrum) == "CrossSpectrum(H1-L1, 30 to 34 Hz, 252 s)"
    with pytest.warns(SkngWarning, match="bursts"):
        fit = IsotropicEstimator().fit(spectrum)
    assert [fit.omega_, fit.stderr_["omega"]] == pytest.approx(
        [1.3310662e-05, 9.2333930e-06], rel=1e-6, abs=0
    )


def test_a_damaged_or_newer_file_is_refused(spectrum, tmp_path):
    path = tmp_path / "c.npz"
    spectrum.save(path)
    whole = path.read_bytes()
    with np.load(path) as archive:
        arrays = dict(archive)
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:middle] + b"\xff" * 8 + whole[middle + 8 :]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"c\.npz is truncated or damaged"):
            CrossSpectrum.load(path)
    np.savez(path, **arrays | {"skng_cross_spectrum": 3})
    with pytest.raises(ValueError, match="Upgrade skng"):
        CrossSpectrum.load(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20 1 1\n21 1 0\n", "error that is missing or not above 0, at 21 Hz"),
        ("20 1 1\n20 1 1\n", "repeated"),
        ("20 nan 1\n21 1 1\n", "value that is missing"),
        ("20 0 inf\n21 0 inf\n", "no frequency with a finite error"),
        ("20 1\n21 1\n", "2 column"),
    ],
)
def test_damaged_text_is_refused(tmp_path, text, message):
    (tmp_path / "c.dat").write_text(text)
    with pytest.raises(ValueError, match=message):
        CrossSpectrum.load(tmp_path / "c.dat")


def test_a_sensitivity_curve_is_not_taken_for_a_spectrum(published):
    with pytest.raises(ValueError, match=r"not C\(f\)"):
        CrossSpectrum.load(published / "O3PICurve.dat")
