"""`skng fit` and `skng demo`, against the library and against what was put in."""

import json
import subprocess
import sys
import tracemalloc
import warnings

import h5py
import joblib
import numpy as np
import pytest

import skng as library
from skng.cli._report import WarningLog
from skng.cli._text import with_error
from skng.datasets import make_detector_data
from skng.exceptions import Remedy, SkngWarning
from skng.significance import time_slide_test

GPS = 1_234_567_890
RATE = 128
WHITEN = "--band", 8, 56, "--response", 1, 1, "--noise", "gaussian", "--expansion", "gaussian"


def write_strain(folder, X, seconds_each, start=GPS):
    """Save each detector in files of GWOSC's layout, and return their paths."""
    paths = []
    for detector, column in zip(("H1", "L1"), X.T, strict=True):
        for at in range(0, len(X) // RATE, seconds_each):
            paths.append(folder / f"{detector}-{start + at}.hdf5")
            with h5py.File(paths[-1], "w") as file:
                file["meta/Detector"] = detector
                file["strain/Strain"] = column[at * RATE : (at + seconds_each) * RATE]
                file["strain/Strain"].attrs.update(Xstart=start + at, Xspacing=1 / RATE)
    return paths


def red_noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(size=(seconds * RATE, 2)).cumsum(axis=0) * 1e-21


def categories(report):
    return {entry["category"] for entry in report["warnings"]}


def test_help_and_version_load_no_heavy_package():
    code = (
        "import runpy, sys\n"
        "for sys.argv in ['skng', 'fit', '--help'], ['skng', '--version']:\n"
        "    try: runpy.run_module('skng', run_name='__main__')\n"
        "    except SystemExit as stop: assert stop.code == 0\n"
        "assert not {'numpy', 'sklearn', 'numba'} & set(sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert "--save-sketch" in out.stdout
    assert out.stdout.endswith(f"skng {library.__version__}\n")


def test_hanford_and_livingston_without_a_response_are_pointed_out(fit, tmp_path):
    files = write_strain(tmp_path, red_noise(32), 32)
    assert "SignalMismatchWarning" in categories(
        fit(*files, "--band", 8, 56, "--noise", "gaussian")
    )
    assert "SignalMismatchWarning" not in categories(fit(*files, *WHITEN))


def test_demo_recovers_its_truth(skng):
    status, out, _ = skng("demo", "--json")
    report = json.loads(out)
    assert status == 0
    for estimator, names in [("moments", ["c2", "c3", "c4"]), ("popcorn", report["truth"])]:
        found = report["estimators"][estimator]
        for name in names:
            assert abs(found[name] - report["truth"][name]) < 4 * found["stderr"][name]


def test_demo_prints_the_truth_beside_the_four_estimators(skng):
    rows = {line[:10].strip(): line for line in reversed(skng("demo")[1].splitlines()) if line}
    assert " ".join(rows[""].split()) == "cross-correlation moments Edgeworth ML popcorn ML truth"
    assert rows["c4"].endswith("0.4752")


def test_numbers_are_those_of_the_library(fit, white):
    report = fit(white)
    X = np.load(white)
    assert report["version"] == library.__version__
    assert report["settings"]["noise"] == "gaussian"
    assert report["estimators"]["cross_correlation"]["c2"] == pytest.approx(
        np.cov(X.T, bias=True)[0, 1]
    )
    with pytest.warns(library.exceptions.SkngWarning) as caught:
        edgeworth = library.EdgeworthMLEstimator().fit(X)
    assert report["estimators"]["edgeworth"]["c4"] == pytest.approx(edgeworth.c4_)
    assert {item.category.__name__ for item in caught} <= categories(report)
    assert report["bursts"][0]["time"] == 1234


def test_text_shows_errors_and_the_loudest_burst_first(skng, fit, white):
    found = fit(white)["estimators"]["popcorn"]
    lines = skng("fit", white)[1].splitlines()
    (row,) = [line for line in lines if line.startswith("duty cycle")]
    assert row.endswith(with_error(found["duty_cycle"], found["stderr"]["duty_cycle"]))
    assert lines[lines.index("  row (from 0)        probability") + 1].split() == ["1234", "1.000"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.2345e-46, 4.56e-47, "(1.23 +- 0.46)e-46"),
        (-2e-90, 3.1e-86, "(0.0 +- 3.1)e-86"),
        (0.04012, 0.00109, "0.0401 +- 0.0011"),
        (12345.6, 23.0, "(1.2346 +- 0.0023)e4"),
        (3.0, np.inf, "3 +- inf"),
        (np.nan, np.nan, "-"),
    ],
)
def test_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


