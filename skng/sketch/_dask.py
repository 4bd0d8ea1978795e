"""Sketching a Dask array: each block where it lies, then a tree of merges."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from skng._columns import take_columns
from skng._extras import import_extra
from skng.sketch._state import State

_FAN_IN = 8


def read_dask_array(array: Any, positions: tuple[int, int]) -> State:
    """Sketch two columns of `array` on the current Dask scheduler."""
    delayed = import_extra("dask", extra="dask", purpose="Fitting a Dask array").delayed
    if array.numblocks[1] > 1:
        array, positions = array[:, list(positions)].rechunk({1: -1}), (0, 1)
    starts = np.cumsum((0, *array.chunks[0][:-1]))
    tasks = [
        delayed(_read_block)(block, positions, start, number)
        for number, (block, start) in enumerate(zip(array.to_delayed()[:, 0], starts, strict=True))
    ]
    while len(tasks) > 1:
        tasks = [delayed(_merge)(*tasks[at : at + _FAN_IN]) for at in range(0, len(tasks), _FAN_IN)]
    return tasks[0].compute()


def _read_block(block: Any, positions: tuple[int, int], start: float, number: int) -> State:
    columns = take_columns(block, positions)
    if not np.isnan(start):
        return State().with_columns(columns, first_row=int(start))
    try:
        return State().with_columns(columns)
    except ValueError as error:  # the blocks' lengths are unknown, and so is the row's number
        raise ValueError(f"In block {number} of the Dask array: {error}") from error


def _merge(*states: State) -> State:
    return reduce(add, states)
