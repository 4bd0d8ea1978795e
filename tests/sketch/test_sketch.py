import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sketch.reference import assert_holds, samples, sketch_of_chunks

from skng import Sketch
from skng.sketch._layer import MAX_LAYERS
from skng.sketch._standardised import StandardisedSamples

X = samples(30_000)
X.flags.writeable = False
cuts = st.lists(st.integers(0, len(X)), max_size=8).map(sorted)


@pytest.mark.parametrize("n_samples", [3, 1023, 4095, 4096, 4097, 30_000])
def test_power_sums_are_those_of_numpy(n_samples):
    assert_holds(Sketch().update(X[:n_samples]), X[:n_samples])


@pytest.mark.parametrize("unit", [1e-25, 1.0, 1e15])
@pytest.mark.parametrize("offset", [0.0, 1e5])
def test_power_sums_are_exact_in_any_unit_and_at_any_offset(unit, offset):
    moved = (X + np.array([offset, -offset])) * unit
    assert_holds(sketch_of_chunks(Sketch(), np.array_split(moved, 3)), moved)


@given(cuts, st.randoms())
def test_any_chunks_in_any_order_give_the_same_sums(cuts, random):
    chunks = np.split(X, cuts)
    random.shuffle(chunks)
    assert_holds(sketch_of_chunks(Sketch(), chunks), X)


@given(cuts, st.randoms())
def test_any_tree_of_merges_gives_the_same_sums(cuts, random):
    parts = [Sketch().update(chunk) for chunk in np.split(X, cuts)]
    while len(parts) > 1:
        random.shuffle(parts)
        parts.append(parts.pop() + parts.pop())
    assert_holds(parts[0], X)


