"""``skng search`` on real strain, published spectra and wrong usage."""

import socket
import sys

import numpy as np
import pytest

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator, Segments
from skng._core import workers
from skng._core.intercept import intercept_warnings
from skng.backgrounds import Mergers
from skng.cli import _search
from skng.cli._search_text import as_text
from skng.exceptions import SkngWarning
from skng.io import read_strain
from skng.report._page import _settings


def test_gw150914_needs_no_option(as_json, data_dir):
    found = as_json(*data_dir.glob("*-1126259446-32.hdf5"))
    assert (found["format"], found["format_version"]) == ("skng.search", 1)
    burst = found["bursts"][0]
    assert burst["time"] == pytest.approx(1126259462.42, abs=0.07)  # half a segment
    assert burst["delay"] == pytest.approx(0.0069, abs=0.0005)  # as published
    assert burst["probability"] > 0.99


def test_gw170814_is_searched_on_three_baselines(as_json, data_dir):
    found = as_json(*data_dir.glob("*-1186741846-32.hdf5"), "--band", 20, 300)
    assert list(found["baselines"]) == list(found["intermittent"]) == ["H1-L1", "H1-V1", "L1-V1"]
    weights = {name: own["stderr"] ** -2 for name, own in found["baselines"].items()}
    mean = sum(found["baselines"][name]["omega"] * weights[name] for name in weights)
    error = sum(weights.values()) ** -0.5
    assert found["steady"]["stderr"] == pytest.approx(error, rel=0.01)
    assert found["steady"]["omega"] == pytest.approx(mean * error**2, abs=0.01 * error)
    burst = found["bursts"][0]
    assert burst["baseline"] == "H1-L1"
    assert burst["time"] == pytest.approx(1186741861.53, abs=0.07)
    assert burst["delay"] == pytest.approx(0.008, abs=0.001)


def test_a_published_spectrum_gives_its_estimates_and_limits(skng, data_dir):
    status, out, _ = skng(data_dir / "published" / "C_O1_O2_O3.dat")
    assert status == 0
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert "0 (1.1 +- 7.5)e-9 0.15 1.55e-08 5.62e-09" in rows
    assert "3 (-6.2 +- 8.3)e-10 -0.75 1.27e-09 4.12e-10" in rows


def test_no_hubble_constant_is_claimed_for_a_spectrum_that_states_none(skng, as_json, data_dir):
    path = data_dir / "published" / "C_O3_HL.dat"
    unknown = as_json(path, "--band", 20, 100)
    assert unknown["settings"]["hubble_constant"] is None
    assert "states no H0" in as_text(unknown)
    assert _settings(unknown)["Hubble constant"] == "not stated by the spectrum"
    told = as_json(path, "--band", 20, 100, "--hubble-constant", 67.9)
    assert told["settings"]["hubble_constant"] == 67.9
    assert "H0 = 67.9" in as_text(told)
    for law, own in zip(unknown["steady"]["power_laws"], told["steady"]["power_laws"], strict=True):
        assert own["omega"] == pytest.approx(law["omega"], rel=1e-9, abs=0)


def test_every_omega_from_strain_falls_as_the_square_of_the_hubble_constant(as_json, files, whole):
    def omegas(plain):
        fits = [*plain["steady"]["power_laws"], plain["baselines"]["H1-L1"]]
        return np.array([fit["omega"] for fit in [*fits, plain["intermittent"]["H1-L1"]]])

    expected = omegas(whole.to_dict()) * (67.66 / 100) ** 2
    assert omegas(as_json(*files, "--hubble-constant", 100)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("point_estimate_sigma_spectra_*", []), ("*_spectrum_*.hdf5", ["--hubble-constant", 69.32])],
)
def test_pygwbs_outputs_give_pygwbs_result(pattern, options, as_json, data_dir):
    found = as_json(*data_dir.glob(f"pipelines/{pattern}"), "--spectral-index", 0, *options)
    assert found["steady"]["omega"] == pytest.approx(-2.583e-8, rel=1e-3, abs=0)
    assert found["steady"]["stderr"] == pytest.approx(3.813e-8, rel=1e-3, abs=0)