def test_strain_that_is_not_whitened_is_called_out(skng, tmp_path):
    status, out, _ = skng("fit", *write_strain(tmp_path, red_noise(32), 32))
    assert status == 0
    assert "NotWhiteWarning" in out
    assert out.index("DO NOT USE") < out.index("c2")


def test_p_value_for_gaussian_noise_is_withheld_in_glitchy_noise(fit, tmp_path):
    for noise in "gaussian", "glitchy":
        X = make_detector_data(20_000, signal_variance=0, noise=noise, random_state=0)
        np.save(tmp_path / "noise.npy", X)
        report = fit(tmp_path / "noise.npy", "--expansion", "gaussian")
        assert (report["estimators"]["moments"]["pvalue"] is None) == (noise == "glitchy")


def test_continuous_signal_lists_no_bursts(fit, tmp_path):
    np.save(tmp_path / "steady.npy", make_detector_data(20_000, random_state=0))
    assert fit(tmp_path / "steady.npy", "--expansion", "gaussian")["bursts"] == []


def test_slides_repeat_with_the_seed_for_any_number_of_jobs(fit, white):
    def slides(*arguments):
        report = fit(white, "--slides", 4, "--expansion", "gaussian", *arguments)
        return report["estimators"]["cross_correlation"]["slides"]

    first = slides()
    assert first["pvalue"] == 1 / 5
    with joblib.parallel_config(backend="threading"):
        assert slides("--n-jobs", 2) == first
    assert slides("--seed", 1) != first


def test_many_files_give_every_row_once_and_the_right_burst_time(fit, tmp_path):
    X = red_noise(1400)
    at_a_join = 513.125
    X[round(at_a_join * RATE)] += np.array([1, -1]) * 4e-20
    paths = write_strain(tmp_path, X, 200)
    report = fit(*paths[::-1], *WHITEN, "--response", 1, -1, "--channels", "H1", "L1")
    whole = library.Whitener(sample_rate=RATE, band=(8, 56), response=(1, -1)).fit_transform(X)
    assert report["data"]["n_samples"] == len(whole)
    assert report["data"]["spans"] == [[GPS + 1.125, GPS + 1398.875]]
    assert report["estimators"]["moments"]["noise_variance"] == pytest.approx(
        whole.var(axis=0) - np.cov(whole.T)[0, 1], rel=0.01, abs=0
    )
    first, *others = (burst["time"] - GPS for burst in report["bursts"])
    assert first == pytest.approx(at_a_join, abs=0.011)
    assert all(abs(time - first) > 0.5 for time in others)
    assert "GapWarning" not in categories(report)


def test_missing_file_is_a_gap_that_is_reported(fit, tmp_path):
    paths = write_strain(tmp_path, red_noise(300), 100)
    report = fit(*paths[:1], *paths[2:], *WHITEN)
    assert report["data"]["n_samples"] == 2 * (100 - 2.25) * 96
    assert any("104.5 s of 300 s" in entry["message"] for entry in report["warnings"])


def test_memory_does_not_grow_with_the_number_of_files(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("skng.analysis._prepared._ROWS_PER_CHUNK", 10_000)
    paths = write_strain(tmp_path, red_noise(8 * 1024), 1024)

    def peak(n_files):
        tracemalloc.start()
        try:
            fit(*paths[:n_files], *paths[8 : 8 + n_files], *WHITEN)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    fit(paths[0], paths[8], *WHITEN)
    added_rows = 6 * 1024 * 96
    assert peak(8) - peak(2) < added_rows * 16 / 3


def test_progress_bar_goes_to_standard_error(skng, tmp_path):
    paths = write_strain(tmp_path, red_noise(1024), 1024)
    _, out, err = skng("fit", *paths, *WHITEN, "--progress")
    assert "0/2" in err
    assert "0/2" not in out
    assert skng("fit", *paths, *WHITEN)[2] == ""


def test_merged_sketches_fit_as_all_their_samples(fit, tmp_path):
    X = make_detector_data(6000, signal="laplace", signal_variance=0.3, random_state=0)
    for name, part in [("a", X[:2500]), ("b", X[2500:])]:
        np.save(tmp_path / f"{name}.npy", part)
        fit(tmp_path / f"{name}.npy", "--save-sketch", tmp_path / f"{name}.npz")
    report = fit(tmp_path / "a.npz", tmp_path / "b.npz")
    Z = X - X.mean(axis=0)
    C = Z.T @ Z / len(Z)
    c4 = np.mean(Z.prod(axis=1) ** 2) - C[0, 0] * C[1, 1] - 2 * C[0, 1] ** 2
    assert report["data"]["n_samples"] == 6000
    assert report["estimators"]["moments"]["c4"] == pytest.approx(c4)
    assert report["bursts"] is None


@pytest.fixture
def sketch_of(fit, tmp_path):
    def make(name, start, *options):
        paths = write_strain(tmp_path, red_noise(32, seed=start), 32, GPS + start)
        fit(*paths, *WHITEN, *options, "--save-sketch", tmp_path / name)
        return tmp_path / name

    return make


def test_sketches_of_whitened_strain_keep_their_settings_and_mixture_noise(fit, sketch_of):
    report = fit(sketch_of("a.npz", 0), sketch_of("b.npz", 32), "--expansion", "gaussian")
    assert report["settings"]["band"] == [8, 56]
    assert report["settings"]["noise"] == "mixture"
    assert report["data"]["detectors"] == ["H1", "L1"]
    assert len(report["data"]["spans"]) == 2


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        (32, ["--band", 8, 50], "band is"),
        (32, ["--notch", 20, "30:32"], "notches is"),
        (32, ["--channels", "L1", "H1"], "detectors is"),
        (16, [], "would count twice"),
    ],
)
def test_sketches_that_do_not_belong_together_refuse(skng, sketch_of, start, options, message):
    status, _, err = skng("fit", sketch_of("a.npz", 0), sketch_of("b.npz", start, *options))
    assert status == 1
    assert "b.npz does not merge" in err
    assert message in err


