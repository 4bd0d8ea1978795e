import tracemalloc
import warnings
from itertools import pairwise

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skng.exceptions import GapWarning, SkngWarning
from skng.io import iter_strain, read_strain

GPS = 1_126_259_446


@given(
    duration=st.floats(0.3, 40),
    share=st.floats(0, 0.8),
    rate=st.sampled_from([64, 96, 256]),
    cuts=st.lists(st.integers(2, 29), max_size=4, unique=True),
)
def test_stretches_hold_the_samples_of_read_strain(tmp_path_factory, duration, share, rate, cuts):
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    slow, fast = rng.normal(size=32 * 64), rng.normal(size=32 * rate)
    slow[500:520] = fast[900:916] = 0
    np.savez(folder / "a.npz", H1=slow, t0=GPS, fs=64)
    edges = [0, *sorted(cuts), 32]
    for first, last in pairwise(edges):
        part = fast[first * rate : last * rate]
        np.savez(folder / f"b{first}.npz", L1=part, t0=GPS + first, fs=rate)
    paths = sorted(folder.iterdir())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkngWarning)
        whole = read_strain(*paths)
        stretches = list(iter_strain(*paths, duration=duration, overlap=share * duration))
    shared, end = round(share * duration * 64), None
    for stretch in stretches:
        first = round((stretch.start_time - whole.start_time) * 64)
        assert first == (0 if end is None else end - shared)
        end = first + len(stretch.data)
        assert_array_equal(stretch.data, whole.data[first:end])
    assert end == len(whole.data)


@pytest.mark.parametrize(
    ("duration", "overlap", "seconds"),
    [(4, 0, [4, 4]), (3.5, 0, [3.5, 4.5]), (3, 0, [3, 3, 2]), (4, 1, [4, 5]), (100, 50, [8])],
)
def test_a_short_tail_joins_the_stretch_before(write_gwosc, noise, duration, overlap, seconds):
    paths = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])
    stretches = iter_strain(*paths, duration=duration, overlap=overlap)
    assert (len(stretches), stretches.sample_rate) == (len(seconds), 256)
    for _ in range(2):
        assert [len(stretch.data) / 256 for stretch in stretches] == seconds


def test_a_long_gap_is_skipped_and_too_long_for_read_strain(write_gwosc, noise):
    starts = [GPS, GPS + 10, GPS + 10**8]
    paths = [
        write_gwosc(name, noise[:, column], start)
        for start in starts
        for column, name in enumerate(["H1", "L1"])
    ]
    with pytest.warns(GapWarning):
        near, far = iter_strain(*paths)
    assert_array_equal(near.data, np.vstack([noise, np.full((512, 2), np.nan), noise]))
    assert_array_equal(far.data, noise)
    assert far.start_time == starts[2]
    with pytest.warns(GapWarning), pytest.raises(ValueError, match="Use iter_strain"):
        read_strain(*paths)


def test_a_long_run_of_bad_seconds_is_skipped(write_gwosc, noise):
    h1 = write_gwosc("H1", noise[:, 0], quality=[127, 127, 0, 0, 0, 0, 127, 127])
    with pytest.warns(GapWarning):
        stretches = iter_strain(h1, write_gwosc("L1", noise[:, 1]), duration=2)
    assert [stretch.start_time for stretch in stretches] == [GPS, GPS + 6]


def test_memory_is_that_of_a_stretch_not_of_the_files(tmp_path):
    rng = np.random.default_rng(0)
    for number in range(100):
        with h5py.File(tmp_path / f"{number:03}.h5", "w") as file:
            # Chunks that are never written take no room on disk.
            name, start = ["H1", "L1"][number % 2], GPS + number // 2 * 4096
            dataset = file.create_dataset(name, (4096**2,), "f8", chunks=(4096,), fillvalue=np.nan)
            dataset[:4096] = rng.normal(size=4096)
            dataset.attrs.update(x0=start, dx=1 / 4096)
    tracemalloc.start()
    try:
        stretches = iter_strain(sorted(tmp_path.iterdir()), duration=64)
        size = next(iter(stretches)).data.nbytes
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(stretches) == 50 * 64
    assert peak < 4 * size


def test_a_thousand_files_in_any_order_are_joined_in_time(tmp_path):
    rng = np.random.default_rng(0)
    data, paths = rng.normal(size=(600, 64, 2)), []
    for second, column in rng.permutation(list(np.ndindex(600, 2))).tolist():
        paths.append(tmp_path / f"{len(paths)}.npz")
        series = {["H1", "L1"][column]: data[second, :, column]}
        np.savez(paths[-1], **series, t0=GPS + second, fs=64)
    stretches = iter_strain(paths, channels=("H1", "L1"), duration=7.5)
    assert_array_equal(np.vstack([stretch.data for stretch in stretches]), data.reshape(-1, 2))


def test_data_without_a_rate_come_in_rows(tmp_path, noise):
    np.save(tmp_path / "white.npy", noise)
    (stretch,) = iter_strain(tmp_path / "white.npy", duration=4, overlap=1)
    assert (stretch.sample_rate, stretch.start_time) == (None, None)
    assert_array_equal(stretch.data, noise)


@pytest.mark.parametrize(
    "options", [{"duration": 0}, {"duration": 4, "overlap": 4}, {"overlap": -1}, {"duration": 1e-4}]
)
def test_impossible_stretches_are_refused(write_gwosc, noise, options):
    with pytest.raises(ValueError, match="duration"):
        iter_strain(write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1]), **options)