def test_an_error_of_calibration_raises_every_limit(skng, as_json, files, whole, analysed):
    assert "no value for the baseline H1-L1" in skng(*files, "--calibration-error", "H1-V1:0.1")[2]
    assert not analysed
    found = as_json(*files, "--calibration-error", "L1-H1:0.2,H1-V1:0.1")
    for law in found["steady"]["power_laws"]:
        index = law["spectral_index"]
        with intercept_warnings(SkngWarning):
            fit = IsotropicEstimator(spectral_index=index, calibration_error=0.2)
            fit.fit(whole.steady.spectrum_)
        assert law["upper_limit"] == fit.upper_limit() > whole.power_laws.loc[index, "upper_limit"]
    assert found["intermittent"]["H1-L1"]["upper_limit"] > whole.intermittent["H1-L1"].upper_limit()
    assert "allow for the error of calibration" in as_text(found)
    assert _settings(found)["error of calibration"] == "H1-L1: 0.2, H1-V1: 0.1"


def test_the_text_has_the_results_the_bursts_the_time_and_the_warnings(skng, files, whole):
    status, out, err = skng(*files, "--slides", 2, "--progress")
    assert status == 0
    for expected in [
        f"{whole.steady.upper_limit():.2e}",
        f"{whole.intermittent['H1-L1'].statistic_:.1f}",
        f"{whole.bursts['time'][0]:.2f}",
        f"{1e3 * whole.bursts['delay'][0]:+.1f} +-",
        "p from 2 slides",
        "edges",
        "GapWarning (H1-L1)",
    ]:
        assert expected in out
    assert "parts" in err
    assert "slides of H1-L1" in err


def test_the_band_the_index_and_a_notch_list_reach_both_searches(as_json, files, tmp_path):
    (tmp_path / "notches.txt").write_text("59.5, 60.5, mains\n")
    options = ["--band", 30, 100, "--spectral-index", "4/3", "--save", tmp_path / "run"]
    options += ["--population", "euclidean"]
    found = as_json(*files[:2], *options, "--notches", tmp_path / "notches.txt", "40:41")
    assert found["steady"]["band"] == found["intermittent"]["H1-L1"]["band"] == [30, 100]
    assert [law["spectral_index"] for law in found["steady"]["power_laws"]] == [0, 2 / 3, 4 / 3, 3]
    assert found["settings"]["notches"] == [[40, 41], [59.5, 60.5]]

    spectrum = CrossSpectrum.load(*tmp_path.glob("run/parts/*.npz"))
    assert spectrum.errors[spectrum.frequencies == 60] == float("inf")
    segments = Segments.load(*tmp_path.glob("run/parts/*.h5"))
    assert segments.notches == ((40, 41), (59.5, 60.5))
    with intercept_warnings(SkngWarning):
        fit = IntermittentEstimator(spectral_index=4 / 3, population="euclidean").fit(segments)
    assert found["intermittent"]["H1-L1"]["omega"] == fit.omega_


def test_a_table_of_a_power_law_is_searched_as_that_power_law(skng, as_json, files, tmp_path):
    table = tmp_path / "shape.csv"
    table.write_text("f (Hz),Omega\n1000.0,1e-3\n10.0,1e-9\n")
    options = ["--slides", 1, "--report", tmp_path / "report.html"]
    found = as_json(*files[:4], "--spectral-shape", table, *options)
    expected = as_json(*files[:4], "--spectral-index", 3, "--slides", 1)
    for name in ("omega", "stderr", "upper_limit"):
        assert found["steady"][name] == pytest.approx(expected["steady"][name], rel=1e-6, abs=0)
    ours, theirs = (each["intermittent"]["H1-L1"] for each in (found, expected))
    assert ours["omega"] == pytest.approx(theirs["omega"], abs=0.02 * theirs["stderr"]["omega"])
    null = theirs["slides"]["null_distribution"]
    assert ours["slides"]["null_distribution"] == pytest.approx(null, abs=0.05)
    assert found["steady"]["power_laws"] == expected["steady"]["power_laws"]
    assert found["settings"]["spectral_index"] is found["steady"]["spectral_index"] is None
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at 25 Hz for the given shape" in page
    assert "shape.csv" in page

    table.write_text("10.0,1e-9\n50.0,1e-8\n")
    assert "covers 10 to 50 Hz" in skng(*files, "--spectral-shape", table)[2]


