"""The search of files equals the estimators' own fits, and says what it left out."""

import gc
import html
import pickle
import tempfile
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator
from skng._conditioning import _conditioned
from skng.cli._search_text import as_text
from skng.datasets import Bursts, make_strain
from skng.exceptions import GapWarning, InjectionWarning, NotchWarning
from skng.io import Stretches, iter_strain, read_strain
from skng.io._strain import Injection
from skng.report import write_report
from skng.search import PLUGINS, Check, _intermittent, run_search
from skng.search._burst_list import listed_once
from skng.search._display import Picture, Section, TextTable
from skng.search._plugin import SearchPlugin
from skng.significance import SignificanceResult, time_slide_test

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def categories(result):
    return [type(warning) for _, warning in result.warnings]


def test_parts_give_what_the_estimators_give_in_one_pass(whole, files):
    steady = IsotropicEstimator().fit(iter_strain(files))
    assert whole.steady.omega_ == pytest.approx(steady.omega_, rel=1e-10, abs=0)
    assert whole.steady.stderr_ == pytest.approx(steady.stderr_, rel=1e-10, abs=0)
    assert whole.steady.spectrum_.time_lost == steady.spectrum_.time_lost

    estimator = IntermittentEstimator(band=(24, 102.4))
    slides = time_slide_test(estimator, iter_strain(files), n_slides=2, random_state=0)
    assert slides.statistic > 10
    assert whole.intermittent["H1-L1"].statistic_ == pytest.approx(slides.statistic, rel=1e-6)
    assert whole.slides["H1-L1"].null_distribution == pytest.approx(slides.null_distribution)


def test_every_second_is_either_used_or_lost(whole):
    row = whole.baselines.loc["H1-L1"]
    assert row[["used", "edges", "too short", "glitches"]].sum() == pytest.approx(5 * 64)
    assert row["gaps"] == pytest.approx(row["stop"] - row["start"] - 5 * 64)


@pytest.fixture(scope="module")
def three(write_gwosc, tmp_path_factory):
    """Files of H1, L1 and V1 with loud bursts, across two parts. V1 is off for its second 64 s."""
    bursts = Bursts(omega=3e-5, count=6)
    options = {"sample_rate": 256, "bursts": bursts, "random_state": 0}
    strain = make_strain(192, detectors=("H1", "L1", "V1"), **options)
    folder = tmp_path_factory.mktemp("three")
    return [
        write_gwosc(folder, name, 2048 * 600_000 - 64 + 64 * number, samples)
        for number, piece in enumerate(np.split(strain.data, 3))
        for name, samples in zip(strain.detectors, piece.T, strict=True)
        if (name, number) != ("V1", 1)
    ]


def test_each_detector_is_read_and_transformed_once_for_all_baselines(three, monkeypatch):
    counts, reads = Counter(), Counter()
    read, make = Stretches.read, _conditioned.TransformedDetector

    def counted_read(stretches, start, stop):
        reads[stretches.detectors] += stop - start
        return read(stretches, start, stop)

    def counted(raw):
        counts[raw.detectors.names, raw.start_time] += 1
        return make(raw)

    monkeypatch.setattr(Stretches, "read", counted_read)
    monkeypatch.setattr(_conditioned, "TransformedDetector", counted)
    assert len(run_search(three).intermittent) == 3
    assert list(counts.values()) == [1] * 3 * 2
    # Each of the two parts also reads the 34 s beyond its end.
    assert reads == {("H1", "L1", "V1"): (192 + 2 * 34) * 256}


def test_a_gap_in_one_detector_costs_only_its_own_baselines(three):
    together = run_search(three)
    for pair, seconds in {("H1", "L1"): 192, ("H1", "V1"): 128, ("L1", "V1"): 128}.items():
        name = "-".join(pair)
        row = together.baselines.loc[name]
        assert row[["used", "edges", "glitches"]].sum() == pytest.approx(seconds)
        # A third detector changes only the times from which the noise spectra are measured.
        alone = run_search(three, channels=pair)
        assert row["omega"] == pytest.approx(alone.steady.omega_, abs=0.5 * row["stderr"])
        assert row["stderr"] == pytest.approx(alone.steady.stderr_["omega"], rel=0.05)
        duration = alone.intermittent[name].segments_.duration
        assert together.intermittent[name].segments_.duration == pytest.approx(duration, abs=0.5)


def test_an_injection_in_one_detector_costs_only_its_own_baselines():
    strain = make_strain(
        64, detectors=("H1", "L1", "V1"), sample_rate=256, start_time=0, random_state=0
    )
    injected = replace(strain, injections=(Injection("V1", "BURST", 30.0, 35.0),))
    result = run_search(injected, intermittent=False)
    assert result.injected == {"H1-V1": 5, "L1-V1": 5}
    assert result.baselines["gaps"].to_dict() == {"H1-L1": 0, "H1-V1": 5, "L1-V1": 5}


