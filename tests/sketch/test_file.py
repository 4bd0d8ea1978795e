import json
import os
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sketch.reference import POWERS, assert_holds, samples, sketch_of_chunks

from skng import Sketch
from skng.sketch import is_sketch_file
from skng.sketch._standardised import StandardisedSamples

# Users keep sketch files for years. Never write this one again: a new format gets a new file.
VERSION_1 = Path(__file__).with_name("version-1.npz")
SETTINGS = {"band": [35, 350], "detectors": ["H1", "L1"], "note": "Λ"}
SPANS = ((1126259446.0, 1126259478.5), (1186741846.0, 1186741878.0))


def version_1_chunks():
    """The rows in that file: two layers and three that wait. Whole numbers keep it small."""
    rng = np.random.RandomState(0)  # its stream is fixed for all versions of NumPy
    counts = rng.poisson(2, (10_003, 1)) + rng.poisson((3, 5), (10_003, 2))
    return [counts[:6000] * 1e-21, counts[6000:10_000].repeat(2, 0) * 3e-21, counts[-3:] * 1e-21]


def members():
    with np.load(VERSION_1, allow_pickle=False) as archive:
        return dict(archive)


@pytest.mark.parametrize("sizes", [(10,), (20_000,), (20_000, 10)])
def test_a_loaded_sketch_is_the_saved_one(sizes, tmp_path):
    sketch = Sketch(settings=SETTINGS).update(np.empty((0, 2)), span=SPANS[0])
    sketch_of_chunks(sketch, map(samples, sizes)).save(tmp_path / "a.npz")
    loaded = Sketch.load(str(tmp_path / "a.npz"))
    assert (loaded.n_samples, loaded.settings, loaded.spans) == (sum(sizes), SETTINGS, SPANS[:1])
    before, after = (
        StandardisedSamples(sketch, centered=False),
        StandardisedSamples(loaded, centered=False),
    )
    assert_array_equal(after.moments, before.moments)
    assert_array_equal(after.lag_sums, before.lag_sums)
    for name in ("columns", "weight"):
        assert_array_equal(getattr(after.fine, name), getattr(before.fine, name))


def test_an_empty_sketch_is_saved_under_exactly_the_name_given(tmp_path):
    Sketch().save(tmp_path / "job.7")
    assert os.listdir(tmp_path) == ["job.7"]
    assert Sketch.load(tmp_path / "job.7").n_samples == 0


def test_a_version_1_file_still_loads_and_merges():
    sketch, X = Sketch.load(VERSION_1), np.vstack(version_1_chunks())
    assert (sketch.settings, sketch.spans) == (SETTINGS, SPANS)
    assert_holds(sketch, X)
    assert_holds(sketch + Sketch(settings=SETTINGS).update(X), np.vstack([X, X]))


def cells_as_specified(x, y):
    """Keys and cells as the docstring of skng/sketch/_file.py defines them."""
    wedge = np.where((x < 0) != (y < 0), 0, np.where(abs(x) <= abs(y), 1, 2))
    p, q = np.where(wedge == 2, x - y, x), np.where(wedge == 1, y - x, y)
    key = wedge << 20 | (p < 0) << 19 | (q < 0) << 18
    for value, octave_shift, step_shift in ((p, 13, 4), (q, 8, 0)):
        octave = np.floor(np.log2(1 + abs(value))).astype(int)
        step = np.floor(16 * ((1 + abs(value)) / 2.0**octave - 1)).astype(int)
        key |= octave << octave_shift | step << step_shift
    keys, cell = np.unique(key, return_inverse=True)
    terms = (np.ones_like(p), p, q, p * p, p * q, q * q)
    return keys, np.column_stack([np.bincount(cell, term) for term in terms])


