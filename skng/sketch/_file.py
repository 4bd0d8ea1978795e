"""The sketch file: a compressed NumPy ``.npz`` archive without pickle, so loading runs no code.

A truncated, damaged, foreign or newer file raises a ValueError that says which. This is version 1.
Arrays have ``.npy`` 1.0 headers and either byte order, and all values are finite. The members are:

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
"""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from skng._core.files import atomic_write
from skng.sketch._kernel import COUNT, KEY_LIMIT, N_CELL_SUMS
from skng.sketch._layer import MAX_LAYERS, Layer
from skng.sketch._reading import N_LAGS
from skng.sketch._scaling import Scaling
from skng.sketch._state import State

VERSION = 1
_MARK = "skng_sketch"
_MAX_MEMBER_BYTES = 1 << 28  # above the cells of a completely filled grid
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError)

PathLike = str | os.PathLike[str]
Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Contents:
    """All that a sketch file holds."""

    state: State
    settings: dict[str, Any]
    spans: Spans


def is_sketch_file(path: PathLike) -> bool:
    """Whether `path` was written by :meth:`Sketch.save`, even if it has been cut short since."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_MARK}.npy" in archive.namelist()
    except _DAMAGE:
        # An archive lists its members at its end, but names the first one in its first bytes too.
        with open(path, "rb") as file:
            start = file.read(64)
        return start.startswith(b"PK") and _MARK.encode() in start
    except OSError:
        return False


def write(path: PathLike, contents: Contents) -> None:
    state = contents.state
    scalings = [(*layer.scaling.origin, layer.scaling.unit) for layer in state.layers]
    members: dict[str, Any] = {
        _MARK: np.int64(VERSION),
        "settings": np.frombuffer(json.dumps(contents.settings).encode(), np.uint8),
        "spans": np.array(contents.spans, dtype=float).reshape(-1, 2),
        "waiting": state.waiting,
        "lag_sums": state.lag_sums,
        "frames": np.array(scalings, dtype=float).reshape(-1, 3),
    }
    for at, layer in enumerate(state.layers):
        members |= {f"sums_{at}": layer.sums, f"keys_{at}": layer.keys, f"cells_{at}": layer.cells}
    with atomic_write(path) as file:
        np.savez_compressed(file, **members)


def read(path: PathLike) -> Contents:
    with open(path, "rb") as file:
        if not is_sketch_file(path):
            raise ValueError(
                f"{path} is not a skng sketch file. "
                "Sketch files come from Sketch.save or `skng fit --save-sketch`."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                version = int(_member(archive, _MARK, np.int64, ()))
                _require(version >= 1, f"its version is {version}")
                if version <= VERSION:
                    return _contents(archive)
        except (*_DAMAGE, OSError) as error:
            raise ValueError(
                f"The sketch file {path} is truncated or damaged ({error}). "
                "Copy it again, or make it again from the data."
            ) from error
    raise ValueError(
        f"The sketch file {path} has format version {version}, newer than the version {VERSION} "
        "that this skng reads. Upgrade skng."
    )


def _contents(archive: zipfile.ZipFile) -> Contents:
    settings = json.loads(_member(archive, "settings", np.uint8, (None,)).tobytes())
    _require(isinstance(settings, dict), "its settings are not a mapping")
    json.dumps(settings, allow_nan=False)  # raises ValueError on NaN, which `loads` lets through
    scalings = _member(archive, "frames", np.float64, (None, 3)).tolist()
    n_layers = sum(name.startswith("sums_") for name in archive.namelist())
    counts = f"{len(scalings)} scalings, {n_layers} layers"
    _require(len(scalings) == n_layers <= MAX_LAYERS, counts)
    layers = [
        _layer(archive, at, Scaling(origin=(origin_1, origin_2), unit=unit))
        for at, (origin_1, origin_2, unit) in enumerate(scalings)
    ]
    state = State(
        layers=tuple(layers),
        waiting=_member(archive, "waiting", np.float64, (None, 2)),
        lag_sums=_member(archive, "lag_sums", np.float64, (2, N_LAGS + 1)),
    )
    spans = _member(archive, "spans", np.float64, (None, 2)).tolist()
    _require(all(start < end for start, end in spans), "a span ends before it starts")
    return Contents(state, settings, tuple((start, end) for start, end in spans))


def _layer(archive: zipfile.ZipFile, at: int, scaling: Scaling) -> Layer:
    sums = _member(archive, f"sums_{at}", np.float64, (5, 5))
    keys = _member(archive, f"keys_{at}", np.int32, (None,))
    cells = _member(archive, f"cells_{at}", np.float64, (len(keys), N_CELL_SUMS))
    layer = Layer(scaling, sums, keys, cells)
    counts = cells[:, COUNT]
    in_the_grid = np.all((keys >= 0) & (keys < KEY_LIMIT))
    all_occupied = layer.n_samples >= 1 and np.all(counts > 0)
    counts_agree = np.isclose(counts.sum(), sums[0, 0], rtol=1e-9)
    is_sound = scaling.unit > 0 and in_the_grid and all_occupied and counts_agree
    _require(bool(is_sound), f"layer {at} is inconsistent")
    return layer


def _member(
    archive: zipfile.ZipFile, name: str, dtype: type, shape: tuple[int | None, ...]
) -> NDArray[Any]:
    """Read one array, checking what its header declares before any memory goes to it.

    None in `shape` allows any length.
    """
    _require(archive.getinfo(f"{name}.npy").file_size <= _MAX_MEMBER_BYTES, f"{name} is too large")
    with archive.open(f"{name}.npy") as member:
        stream = BytesIO(member.read(_MAX_MEMBER_BYTES))

    _require(npy.read_magic(stream) == (1, 0), f"{name} has an unknown header")
    stored_shape, is_fortran, stored_dtype = npy.read_array_header_1_0(stream)
    right_type = stored_dtype.newbyteorder("=") == dtype  # in either byte order
    right_shape = len(stored_shape) == len(shape) and all(
        expected in (None, size) for size, expected in zip(stored_shape, shape, strict=True)
    )
    _require(right_type and right_shape, f"{name} is {stored_dtype} of shape {stored_shape}")

    values = np.frombuffer(stream.read(), stored_dtype)
    is_whole = len(values) == prod(stored_shape)
    _require(is_whole and bool(np.isfinite(values).all()), f"{name} is corrupt")
    array = values.reshape(stored_shape, order="F" if is_fortran else "C")
    return array.astype(dtype, order="C")


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