def test_a_burst_that_several_baselines_see_is_listed_once(three):
    result = run_search(three)
    each_alone = pd.concat(fit.bursts_ for fit in result.intermittent.values())
    assert result.bursts["baselines"].map(len).sum() == len(each_alone) > len(result.bursts)
    loud = result.bursts[result.bursts["probability"] > 0.99]
    assert np.diff(np.sort(loud["time"])).min() > 1
    assert "also in" in as_text(result.to_dict())


def test_two_bursts_of_one_baseline_stay_two_beside_another_baselines_one():
    def table(times, log_odds, half):
        times = np.array(times)
        columns = {"time": times, "log_odds": log_odds, "start": times - half, "stop": times + half}
        return pd.DataFrame(columns).assign(probability=1.0)

    listed = listed_once(
        {"H1-L1": table([10.0, 10.3, 20.0], [5, 7, 1], 0.1), "H1-V1": table([10.1], [9], 0.3)}
    )
    assert listed["time"].tolist() == [10.1, 10.3, 20.0]
    assert listed["baselines"].tolist() == [("H1-L1", "H1-V1"), ("H1-L1",), ("H1-L1",)]


def test_a_new_search_enters_the_result_the_text_and_the_report(files, tmp_path, monkeypatch):
    class Seconds(float):
        merge = classmethod(lambda cls, parts: cls(sum(parts)))
        load = classmethod(lambda cls, path: cls(path.read_text()))

        def save(self, path):
            path.write_text(str(self))

    class Clock(SearchPlugin):
        name, summary, kind, suffix = "clock", Seconds, "seconds", "txt"

        def is_in(self, recipe):
            return True

        def summariser(self, recipe, network, sample_rate):
            return lambda raw, transformed: [("all", Seconds(raw.usable_seconds))]

        def disk_bytes(self, recipe, seconds):
            return 10

        def fit(self, parts, request, fields):
            self.total = parts.merged(self)
            return [("clock", GapWarning("The clock is slow."))]

        def plain(self, result):
            return {"clock": self.total}

        def conclusions(self, result):
            return ["The clock has run."]

        def tables(self, plain, most_rows):
            return {"clock": TextTable("Clock", ["seconds"], [[f"{plain['clock']:.3f}"]])}

        def checks(self, result):
            return [Check("Does it tick?", "yes", "")]

        def sections(self, result):
            return [Section("dial", "Dial", [Picture("Hands", "", lambda ax: ax.plot(1))], "")]

    monkeypatch.setattr("skng.report._page.figures_of", lambda result: {})
    PLUGINS.append(Clock())
    try:
        result = run_search(files, intermittent=False)
        text = as_text(result.to_dict())
        write_report(result, tmp_path / "report.html")
    finally:
        PLUGINS.pop()
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for words in ("The clock has run.", "320.000", "The clock is slow."):
        assert words in text
        assert words in page
    assert "Does it tick?" in page
    assert 'alt="Hands"' in page


def test_notches_that_miss_the_band_are_named(files):
    assert NotchWarning in categories(run_search(files[:2], notches=[1e9], intermittent=False))
    assert NotchWarning not in categories(run_search(files[:2], notches=[60], intermittent=False))


def test_the_order_of_the_files_changes_nothing(files, assert_like_whole):
    assert_like_whole(run_search(files[::-1], intermittent=False))


def test_the_warnings_are_raised_as_well_as_kept(files):
    with pytest.warns(GapWarning, match="H1 has no data for"):
        assert GapWarning in categories(run_search(files, intermittent=False))


def test_a_baseline_without_common_time_is_left_out_and_named(files, write_gwosc, tmp_path):
    strain = make_strain(64, sample_rate=256, random_state=1)
    start = int(read_strain(files[6:8]).start_time)
    virgo = write_gwosc(tmp_path, "V1", start, strain.data[:, 0])
    result = run_search(files[:2], files[6], virgo, intermittent=False)
    assert list(result.baselines.index) == ["H1-L1", "H1-V1"]
    assert "left out" in str(dict(result.warnings)["L1-V1"])


