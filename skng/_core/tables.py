"""Other libraries' tables as pandas DataFrames, so that every column keeps its name and unit."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The key of DataFrame.attrs under which the columns' units travel, by position.
_UNITS = "skng_units"


def is_instance(X: object, module: str, name: str) -> bool:
    """Tell an instance of a class of a library that may not be installed, and load nothing."""
    # While another thread imports the module, it is listed but has no such class yet.
    return isinstance(X, getattr(sys.modules.get(module), name, ()))


def to_dataframe(X: Any) -> Any:
    """Return a table with named columns as a DataFrame, and None for anything else.

    Missing values become NaN. Columns share their memory with `X` wherever it allows that.
    """
    if isinstance(X, np.ndarray):
        is_records = X.dtype.names is not None and X.ndim == 1
        return _from_columns({name: X[name] for name in X.dtype.names}) if is_records else None
    if is_instance(X, "astropy.table", "Table"):
        return _from_columns(X.columns)

    import narwhals.stable.v2 as narwhals

    frame = narwhals.from_native(X, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        raise TypeError("X is a lazy table, which holds no rows yet. Collect it first.")
    if isinstance(frame, narwhals.DataFrame):
        return _from_columns({name: frame[name].to_numpy() for name in frame.columns})
    return None


def unit_ratio(table: Any, positions: tuple[int, int]) -> float:
    """Return the factor that puts the second of two columns into the unit of the first."""
    units = table.attrs.get(_UNITS, {})
    first, second = (units.get(position) for position in positions)
    if first == second:
        return 1.0
    # A column without a unit is a pure number, as strain is.
    first = first or second**0
    second = second or first**0
    if not second.is_equivalent(first):
        names = [table.columns[position] for position in positions]
        raise ValueError(
            f"X's column {names[0]!r} is in {str(first) or 'no unit'} and {names[1]!r} is in "
            f"{str(second) or 'no unit'}, so they cannot be compared. Give both in one unit."
        )
    return float(second.to(first))


def _from_columns(columns: Any) -> Any:
    import pandas as pd

    frame = pd.DataFrame({name: _values(columns[name]) for name in columns}, copy=False)
    units = [getattr(column, "unit", None) for column in columns.values()]
    frame.attrs[_UNITS] = {at: unit for at, unit in enumerate(units) if unit is not None}
    return frame


def _values(column: Any) -> NDArray[Any]:
    values = np.asarray(column)
    if values.ndim != 1:
        # pandas holds no such column. It is an error only if it is chosen as a detector.
        return np.full(len(column), "an array", dtype=object)
    mask = getattr(column, "mask", False)
    if values.dtype.kind in "fiub" and np.any(mask):
        values = np.where(mask, np.nan, values)
    # FITS files store numbers in the byte order that pandas and Numba cannot use.
    return values.astype(values.dtype.newbyteorder("="), copy=False)
