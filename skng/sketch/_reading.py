"""From the detectors' columns to a layer: choose a scaling, then run the pass on threads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NoReturn

import numpy as np

from skng._core.columns import Columns, require_finite
from skng.sketch._grids import GRIDS
from skng.sketch._kernel import Floats
from skng.sketch._layer import Layer, combine
from skng.sketch._scaling import Bulk, Scaling, with_null_stream

N_LAGS = 4
MAX_VALUE = 1e75  # the fourth power of a larger value is no float64
MAX_RANGE = 1e70  # from the unit to the loudest value, with room for the sum over the rows
_PILOT_ROWS = 4096  # the rows from which the scaling is chosen
_GOLDEN_STEP = 0.6180339887498949
_MIN_ROWS_PER_THREAD = 1 << 17
_ROWS_PER_CAST = 1 << 19  # of a type that must be converted to float64
_MAX_RUNS, _ROWS_PER_RUN = 8, 2048  # the consecutive rows in which autocorrelation is measured


def read_columns(
    columns: Columns, scalings: Sequence[Scaling], n_threads: int = 1
) -> tuple[Layer, Floats]:
    """Summarise `columns`, in one of `scalings` if any suits them. Also returns the lag sums."""
    pilot = _pilot_sample(columns)
    if not np.abs(pilot).max() <= MAX_VALUE:  # NaN fails this too
        _refuse(columns)
    bulk = Bulk.of(pilot)
    layers = _read_in_threads(columns, bulk.choose_scaling(scalings), n_threads)
    # The pass checks no value, for speed, but a bad one shows in its sums.
    if not all(np.isfinite(layer.sums).all() for layer in layers):
        _refuse(columns)
    (layer,) = combine(layers)
    return layer, _lag_sums(columns, bulk)


def _refuse(columns: Columns) -> NoReturn:
    """Name the first row that is not finite. If there is none, the values are too large."""
    require_finite(columns)
    raise overflow_error()


def overflow_error() -> ValueError:
    return ValueError(
        "The data hold values over 1e75, or over 1e70 times the others' scatter, whose powers "
        "overflow. If they mark missing data, drop their rows."
    )


def _pilot_sample(columns: Columns) -> list[Floats]:
    n_rows = len(columns[0])
    if n_rows <= _PILOT_ROWS:
        return [column.astype(np.float64) for column in columns]
    # Steps of the golden ratio cover the rows evenly and fall in with no period of the data.
    fractions = np.arange(_PILOT_ROWS) * _GOLDEN_STEP % 1
    rows = np.sort((fractions * n_rows).astype(np.intp))
    return [column[rows].astype(np.float64) for column in columns]


def _read_in_threads(columns: Columns, scaling: Scaling, n_threads: int) -> list[Layer]:
    """A layer for each thread's share of the rows. The calling thread reads the first share."""
    n_rows = len(columns[0])
    n_threads = max(1, min(n_threads, n_rows // _MIN_ROWS_PER_THREAD))
    edges = np.linspace(0, n_rows, n_threads + 1).astype(int)
    shares = [tuple(column[start:stop] for column in columns) for start, stop in pairwise(edges)]
    with ThreadPoolExecutor(n_threads) as threads:
        others = [threads.submit(_read_share, share, scaling) for share in shares[1:]]
        own = _read_share(shares[0], scaling)
        return [own, *(other.result() for other in others)]


def _read_share(columns: Columns, scaling: Scaling) -> Layer:
    are_alike = len({(column.dtype, column.flags.contiguous) for column in columns}) == 1
    if are_alike and columns[0].dtype in (np.float32, np.float64):
        return _read_floats(columns, scaling)
    # Other types are converted piece by piece, so that memory stays bounded.
    so_far: tuple[Layer, ...] = ()
    for start in range(0, len(columns[0]), _ROWS_PER_CAST):
        rows = slice(start, start + _ROWS_PER_CAST)
        piece = _read_floats(tuple(column[rows].astype(np.float64) for column in columns), scaling)
        so_far = combine([*so_far, piece])
    return so_far[0]


def _read_floats(columns: Columns, scaling: Scaling) -> Layer:
    views = tuple(column.view() for column in columns)
    for view in views:
        view.flags.writeable = False  # one compiled loop then serves read-only input too
    return Layer(scaling, *GRIDS[len(columns)].read(views, scaling))


def lag_sums_shape(n_detectors: int) -> tuple[int, int]:
    """A row for each detector, and for a triangle one more for its null stream."""
    return n_detectors + (n_detectors == 3), N_LAGS + 1


def _lag_sums(columns: Columns, bulk: Bulk) -> Floats:
    """For each detector, the rows examined times their autocorrelation, at lags from 0.

    Such sums add between sketches. Only a few runs of rows, spread over the data, are examined.
    """
    n_rows = len(columns[0])
    n_runs = min(_MAX_RUNS, max(1, n_rows // _ROWS_PER_RUN))
    # Short data are examined whole.
    length = _ROWS_PER_RUN if n_runs == _MAX_RUNS else n_rows // n_runs
    starts = np.linspace(0, n_rows - length, n_runs).astype(int)
    examined = [
        np.concatenate([column[start : start + length] for start in starts], dtype=np.float64)
        for column in columns
    ]
    sums = np.zeros(lag_sums_shape(len(columns)))
    for at, values in enumerate(with_null_stream(examined)[: len(sums)]):
        if len(values) > N_LAGS and bulk.scatter[at] > 0:
            sums[at] = _clipped_lag_sums((values - bulk.centre[at]) / bulk.scatter[at])
    return sums


def _clipped_lag_sums(standardised: Floats) -> Floats:
    # Clipping keeps one loud transient from passing for coloured noise.
    x = np.clip(standardised, -3, 3)
    x -= x.mean()
    products = np.array([np.einsum("t,t", x[lag:], x[: len(x) - lag]) for lag in range(N_LAGS + 1)])
    if products[0] > 0:
        return products * len(x) / products[0]
    return np.zeros(N_LAGS + 1)
