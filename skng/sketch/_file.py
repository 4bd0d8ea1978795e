"""The sketch file: a compressed NumPy ``.npz`` archive without pickle, so loading runs no code.

A truncated, damaged, foreign or newer file raises a ValueError that says which. A pair's file is of
version 1. Arrays have ``.npy`` 1.0 headers and either byte order, and all values are finite. The
members are:

``skng_sketch`` : int64, scalar
    The version. It comes first in the archive, and marks the file as a sketch.
``settings`` : uint8, (bytes,)
    A JSON object, in UTF-8.
``spans`` : float64, (spans, 2)
    The start and end of each stretch in seconds, in order and disjoint.
``waiting`` : float64, (rows, 2)
    Fewer than 4096 rows that are too few to place a grid, in the data's units.
``lag_sums`` : float64, (2, 5)
    For each detector, the number of rows examined, and then that number times their
    autocorrelation at lags 1 to 4. Up to 16,384 rows of each chunk are examined, clipped at three
    robust standard deviations. They serve the warning that samples are not white.
``frames`` : float64, (layers, 3)
    For each of at most six layers, the origins o1 and o2 and the unit u, so that
    ``x = (h1 − o1)/u`` and ``y = (h2 − o2)/u``.
``sums_K`` : float64, (5, 5)
    For layer K = 0, 1, …, the sum of ``x^i·y^j`` at ``[i, j]``, and 0 where i + j > 4.
    ``[0, 0]`` counts its rows.
``keys_K`` : int32, (cells,)
    The keys of the occupied cells, ascending.
``cells_K`` : float64, (cells, 6)
    For each cell, the sums of ``1, p, q, p², pq, q²``. After layers were folded into one, a count
    may be fractional.

`_kernel` defines a sample's wedge, p and q, with 0 counted as positive. The octave of p is
``e = floor(log2(1 + |p|))``, and its step is ``floor(16·(1 + |p|)/2^e) − 16``; likewise for q.
Anything beyond octave 31 is in the last step of that octave. A cell's key packs these:

===== ===== ===== ===== =========== =========== ========= =========
bits  21-20 19    18    17-13       12-8        7-4       3-0
field wedge p < 0 q < 0 octave of p octave of q step of p step of q
===== ===== ===== ===== =========== =========== ========= =========

Version 2 is that of a triangle, and of a pair whose columns were named after detectors at one site.
It adds:

``names`` : uint8, (bytes,)
    The detectors' names, as a JSON list in UTF-8. It is empty if the columns named none.
``core_sums_K`` : float64, (5, 5, 5)
    For a triangle, the power sums of the rows in the core of its grid.

A triangle has a third detector z in ``waiting``, ``frames`` and ``sums_K``, and ``lag_sums`` has a
fourth row for the sum of the three. ``cells_K`` holds the sums of ``1, p, q, r, p², pq, pr, q², qr,
r²``. `_triangle_kernel` defines the core, p, q, r and the keys.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skng._core.formats import Archive, ArchiveFormat, PathLike, checked_array, require
from skng.sketch._grids import GRIDS
from skng.sketch._kernel import COUNT
from skng.sketch._layer import MAX_LAYERS, Layer
from skng.sketch._reading import lag_sums_shape
from skng.sketch._scaling import Scaling
from skng.sketch._state import State

_FORMAT = ArchiveFormat(
    name="sketch",
    mark="skng_sketch",
    version=2,
    origin="Sketch files come from Sketch.save or `skng fit --save-sketch`.",
)

Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SketchContents:
    """All that a sketch file holds."""

    state: State
    settings: dict[str, Any]
    spans: Spans
    names: tuple[str, ...]


def is_sketch_file(path: PathLike) -> bool:
    """Whether `path` was written by :meth:`Sketch.save`, even if it has been cut short since."""
    return _FORMAT.is_file(path)


def write(path: PathLike, contents: SketchContents) -> None:
    state = contents.state
    scalings = [(*layer.scaling.origin, layer.scaling.unit) for layer in state.layers]
    members: dict[str, Any] = {
        "settings": np.frombuffer(json.dumps(contents.settings).encode(), np.uint8),
        "spans": np.array(contents.spans, dtype=float).reshape(-1, 2),
        "waiting": state.waiting,
        "lag_sums": state.lag_sums,
        "frames": np.array(scalings, dtype=float).reshape(-1, state.n_detectors + 1),
    }
    for at, layer in enumerate(state.layers):
        members |= {f"sums_{at}": layer.sums, f"keys_{at}": layer.keys, f"cells_{at}": layer.cells}

    # The lowest version that holds the sketch is one that more installations can read.
    version = 1
    if state.n_detectors == 3 or contents.names:
        version = 2
        members["names"] = np.frombuffer(json.dumps(contents.names).encode(), np.uint8)
    if state.n_detectors == 3:
        members |= {f"core_sums_{at}": layer.core_sums for at, layer in enumerate(state.layers)}
    replace(_FORMAT, version=version).write(path, members, compress=True)


def read(path: PathLike) -> SketchContents:
    with _FORMAT.reading(path) as archive:
        settings = _json(archive, "settings")
        require(isinstance(settings, dict), "its settings are not a mapping")
        json.dumps(settings, allow_nan=False)  # raises ValueError on NaN, which `loads` allows
        spans = checked_array(archive, "spans", np.float64, (None, 2)).tolist()
        require(all(start < end for start, end in spans), "a span ends before it starts")

        state = _state(archive)
        names = _json(archive, "names") if archive[_FORMAT.mark] > 1 else []
        is_a_list = isinstance(names, list) and all(isinstance(name, str) for name in names)
        require(is_a_list and len(names) in (0, state.n_detectors), "its names are corrupt")
        return SketchContents(state, settings, tuple(map(tuple, spans)), tuple(names))


def _json(archive: Archive, name: str) -> Any:
    return json.loads(checked_array(archive, name, np.uint8, (None,)).tobytes())


def _state(archive: Archive) -> State:
    waiting = checked_array(archive, "waiting", np.float64, (None, None))
    n_detectors = waiting.shape[1]
    require(n_detectors in GRIDS, f"it has {n_detectors} detectors")
    scalings = checked_array(archive, "frames", np.float64, (None, n_detectors + 1)).tolist()
    n_layers = sum(name.startswith("sums_") for name in archive)
    require(len(scalings) == n_layers <= MAX_LAYERS, f"{len(scalings)} scalings, {n_layers} layers")
    layers = [
        _layer(archive, at, Scaling(tuple(origin), unit))
        for at, (*origin, unit) in enumerate(scalings)
    ]
    lag_sums = checked_array(archive, "lag_sums", np.float64, lag_sums_shape(n_detectors))
    return State(tuple(layers), waiting, lag_sums)


def _layer(archive: Archive, at: int, scaling: Scaling) -> Layer:
    n_detectors = len(scaling.origin)
    grid = GRIDS[n_detectors]
    sums = checked_array(archive, f"sums_{at}", np.float64, (5,) * n_detectors)
    keys = checked_array(archive, f"keys_{at}", np.int32, (None,))
    cells = checked_array(archive, f"cells_{at}", np.float64, (len(keys), grid.n_cell_sums))
    core_sums = np.zeros(grid.core_shape)
    if core_sums.size:
        core_sums = checked_array(archive, f"core_sums_{at}", np.float64, grid.core_shape)
    layer = Layer(scaling, sums, keys, cells, core_sums)

    counts = cells[:, COUNT]
    in_the_grid = np.all((keys >= 0) & (keys < grid.key_limit))
    all_occupied = layer.n_samples >= 1 and np.all(counts > 0)
    counts_agree = np.isclose(counts.sum(), sums.flat[0], rtol=1e-9)
    is_sound = scaling.unit > 0 and in_the_grid and all_occupied and counts_agree
    require(is_sound, f"layer {at} is inconsistent")
    return layer
