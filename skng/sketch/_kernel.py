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

Along each of the two, the cells divide every octave of ``1 + |p|`` into 16 equal steps, so the grid
is linear near zero and logarithmic outside. A cell's key has 22 bits. From the highest, they are
the wedge (2), the signs of `p` and `q` (1 each), their octaves (5 each), and their steps within the
octave (4 each).

The 256 cells that differ only in their steps form a *tile*. Few tiles ever hold a sample, so a tile
gets its memory, from one array called the *pool*, when its first sample arrives.

The loops that share these helpers stay in one file, because Numba's cache does not notice a
change in another.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from skng._core.compile import compiled

Floats = NDArray[np.float64]
Keys = NDArray[np.int32]
OriginsAndGain = tuple[float, float, float]  # x = (first − origin 1)·gain, and so for y

# Where each part of a key begins, in bits. The sketch file stores keys, so these never change.
WEDGE_SHIFT = 20
P_SIGN_SHIFT, Q_SIGN_SHIFT = 19, 18
P_OCTAVE_SHIFT, Q_OCTAVE_SHIFT = 13, 8
P_STEP_SHIFT, Q_STEP_SHIFT = 4, 0
N_OCTAVES, N_STEPS = 32, 16
KEY_LIMIT = 3 << WEDGE_SHIFT  # above every key of the three wedges

# The sums that a cell keeps, in order.
COUNT, SUM_P, SUM_Q, SUM_PP, SUM_PQ, SUM_QQ = range(6)
N_CELL_SUMS = 6

_STEP_BITS = 4
_STEP_MASK = N_STEPS - 1
_OCTAVE_MASK = (N_OCTAVES - 1) << _STEP_BITS
_TILE_BITS = 2 * _STEP_BITS
_CELLS_PER_TILE = 1 << _TILE_BITS
_FLOATS_PER_CELL = 8  # in the pool, where a cell's sums are padded to fill a cache line
_CACHE_LINE = 64  # bytes
_BLOCK = 1024  # rows at a time, so that the scratch arrays stay in the first-level cache
_intrinsic: Any = intrinsic  # its stated type does not drop the typing context


@compiled
def _axis_index(value: float) -> Any:
    """``16·octave + step`` of the cell that holds `value`, along one axis.

    The top 16 bits of a positive float64 are its exponent and the first 4 bits of its mantissa.
    They are the octave and the step, counted from those of 1.0, so no logarithm is needed.
    """
    top_bits = np.float64(1.0 + abs(value)).view(np.uint64) >> np.uint64(48)
    top_bits_of_one = np.uint64(0x3FF0)
    outermost = np.uint64(N_OCTAVES * N_STEPS - 1)
    return np.minimum(top_bits - top_bits_of_one, outermost)


@compiled
def _locate_one(x: float, y: float) -> tuple[float, float, Any]:
    """A sample's grid coordinates p and q, and the key of its cell.

    Each conditional only picks a value, with no jump, so the loop around this vectorises.
    """
    same_sign = (x < 0) == (y < 0)
    in_wedge_1 = same_sign & (abs(x) <= abs(y))
    in_wedge_2 = same_sign ^ in_wedge_1
    difference = y - x
    p = -difference if in_wedge_2 else x
    q = difference if in_wedge_1 else y

    p_index = np.int32(_axis_index(p))
    q_index = np.int32(_axis_index(q))
    key: Any = in_wedge_1 << WEDGE_SHIFT | in_wedge_2 << (WEDGE_SHIFT + 1)
    key |= (p < 0) << P_SIGN_SHIFT | (q < 0) << Q_SIGN_SHIFT
    key |= (p_index & _OCTAVE_MASK) << (P_OCTAVE_SHIFT - _STEP_BITS)
    key |= (q_index & _OCTAVE_MASK) << (Q_OCTAVE_SHIFT - _STEP_BITS)
    key |= (p_index & _STEP_MASK) << P_STEP_SHIFT
    key |= (q_index & _STEP_MASK) << Q_STEP_SHIFT
    return p, q, key


@compiled
def locate(x: Floats, y: Floats, p: Floats, q: Floats, keys: Keys) -> None:
    """Fill in each sample's grid coordinates and the key of its cell."""
    for row in range(len(x)):
        p[row], q[row], keys[row] = _locate_one(x[row], y[row])


