"""Planning a run of many files from their headers, and reading one span of it elsewhere."""

import os
import pickle

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skng.io import StrainFiles, UnreadableFileError, read_strain

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.GapWarning")
GPS = 1_126_259_446


@pytest.fixture
def run(write_gwosc):
    """Files of 8 s by detector and number. L1 lacks the third, and H1 fails for 2 s from 9 s."""
    rng = np.random.default_rng(0)
    quality = {("H1", 1): [127, 0, 0, *[127] * 5]}
    return {
        (name, number): str(
            write_gwosc(
                name, rng.normal(size=2048), GPS + 8 * number, quality=quality.get((name, number))
            )
        )
        for name in ("H1", "L1", "V1")
        for number in range(4)
        if (name, number) != ("L1", 2)
    }


def joined(stretches):
    return np.vstack([stretch.data for stretch in stretches])


def test_the_headers_give_the_detectors_and_each_pairs_coincident_time(run):
    files = StrainFiles(run.values())
    for path in run.values():
        os.remove(path)
    assert files.detectors == ["H1", "L1", "V1"]
    for pair, seconds in {
        ("H1", "L1"): [(0, 9), (11, 16), (24, 32)],
        ("V1", "L1"): [(0, 16), (24, 32)],
    }.items():
        assert files.stretches(pair).coincident == [(GPS + a, GPS + b) for a, b in seconds]


def test_a_span_is_pickled_with_only_its_own_files(run):
    whole = read_strain(run.values(), channels=("H1", "L1"))
    stretches = StrainFiles(run.values()).stretches(("H1", "L1"), duration=3)
    span = pickle.loads(pickle.dumps(stretches.between(GPS + 6.5, GPS + 14)))
    needed = [run[name, number] for name in ("H1", "L1") for number in (0, 1)]
    assert span.files == needed
    for path in set(run.values()) - set(needed):
        os.remove(path)
    assert next(iter(span)).start_time == GPS + 6.5
    assert_array_equal(joined(span), whole.data[1664:3584])


def test_a_span_is_limited_to_the_data(run):
    stretches = StrainFiles(run.values()).stretches(("H1", "L1"))
    assert_array_equal(joined(stretches.between(-np.inf, np.inf)), joined(stretches))
    for start, stop in [(0, 5), (GPS + 17, GPS + 20), (GPS + 99, np.inf), (GPS + 5, GPS + 1)]:
        assert list(stretches.between(start, stop)) == []


def test_files_that_cannot_be_opened_are_named_and_can_be_skipped(run):
    os.truncate(run["H1", 3], 500)
    os.remove(run["L1", 0])
    with pytest.raises(UnreadableFileError, match="truncated") as caught:
        StrainFiles(run.values())
    assert pickle.loads(pickle.dumps(caught.value)).path == run["H1", 3]
    files = StrainFiles(run.values(), skip_damaged=True)
    assert [error.path for error in files.damaged] == [run["H1", 3], run["L1", 0]]
    assert files.stretches(("H1", "L1")).coincident == [(GPS + 8, GPS + 9), (GPS + 11, GPS + 16)]


def test_damage_among_the_samples_names_its_file_which_can_become_a_gap(run):
    expected = read_strain(run.values(), channels=("H1", "V1")).data
    with h5py.File(run["V1", 2], "a") as file:
        old = file.pop("strain/Strain")
        new = file.create_dataset("strain/Strain", data=old, chunks=(256,), compression="gzip")
        new.attrs.update(old.attrs)
        position = new.id.get_chunk_info(5).byte_offset + 100
    with open(run["V1", 2], "r+b") as file:
        file.seek(position)
        file.write(bytes(100))
    stretches = StrainFiles(run.values(), skip_damaged=True).stretches(("H1", "V1"))
    with pytest.raises(UnreadableFileError, match="damaged") as caught:
        list(stretches)
    assert caught.value.path == run["V1", 2]
    rest = stretches.without(caught.value.path)
    expected[4096:6144, 1] = np.nan
    assert_array_equal(joined(rest), expected)
    assert rest.coincident[1:] == [(GPS + 11, GPS + 16), (GPS + 24, GPS + 32)]


def test_the_flags_that_were_found_and_applied_are_counted(write_gwosc, noise):
    paths = [
        write_gwosc("H1", noise[:1024, 0], quality=[127] * 4, injections=[31] * 4),
        write_gwosc("H1", noise[1024:, 0], start=1_126_259_450),
        write_gwosc("L1", noise[:, 1]),
    ]
    flags = StrainFiles(paths).stretches().flags
    assert flags["L1"] == {"files": 1, "found": {}, "applied": {}, "injections": {}}
    assert flags["H1"]["files"] == 2
    assert flags["H1"]["applied"] == {"DATA": 1, "CBC_CAT1": 1, "BURST_CAT1": 1}
    assert flags["H1"]["found"]["CBC_CAT2"] == flags["H1"]["injections"]["STOCH"] == 1
    assert StrainFiles(paths).stretches(quality=[]).flags["H1"]["applied"] == {}
