"""Sketching a Dask array: each block where it lies, then a tree of merges."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._core.columns import Columns, as_table, require_finite, take_columns
from skng._core.extras import import_extra
from skng.sketch._state import State

_FAN_IN = 8  # the parts that one task merges


@dataclass(frozen=True)
class _BadRow:
    """A row that is not finite. It travels up the tree, where the first of all is found."""

    number: int
    columns: Columns


def read_dask_array(array: Any, positions: tuple[int, ...]) -> State:
    """Sketch some columns of `array` on the current Dask scheduler."""
    dask_array = import_extra("dask.array", extra="dask", purpose="Fitting a Dask array")
    if array.numblocks[1] > 1:
        # A block must hold every detector.
        array = array[:, list(positions)].rechunk({1: -1})
        positions = tuple(range(len(positions)))
    result = dask_array.reduction(
        array,
        partial(_read_block, positions=positions),
        _merge,
        keepdims=True,
        dtype=object,
        split_every={0: _FAN_IN, 1: _FAN_IN},
        name="sketch",
        meta=np.empty((0, 0), object),
    ).compute()[0, 0]
    if isinstance(result, _BadRow):
        require_finite(result.columns, result.number)
    return result


def _read_block(
    block: Any, positions: tuple[int, ...], computing_meta: bool = False, **_: Any
) -> NDArray[Any]:
    if computing_meta:  # Dask asks only for the type of the result
        return _boxed(State.empty())
    columns = take_columns(as_table(block), positions)
    try:
        return _boxed(State.empty().with_columns(columns))
    except ValueError:
        finite = np.all([np.isfinite(column) for column in columns], axis=0)
        if finite.all():
            raise
        row = int(np.argmin(finite))
        return _boxed(_BadRow(number=row, columns=tuple(column[[row]] for column in columns)))


def _merge(parts: NDArray[Any], computing_meta: bool = False, **_: Any) -> NDArray[Any]:
    total = State.empty()
    if computing_meta:
        return _boxed(total)
    for part in parts.flat:
        if isinstance(part, _BadRow):
            return _boxed(replace(part, number=total.n_samples + part.number))
        total += part
    return _boxed(total)


def _boxed(value: State | _BadRow) -> NDArray[Any]:
    """Dask's reduction passes arrays between its tasks, so each result is an array's one entry."""
    return np.array([[value]], dtype=object)
