"""However the work is split, stopped or broken, finished work stays and the result is the same."""

import json
import logging
import os
import pickle
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib.externals.loky import get_reusable_executor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from skng import CrossSpectrum, Segments
from skng._core import workers
from skng.exceptions import DamagedFileWarning, IncompleteRunWarning, VersionWarning
from skng.search import _folder, _gather, _resume

STORED = Path(__file__).parent / "run-version-1"
N_PARTS = 4


def messages(result, category):
    return [str(warning) for _, warning in result.warnings if isinstance(warning, category)]


def records(folder):
    return {path.name: path.read_bytes() for path in folder.glob("parts/*.json")}


def kill_a_worker_once(monkeypatch, marker):
    """Whoever first takes the last part is killed, after it has written the part's data."""

    def analyse_and_die(part, *rest):
        from skng.search._part import analyse

        record = analyse(part, *rest)
        if part.name.endswith("1228804096") and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return record

    monkeypatch.setattr(_gather, "analyse", analyse_and_die)


def local_cluster(**options):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(silence_logs=logging.CRITICAL, **loopback, **options)


def test_cores_give_the_same_result_though_one_is_killed(
    as_json, files, assert_like_whole, monkeypatch, tmp_path
):
    kill_a_worker_once(monkeypatch, tmp_path / "killed")
    try:
        assert_like_whole(as_json(*files, "--n-jobs", 2, "--steady-only"))
    finally:
        get_reusable_executor().shutdown()
    assert (tmp_path / "killed").exists()


def test_a_cluster_gives_the_same_result_and_slides_though_its_worker_is_killed(
    as_json, files, assert_like_whole, monkeypatch, tmp_path
):
    kill_a_worker_once(monkeypatch, tmp_path / "killed")
    with local_cluster(n_workers=1, threads_per_worker=2) as cluster:
        options = ["--scheduler", cluster.scheduler_address, "--slides", 2]
        assert_like_whole(as_json(*files, *options, "--save", tmp_path / "run"))
    assert (tmp_path / "killed").exists()
    assert len(list((tmp_path / "run").glob("parts/*.h5"))) == N_PARTS


def test_the_current_client_takes_the_parts_and_the_slides(search, files):
    with local_cluster(n_workers=2, processes=False) as cluster, Client(cluster):
        search(files[6:], n_slides=3)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 2 + 3


def test_workers_that_keep_dying_end_the_search(search, files, monkeypatch):
    def die(*arguments, **options):
        raise TerminatedWorkerError

    monkeypatch.setattr(workers, "run_tasks", die)
    with pytest.raises(OSError, match="keep being killed"):
        search(files, n_jobs=2)


KILLED_COMMAND = """
import os, signal, sys
from skng.cli import main
from skng.search._folder import Folder

commit, done = Folder.commit, []
def commit_or_die(folder, record):
    if len(done) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    done.append(commit(folder, record))
Folder.commit = commit_or_die
main(sys.argv[1:])
"""


def test_a_killed_command_goes_on_where_it_was(
    as_json, search, files, assert_like_whole, analysed, tmp_path
):
    arguments = [*files, "--save", tmp_path]
    killed = subprocess.run([sys.executable, "-c", KILLED_COMMAND, "search", *arguments])
    assert killed.returncode == -signal.SIGKILL
    finished = records(tmp_path)
    assert len(finished) == 2
    (warning,) = messages(search(tmp_path, intermittent=False), IncompleteRunWarning)
    assert "only 2 of its 4 parts" in warning

    assert_like_whole(as_json(*arguments))
    assert len(analysed) == 2
    assert finished.items() <= records(tmp_path).items()
    # The third part's data were written before the kill, and have been tidied away.
    assert len(list(tmp_path.glob("parts/*.npz"))) == N_PARTS