def test_plot_is_written_in_the_format_of_its_name(fit, white, tmp_path):
    name, start = "overview.PDF", b"%PDF"
    fit(white, "--expansion", "gaussian", "--slides", 2, "--plot", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert {path.name for path in tmp_path.iterdir()} == {name, white.name}


def test_slides_shift_by_more_than_the_whitener_remembers(fit, tmp_path, monkeypatch):
    shifts = []

    def only_the_shifts(_, samples, **options):
        result = time_slide_test(library.CrossCorrelationDetector(), samples, **options)
        shifts.extend(np.minimum(result.shifts, len(samples) - result.shifts))
        return result

    monkeypatch.setattr("skng.cli._fit.time_slide_test", only_the_shifts)
    # In 8 s the filter's memory is 39% of the samples, far above the usual tenth.
    fit(*write_strain(tmp_path, red_noise(8), 8), *WHITEN, "--slides", 19)
    assert min(shifts) > 2.25 * 96


@pytest.mark.parametrize(("low", "is_fixed"), [(8, True), (0, False)])
def test_c3_is_fitted_only_if_the_band_is_not_shifted(fit, tmp_path, low, is_fixed):
    X = make_detector_data(32 * RATE, signal_variance=16, duty_cycle=0.05, random_state=0)
    report = fit(*write_strain(tmp_path, X, 32), "--band", low, 56, "--noise", "gaussian")
    for name in "moments", "edgeworth", "popcorn":
        assert (report["estimators"][name]["conf_int"]["c3"]["note"] == "fixed") == is_fixed


def test_limit_of_separated_detectors_is_said_to_be_none_on_the_background(skng, sketch_of, white):
    words = "not a limit on the background"
    assert words in skng("fit", sketch_of("a.npz", 0), "--expansion", "gaussian")[1]
    assert words not in skng("fit", white, "--expansion", "gaussian")[1]


def test_no_warning_advises_what_is_on_already(fit, white):
    X = np.load(white)
    X[10, 0], X[20] = 300, 200
    np.save(white, X)

    def advice(noise):
        report = fit(white, "--noise", noise, "--expansion", "gaussian")
        return " ".join(entry["message"] for entry in report["warnings"])

    assert "--noise mixture" in advice("gaussian")
    assert "--noise mixture" not in advice("mixture")
    assert "--expansion gaussian" not in advice("mixture")


def test_warning_is_worded_from_its_cause_and_remedies():
    remedies = [
        Remedy("In Python.", "In the command."),
        Remedy("Only in Python.", ""),
        Remedy("Slide.", "Add --slides.", ("slides", True)),
        "In both.",
    ]
    log = WarningLog()
    with log.watching("data"):
        warnings.warn(SkngWarning("Found.", remedies=remedies), stacklevel=1)
    assert log.entries()[0]["message"] == "Found. In the command. Add --slides. In both."
    assert log.entries({"slides": 9})[0]["message"] == "Found. In the command. In both."


def test_poisson_column_comes_only_when_asked_for(skng, fit, white):
    assert "poisson" not in fit(white, "--expansion", "gaussian")["estimators"]
    found = fit(white, "--expansion", "gaussian", "--poisson")["estimators"]["poisson"]
    assert abs(found["rate"] - 0.02) < 4 * found["stderr"]["rate"]
    assert "source rate" in skng("fit", white, "--expansion", "gaussian", "--poisson")[1]