@compiled
def _standardise_and_sum(
    pairs: NDArray[Any], scaling: OriginsAndGain, xs: Floats, ys: Floats, power_sums: Floats
) -> None:
    """Split interleaved `pairs` into standardised x and y, and add their powers to `power_sums`.

    ``sij`` sums ``x^i y^j``. Each is a variable of its own, so that it stays in a register.
    """
    origin_1, origin_2, gain = scaling
    s10 = s01 = s20 = s11 = s02 = s30 = s21 = s12 = s03 = s40 = s31 = s22 = s13 = s04 = 0.0
    for row in range(len(xs)):
        x = (pairs[2 * row] - origin_1) * gain
        y = (pairs[2 * row + 1] - origin_2) * gain
        xs[row], ys[row] = x, y
        xx, xy, yy = x * x, x * y, y * y
        s10 += x
        s01 += y
        s20 += xx
        s11 += xy
        s02 += yy
        s30 += xx * x
        s21 += xx * y
        s12 += x * yy
        s03 += yy * y
        s40 += xx * xx
        s31 += xx * xy
        s22 += xx * yy
        s13 += xy * yy
        s04 += yy * yy
    block_sums = (
        (float(len(xs)), s01, s02, s03, s04),
        (s10, s11, s12, s13, 0.0),
        (s20, s21, s22, 0.0, 0.0),
        (s30, s31, 0.0, 0.0, 0.0),
        (s40, 0.0, 0.0, 0.0, 0.0),
    )
    for i in range(5):
        for j in range(5):
            power_sums[i, j] += block_sums[i][j]


@_intrinsic
def _add_to_cell(_: Any, pool: Any, at: Any, p: Any, q: Any) -> Any:
    """``pool[at:at + 8] += (1, p, q, p², pq, q², 0, 0)`` as one vector addition.

    Numba emits six scalar additions for this, and they are most of the pass's time.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        array, offset, p_value, q_value = arguments
        vector_type = ir.VectorType(ir.DoubleType(), _FLOATS_PER_CELL)
        index = ir.IntType(32)
        # Start from the vector (1, p, q, 0, 0, 0, 0, 0).
        source = ir.Constant(vector_type, [1.0] + [0.0] * (_FLOATS_PER_CELL - 1))
        source = builder.insert_element(source, p_value, index(1))
        source = builder.insert_element(source, q_value, index(2))

        def rearranged(positions: list[int]) -> Any:
            picks = ir.Constant(ir.VectorType(index, _FLOATS_PER_CELL), positions)
            return builder.shuffle_vector(source, source, picks)

        left = rearranged([0, 1, 2, 1, 1, 2, 3, 3])  # (1, p, q, p, p, q, 0, 0)
        right = rearranged([0, 0, 0, 1, 2, 2, 3, 3])  # (1, 1, 1, p, q, q, 0, 0)
        data = context.make_array(signature.args[0])(context, builder, array).data
        cell = builder.bitcast(builder.gep(data, [offset]), vector_type.as_pointer())
        total = builder.fadd(builder.load(cell, align=8), builder.fmul(left, right))
        builder.store(total, cell, align=8)

    return types.void(pool, types.int64, types.float64, types.float64), emit


@_intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    """Start loading `address` into the cache. Any address will do: this never faults."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        pointer = ir.IntType(8).as_pointer()
        flag = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
        target = builder.inttoptr(arguments[0], pointer)
        for_reading, keep_nearby, as_data = flag(0), flag(2), flag(1)
        builder.call(prefetch, [target, for_reading, keep_nearby, as_data])

    return types.void(types.int64), emit


@compiled
def _find_slots(keys: Keys, tile_starts: Keys, slots: Keys) -> bool:
    """Fill in each key's slot: the number of its cell in the pool. False if one has none yet.

    A tile without memory starts at −1, which makes the slot negative.
    """
    all_bits = np.int32(0)  # negative if any slot is, with no jump in the loop
    for row in range(len(keys)):
        key = np.uint32(keys[row])
        tile = key >> np.uint32(_TILE_BITS)
        within_tile = np.int32(key & np.uint32(_CELLS_PER_TILE - 1))
        slot = np.int32(tile_starts[tile] | within_tile)
        slots[row] = slot
        all_bits = np.int32(all_bits | slot)
    return bool(all_bits >= 0)


@compiled
def _fill_cells(p: Floats, q: Floats, slots: Keys, pool: Floats, next_block: int) -> None:
    """Add samples to their cells, while the input at the address `next_block` is being fetched.

    Four go at a time, with their slots read first: a read after a scattered write has to wait.
    """
    n_groups = len(slots) // 4
    for group in range(n_groups):
        row = 4 * group
        slot_0, slot_1, slot_2, slot_3 = slots[row], slots[row + 1], slots[row + 2], slots[row + 3]
        _prefetch(next_block + _CACHE_LINE * group)  # four rows of float64 are one cache line
        _add_to_cell(pool, slot_0 * _FLOATS_PER_CELL, p[row], q[row])
        _add_to_cell(pool, slot_1 * _FLOATS_PER_CELL, p[row + 1], q[row + 1])
        _add_to_cell(pool, slot_2 * _FLOATS_PER_CELL, p[row + 2], q[row + 2])
        _add_to_cell(pool, slot_3 * _FLOATS_PER_CELL, p[row + 3], q[row + 3])
    for row in range(4 * n_groups, len(slots)):
        _add_to_cell(pool, slots[row] * _FLOATS_PER_CELL, p[row], q[row])


