"""The spectra that other pipelines write."""

import pickle
import shutil

import h5py
import numpy as np
import pytest

from skng import CrossSpectrum, IsotropicEstimator
from skng.spectra import is_spectrum_file, without_partners

# pygwb's tutorial run has lines that it did not notch.
pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


@pytest.fixture(scope="module")
def pipelines(data_dir):
    return data_dir / "pipelines"


def fitted(path, **options):
    fit = IsotropicEstimator(spectral_index=0, **options).fit(CrossSpectrum.load(path))
    return [fit.omega_, fit.stderr_["omega"]]


def test_both_forms_give_the_result_that_pygwb_states(pipelines):
    (archive,) = pipelines.glob("point_estimate*.npz")
    pair = [str(path) for path in sorted(pipelines.glob("*_spectrum_*.hdf5"))]
    expected = pytest.approx([-2.583e-8, 3.813e-8], rel=2e-4, abs=0)
    assert fitted(archive) == expected
    assert CrossSpectrum.load(archive).hubble_constant is None
    for path in pair:
        assert is_spectrum_file(path)
        assert fitted(path, hubble_constant=69.32) == expected
    assert without_partners(pair[::-1]) == pair[:1]
    assert without_partners(pair[1:]) == pair[1:]


def save_weighted(path, spectrum, index, **changes):
    """As pygwb does, for the reference frequency 50 Hz."""
    shape = (spectrum.frequencies / 50) ** index
    kept = np.abs(spectrum.frequencies - 30) > 1
    arrays = {
        "frequencies": spectrum.frequencies,
        "frequency_mask": kept,
        "point_estimate_spectrum": (spectrum.values + 1j) / shape,
        "sigma_spectrum": spectrum.errors / shape,
        "sigma": np.sum(kept * (shape / spectrum.errors) ** 2) ** -0.5,
        "gates": np.array([None]),
    }
    np.savez(path, **{key: x for key, x in (arrays | changes).items() if x is not None})
    return path


def test_a_weighted_archive_gives_the_spectrum_back_with_its_notches(spectrum, tmp_path):
    expected = spectrum.select(notches=[(29, 31)])
    whole = save_weighted(tmp_path / "spectra_alpha_3.0_fref_50_1-2.npz", spectrum, 3)
    rounded = save_weighted(tmp_path / "spectra_alpha_0.7_fref_50_1-2.npz", spectrum, 2 / 3)
    with pytest.raises(ValueError, match="does not state the exact power law"):
        CrossSpectrum.load(rounded)
    for read in (CrossSpectrum.load(whole), CrossSpectrum.load(rounded, weighting=(2 / 3, 50))):
        np.testing.assert_allclose([read.values, read.errors], [expected.values, expected.errors])


def test_a_weighted_pair_is_unweighted_and_converted_from_its_h0(spectrum, tmp_path):
    stated = {"alpha": 3.0, "fref": 50, "h0": 0.6766 / 2, "x0": 20.0, "dx": 1 / 32}
    for name, values in (("Y_spectrum", spectrum.values), ("sigma_spectrum", spectrum.errors)):
        with h5py.File(tmp_path / f"{name}_1-2.hdf5", "w") as file:
            file[name] = 4 * values / (spectrum.frequencies / 50) ** 3
            file[name].attrs.update(stated)
    read = CrossSpectrum.load(tmp_path / "Y_spectrum_1-2.hdf5")
    np.testing.assert_allclose([read.values, read.errors], [spectrum.values, spectrum.errors])
    with h5py.File(tmp_path / "Y_spectrum_1-2.hdf5", "r+") as file:
        file["Y_spectrum"].attrs["alpha"] = 0.0
    with pytest.raises(ValueError, match="differ in α"):
        CrossSpectrum.load(tmp_path / "Y_spectrum_1-2.hdf5")


@pytest.mark.parametrize(
    ("missing", "message"),
    [("frequencies", "holds no frequencies"), ("frequency_mask", "lacked pygwb's notches")],
)
def test_an_archive_that_lacks_what_is_needed_is_refused(spectrum, tmp_path, missing, message):
    path = save_weighted(tmp_path / "a_alpha_0.0_fref_50_1.npz", spectrum, 0, **{missing: None})
    with pytest.raises(ValueError, match=message):
        CrossSpectrum.load(path)


def test_other_results_are_refused_by_name(pipelines, tmp_path):
    with pytest.raises(ValueError, match=r"a job of stochastic\.m"):
        CrossSpectrum.load(pipelines / "stoch.job1.mat")
    (tmp_path / "job.p").write_bytes(pickle.dumps({"sigma": 1}))
    with pytest.raises(ValueError, match="is a pickle"):
        CrossSpectrum.load(tmp_path / "job.p")
    with pytest.raises(FileNotFoundError, match="half of pygwb's spectrum"):
        CrossSpectrum.load(shutil.copy(next(pipelines.glob("Y_*")), tmp_path))


@pytest.mark.parametrize("pattern", ["point_estimate*", "Y_spectrum*"])
def test_a_file_that_was_cut_short_is_called_damaged(pipelines, tmp_path, pattern):
    (whole,) = pipelines.glob(pattern)
    (tmp_path / whole.name).write_bytes(whole.read_bytes()[:100_000])
    with pytest.raises(ValueError, match="truncated or damaged"):
        CrossSpectrum.load(tmp_path / whole.name)
