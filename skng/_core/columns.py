"""From what users pass as `X` to the detectors' columns, without a copy."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from skng._core.tables import is_instance, to_dataframe, unit_ratio

Channels = Sequence[int | str] | None
Columns = tuple[NDArray[Any], ...]

_ROWS_PER_SCAN = 1 << 20
_IN_WORDS = {2: "two", 3: "three"}
_COMPLEX = (
    "Complex data not supported: X must hold real time series. "
    "Transform a spectrum back to time first."
)


def is_dask_array(X: object) -> bool:
    return is_instance(X, "dask.array", "Array")


def is_dataframe(X: object) -> bool:
    return is_instance(X, "pandas", "DataFrame")


def as_table(X: Any) -> Any:
    """Return `X` as a two-dimensional array, pandas DataFrame or Dask array."""
    if is_dataframe(X):
        return X
    _refuse_other_containers(X)
    if not is_dask_array(X) and (frame := to_dataframe(X)) is not None:
        return frame
    if np.ma.is_masked(X):
        raise ValueError(
            "X has masked values. Pass raw strain through skng.Whitener, which takes them for a "
            "gap. Drop their rows only if the samples are white already."
        )
    table = X if is_dask_array(X) else np.asarray(X)
    if table.dtype.kind == "c":
        raise ValueError(_COMPLEX)
    if table.ndim != 2:
        raise ValueError(
            f"X must have shape (n_samples, 2), a column for each detector, but has {table.shape}. "
            "Reshape your data, for instance with numpy.column_stack([h1, h2])."
        )
    return table


def _refuse_other_containers(X: Any) -> None:
    if issparse(X):
        raise TypeError("X is a sparse matrix, but detector output is dense. Pass X.toarray().")
    if is_instance(X, "dask.dataframe", "DataFrame"):
        raise TypeError("X is a Dask DataFrame. Pass X.to_dask_array().")
    if is_instance(X, "skng.io", "Strain") or is_instance(X, "skng.io", "Stretches"):
        raise TypeError(
            "X is strain as read_strain returns it. Put a Whitener before this in a pipeline, or "
            "pass its .data if the samples are white already."
        )
    parts = list(X.values()) if isinstance(X, Mapping) else X if isinstance(X, list | tuple) else []
    # As an array they would lose their start times, and be paired row by row.
    if any(is_instance(part, "gwpy.types", "Series") for part in parts[:2]):
        raise TypeError(
            "X holds gwpy time series, each with its own times. Align them with "
            "skng.io.read_strain(X), and pass the result, or its .data."
        )
    if isinstance(X, Mapping):
        raise TypeError("X is a mapping, not a table. Pass pandas.DataFrame(X).")


def column_positions(table: Any, channels: Channels, n_detectors: int = 2) -> tuple[int, ...]:
    """Find the columns of `table` that `channels` picks, one for each detector."""
    n_rows, n_columns = table.shape
    number = _IN_WORDS.get(n_detectors, n_detectors)
    first_columns = tuple(range(n_detectors))
    if n_columns < n_detectors:
        names = ", ".join(f"h{at + 1}" for at in first_columns)
        raise ValueError(
            f"X has {n_columns} feature(s) (shape={table.shape}) while a minimum of {n_detectors} "
            f"is required. Give a column for each of {number} detectors: "
            f"numpy.column_stack([{names}])."
        )
    if channels is None:
        if n_columns == n_detectors:
            return first_columns
        if n_rows < n_columns and n_rows <= 3:
            raise ValueError(
                f"X has shape {table.shape}, which looks transposed: rows are samples and "
                "columns are detectors. Pass X.T."
            )
        message = (
            f"X has {n_columns} columns, but the model has {number} detectors. Pick {number}, for "
            f"instance with channels={first_columns} or their column names."
        )
        if n_columns == 3:
            message += " For a triangle, give detectors=('E1', 'E2', 'E3')."
        raise ValueError(message)

    is_sequence = hasattr(channels, "__len__") and not isinstance(channels, str)
    if not is_sequence or len(channels) != n_detectors:
        wanted = "a pair of" if n_detectors == 2 else number
        raise ValueError(f"channels must be {wanted} positions or column names, got {channels!r}.")
    positions = tuple(_position(table, channel) for channel in channels)
    if len(set(positions)) < n_detectors:
        raise ValueError(f"channels={channels!r} picks one column twice. Pick {number} detectors.")
    return positions


def _position(table: Any, channel: object) -> int:
    n_columns = table.shape[1]
    if isinstance(channel, Integral) and not isinstance(channel, bool):
        if not -n_columns <= int(channel) < n_columns:
            raise ValueError(
                f"channels holds position {channel}, but X has {n_columns} columns. "
                f"Use positions from 0 to {n_columns - 1}."
            )
        return int(channel) % n_columns
    if not isinstance(channel, str):
        raise ValueError(f"channels must hold positions or column names, got {channel!r}.")
    if not is_dataframe(table):
        raise ValueError(
            f"channels names {channel!r}, but X has no column names. "
            "Pass a DataFrame, or give positions."
        )
    names = list(table.columns)
    if names.count(channel) != 1:
        raise ValueError(
            f"channels names {channel!r}, which must be exactly one of X's columns: {names}."
        )
    return names.index(channel)


def take_columns(table: Any, positions: Sequence[int]) -> Columns:
    """Return columns of `table` as arrays of real numbers: views, where they are such."""
    if not is_dataframe(table):
        return tuple(_real(np.asarray(table[:, at])) for at in positions)
    columns = []
    for at in positions:
        column = _real(_series_values(table.iloc[:, at]))
        if (ratio := unit_ratio(table, (positions[0], at))) != 1:
            column = column * np.float64(ratio)
        columns.append(column)
    return tuple(columns)


def _series_values(series: Any) -> NDArray[Any]:
    nullable = not isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub"
    return series.to_numpy(dtype=float, na_value=np.nan) if nullable else series.to_numpy()


def _real(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "c":
        raise ValueError(_COMPLEX)
    if column.dtype.kind in "fiub":
        return column
    remedy = "Pick the detectors' columns with `channels`, or convert them to numbers."
    if column.dtype.kind not in "OUS":
        raise ValueError(f"X must hold numbers, but a column has type {column.dtype}. {remedy}")
    try:
        return column.astype(np.float64)
    except ValueError as error:
        raise ValueError(f"X must hold numbers ({error}). {remedy}") from error


def require_finite(columns: Columns, first_row: int = 0) -> None:
    """Raise an error that names the first row with NaN or infinity, if there is one."""
    for start in range(0, len(columns[0]), _ROWS_PER_SCAN):
        pieces = [column[start : start + _ROWS_PER_SCAN] for column in columns]
        finite = np.all([np.isfinite(piece) for piece in pieces], axis=0)
        if not finite.all():
            row = int(np.argmin(finite))
            values = ", ".join(str(piece[row]) for piece in pieces)
            raise ValueError(
                f"X contains NaN or infinity, first in row {first_row + start + row}: "
                f"({values}). Drop such rows, or pass raw strain through "
                "skng.Whitener, which works around gaps."
            )