def test_a_new_file_is_laid_out_as_specified(tmp_path):
    X = samples(20_005)
    sketch = Sketch(settings=SETTINGS).update(X[:-5], span=SPANS[0]).update(X[-5:])
    sketch.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as file:
        assert file["skng_sketch"] == 1
        assert json.loads(file["settings"].tobytes()) == SETTINGS
        assert_array_equal(file["spans"], SPANS[:1])
        assert_array_equal(file["waiting"], X[-5:])
        ((*origin, unit),) = file["frames"]
        x, y = ((X[:-5] - origin) / unit).T
        for i, j in POWERS:
            assert_allclose(file["sums_0"][i, j], np.sum(x**i * y**j), rtol=1e-9)
        keys, cells = cells_as_specified(x, y)
        assert_array_equal(file["keys_0"], keys)
        assert_allclose(file["cells_0"], cells, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("failure", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_and_no_other(failure, tmp_path, monkeypatch):
    def write_half(file, **_):
        file.write(b"PK half a file")
        raise failure

    path = tmp_path / "a.npz"
    path.write_bytes(VERSION_1.read_bytes())
    monkeypatch.setattr(np, "savez_compressed", write_half)
    with pytest.raises(type(failure)):
        Sketch().save(path)
    assert os.listdir(tmp_path) == ["a.npz"]
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_path_that_cannot_be_used_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent does not exist"):
        Sketch().save(tmp_path / "absent" / "a.npz")
    with pytest.raises(OSError, match="not a regular file"):
        Sketch().save(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent"):
        Sketch.load(tmp_path / "absent")
    assert not is_sketch_file(tmp_path / "absent")
    assert not is_sketch_file(tmp_path)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "job.npz"


@given(length=st.integers(64, VERSION_1.stat().st_size - 1))
def test_a_truncated_file_is_called_so(path, length):
    path.write_bytes(VERSION_1.read_bytes()[:length])
    assert is_sketch_file(path)
    with pytest.raises(ValueError, match=r"job\.npz is truncated or damaged"):
        Sketch.load(path)


def test_a_changed_byte_is_reported_or_harmless(path):
    whole = VERSION_1.read_bytes()
    directory = whole.index(b"PK\x01\x02")
    expected = StandardisedSamples(Sketch.load(VERSION_1), centered=False)
    errors = []
    for at in [*range(0, directory, 199), *range(directory, directory + 130)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x86]) + whole[at + 1 :])
        try:
            found = StandardisedSamples(Sketch.load(path), centered=False)
        except ValueError as error:
            errors.append(str(error))
        else:
            assert_array_equal(found.moments, expected.moments)
            assert_array_equal(found.fine.columns, expected.fine.columns)
    assert errors
    assert all(str(path) in error for error in errors)


def other_archive():
    stream = BytesIO()
    np.savez(stream, X=samples(5))
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [b"", b"1 2\n3 4\n", b"\x89HDF\r\n", other_archive()],
    ids=["empty", "txt", "h5", "npz"],
)
def test_a_foreign_file_is_called_so(path, content):
    path.write_bytes(content)
    assert not is_sketch_file(path)
    with pytest.raises(ValueError, match=r"job\.npz is not a skng sketch file"):
        Sketch.load(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    np.savez(path, skng_sketch=np.int64(3), something_new=np.zeros(3))
    with pytest.raises(ValueError, match=r"format version 3, newer .* Upgrade skng"):
        Sketch.load(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("skng_sketch", lambda version: version * 0),
        ("settings", lambda _: np.frombuffer(b"[1]", np.uint8)),
        ("settings", lambda _: np.frombuffer(b'{"delay": NaN}', np.uint8)),
        ("spans", lambda spans: spans[:, ::-1]),
        ("frames", lambda frames: frames * (1, 1, 0)),
        ("frames", lambda frames: frames[:1]),
        ("frames", lambda frames: np.tile(frames, (2, 1))),
        ("sums_0", lambda sums: sums * 2),
        ("sums_0", lambda sums: sums.astype(np.float32)),
        ("keys_0", lambda keys: -keys),
        ("cells_0", lambda cells: cells[1:]),
        ("waiting", lambda rows: rows * np.nan),
    ],
)
def test_inconsistent_contents_are_refused(path, name, change):
    stored = members()
    np.savez(path, **stored | {name: change(stored[name])})
    with pytest.raises(ValueError, match="truncated or damaged"):
        Sketch.load(path)


def test_a_pickle_in_the_file_is_never_run(path, tmp_path):
    class LeavesATrace:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "trace"),)

    np.savez(path, **members() | {"settings": np.array([LeavesATrace()])})
    with pytest.raises(ValueError, match="truncated or damaged"):
        Sketch.load(path)
    assert not (tmp_path / "trace").exists()


def test_a_huge_declared_shape_gets_no_memory(path):
    np.savez(path, **{name: value for name, value in members().items() if name != "waiting"})
    with zipfile.ZipFile(path, "a") as archive, archive.open("waiting.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**15, 2)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="waiting is corrupt"):
        Sketch.load(path)


def test_a_file_from_a_big_endian_machine_loads(path):
    np.savez(path, **{name: a.astype(a.dtype.newbyteorder(">")) for name, a in members().items()})
    assert_holds(Sketch.load(path), np.vstack(version_1_chunks()))
