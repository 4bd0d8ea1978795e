"""From two columns to a layer: choose a scaling, then run the pass on threads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from skng._columns import Columns, require_finite
from skng.sketch._kernel import Floats, one_pass
from skng.sketch._layer import Layer, combine
from skng.sketch._scaling import Bulk, Scaling

N_LAGS = 4
MAX_VALUE = 1e75  # the fourth power of a larger value is no float64
MAX_RANGE = 1e70  # from the unit to the loudest value, with room for the sum over the rows
_PILOT_ROWS = 4096
_MIN_ROWS_PER_THREAD = 1 << 17
_ROWS_PER_CAST = 1 << 19
_RUNS, _RUN_ROWS = 8, 2048


def read_columns(
    columns: Columns, scalings: Sequence[Scaling], n_threads: int = 1
) -> tuple[Layer, Floats]:
    """Summarise `columns`, in one of `scalings` if any suits them. Also returns the lag sums."""
    n_rows = len(columns[0])
    # Steps of the golden ratio cover the rows evenly and fall in with no period of the data.
    picks = (np.arange(_PILOT_ROWS) * 0.6180339887498949 % 1 * n_rows).astype(np.intp)
    rows = np.sort(picks) if n_rows > _PILOT_ROWS else slice(None)
    pilot = [column[rows].astype(np.float64) for column in columns]
    if not np.abs(pilot).max() <= MAX_VALUE:
        require_finite(columns)
        raise overflow_error()
    bulk = Bulk.of(*pilot)
    scaling = next((scaling for scaling in scalings if bulk.suits(scaling)), bulk.scaling())

    n_threads = max(1, min(n_threads, n_rows // _MIN_ROWS_PER_THREAD))
    edges = np.linspace(0, n_rows, n_threads + 1).astype(int)
    shares = [(columns[0][start:stop], columns[1][start:stop]) for start, stop in pairwise(edges)]
    with ThreadPoolExecutor(n_threads) as threads:
        others = [threads.submit(_read_share, share, scaling) for share in shares[1:]]
        layers = [_read_share(shares[0], scaling), *(other.result() for other in others)]
    if not all(np.isfinite(layer.sums).all() for layer in layers):
        require_finite(columns)
        raise overflow_error()
    return combine(layers)[0], _lag_sums(columns, bulk)


def overflow_error() -> ValueError:
    return ValueError(
        "The data hold values over 1e75, or over 1e70 times the others' scatter, whose powers "
        "overflow. If they mark missing data, drop their rows."
    )


def _read_share(columns: Columns, scaling: Scaling) -> Layer:
    first, second = columns
    if first.dtype == second.dtype and first.dtype in (np.float32, np.float64):
        return _pass(first, second, scaling)
    total: tuple[Layer, ...] = ()
    for start in range(0, len(first), _ROWS_PER_CAST):
        a, b = (column[start : start + _ROWS_PER_CAST].astype(np.float64) for column in columns)
        total = combine([*total, _pass(a, b, scaling)])
    return total[0]


def _pass(first: NDArray[Any], second: NDArray[Any], scaling: Scaling) -> Layer:
    size = first.itemsize
    alternate = first.strides == second.strides == (2 * size,)
    alternate &= second.ctypes.data == first.ctypes.data + size
    views = [first.view(), second.view(), as_strided(first, (2 * len(first) * alternate,), (size,))]
    for view in views:
        view.flags.writeable = False  # one compiled loop then serves read-only input too
    sums, keys, cells = one_pass(*views, (*scaling.origin, 1 / scaling.unit))
    return Layer(scaling, sums, keys.copy(), cells.copy())


def _lag_sums(columns: Columns, bulk: Bulk) -> Floats:
    """Sums of ``x[t]·x[t+lag]`` for each detector, lag 0 first, over a few runs of rows.

    Values are clipped, so that one loud transient does not pass for coloured noise, and scaled so
    that the sum at lag 0 counts the rows.
    """
    n_rows = len(columns[0])
    n_runs = min(_RUNS, max(1, n_rows // _RUN_ROWS))
    length = _RUN_ROWS if n_runs == _RUNS else n_rows // n_runs
    starts = np.linspace(0, n_rows - length, n_runs).astype(int)
    sums = np.zeros((2, N_LAGS + 1))
    for at, column in enumerate(columns):
        x = np.concatenate([column[start : start + length] for start in starts], dtype=np.float64)
        if len(x) > N_LAGS and bulk.scatter[at] > 0:
            x = np.clip((x - bulk.centre[at]) / bulk.scatter[at], -3, 3)
            x -= x.mean()
            products = np.array(
                [np.einsum("i,i", x[k:], x[: len(x) - k]) for k in range(N_LAGS + 1)]
            )
            sums[at] = products * len(x) / products[0] if products[0] > 0 else 0
    return sums