@compiled
def _interleave(first: NDArray[Any], second: NDArray[Any], pairs: Floats) -> None:
    for row in range(len(first)):
        pairs[2 * row] = first[row]
        pairs[2 * row + 1] = second[row]


@compiled
def _new_pool(n_cells: int, old: Floats) -> Floats:
    """Room for `n_cells`, which starts on a cache line and begins with a copy of `old`."""
    unaligned = np.zeros((n_cells + 1) * _FLOATS_PER_CELL)
    start = np.int64(-unaligned.ctypes.data % _CACHE_LINE) // unaligned.itemsize
    pool = unaligned[start : start + n_cells * _FLOATS_PER_CELL]
    for at in range(len(old)):
        pool[at] = old[at]
    return pool


@compiled
def _add_tiles(keys: Keys, tile_starts: Keys, pool: Floats, n_slots: int) -> tuple[Floats, int]:
    """Give memory to each key's tile. Returns the pool, grown if need be, and its slots in use."""
    for key in keys:
        tile = key // _CELLS_PER_TILE
        if tile_starts[tile] < 0:
            if n_slots * _FLOATS_PER_CELL == len(pool):
                pool = _new_pool(2 * n_slots, pool)
            tile_starts[tile] = n_slots
            n_slots += _CELLS_PER_TILE
    return pool, n_slots


@compiled
def _occupied_cells(tile_starts: Keys, pool: Floats) -> tuple[Keys, Floats]:
    """The keys of the cells that hold a sample, in ascending order, and the sums of each."""
    keys = np.empty(len(pool) // _FLOATS_PER_CELL, np.int32)
    cells = np.empty((len(keys), N_CELL_SUMS))
    n_cells = 0
    for tile in range(len(tile_starts)):
        if tile_starts[tile] < 0:
            continue
        for within_tile in range(_CELLS_PER_TILE):
            start = (tile_starts[tile] + within_tile) * _FLOATS_PER_CELL
            if pool[start + COUNT] > 0:
                keys[n_cells] = tile * _CELLS_PER_TILE + within_tile
                for at in range(N_CELL_SUMS):
                    cells[n_cells, at] = pool[start + at]
                n_cells += 1
    return keys[:n_cells], cells[:n_cells]


@compiled
def one_pass(
    first: NDArray[Any], second: NDArray[Any], pairs: NDArray[Any], scaling: OriginsAndGain
) -> tuple[Floats, Keys, Floats]:
    """Read two columns once, as ``(column − origin) · gain``.

    `pairs` is the memory of both where they alternate in it, which is faster, and else empty.
    Returns the sums of ``x^i y^j``, the sorted keys of the occupied cells, and for each its sums
    of ``1, p, q, p², pq, q²``. A NaN or infinity shows in the power sums.
    """
    power_sums = np.zeros((5, 5))
    tile_starts = np.full(KEY_LIMIT // _CELLS_PER_TILE, -1, np.int32)
    pool = _new_pool(64 * _CELLS_PER_TILE, np.empty(0))
    n_slots = np.int64(0)

    copied_pairs = np.empty(2 * _BLOCK)
    floats = np.empty((4, _BLOCK))
    integers = np.empty((2, _BLOCK), np.int32)
    for start in range(0, len(first), _BLOCK):
        n_rows = min(_BLOCK, len(first) - start)
        stop = start + n_rows
        x, y = floats[0, :n_rows], floats[1, :n_rows]
        p, q = floats[2, :n_rows], floats[3, :n_rows]
        keys, slots = integers[0, :n_rows], integers[1, :n_rows]

        if len(pairs):
            _standardise_and_sum(pairs[2 * start :], scaling, x, y, power_sums)
            next_block = np.int64(pairs.ctypes.data) + 2 * pairs.itemsize * stop
        else:
            _interleave(first[start:stop], second[start:stop], copied_pairs)
            _standardise_and_sum(copied_pairs, scaling, x, y, power_sums)
            next_block = np.int64(copied_pairs.ctypes.data)
        locate(x, y, p, q, keys)
        while not _find_slots(keys, tile_starts, slots):
            pool, n_slots = _add_tiles(keys, tile_starts, pool, n_slots)
        _fill_cells(p, q, slots, pool, next_block)

    keys, cells = _occupied_cells(tile_starts, pool)
    return power_sums, keys, cells