def test_flagged_injections_are_left_out_unless_they_are_wanted(write_gwosc, tmp_path):
    X = make_strain(64, sample_rate=256, random_state=0).data
    injected = slice(12 * 256, 52 * 256)
    X[injected] += make_strain(40, sample_rate=256, noise=None, omega=3e-5, random_state=1).data
    # Continuous waves are flagged throughout, and a stochastic injection for 40 s.
    mask = [0b10111] * 12 + [0b00111] * 40 + [0b10111] * 12
    paths = [write_gwosc(tmp_path, f"{'HL'[i]}1", 10**9, X[:, i], mask) for i in range(2)]

    clean = run_search(paths, intermittent=False)
    assert abs(clean.steady.statistic_) < 3
    assert clean.baselines.loc["H1-L1", "gaps"] == 40
    assert "40 s hold hardware injections" in str(dict(clean.warnings)["H1-L1"])
    kept = run_search(paths, intermittent=False, keep_injections=True)
    assert kept.steady.statistic_ > 5
    assert InjectionWarning in categories(kept)


def test_a_file_without_names_or_times_needs_only_its_detectors_and_rate(tmp_path):
    strain = make_strain(64, sample_rate=256, random_state=0)
    np.save(tmp_path / "strain.npy", strain.data)
    with pytest.raises(ValueError, match="Say which detector"):
        run_search(tmp_path / "strain.npy", sample_rate=256)
    options = {"detectors": ("H1", "L1"), "sample_rate": 256}
    result = run_search(tmp_path / "strain.npy", intermittent=False, **options)
    assert result.steady.omega_ == pytest.approx(IsotropicEstimator().fit(strain).omega_)


def test_three_columns_of_strain_are_not_taken_for_a_spectrum(tmp_path):
    strain = make_strain(32, sample_rate=128, random_state=0)
    # An offset makes the third column positive throughout, as an error would be.
    table = np.column_stack([np.arange(32 * 128) / 128, strain.data + 1e-18])
    np.savetxt(tmp_path / "strain.txt", table, header="time H1 L1")
    assert run_search(tmp_path / "strain.txt", intermittent=False).steady.spectrum_.duration == 28


def test_spectra_add_but_not_to_themselves(files, tmp_path):
    spectra = [CrossSpectrum.from_strain(iter_strain(files[at : at + 2])) for at in (6, 8)]
    paths = [tmp_path / "first.npz", tmp_path / "second.dat"]
    for spectrum, path in zip(spectra, paths, strict=True):
        spectrum.save(path)
    expected = IsotropicEstimator().fit(sum(spectra)).omega_
    assert run_search(paths).steady.omega_ == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"second\.dat cannot be added.*twice"):
        run_search(paths[1], paths[1])


def test_temporary_parts_last_as_long_as_the_segments(files, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("skng.search._gather._MOST_BYTES_IN_MEMORY", 0)
    run_search(files[:2], intermittent=False)
    assert not list(tmp_path.iterdir())
    fit = run_search(files[:2]).intermittent["H1-L1"]
    gc.collect()
    assert len(fit.predict_proba(fit.segments_)) == len(fit.segments_)
    del fit
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_small_temporary_disk_is_refused_before_any_work(files, analysed, monkeypatch):
    monkeypatch.setattr("skng.search._gather._MOST_BYTES_IN_MEMORY", 10**6)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**6))
    with pytest.raises(OSError, match=r"needs about 0\.0017 GB"):
        run_search(files)
    assert not analysed


def test_a_result_survives_a_pickle(whole):
    assert pickle.loads(pickle.dumps(whole)).to_dict() == whole.to_dict()


@pytest.mark.parametrize(
    ("statistic", "of_bursts", "null", "words"),
    [
        (1.0, 1.0, None, "finds nothing"),
        (30.0, 30.0, None, "Only time slides can tell"),
        (30.0, 30.0, [1.0] * 4, "needs more slides"),
        (30.0, 30.0, [1.0] * 18 + [31.0], "nothing significant: 1 of 19"),
        (30.0, 30.0, [1.0] * 19, "stands out from its slides: none of 19"),
        (30.0, 0.5, [1.0] * 19, "but shows no bursts"),
    ],
)
def test_a_conclusion_claims_no_more_than_the_slides_show(statistic, of_bursts, null, words):
    fit = SimpleNamespace(statistic_=statistic, bursts_log_likelihood_ratio_=of_bursts)
    slides = None if null is None else SignificanceResult(statistic, np.array(null))
    assert words in _intermittent.conclusion("H1-L1", fit, slides)


def test_a_detection_that_a_shared_line_makes_is_called_doubtful():
    strain = make_strain(128, sample_rate=256, shared_lines={30: 3e-23}, random_state=0)
    (doubted,) = run_search(strain, intermittent=False).to_dict()["conclusions"]
    assert "in doubt" in doubted
    assert "SharedLineWarning" in doubted
    notched = run_search(strain, intermittent=False, notches=[(29.5, 30.5)])
    assert notched.to_dict()["conclusions"] == ["The standard search finds no background."]
