"""Lists of times, folders, caches and detectors as the collaborations hand them out."""

import shutil

import numpy as np
import pytest

from skng import IsotropicEstimator
from skng.datasets import make_strain
from skng.io import read_strain
from skng.report._page import _settings

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

START = 2048 * 600_000 - 96


def categories(plain):
    return {each["category"]: each["message"] for each in plain["warnings"]}


def test_segments_vetoes_and_gates_give_what_nan_at_their_times_gives(
    skng, as_json, search, files, tmp_path
):
    (tmp_path / "segments.txt").write_text(f"0 {START + 10} {START + 192} 182\n")
    (tmp_path / "vetoes.txt").write_text(f"{START + 50} {START + 57}\n")
    (tmp_path / "gates.txt").write_text(f"{START + 150.5} 0.25 0.25\n")
    options = ["--segments", tmp_path / "segments.txt", "--vetoes", f"H1:{tmp_path}/vetoes.txt"]
    options += ["--gates", f"L1:{tmp_path}/gates.txt", "--steady-only"]
    found = as_json(*files[:6], *options)

    strain = read_strain(files[:6])
    in_memory = search(
        strain,
        segments=[(START + 10, START + 192)],
        vetoes={"H1": [(START + 50, START + 57)], "L1": [(START + 150, START + 151)]},
        intermittent=False,
    )
    for start, stop, columns in [(0, 10, [0, 1]), (50, 57, [0]), (150, 151, [1])]:
        strain.data[start * 256 : stop * 256, columns] = np.nan
    expected = IsotropicEstimator().fit(strain).omega_
    assert found["steady"]["omega"] == pytest.approx(expected, rel=1e-9, abs=0)
    assert in_memory.steady.omega_ == pytest.approx(expected, rel=1e-9, abs=0)

    lost = {"H1": {"segments": 10, "vetoes": 7}, "L1": {"segments": 10, "gates": 1}}
    assert found["unusable"] == lost
    assert _settings(found)["vetoes"] == f"H1: {tmp_path}/vetoes.txt"
    rows = [" ".join(line.split()) for line in skng(*files[:6], *options)[1].splitlines()]
    assert rows[rows.index("segments vetoes gates") + 1] == "H1 10 7 0"


def test_a_list_that_touches_none_of_the_data_is_refused(skng, files, analysed, tmp_path):
    (tmp_path / "O1.txt").write_text("1126259446 1126259478\n")
    status, _, err = skng(*files, "--vetoes", tmp_path / "O1.txt")
    assert (status, analysed) == (1, [])
    assert "O1.txt" in err


def test_a_new_veto_makes_only_its_own_part_again(search, files, analysed, tmp_path):
    search(files, intermittent=False, save=tmp_path)
    analysed.clear()
    options = {"intermittent": False, "vetoes": [(START + 2590, START + 2610)]}
    vetoed = search(files, save=tmp_path, **options)
    assert analysed == ["H1-L1_1228802048"]
    assert vetoed.to_dict() == search(files, **options).to_dict()
    assert search(tmp_path).unusable["L1"]["vetoes"] == 14
    with pytest.raises(ValueError, match="does not apply to saved runs"):
        search(tmp_path, **options)


def test_injections_that_cover_all_the_strain_are_named(skng, write_gwosc, tmp_path):
    strain = make_strain(64, sample_rate=256, random_state=0)
    mask = [0b01111] * 64
    paths = [write_gwosc(tmp_path, f"{'HL'[i]}1", 10**9, strain.data[:, i], mask) for i in (0, 1)]
    assert "injections cover 64 s" in (err := skng(*paths)[2])
    assert "--keep-injections" in err