@pytest.mark.parametrize("summary", [CrossSpectrum, Segments])
def test_a_full_disk_loses_no_finished_part(
    summary, skng, as_json, files, assert_like_whole, analysed, monkeypatch, tmp_path
):
    save = summary.save

    def save_until_full(self, path):
        """After three parts, the system itself refuses a write in the middle of the file."""
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        if len(records(tmp_path)) == 3:
            resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
        try:
            save(self, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    arguments = [*files, "--save", tmp_path]
    with monkeypatch.context() as full:
        full.setattr(summary, "save", save_until_full)
        status, out, err = skng(*arguments)
    assert (status, out) == (1, "")
    cause, comfort = err.splitlines()
    assert f"Cannot write {tmp_path}" in cause
    assert f"What was finished is kept in {tmp_path}" in comfort
    assert not list(tmp_path.rglob("*.part"))

    analysed.clear()
    assert_like_whole(as_json(*arguments))
    assert len(analysed) == 1


def test_interrupted_slides_go_on_where_they_were(
    search, files, assert_like_whole, monkeypatch, tmp_path
):
    write, counts = _folder.Folder.write_slides, []

    def write_and_interrupt(folder, key, slides):
        write(folder, key, slides)
        counts.append(len(slides))
        if counts == [1]:
            raise KeyboardInterrupt

    monkeypatch.setattr(_folder.Folder, "write_slides", write_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        search(files, n_slides=2, save=tmp_path)
    assert_like_whole(search(files, n_slides=2, save=tmp_path))
    assert counts == [1, 2]
    # Those slides are not of another model.
    search(tmp_path, n_slides=2, save=tmp_path, spectral_index=0.6)
    assert counts == [1, 2, 1, 2]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def spoil_samples(path):
    with h5py.File(path) as file:
        offset = file["strain/Strain"].id.get_chunk_info(3).byte_offset
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"spoilt")


@pytest.mark.parametrize("damage", [cut_short, spoil_samples])
def test_a_damaged_file_is_named_and_only_its_part_is_done_again(
    damage, search, files, own_files, assert_like_whole, analysed, tmp_path
):
    damage(own_files[7])
    options = {"intermittent": False, "save": tmp_path / "run"}
    result = search(own_files, **options)
    assert list(result.damaged) == [str(own_files[7])]
    assert own_files[7].name in messages(result, DamagedFileWarning)[0]
    assert result.steady.omega_ == search(files[:6], files[8:], intermittent=False).steady.omega_
    assert search(tmp_path / "run").damaged == result.damaged

    shutil.copy2(files[7], own_files[7])
    analysed.clear()
    mended = search(own_files, **options)
    assert analysed == ["H1-L1_1228802048"]
    assert not mended.damaged
    assert_like_whole(mended)


def change_a_second(path):
    """Neither the file's size nor its date shows this."""
    before = os.stat(path)
    with h5py.File(path, "r+") as file:
        file["strain/Strain"][8000:8256] *= -1
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert os.stat(path).st_size == before.st_size


def test_replaced_files_of_which_one_is_damaged_give_their_own_result(search, own_files, tmp_path):
    options = {"intermittent": False, "save": tmp_path / "run"}
    search(own_files, **options)
    for path in own_files[::2]:
        change_a_second(path)
    cut_short(own_files[3])
    fresh = search(own_files, intermittent=False)
    assert search(own_files, **options).to_dict() == fresh.to_dict()


def test_files_of_the_same_names_sizes_and_dates_give_their_own_result(
    search, files, own_files, analysed, tmp_path
):
    options = {"intermittent": False, "save": tmp_path / "run"}
    first = search(files, **options).steady.omega_
    change_a_second(own_files[9])
    analysed.clear()
    second = search(own_files, **options).steady.omega_
    assert analysed == ["H1-L1_1228804096"]
    assert second == search(own_files, intermittent=False).steady.omega_ != first


def test_a_copied_run_with_renamed_files_is_read_once_and_not_analysed(
    search, files, assert_like_whole, analysed, monkeypatch, tmp_path
):
    search(files, intermittent=False, save=tmp_path / "run")
    options = {"intermittent": False, "save": shutil.copytree(tmp_path / "run", tmp_path / "copy")}
    copies = [shutil.copy(path, tmp_path / f"copy of {path.name}") for path in files]
    analysed.clear()
    assert_like_whole(search(copies, **options))
    monkeypatch.delattr(_resume, "strain_checksum")
    assert_like_whole(search(copies, **options))
    assert not analysed


def test_other_strain_under_other_names_does_not_replace_a_run(search, files, tmp_path):
    search(files[8:], intermittent=False, save=tmp_path / "run")
    finished = records(tmp_path / "run")
    others = [shutil.copy(path, tmp_path / f"other {path.name}") for path in files[8:]]
    change_a_second(others[0])
    with pytest.raises(ValueError, match=f"other files, such as {files[8].name}"):
        search(others, intermittent=False, save=tmp_path / "run")
    assert records(tmp_path / "run") == finished


@pytest.mark.parametrize("later", [4, 8])  # in the same part, and in another
def test_a_second_day_of_the_same_names_does_not_drop_the_first(later, search, files, tmp_path):
    days = []
    for first in (2, later):
        folder = tmp_path / f"day{first}"
        folder.mkdir()
        days.append([shutil.copy(files[first + at], folder / f"{at}.hdf5") for at in (0, 1)])
    options = {"intermittent": False, "save": tmp_path / "run"}
    search(days[0], **options)
    with pytest.raises(ValueError, match=r"H1-L1 from GPS 1228799968 .*which these files lack"):
        search(days[1], **options)
    assert search(*days, **options).steady.omega_ == search(*days, intermittent=False).steady.omega_


def flip_a_bit(path):
    """In JSON, this makes another valid time of the part's first."""
    content = bytearray(path.read_bytes())
    at = content.index(b"1228802500.0") + 8 if path.suffix == ".json" else len(content) // 2
    content[at] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("suffix", ["npz", "h5", "json"])
def test_a_saved_part_that_is_damaged_at_the_same_size_is_made_again(
    suffix, search, files, analysed, tmp_path
):
    before = search(files[6:], save=tmp_path).to_dict()
    flip_a_bit(next(tmp_path.glob(f"parts/H1-L1_1228802048*.{suffix}")))
    (warning,) = messages(search(tmp_path), IncompleteRunWarning)
    assert "only 1 of its 2 parts" in warning
    analysed.clear()
    assert search(files[6:], save=tmp_path).to_dict() == before
    assert analysed == ["H1-L1_1228802048"]


def test_a_saved_slide_that_is_damaged_is_made_again(search, files, tmp_path):
    null = search(files[8:], n_slides=1, save=tmp_path).slides["H1-L1"].null_distribution
    (path,) = tmp_path.glob("slides/*.json")
    saved = json.loads(path.read_text())
    saved["slides"][0][1] += 100
    path.write_text(json.dumps(saved))
    again = search(files[8:], n_slides=1, save=tmp_path).slides["H1-L1"].null_distribution
    assert np.array_equal(again, null)


def test_changed_strain_and_lost_data_are_analysed_again(search, own_files, analysed, tmp_path):
    options = {"intermittent": False, "save": tmp_path / "run"}
    before = search(own_files, **options).steady.omega_
    with h5py.File(own_files[9], "r+") as file:
        file["strain/Strain"][:] *= -1
    cut_short(next((tmp_path / "run").glob("parts/H1-L1_1228802048.*.npz")))
    analysed.clear()
    assert search(own_files, **options).steady.omega_ != before
    assert analysed == ["H1-L1_1228802048", "H1-L1_1228804096"]


def test_a_run_takes_more_files_but_no_others(search, files, assert_like_whole, tmp_path):
    options = {"intermittent": False, "save": tmp_path}
    search(files[:4], **options)
    assert_like_whole(search(files, **options))
    finished = records(tmp_path)
    with pytest.raises(ValueError, match=f"other files, such as {files[0].name}"):
        search(files[4:], **options)
    with pytest.raises(ValueError, match=r"other settings \(band 20 to 102.4 Hz against 30 to 90"):
        search(files, band=(30, 90), **options)
    assert records(tmp_path) == finished


def test_two_commands_cannot_write_to_one_folder(search, files, tmp_path):
    with _folder.Folder(tmp_path).claimed(), pytest.raises(ValueError, match="Another search"):
        search(files, save=tmp_path)


@pytest.fixture(scope="module")
def jobs(search, files, tmp_path_factory):
    """The first job ends, and the second starts, inside a file."""
    folders = [tmp_path_factory.mktemp(f"job{number}") for number in (1, 2, 3)]
    for number, folder in enumerate(folders, 1):
        search(files, job=(number, 3), save=folder)
    return folders


def test_jobs_merge_in_any_order_to_the_same_result(as_json, jobs, assert_like_whole):
    merged = as_json(*jobs[::-1], "--slides", 2)
    assert_like_whole(merged)
    assert "IncompleteRunWarning" not in [each["category"] for each in merged["warnings"]]


def test_a_missing_job_is_named(search, jobs):
    (warning,) = messages(search(jobs[::2], intermittent=False), IncompleteRunWarning)
    assert "lacks 1 of the run's 3 jobs: 2." in warning


def test_a_time_that_two_folders_hold_is_refused(search, files, jobs, tmp_path):
    search(files[2:4], save=tmp_path)
    for folders in [(jobs[0], jobs[0]), (jobs[1], tmp_path)]:
        with pytest.raises(ValueError, match="would count twice") as error:
            search(folders)
        assert all(str(folder) in str(error.value) for folder in folders)


def test_folders_of_other_settings_are_refused(search, files, jobs, tmp_path):
    search(files[8:], notches=[60], save=tmp_path)
    with pytest.raises(ValueError, match=r"different settings \(notches"):
        search(jobs[0], tmp_path)


def test_only_the_standard_search_of_a_saved_run_can_be_notched_later(search, jobs, whole):
    with pytest.raises(ValueError, match="made with other settings"):
        search(jobs, notches=[(30, 40)])
    notched = search(jobs, notches=[(30, 40)], intermittent=False)
    assert notched.steady.stderr_["omega"] > 1.1 * whole.steady.stderr_["omega"]


def test_a_folder_of_version_1_opens(search):
    result = search(STORED)
    assert result.steady.omega_ == pytest.approx(1.2116735e-05, rel=1e-6, abs=0)
    assert result.baselines.loc["H1-L1", "used"] == 28
    assert result.intermittent["H1-L1"].segments_.duration == pytest.approx(28, abs=0.2)


def test_a_pickled_result_of_version_1_opens_with_both_its_estimators(search):
    """It was made from that folder, with two slides."""
    result = pickle.loads(STORED.with_name("result-version-1.pickle").read_bytes())
    fresh = search(STORED)
    assert result.steady.omega_ == pytest.approx(fresh.steady.omega_, rel=1e-9, abs=0)
    assert result.baselines.loc["H1-L1", "used"] == 28
    fit = result.intermittent["H1-L1"]
    assert fit.statistic_ == pytest.approx(fresh.intermittent["H1-L1"].statistic_, abs=0.01)
    assert len(result.slides["H1-L1"].null_distribution) == 2
    assert result.to_dict()["warnings"]


def test_a_folder_and_a_pickled_result_of_version_2_open(search):
    """They are of 32 s of three detectors, of which V1 has its first 4 s vetoed, and one slide."""
    pickled = pickle.loads(STORED.with_name("result-version-2.pickle").read_bytes())
    for result in (search(STORED.with_name("run-version-2")), pickled):
        plain = result.to_dict()
        assert plain["steady"]["omega"] == pytest.approx(1.0327756e-04, rel=1e-6, abs=0)
        assert result.baselines["used"].to_dict() == {"H1-L1": 28, "H1-V1": 24, "L1-V1": 24}
        assert plain["intermittent"]["L1-V1"]["time_used"] == pytest.approx(24, abs=0.2)
        assert plain["unusable"]["V1"] == {"vetoes": 4}


def test_a_newer_or_damaged_folder_is_refused_and_an_older_skng_is_named(search, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    (record,) = folder.glob("parts/*.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"skng_version": "0.0"}))
    assert "skng 0.0" in messages(search(folder, intermittent=False), VersionWarning)[0]

    manifest = (folder / "run.json").read_text()
    (folder / "run.json").write_text(json.dumps(json.loads(manifest) | {"version": 3}))
    with pytest.raises(ValueError, match="Upgrade skng"):
        search(folder)
    (folder / "run.json").write_text(manifest[:100])
    with pytest.raises(ValueError, match=r"run\.json is damaged"):
        search(folder)
