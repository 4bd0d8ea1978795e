"""The one pass over the samples, and the grid that it fills.

A likelihood changes quickly near three lines: ``x = 0`` and ``y = 0``, where a glitch in the other
detector lies, and ``x = y``, where a loud signal lies. Of the distances ``x``, ``y`` and ``x − y``
to these lines a sample is filed under the two smallest, `p` and `q`, so all three are resolved:

====== ============================= ======= =======
wedge  where                         p       q
====== ============================= ======= =======
0      x and y differ in sign        x       y
1      same sign, ``|x| <= |y|``     x       y − x
2      same sign, ``|x| > |y|``      x − y   y
====== ============================= ======= =======

Along each, the step is read from the bits of the float ``1 + |p|``: 16 steps to an octave, hence
linear near zero and logarithmic outside. A cell's key has 22 bits: the wedge (2), the signs of
`p` and `q` (2), their octaves (5 each), and their steps within the octave (4 each).

The loops that share these helpers stay in one file, because Numba's cache does not notice a
change in another.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from skng._compile import compiled

Floats = NDArray[np.float64]
Keys = NDArray[np.int32]

KEY_LIMIT = 3 << 20
WEDGE_SHIFT = 20
_BLOCK = 1024  # rows at a time: the scratch arrays stay in the first-level cache
_TILE = 256  # the cells of one octave by one octave, which get their memory together
_LANES = 8  # a cell's six sums, padded to a cache line


@compiled
def _step(value: float) -> int:
    return min(((np.float64(1.0 + abs(value)).view(np.int64) >> 48) & 0x7FFF) - 0x3FF0, 511)


@compiled
def locate(x: Floats, y: Floats, p: Floats, q: Floats, keys: Keys) -> None:
    """Fill in each sample's grid coordinates and the key of its cell."""
    for t in range(len(x)):
        same_sign = (x[t] < 0) == (y[t] < 0)
        second_louder = abs(x[t]) <= abs(y[t])
        in_1, in_2 = same_sign & second_louder, same_sign & (not second_louder)
        a = x[t] - y[t] if in_2 else x[t]
        b = y[t] - x[t] if in_1 else y[t]
        i, j = _step(a), _step(b)
        sector = 4 * in_1 + 8 * in_2 + 2 * (a < 0) + (b < 0)
        keys[t] = sector << 18 | (i >> 4) << 13 | (j >> 4) << 8 | (i & 15) << 4 | (j & 15)
        p[t], q[t] = a, b


