"""A fitted estimator and its rows, read in blocks so that a memory map stays on disk."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skng._core.columns import (
    as_table,
    is_dataframe,
    require_finite,
    take_columns,
)
from skng.sketch import Sketch

Array = NDArray[np.float64]

BLOCK = 1 << 20


def last_step(estimator: Any) -> Any:
    final = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    check_is_fitted(final)
    return final


def unwrap(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The estimator that ends a pipeline, and the table that it sees."""
    final = last_step(estimator)
    if isinstance(X, Sketch):
        raise TypeError("This figure shows single samples, which a Sketch does not keep. Pass X.")
    if isinstance(estimator, Pipeline) and len(estimator) > 1:
        X = estimator[:-1].transform(X)
    table = as_table(X)
    if not len(table):
        raise ValueError("X has no rows, so there is nothing to draw.")
    return final, table


def row_times(estimator: Any, X: Any, times: Any) -> Any:
    """`times`, or else those that a pipeline's Whitener gives its output."""
    first = estimator[0] if isinstance(estimator, Pipeline) else None
    if times is None and first is not None and hasattr(first, "output_times"):
        return first.output_times(X)
    return times


def rows(table: Any, which: slice) -> Any:
    return table.iloc[which] if is_dataframe(table) else np.asarray(table[which])


def blocks(table: Any, size: int = BLOCK) -> Iterator[tuple[int, Any]]:
    for start in range(0, len(table), size):
        yield start, rows(table, slice(start, start + size))


def centred_rows(estimator: Any, table: Any, first_row: int = 0) -> Array:
    """The columns that the estimator reads, about its mean."""
    columns = take_columns(table, estimator._column_positions(table))
    require_finite(columns, first_row)
    return np.column_stack(columns).astype(np.float64) - estimator.mean_