@pytest.mark.parametrize("n_jobs", [2, 3, 64, -1, -100])
def test_threads_give_the_cells_of_one_thread(n_jobs):
    long = samples(400_003)
    one, many = (
        StandardisedSamples(Sketch().update(long, n_jobs=n), centered=False) for n in (None, n_jobs)
    )
    assert_allclose(many.moments, one.moments, rtol=1e-10, atol=1e-12)
    assert_allclose(many.fine.weight, one.fine.weight, rtol=1e-6)
    assert_allclose(many.fine.columns, one.fine.columns, atol=1e-6)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_a_bad_thread_count_is_refused(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be None or an integer"):
        Sketch().update(X, n_jobs=n_jobs)


def memory_map(values, folder):
    np.save(folder / "X.npy", values)
    return np.load(folder / "X.npy", mmap_mode="r")


def read_only(values, _):
    view = values.view()
    view.flags.writeable = False
    return view


LAYOUTS = {
    "float64": lambda values, _: values,
    "float32 strain": lambda values, _: (values * 1e-21).astype(np.float32),
    "Fortran": lambda values, _: np.asfortranarray(values),
    "strided": lambda values, _: np.repeat(values, 2, axis=0)[::2],
    "reversed": lambda values, _: values[::-1, ::-1],
    "read-only": read_only,
    "memory map": memory_map,
    "big-endian": lambda values, _: values.astype(">f8"),
    "int16": lambda values, _: (values * 1000).astype(np.int16),
    "DataFrame": lambda values, _: pd.DataFrame(values, columns=["H1", "L1"]),
    "mixed DataFrame": lambda values, _: pd.DataFrame(values).astype({0: np.float32}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_read_right_and_left_unchanged(layout, tmp_path):
    table = LAYOUTS[layout](X.copy(), tmp_path)
    before = np.array(table)
    assert_holds(Sketch().update(table), before)
    assert_array_equal(table, before)


def peak_bytes(table):
    tracemalloc.start()
    try:
        Sketch().update(table)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_memory_does_not_grow_with_the_rows(layout, tmp_path):
    table = LAYOUTS[layout](np.tile(X, (120, 1)), tmp_path)
    Sketch().update(table[:5000])  # loading compiled code takes memory too
    half = len(table) // 2
    # A copy of one column, or only a mask of it, would take at least a byte for each row.
    assert peak_bytes(table) - peak_bytes(table[:half]) < half / 2


def test_rows_that_wait_do_not_change_with_the_callers_buffer():
    buffer, sketch = np.empty((100, 2)), Sketch()
    for chunk in np.split(X[:1000], 10):
        buffer[:] = chunk
        sketch.update(buffer)
    assert_holds(sketch, X[:1000])


def test_channels_pick_two_columns_and_the_others_are_not_checked():
    table = pd.DataFrame({"V1": np.nan, "L1": X[:, 1], "H1": X[:, 0]})
    assert_holds(Sketch().update(table, channels=("H1", "L1")), X)
    assert_holds(Sketch().update(table.to_numpy(), channels=(-1, 1)), X)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(
    ("n_samples", "row"), [(10, 7), (5000, 0), (300_000, 1), (300_000, 200_001), (300_000, 299_999)]
)
def test_the_first_bad_row_is_named(value, n_samples, row):
    bad = np.resize(X, (n_samples, 2))
    bad[row, 1] = bad[-1, 0] = value
    with pytest.raises(ValueError, match=f"NaN or infinity, first in row {row}:"):
        Sketch().update(bad, n_jobs=2)


def with_row(values, row):
    return np.vstack([values, [row]])


@pytest.mark.parametrize(
    ("chunk", "options", "message"),
    [
        (with_row(X, (np.nan, 0)), {}, "NaN"),
        (with_row(X[:5], (np.nan, 0)), {}, "NaN"),
        (with_row(X, (1e200, 0)), {}, "overflow"),
        (with_row(X[:4095], (1.7e308, -1.7e308)), {}, "overflow"),
        (with_row(X[:5], (1e72, 0)), {}, "overflow"),
        (np.full((5000, 2), 1e72), {}, "overflow"),
        (X + 0j, {}, "Complex"),
        (X[:, 0], {}, "shape"),
        (X.T, {}, "transposed"),
        (np.ma.masked_greater(X, 9), {}, "masked"),
        (X, {"span": (5, 20)}, "twice"),
        (X, {"span": (30, 20)}, "span must be"),
        (X, {"span": (20, np.inf)}, "span must be"),
        (X, {"span": ("a", "b")}, "span must be"),
        (X, {"span": 20}, "span must be"),
    ],
)
def test_a_rejected_chunk_leaves_the_sketch_as_it_was(chunk, options, message):
    sketch = Sketch().update(X[:5000], span=(0, 10)).update(X[5000:5100])
    before = pickle.dumps(sketch)
    with pytest.raises(ValueError, match=message):
        sketch.update(chunk, **{"span": (10, 20), **options})
    assert pickle.dumps(sketch) == before
    assert_holds(sketch.update(X[5100:], span=(10, 20)), X)


def test_a_first_few_rows_that_would_overflow_are_refused_at_once():
    with pytest.raises(ValueError, match="overflow"):
        Sketch().update([[1e200, 0.0]])


def test_a_sketch_given_as_rows_is_told_to_merge():
    with pytest.raises(TypeError, match=r"a \+ b"):
        Sketch().update(Sketch())


def test_a_merge_is_independent_of_its_parts():
    a, b = Sketch().update(X[:10_000]), Sketch().update(X[10_000:])
    for total in (a + b, sum([a]), Sketch() + a, a + Sketch()):
        total.update(X)
    assert_holds(a, X[:10_000])
    assert_holds(b, X[10_000:])
    assert_holds(sum([a, b]), X)


def test_only_sketches_add():
    for other in (1, X, None):
        with pytest.raises(TypeError):
            Sketch().update(X) + other


def test_drifting_data_keep_a_bounded_size_and_exact_sums():
    chunks = [X[:5000] * 1.5**step + 10 * step for step in range(4 * MAX_LAYERS)]
    sketch = Sketch()
    for chunk in chunks:
        assert len(sketch.update(chunk)._state.layers) <= MAX_LAYERS
    assert_holds(sketch, np.vstack(chunks))


@pytest.mark.parametrize("outlier", [(1e3, 0.3), (-0.2, -1e6), (500.0, 500.7)])
def test_a_lone_outlier_stays_exact(outlier):
    standardised = StandardisedSamples(Sketch().update(with_row(X, outlier)), centered=False)
    points = np.column_stack(standardised.fine.columns)
    points = points * standardised.scaling.unit + standardised.scaling.origin
    far = np.abs(points).max(axis=1) > 100
    assert_allclose(points[far], [outlier], atol=1e-9)
    assert_allclose(standardised.fine.weight[far], [1])


def test_lag_sums_give_each_detectors_autocorrelation():
    rng = np.random.default_rng(0)
    white = rng.standard_normal((100_001, 2))
    coloured = np.column_stack([white[1:, 0] + white[:-1, 0], white[1:, 1]])
    sums = StandardisedSamples(Sketch().update(coloured), centered=False).lag_sums
    expected = [[0.5, 0, 0, 0], [0, 0, 0, 0]]
    standard_error = np.sqrt(1.5 / sums[0, 0])  # Bartlett's formula, at its largest
    assert_allclose(sums[:, 1:] / sums[:, :1], expected, atol=4 * standard_error)


def test_equal_settings_merge_whatever_their_types():
    a = Sketch(settings={"band": (35, 350), "rate": np.float32(4096)}).update(X)
    b = Sketch(settings={"rate": 4096, "band": np.array([35.0, 350.0])}).update(X)
    assert (a + b).settings == (Sketch() + a).settings == {"band": [35, 350], "rate": 4096}


@pytest.mark.parametrize("other", [{"band": (20, 350), "rate": 4096}, {"rate": 4096}, None])
def test_different_settings_refuse_to_merge_and_are_named(other):
    a = Sketch(settings={"band": (35, 350), "rate": 4096}).update(X)
    b = Sketch(settings=other).update(X)
    for first, second in ((a, b), (b, a)):
        with pytest.raises(ValueError, match=r"different settings.*band is .*\[35, 350\]"):
            first + second


@pytest.mark.parametrize("settings", [{"delay": np.nan}, {"window": len}, "band"])
def test_settings_that_a_file_cannot_hold_are_refused(settings):
    with pytest.raises(ValueError, match="settings must map"):
        Sketch(settings=settings)


def test_settings_cannot_be_changed_from_outside():
    given = {"band": [35, 350]}
    sketch = Sketch(settings=given)
    given["band"].clear()
    sketch.settings["band"].clear()
    assert sketch.settings == {"band": [35, 350]}


def test_spans_are_sorted_and_joined_where_they_touch():
    gps = 1126259446.1
    spans = [(gps + 64, gps + 96), (gps, gps + 0.1 + 0.2), (gps + 0.3, gps + 32)]
    total = sum(Sketch().update(X[:9], span=span) for span in spans)
    assert total.spans == ((gps, gps + 32), (gps + 64, gps + 96))


def test_an_overlap_of_one_sample_refuses_to_merge():
    gps = 1126259446
    a = Sketch().update(X, span=(gps, gps + 32))
    with pytest.raises(ValueError, match="would count twice"):
        a + Sketch().update(X, span=(gps + 32 - 1 / 16384, gps + 64))
