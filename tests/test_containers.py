"""Tables of polars, astropy and NumPy mean to every estimator what a pandas DataFrame does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skng import CrossCorrelationDetector, Sketch
from skng._core.columns import as_table, take_columns


def polars(columns):
    return pytest.importorskip("polars").DataFrame(columns)


def astropy(columns, **options):
    return pytest.importorskip("astropy.table").Table(columns, **options)


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


@pytest.fixture
def columns():
    signal, first, second = np.random.default_rng(0).normal(size=(3, 1000))
    return {"H1": signal + first, "L1": signal + 2 * second}


@pytest.mark.parametrize("table", [polars, astropy, records])
def test_an_estimator_keeps_the_names_and_refuses_swapped_columns(table, columns):
    fitted = CrossCorrelationDetector().fit(table(columns))
    assert list(fitted.feature_names_in_) == ["H1", "L1"]
    assert fitted.c2_ == CrossCorrelationDetector().fit(pd.DataFrame(columns)).c2_
    with pytest.raises(ValueError, match="same order"):
        fitted.partial_fit(table(dict(reversed(columns.items()))))


@pytest.mark.parametrize("table", [polars, astropy, records])
def test_a_sketch_picks_columns_by_name_beside_one_of_words(table, columns):
    wide = table({"note": np.full(1000, "ok"), **columns})
    expected = Sketch().update(np.column_stack([columns["L1"], columns["H1"]]))
    found = Sketch().update(wide, channels=("L1", "H1"))
    noise = [CrossCorrelationDetector().fit(each).noise_variance_ for each in (found, expected)]
    assert_allclose(*noise)


@pytest.mark.parametrize("table", [polars, astropy, records])
def test_columns_are_not_copied(table, columns):
    given = table(columns)
    assert np.shares_memory(take_columns(as_table(given), (0, 1))[0], np.asarray(given["H1"]))


def test_null_and_masked_cells_are_nan():
    masked = np.ma.array([1, 2, 3], mask=[False, True, False], dtype=">i4")
    for table in [
        polars({"H1": [1, None, 3], "L1": [4, 5, 6]}),
        astropy({"H1": masked, "L1": np.array([4, 5, 6], ">f8")}),
    ]:
        assert_array_equal(take_columns(as_table(table), (0, 1)), [[1, np.nan, 3], [4, 5, 6]])


@pytest.mark.parametrize(("units", "ratio"), [(("m", "mm"), 1e-3), ((None, "%"), 1e-2)])
def test_columns_in_two_units_are_converted(columns, units, ratio):
    first, second = take_columns(as_table(astropy(columns, units=units)), (0, 1))
    assert_array_equal(first, columns["H1"])
    assert_allclose(second, ratio * columns["L1"])


@pytest.mark.parametrize("units", [("m", "V"), ("m", None)])
def test_columns_whose_units_do_not_convert_are_refused(columns, units):
    with pytest.raises(ValueError, match="'H1' is in m and 'L1' is in"):
        Sketch().update(astropy(columns, units=units))


def test_containers_that_are_no_tables_point_to_the_right_call(columns):
    series = pytest.importorskip("gwpy.timeseries")
    pair = series.TimeSeriesDict({name: series.TimeSeries(x) for name, x in columns.items()})
    for given, advice in [
        (pair, "read_strain"),
        (list(pair.values()), "read_strain"),
        (columns, "pandas.DataFrame"),
        (polars(columns).lazy(), "Collect"),
    ]:
        with pytest.raises(TypeError, match=advice):
            CrossCorrelationDetector().fit(given)
