"""Adding, slicing and storing Candidates."""

import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from skng import Candidates, MergerRateEstimator
from skng._chirps import _candidates

KEPT = Path(__file__).with_name("candidates-version-1.h5")


def assert_same_fit(first, second):
    fits = [MergerRateEstimator().fit(each) for each in (first, second)]
    pd.testing.assert_frame_equal(fits[0].candidates_, fits[1].candidates_)
    assert fits[0].local_rate_ == fits[1].local_rate_


def test_slices_add_up_to_the_whole_in_any_order(candidates):
    early = candidates.times < candidates.times[3]
    parts = [candidates[~early], candidates[[2, 0]], candidates[1]]
    assert [len(part) for part in parts] == [len(candidates) - 3, 2, 1]
    assert sum(part.duration for part in parts) == candidates.duration
    assert_same_fit(sum(parts), candidates)


def test_the_same_time_twice_and_other_settings_are_refused(candidates, noise, heavy):
    with pytest.raises(ValueError, match="given twice"):
        candidates + candidates[2]
    with pytest.raises(ValueError, match="given twice"):
        candidates[[1, 1]]
    later = replace(noise, start_time=2e9)
    with pytest.raises(ValueError, match="notches: lists of 0 and 1"):
        candidates + Candidates.from_strain(later, population=heavy, notches=[60])
    with pytest.raises(ValueError, match="population: other values of max_redshift"):
        candidates + Candidates.from_strain(later, population=replace(heavy, max_redshift=0.1))


def test_candidates_of_arrays_follow_one_another_but_not_twice(mergers, heavy, candidates):
    first, second = (
        Candidates.from_strain(rows, population=heavy, detectors=("H1", "L1"), sample_rate=512)
        for rows in np.split(mergers[0].data[: 128 * 512], 2)
    )
    np.testing.assert_array_equal((first + second).times, [0, 64])
    with pytest.raises(ValueError, match="same strain twice"):
        first + second + second
    with pytest.raises(ValueError, match="GPS times cannot be added"):
        candidates + first


def test_a_file_a_pickle_and_the_temporary_file_change_nothing(
    candidates, mergers, heavy, tmp_path, monkeypatch
):
    candidates.save(tmp_path / "run.h5")
    loaded = Candidates.load(tmp_path / "run.h5")
    assert (loaded.population, loaded.band) == (candidates.population, candidates.band)
    assert_same_fit(loaded, candidates)
    assert_same_fit(pickle.loads(pickle.dumps(loaded)), candidates)
    assert b"_chirps" not in pickle.dumps(loaded)

    monkeypatch.setattr(_candidates, "_STRETCHES_IN_MEMORY", 0)
    strain = replace(mergers[0], data=mergers[0].data[: 300 * 512])
    spooled = Candidates.from_strain(strain, population=heavy, random_state=0)
    assert_same_fit(spooled[0], candidates[0])


def test_a_file_of_version_1_still_gives_its_result():
    fit = MergerRateEstimator().fit(Candidates.load(KEPT))
    assert fit.candidates_["time"][0] == pytest.approx(1000000021.292, abs=1e-3, rel=0)
    assert fit.local_rate_ == pytest.approx(6501, abs=0.1 * fit.stderr_["local_rate"])


def test_a_foreign_newer_damaged_or_replaced_file_is_named(candidates, tmp_path):
    path = tmp_path / "run.h5"
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="not a skng candidates file"):
        Candidates.load(path)

    candidates.save(path)
    loaded = Candidates.load(path)
    candidates[:2].save(path)
    with pytest.raises(ValueError, match="changed since it was opened"):
        MergerRateEstimator().fit(loaded)

    whole = path.read_bytes()
    with h5py.File(path) as file:
        place = file["candidates"].id.get_chunk_info(0).byte_offset + 10
    path.write_bytes(whole[:place] + b"damage" + whole[place + 6 :])
    with pytest.raises(ValueError, match="truncated or damaged"):
        MergerRateEstimator().fit(Candidates.load(path))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="truncated or damaged"):
        Candidates.load(path)

    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(ValueError, match="Upgrade skng"):
        Candidates.load(path)


def test_a_chunk_that_the_files_index_has_lost_is_not_read_as_zeros(tmp_path):
    damaged = bytearray(KEPT.read_bytes())
    damaged[6571] ^= 1  # the first row of the last chunk of candidates, in their index
    (tmp_path / "run.h5").write_bytes(damaged)
    with pytest.raises(ValueError, match="truncated or damaged"):
        MergerRateEstimator().fit(Candidates.load(tmp_path / "run.h5"))


def test_loaded_candidates_keep_their_tables_on_disk(candidates, tmp_path):
    candidates.save(tmp_path / "run.h5")
    tracemalloc.start()
    loaded = Candidates.load(tmp_path / "run.h5")
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 0.2 * sum(each.tables().candidates.nbytes for each in loaded._stretches)
