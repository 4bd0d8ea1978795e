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
Framing = tuple[float, float, float]  # the two origins, and the gain

KEY_LIMIT = 3 << 20
WEDGE_SHIFT = 20
_BLOCK = 1024  # rows at a time: the scratch arrays stay in the first-level cache
_TILE = 256  # the cells of one octave by one octave, which get their memory together
_LANES = 8  # a cell's six sums, padded to a cache line
_intrinsic: Any = intrinsic  # its stated type does not drop the typing context


@compiled
def _step(value: float) -> Any:
    bits = np.float64(1.0 + abs(value)).view(np.uint64)
    return np.minimum((bits >> np.uint64(48)) - np.uint64(0x3FF0), np.uint64(511))


@compiled
def _place(x: float, y: float) -> tuple[float, float, Any]:
    """A sample's grid coordinates, and the key of its cell."""
    same_sign, difference = (x < 0) == (y < 0), y - x
    in_1 = same_sign & (abs(x) <= abs(y))
    in_2 = same_sign ^ in_1
    p, q = -difference if in_2 else x, difference if in_1 else y
    i, j = np.int32(_step(p)), np.int32(_step(q))
    sector = (4 if in_1 else 0) | (8 if in_2 else 0) | (2 if p < 0 else 0) | (1 if q < 0 else 0)
    return p, q, sector << 18 | (i & 496) << 9 | (j & 496) << 4 | (i & 15) << 4 | (j & 15)


@compiled
def locate(x: Floats, y: Floats, p: Floats, q: Floats, keys: Keys) -> None:
    """Fill in each sample's grid coordinates and the key of its cell."""
    for t in range(len(x)):
        p[t], q[t], keys[t] = _place(x[t], y[t])


@compiled
def _standardise(pairs: NDArray[Any], scaling: Framing, x: Floats, y: Floats, sums: Floats) -> None:
    """Split interleaved `pairs` into standardised x and y, and add their powers to `sums`."""
    origin_1, origin_2, gain = scaling
    s10 = s01 = s20 = s11 = s02 = s30 = s21 = s12 = s03 = s40 = s31 = s22 = s13 = s04 = 0.0
    for t in range(len(x)):
        a, b = (pairs[2 * t] - origin_1) * gain, (pairs[2 * t + 1] - origin_2) * gain
        x[t], y[t] = a, b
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


@_intrinsic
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


@_intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    """Start loading `address` into the cache. Any address will do: this never faults."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return types.void(types.int64), emit


@compiled
def _look_up(keys: Keys, tiles: Keys, slots: Keys) -> bool:
    """Fill in where each key's cell lies in the pool. False if some tile has no memory yet."""
    signs = np.int32(0)
    for t in range(len(keys)):
        key = np.uint32(keys[t])
        slot = np.int32(tiles[key >> np.uint32(8)] | np.int32(key & np.uint32(255)))
        slots[t], signs = slot, np.int32(signs | slot)
    return bool(signs >= 0)


@compiled
def _scatter(p: Floats, q: Floats, slots: Keys, pool: Floats, next_block: int) -> None:
    """Add samples to their cells, while the next block of input is on its way from memory.

    Four at a time, with their slots read first: a read after a scattered write has to wait.
    """
    n_groups = len(slots) // 4
    for group in range(n_groups):
        t = 4 * group
        a, b, c, d = slots[t], slots[t + 1], slots[t + 2], slots[t + 3]
        _prefetch(next_block + 16 * t)
        _add_to_cell(pool, a * _LANES, p[t], q[t])
        _add_to_cell(pool, b * _LANES, p[t + 1], q[t + 1])
        _add_to_cell(pool, c * _LANES, p[t + 2], q[t + 2])
        _add_to_cell(pool, d * _LANES, p[t + 3], q[t + 3])
    for t in range(4 * n_groups, len(slots)):
        _add_to_cell(pool, slots[t] * _LANES, p[t], q[t])


@compiled
def _interleave(first: NDArray[Any], second: NDArray[Any], pairs: Floats) -> None:
    for t in range(len(first)):
        pairs[2 * t], pairs[2 * t + 1] = first[t], second[t]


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
    first: NDArray[Any], second: NDArray[Any], pairs: NDArray[Any], scaling: Framing
) -> tuple[Floats, Keys, Floats]:
    """Read two columns once, as ``(column − origin) · gain``.

    `pairs` is the memory of both where they alternate in it, which is faster, and else empty.
    Returns the sums of ``x^i y^j``, the sorted keys of the occupied cells, and for each its sums
    of ``1, p, q, p², pq, q²``. A NaN or infinity shows in the power sums.
    """
    sums, copied = np.zeros((5, 5)), np.empty(2 * _BLOCK)
    scratch, key_scratch = np.empty((4, _BLOCK)), np.empty((2, _BLOCK), np.int32)
    tiles = np.full(KEY_LIMIT // _TILE, -1, np.int32)
    pool, n_cells = _new_pool(64 * _TILE, np.empty(0)), np.int64(0)
    for start in range(0, len(first), _BLOCK):
        n = min(_BLOCK, len(first) - start)
        x, y, p, q = scratch[0, :n], scratch[1, :n], scratch[2, :n], scratch[3, :n]
        keys, slots = key_scratch[0, :n], key_scratch[1, :n]
        if len(pairs):
            _standardise(pairs[2 * start :], scaling, x, y, sums)
            next_block = np.int64(pairs.ctypes.data) + 2 * pairs.itemsize * (start + n)
        else:
            _interleave(first[start : start + n], second[start : start + n], copied)
            _standardise(copied, scaling, x, y, sums)
            next_block = np.int64(copied.ctypes.data)
        locate(x, y, p, q, keys)
        while not _look_up(keys, tiles, slots):
            for key in keys:
                if tiles[key // _TILE] < 0:
                    if n_cells * _LANES == len(pool):
                        pool = _new_pool(2 * n_cells, pool)
                    tiles[key // _TILE] = n_cells
                    n_cells += _TILE
        _scatter(p, q, slots, pool, next_block)
    keys, cells = _occupied(tiles, pool)
    return sums, keys, cells