def test_the_shape_of_mergers_reaches_both_searches(as_json, files):
    found = as_json(*files[:2], "--spectral-shape", "mergers")
    assert found["settings"]["spectral_shape"].startswith("Mergers(")
    for name, kind in {"steady": IsotropicEstimator, "H1-L1": IntermittentEstimator}.items():
        with intercept_warnings(SkngWarning):
            fit = kind(spectral_shape=Mergers()).fit(read_strain(files[:2]))
        own = (found | found["intermittent"])[name]
        assert own["omega"] == pytest.approx(fit.omega_, rel=1e-4, abs=0)


def test_the_demo_finds_its_own_truth(as_json, tmp_path):
    found = as_json("--demo", "--slides", 0, "--report", tmp_path / "demo.html")
    assert "true Ω is 8e-07" in (tmp_path / "demo.html").read_text("utf-8")
    truth, steady, bursts = found["truth"], found["steady"], found["intermittent"]["H1-L1"]
    assert steady["omega"] == pytest.approx(truth["omega"], abs=3 * steady["stderr"])
    for name in ("omega", "steady_omega", "intermittent_omega"):
        assert bursts[name] == pytest.approx(truth[name], abs=3 * bursts["stderr"][name])
    assert bursts["bursts_are_measured"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("", 2, "or --demo"),
        ("{H1} --demo", 2, "takes no files"),
        ("{H1} {L1} --job 4/3", 2, "K from 1 to N"),
        ("{H1} {L1} --n-jobs 2 --scheduler x", 2, "not allowed with"),
        ("{H1}", 1, "hold only H1"),
        ("{H1} {L1} typo.hdf5", 1, "typo.hdf5: No such file"),
        ("{H1} {later}", 1, "do not overlap"),
        ("{H1} {L1} --job 1/2", 1, "Give --save too"),
        ("{H1} {L1} --job 1/9 --save {tmp}", 1, "too few for 9 jobs"),
        ("{H1} {L1} --band 20 500", 1, "Nyquist"),
        ("{H1} {L1} --steady-only --slides 9", 1, "--slides does not apply"),
        ("{H1} {L1} --hubble-constant 0.7", 1, "km/s/Mpc"),
        ("{H1} {L1} --spectral-shape mergers --spectral-index 0", 1, "replaces the power law"),
        ("{H1} {L1} --notches typo.txt", 1, "typo.txt"),
        ("{H1} {L1} --save {H1}", 1, "Give --save the name of a folder"),
        ("--report {H1} {L1} {later}", 1, "must end in .html"),
        ("{H1} {L1} --report {tmp}/no/report.html", 1, "Cannot write"),
        ("{H1} {tmp}", 1, "different kinds"),
        ("{tmp}", 1, "holds no saved run"),
    ],
)
def test_wrong_usage_is_explained_before_any_work(
    arguments, status, words, skng, files, analysed, tmp_path
):
    names = {"H1": files[0], "L1": files[1], "later": files[9], "tmp": tmp_path}
    found = skng(*(word.format(**names) for word in arguments.split()))
    assert found[:2] == (status, "")
    assert words in found[2]
    assert not analysed


@pytest.mark.parametrize(
    ("module", "extra", "options"),
    [
        ("jinja2", "plot", ["--report", "report.html"]),
        ("matplotlib", "plot", ["--report", "report.html"]),
        ("distributed", "dask", ["--scheduler", "unused"]),
    ],
)
def test_a_missing_extra_is_named_before_any_work(
    module, extra, options, skng, files, analysed, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = skng(*files, *options)
    assert status == 1
    assert f".[{extra}]" in err
    assert not analysed


def test_a_scheduler_that_does_not_answer_is_named(skng, files, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, err = skng(*files, "--scheduler", address)
    assert status == 1
    assert f"No Dask scheduler answers at {address}" in err


def test_the_result_is_printed_even_if_its_report_fails(skng, files, monkeypatch, tmp_path):
    monkeypatch.setattr(_search, "_check_report", lambda options: None)
    status, out, err = skng(*files, "--steady-only", "--report", tmp_path / "gone" / "report.html")
    assert status == 1
    assert "Standard search of H1-L1" in out
    assert "Cannot write" in err