def test_a_file_that_is_not_searched_is_named(as_json, files, write_gwosc, tmp_path):
    samples = make_strain(64, sample_rate=256, random_state=1).data[:, 0]
    explorer = write_gwosc(tmp_path, "CE", START, samples)
    found = as_json(*files[:2], explorer, "--steady-only")
    assert list(found["baselines"]) == ["CE-H1", "CE-L1", "H1-L1"]
    assert "UnusedInputWarning" not in categories(found)
    found = as_json(*files[:2], explorer, "--steady-only", "--channels", "H1", "L1")
    assert explorer.name in categories(found)["UnusedInputWarning"]


def test_a_detector_of_ones_own_comes_from_a_file(skng, as_json, files, write_gwosc, tmp_path):
    """The file has Livingston's site, as bilby gives it."""
    own = write_gwosc(tmp_path, "X9", START, read_strain(files[:2]).data[:, 1])
    assert "--detectors" in skng(files[0], own)[2]
    site = tmp_path / "X9.interferometer"
    site.write_text(
        "name = 'X9'\nlatitude = 30 + 33. / 60 + 46.4195 / 3600\n"
        "longitude = -(90 + 46. / 60 + 27.2654 / 3600)\n"
        "xarm_azimuth = 197.7165\nyarm_azimuth = 287.7165\n"
    )
    found = as_json(files[0], own, "--detectors", "H1", site, "--steady-only")["steady"]
    expected = as_json(*files[:2], "--steady-only")["steady"]
    assert found["omega"] == pytest.approx(expected["omega"], abs=0.01 * expected["stderr"])


def test_a_band_below_a_detectors_calibration_is_named(search):
    strain = make_strain(
        64, detectors=("H1", "G1"), sample_rate=256, start_time=START, random_state=0
    )
    assert "G1" in categories(search(strain, intermittent=False).to_dict())["CalibrationWarning"]
    within = search(strain, intermittent=False, band=(50, 100))
    assert "CalibrationWarning" not in categories(within.to_dict())


def test_a_folder_of_frames_is_strain(as_json, data_dir, tmp_path):
    frames = [shutil.copy(path, tmp_path) for path in data_dir.glob("*-1126259446-32.gwf")]
    options = ["--steady-only", "--band", 20, 100]
    assert as_json(tmp_path, *options)["steady"] == as_json(*frames, *options)["steady"]


def write_cache(paths, folder):
    lines = []
    for path in paths:
        name, start = path.stem.split("-")
        lines.append(f"{name[0]} {name}_SIM {start} 64 file://localhost{path}\n")
    (folder / "run.lcf").write_text("".join(lines))
    return folder / "run.lcf"


def test_a_job_opens_only_its_own_files_of_a_cache(search, own_files, tmp_path):
    cache = write_cache(own_files, tmp_path)
    options = {"intermittent": False, "vetoes": {"H1": [(START + 64, START + 100)]}}
    expected = search(own_files, **options)
    for job in (4, 3, 2, 1):
        assert not search(cache, job=(job, 4), save=tmp_path / f"job{job}", **options).damaged
        if job == 4:
            own_files[-1].write_bytes(b"no other job reads this")
    merged = search(sorted(tmp_path.glob("job*")))
    assert merged.to_dict()["steady"] == expected.to_dict()["steady"]
    assert merged.unusable["H1"]["vetoes"] == 36
    assert "IncompleteRunWarning" not in categories(merged.to_dict())


def test_a_job_whose_time_is_all_vetoed_is_not_missed_in_the_merge(search, files, tmp_path):
    cache = write_cache(files[6:], tmp_path)
    options = {"intermittent": False, "vetoes": [(START + 2596, START + 2660)]}
    with pytest.raises(ValueError, match="Too little data"):
        search(cache, job=(1, 2), save=tmp_path / "job1", **options)
    last = search(cache, job=(2, 2), save=tmp_path / "job2", **options)
    merged = search(tmp_path / "job1", tmp_path / "job2")
    assert merged.steady.omega_ == last.steady.omega_
    assert "IncompleteRunWarning" not in categories(merged.to_dict())