@compiled
def _standardise(column: NDArray[Any], origin: float, gain: float, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = (column[t] - origin) * gain


@compiled
def _add_powers(x: Floats, y: Floats, sums: Floats) -> None:
    s10 = s01 = s20 = s11 = s02 = s30 = s21 = s12 = s03 = s40 = s31 = s22 = s13 = s04 = 0.0
    for t in range(len(x)):
        a, b = x[t], y[t]
        aa, ab, bb = a * a, a * b, b * b
        s10, s01 = s10 + a, s01 + b
        s20, s11, s02 = s20 + aa, s11 + ab, s02 + bb
        s30, s21, s12, s03 = s30 + aa * a, s21 + aa * b, s12 + a * bb, s03 + bb * b
        s40, s31, s22 = s40 + aa * aa, s31 + aa * ab, s22 + aa * bb
        s13, s04 = s13 + ab * bb, s04 + bb * bb
    block = (
        (float(len(x)), s01, s02, s03, s04),
        (s10, s11, s12, s13, 0.0),
        (s20, s21, s22, 0.0, 0.0),
        (s30, s31, 0.0, 0.0, 0.0),
        (s40, 0.0, 0.0, 0.0, 0.0),
    )
    for i in range(5):
        for j in range(5):
            sums[i, j] += block[i][j]


@intrinsic
def _add_to_cell(_: Any, pool: Any, at: Any, p: Any, q: Any) -> Any:
    """``pool[at:at + 8] += (1, p, q, p², pq, q², 0, 0)`` as one vector addition.

    Numba emits six scalar additions for this, and they are most of the pass's time.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        array, offset, a, b = arguments
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        lane = ir.IntType(32)
        source = ir.Constant(vector, [1.0] + [0.0] * (_LANES - 1))
        source = builder.insert_element(builder.insert_element(source, a, lane(1)), b, lane(2))
        left, right = (
            builder.shuffle_vector(source, source, ir.Constant(ir.VectorType(lane, _LANES), picks))
            for picks in ([0, 1, 2, 1, 1, 2, 3, 3], [0, 0, 0, 1, 2, 2, 3, 3])
        )
        data = context.make_array(signature.args[0])(context, builder, array).data
        cell = builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
        total = builder.fadd(builder.load(cell, align=8), builder.fmul(left, right))
        builder.store(total, cell, align=8)

    return types.void(pool, types.int64, types.float64, types.float64), emit


@compiled
def _scatter(p: Floats, q: Floats, keys: Keys, start: int, tiles: Keys, pool: Floats) -> int:
    """Add samples to their cells, up to the first whose tile has no memory yet."""
    for t in range(np.uint64(start), np.uint64(len(keys))):
        key = np.uint32(keys[t])
        first_cell = tiles[key >> np.uint32(8)]
        if first_cell < 0:
            return np.int64(t)  # type: ignore[return-value]
        _add_to_cell(pool, (first_cell + (key & 255)) * _LANES, p[t], q[t])
    return len(keys)


@compiled
def _new_pool(n_cells: int, old: Floats) -> Floats:
    """Zeros that start on a cache line and begin with a copy of `old`."""
    raw = np.zeros((n_cells + 1) * _LANES)
    skip = np.int64(-raw.ctypes.data % 64) // 8
    pool = raw[skip : skip + n_cells * _LANES]
    for at in range(len(old)):
        pool[at] = old[at]
    return pool


@compiled
def _occupied(tiles: Keys, pool: Floats) -> tuple[Keys, Floats]:
    keys = np.empty(len(pool) // _LANES, np.int32)
    cells = np.empty((len(keys), 6))
    count = 0
    for tile in range(len(tiles)):
        for within in range(_TILE if tiles[tile] >= 0 else 0):
            at = (tiles[tile] + within) * _LANES
            if pool[at] > 0:
                keys[count] = tile * _TILE + within
                for lane in range(6):
                    cells[count, lane] = pool[at + lane]
                count += 1
    return keys[:count], cells[:count]


@compiled
def one_pass(
    first: NDArray[Any], second: NDArray[Any], origin_1: float, origin_2: float, gain: float
) -> tuple[Floats, Keys, Floats]:
    """Read two columns once, as ``(column − origin) · gain``.

    Returns the sums of ``x^i y^j``, the sorted keys of the occupied cells, and for each its sums
    of ``1, p, q, p², pq, q²``. A NaN or infinity shows in the power sums.
    """
    sums = np.zeros((5, 5))
    scratch, key_scratch = np.empty((4, _BLOCK)), np.empty(_BLOCK, np.int32)
    tiles = np.full(KEY_LIMIT // _TILE, -1, np.int32)
    pool, n_cells = _new_pool(64 * _TILE, np.empty(0)), np.int64(0)
    for start in range(0, len(first), _BLOCK):
        n = min(_BLOCK, len(first) - start)
        x, y, p, q = scratch[0, :n], scratch[1, :n], scratch[2, :n], scratch[3, :n]
        keys = key_scratch[:n]
        _standardise(first[start : start + n], origin_1, gain, x)
        _standardise(second[start : start + n], origin_2, gain, y)
        _add_powers(x, y, sums)
        locate(x, y, p, q, keys)
        done = _scatter(p, q, keys, np.int64(0), tiles, pool)
        while done < n:
            if n_cells * _LANES == len(pool):
                pool = _new_pool(2 * n_cells, pool)
            tiles[keys[done] // _TILE] = n_cells
            n_cells += _TILE
            done = _scatter(p, q, keys, done, tiles, pool)
    keys, cells = _occupied(tiles, pool)
    return sums, keys, cells
