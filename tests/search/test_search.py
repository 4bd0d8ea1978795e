"""The search of files equals the estimators' own fits, and says what it left out."""

import gc
import pickle
import tempfile
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator
from skng._bursts import _segments
from skng.datasets import make_strain
from skng.exceptions import GapWarning, InjectionWarning
from skng.io import iter_strain, read_strain
from skng.search import _conclusions, _gather, _part, run_search
from skng.significance import SignificanceResult, time_slide_test
from skng.spectra import _from_strain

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


def test_each_stretch_is_transformed_once_for_both_searches(files, monkeypatch):
    transform, starts = _part.transform, Counter()

    def counting(raw):
        starts[raw.start_time] += 1
        return transform(raw)

    for module in (_part, _segments, _from_strain):
        monkeypatch.setattr(module, "transform", counting)
    assert run_search(files[:6]).intermittent
    assert list(starts.values()) == [1, 1]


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
    run_search(files[:2], intermittent=False)
    assert not list(tmp_path.iterdir())
    fit = run_search(files[:2]).intermittent["H1-L1"]
    gc.collect()
    assert len(fit.predict_proba(fit.segments_)) == len(fit.segments_)
    del fit
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_small_temporary_disk_is_refused_before_any_work(files, analysed, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**6))
    with pytest.raises(OSError, match=r"needs about 0\.0017 GB"):
        run_search(files)
    assert not analysed


def test_a_fit_beyond_the_memory_is_refused_before_any_work(files, analysed, monkeypatch):
    monkeypatch.setattr(_gather, "_FIT_BYTES_PER_SEGMENT", 10**12)
    with pytest.raises(ValueError, match=r"needs about 5\.12e\+06 GB of memory"):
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
    assert words in _conclusions._intermittent("H1-L1", fit, slides)


def test_a_detection_that_a_shared_line_makes_is_called_doubtful():
    strain = make_strain(128, sample_rate=256, shared_lines={30: 3e-23}, random_state=0)
    (doubted,) = run_search(strain, intermittent=False).to_dict()["conclusions"]
    assert "in doubt" in doubted
    assert "SharedLineWarning" in doubted
    notched = run_search(strain, intermittent=False, notches=[(29.5, 30.5)])
    assert notched.to_dict()["conclusions"] == ["The standard search finds no background."]
