import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skng._core.compile import compiled
from skng._core.formats import ArchiveFormat, Hdf5Format, checked_array, write_dataset
from skng._core.spool import Spool
from skng._core.times import refuse_time_twice

VALUES = np.arange(600.0).reshape(-1, 2)


def form(kind, **changes):
    return kind(**{"name": "toy", "mark": "skng_toy", "version": 2, "origin": "Toys."} | changes)


def write(own, path):
    if isinstance(own, ArchiveFormat):
        own.write(path, {"values": VALUES})
    else:
        with own.writing(path) as file:
            write_dataset(file, "values", VALUES)


def read(own, path, shape=(None, 2)):
    with own.reading(path) as file:
        return checked_array(file, "values", np.float64, shape)


@pytest.mark.parametrize("kind", [ArchiveFormat, Hdf5Format])
def test_a_file_comes_back_or_its_fault_is_named(kind, tmp_path):
    path = tmp_path / "toy"
    write(form(kind), path)
    assert form(kind).is_file(path)
    assert_array_equal(read(form(kind, version=3), path), VALUES)
    with pytest.raises(ValueError, match="version 2, newer than the version 1"):
        read(form(kind, version=1), path)
    with pytest.raises(ValueError, match="not a skng toy file"):
        read(form(kind, mark="other"), path)
    with pytest.raises(ValueError, match=r"damaged \(values is float64 of shape"):
        read(form(kind), path, shape=(None, 3))
    with pytest.raises(FileNotFoundError):
        read(form(kind), tmp_path / "missing")

    whole = path.read_bytes()
    at = whole.index(VALUES[100].tobytes())
    for damaged in (whole[:at], whole[:at] + b"\x01" + whole[at + 1 :]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated or damaged"):
            read(form(kind), path)


def test_a_spool_gives_back_each_array_and_all_of_them():
    spool = Spool("nothing")
    first = spool.append(VALUES[:100])
    assert_array_equal(first.read(), VALUES[:100])
    second = spool.append(np.asfortranarray(VALUES[100:]))
    assert_array_equal(second.read(), VALUES[100:])
    assert_array_equal(spool.mapped(0, VALUES.shape, np.float64), VALUES)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), max_size=5))
def test_spans_are_refused_just_if_a_second_is_in_two(starts_and_lengths):
    spans = [(start, start + length) for start, length in starts_and_lengths]
    seconds = [second for span in spans for second in range(*span)]
    if len(set(seconds)) == len(seconds):
        refuse_time_twice(spans, remedy="")
    else:
        with pytest.raises(ValueError, match="count twice"):
            refuse_time_twice(spans, remedy="")


def changed(*args):
    raise TypeError("Numba's internals have changed")


@pytest.mark.parametrize("name", ["__init__", "load_overload", "save_overload", None])
def test_a_change_in_numba_costs_only_the_cache(name, monkeypatch):
    if name is None:
        monkeypatch.delattr("numba.core.caching.FunctionCache")
    else:
        monkeypatch.setattr(f"numba.core.caching.FunctionCache.{name}", changed)
    assert compiled(lambda x: 2 * x)(21) == 42
