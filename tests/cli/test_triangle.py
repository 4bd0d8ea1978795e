"""``skng fit`` on the Einstein Telescope's files."""

import h5py
import numpy as np
import pytest

from skng.datasets import make_detector_data

TRIANGLE = ["E1", "E2", "E3"]
RATE, BAND = 256, ("--band", 20, 100)
# The signal's variance is 1 up to the Nyquist frequency.
IN_BAND = 80 / 128


@pytest.fixture(scope="module")
def samples():
    return make_detector_data(64 * RATE, detectors=TRIANGLE, random_state=0)


@pytest.fixture(scope="module")
def files(samples, tmp_path_factory):
    """E0, the null stream, and the three detectors, in GWOSC's layout."""
    folder = tmp_path_factory.mktemp("triangle")
    for name, values in {
        "E0": samples.sum(axis=1),
        **dict(zip(TRIANGLE, samples.T, strict=True)),
    }.items():
        with h5py.File(folder / f"E-{name}_STRAIN-1000000000-64.hdf5", "w") as file:
            file["meta/Detector"] = name
            file["strain/Strain"] = values
            file["strain/Strain"].attrs.update(Xstart=10**9, Xspacing=1 / RATE)
    return sorted(folder.iterdir())


def assert_c2(report, expected):
    for found in report["estimators"].values():
        # The spectrum's estimate from 64 s takes 1.5%.
        assert abs(found["c2"] - expected) < 4 * found["stderr"]["c2"] + 0.015 * expected


def test_three_files_beside_the_null_stream_are_fitted_as_a_triangle(fit, files, tmp_path):
    sketch, plot = tmp_path / "sketch.npz", tmp_path / "fit.png"
    options = "--noise", "gaussian", "--save-sketch", sketch, "--plot", plot, "--slides", 3
    report = fit(*files, *BAND, *options)
    assert report["settings"]["detectors"] == report["data"]["detectors"] == TRIANGLE
    assert_c2(report, IN_BAND)
    found = report["estimators"]["cross_correlation"]
    assert len(found["noise_variance"]) == 3
    assert max(found["slides"]["null_distribution"]) < 0.1 * found["statistic"]
    assert any("E0" in entry["message"] for entry in report["warnings"])
    assert plot.read_bytes().startswith(b"\x89PNG")
    again = fit(sketch, "--noise", "gaussian")["estimators"]["cross_correlation"]
    assert again["c2"] == pytest.approx(found["c2"])


def test_two_of_the_files_are_fitted_with_their_geometry(fit, skng, files):
    report = fit("--channels", "E3", "E1", *files, "--noise", "gaussian")
    assert report["settings"]["detectors"] == ["E3", "E1"]
    assert_c2(report, 1)
    _, text, _ = skng("fit", *files[1:3], "--response", 1, -1)
    assert "Geometry: E1 E2" in text
    assert "Leave --response out" in " ".join(text.split())


def test_columns_without_names_need_the_detectors(fit, skng, samples, tmp_path):
    path = tmp_path / "white.npy"
    np.save(path, samples * [1, 2, 1])
    status, _, error = skng("fit", path, "--channels", 0, 1, 2)
    assert (status, "Add --detectors E1 E2 E3" in error) == (1, True)
    assert_c2(fit("--channels", 0, 1, 2, "--detectors", *TRIANGLE, "--response", 1, 2, 1, path), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--detectors", "H1", "L1"], "not at one site"),
        (["--detectors", "E2", "E1", "E3"], "Make the two agree"),
        (["--channels", "E0", "E1", "E2"], "not a triangle"),
        ([*BAND, "--delay", 0.001], "delay out"),
    ],
)
def test_what_is_no_triangle_is_refused(skng, files, options, message):
    status, _, error = skng("fit", *files, *options)
    assert (status, message in " ".join(error.split())) == (1, True)
