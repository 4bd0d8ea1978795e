"""The one pass over a triangle's samples, and the grid that it fills.

A likelihood changes quickly near four planes. Glitches lie where two of ``x``, ``y`` and ``z`` are
near 0, and a loud signal lies where the null stream ``s = x + y + z`` is. A sample is filed under
three of these four distances, `p`, `q` and `r`:

===== ============================== = = =
wedge where                          p q r
===== ============================== = = =
0     in the core, or s is largest   x y z
1     x is largest                   s y z
2     y is largest                   x s z
3     z is largest                   x y s
===== ============================== = = =

The *core* is the cube in which x, y and z are all below 12. It holds all ordinary noise, and no
wedge cuts its cells. Along each axis, the cells divide every octave of ``1 + |p|/4`` into 8 equal
steps, so they are 0.5 wide up to 4, and then double. A cell's key has the wedge in its highest
bits, and then 9 bits for each of p, q and r: the sign (1), the octave (5) and the step (3).

Few of the possible cells ever hold a sample, so a hash table gives each a row when it is first met.

The loops that share these helpers stay in one file, because Numba's cache does not notice a
change in another.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._core.compile import compiled
from skng.sketch._kernel import Floats, Keys

# The sketch file stores keys, so these never change.
FIRST_OCTAVE = 4.0  # its width
CORE = 3 * FIRST_OCTAVE  # two octaves
STEP_BITS, AXIS_BITS = 3, 9
N_STEPS, N_OCTAVES = 1 << STEP_BITS, 32
NEGATIVE = N_OCTAVES * N_STEPS  # the sign's bit
AXIS_SHIFTS = (2 * AXIS_BITS, AXIS_BITS, 0)
WEDGE_SHIFT = 3 * AXIS_BITS
KEY_LIMIT = 4 << WEDGE_SHIFT
N_CELL_SUMS = 10  # of 1, p, q, r, p², pq, pr, q², qr, r²

_BLOCK = 512  # rows at a time, so that the scratch arrays stay in the first-level cache
_FIRST_CAPACITY = 1 << 13  # cells
_PLACES_PER_CELL = 4  # in the hash table, so that few keys collide
_NO_KEY = -1
_KEY, _ROW = 0, 1  # the hash table's columns


@compiled
def _axis_index(value: float) -> Any:
    """The sign, octave and step of the cell that holds `value`, along one axis.

    The octave and the step are the exponent and the first 3 bits of the mantissa, as for a pair.
    """
    top_bits = np.float64(1.0 + abs(value) / FIRST_OCTAVE).view(np.uint64) >> np.uint64(49)
    top_bits_of_one = np.uint64(0x3FF << STEP_BITS)
    index = np.int32(np.minimum(top_bits - top_bits_of_one, np.uint64(NEGATIVE - 1)))
    return index + NEGATIVE if value < 0 else index


@compiled
def _is_in_core(x: float, y: float, z: float) -> bool:
    return (abs(x) < CORE) & (abs(y) < CORE) & (abs(z) < CORE)


@compiled
def locate(samples: Floats, places: Floats, keys: Keys) -> int:
    """Fill in each sample's p, q, r and key. Returns how many lie outside the core.

    `samples` and `places` have a row for each axis. No conditional jumps, so the loop vectorises.
    """
    xs, ys, zs = samples[0], samples[1], samples[2]
    ps, qs, rs = places[0], places[1], places[2]
    n_outside = 0
    for row in range(len(keys)):
        x, y, z = xs[row], ys[row], zs[row]
        s = x + y + z
        is_outside = not _is_in_core(x, y, z)
        drops_a_detector = is_outside & ((abs(x) > abs(s)) | (abs(y) > abs(s)) | (abs(z) > abs(s)))
        in_wedge_1 = drops_a_detector & (abs(x) >= abs(y)) & (abs(x) >= abs(z))
        in_wedge_2 = drops_a_detector & (abs(y) > abs(x)) & (abs(y) >= abs(z))
        in_wedge_3 = drops_a_detector & (abs(z) > abs(x)) & (abs(z) > abs(y))
        p = s if in_wedge_1 else x
        q = s if in_wedge_2 else y
        r = s if in_wedge_3 else z

        wedge = in_wedge_1 + 2 * in_wedge_2 + 3 * in_wedge_3
        key = wedge << WEDGE_SHIFT | _axis_index(p) << AXIS_SHIFTS[0]
        keys[row] = key | _axis_index(q) << AXIS_SHIFTS[1] | _axis_index(r)
        ps[row], qs[row], rs[row] = p, q, r
        n_outside += is_outside
    return n_outside


@compiled
def _add_a_third_of_the_powers(a: Floats, b: Floats, c: Floats, power_sums: Floats) -> None:
    """Add to ``power_sums[i, j, k]``, which sums ``a^i b^j c^k``, those that lead with a.

    Three calls, with the detectors turned by one place each time, give every power once.
    Each sum is a variable of its own, so that it stays in a register.
    """
    s100 = s200 = s300 = s400 = s110 = s210 = s120 = s310 = s220 = s130 = s211 = s111 = 0.0
    for row in range(len(a)):
        x, y, z = a[row], b[row], c[row]
        xx, xy = x * x, x * y
        yy, xyz = y * y, xy * z
        s100 += x
        s200 += xx
        s300 += xx * x
        s400 += xx * xx
        s110 += xy
        s210 += xy * x
        s120 += xy * y
        s310 += xy * xx
        s220 += xy * xy
        s130 += xy * yy
        s211 += xyz * x
        s111 += xyz
    for power, total in enumerate((len(a) / 3, s100, s200, s300, s400)):
        power_sums[power, 0, 0] += total
    power_sums[1, 1, 0] += s110
    power_sums[2, 1, 0] += s210
    power_sums[1, 2, 0] += s120
    power_sums[3, 1, 0] += s310
    power_sums[2, 2, 0] += s220
    power_sums[1, 3, 0] += s130
    power_sums[2, 1, 1] += s211
    power_sums[1, 1, 1] += s111 / 3  # all three calls find this one


@compiled
def _add_powers(samples: Floats, n_rows: int, thirds: Floats) -> None:
    x, y, z = samples[0, :n_rows], samples[1, :n_rows], samples[2, :n_rows]
    _add_a_third_of_the_powers(x, y, z, thirds[0])
    _add_a_third_of_the_powers(y, z, x, thirds[1])
    _add_a_third_of_the_powers(z, x, y, thirds[2])


@compiled
def _move_out(samples: Floats, n_rows: int, outside: Floats) -> None:
    """Move the samples beyond the core to the front of `outside`, and leave zeros behind."""
    n_moved = 0
    for row in range(n_rows):
        if not _is_in_core(samples[0, row], samples[1, row], samples[2, row]):
            for axis in range(3):
                outside[axis, n_moved] = samples[axis, row]
                samples[axis, row] = 0.0
            n_moved += 1


@compiled
def _place_in_table(key: int, table: Keys) -> Any:
    """Where `key` is in the hash table, or the free place where it belongs."""
    last = np.uint64(len(table) - 1)
    # A product with the golden ratio's bits scatters neighbouring keys over the table.
    place = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(36) & last
    while table[place, _KEY] != key and table[place, _KEY] != _NO_KEY:
        place = (place + np.uint64(1)) & last
    return place


@compiled
def _find_rows(keys: Keys, table: Keys, cell_keys: Keys, n_cells: int, rows: Keys) -> int:
    """Fill in the row of each key's cell. A new cell gets the next. Returns the number of cells."""
    for at in range(len(keys)):
        place = _place_in_table(keys[at], table)
        if table[place, _KEY] == _NO_KEY:
            table[place, _KEY], table[place, _ROW] = keys[at], n_cells
            cell_keys[n_cells] = keys[at]
            n_cells += 1
        rows[at] = table[place, _ROW]
    return n_cells


@compiled
def _fill_cells(places: Floats, rows: Keys, cells: Floats) -> None:
    ps, qs, rs = places[0], places[1], places[2]
    for at in range(len(rows)):
        p, q, r = ps[at], qs[at], rs[at]
        cell = cells[np.uint32(rows[at])]
        cell[0] += 1.0
        cell[1] += p
        cell[2] += q
        cell[3] += r
        cell[4] += p * p
        cell[5] += p * q
        cell[6] += p * r
        cell[7] += q * q
        cell[8] += q * r
        cell[9] += r * r


@compiled
def _read_while_there_is_room(
    columns: tuple[NDArray[Any], ...],
    origin: Floats,
    gain: float,
    thirds: Floats,
    cell_keys: Keys,
    cells: Floats,
    n_cells: int,
) -> tuple[int, int]:
    """Returns the number of rows read, and of cells in use."""
    table = np.full((_PLACES_PER_CELL * len(cells), 2), _NO_KEY, np.int32)
    _find_rows(cell_keys[:n_cells], table, cell_keys, np.int64(0), np.empty(n_cells, np.int32))

    samples, places, outside = np.empty((3, _BLOCK)), np.empty((3, _BLOCK)), np.empty((3, _BLOCK))
    keys, rows = np.empty(_BLOCK, np.int32), np.empty(_BLOCK, np.int32)
    first, second, third = columns
    origin_1, origin_2, origin_3 = origin[0], origin[1], origin[2]
    start = 0
    while start < len(first) and n_cells + _BLOCK <= len(cells):
        n_rows = min(_BLOCK, len(first) - start)
        for row in range(n_rows):
            at = np.uint64(start + row)
            samples[0, row] = (first[at] - origin_1) * gain
            samples[1, row] = (second[at] - origin_2) * gain
            samples[2, row] = (third[at] - origin_3) * gain
        n_outside = locate(samples, places, keys[:n_rows])
        n_cells = _find_rows(keys[:n_rows], table, cell_keys, n_cells, rows)
        _fill_cells(places, rows[:n_rows], cells)
        if n_outside:
            _move_out(samples, n_rows, outside)
            _add_powers(outside, n_outside, thirds[1])
        _add_powers(samples, n_rows, thirds[0])
        start += n_rows
    return start, n_cells


def one_pass(
    columns: tuple[NDArray[Any], ...], origin: Floats, gain: float
) -> tuple[Floats, Floats, Keys, Floats]:
    """Read three columns of one type and layout once, as ``(column − origin) · gain``.

    Returns the sums of ``x^i y^j z^k`` over all rows and over those in the core, the sorted keys
    of the occupied cells, and their sums. A NaN or infinity shows in the first power sums.
    """
    thirds = np.zeros((2, 3, 5, 5, 5))  # in and outside the core, for each turn of the detectors
    keys = np.empty(_FIRST_CAPACITY, np.int32)
    cells = np.zeros((_FIRST_CAPACITY, N_CELL_SUMS))
    n_read = n_cells = 0
    while True:
        rest = tuple(column[n_read:] for column in columns)
        n_rows, n_cells = _read_while_there_is_room(
            rest, origin, gain, thirds, keys, cells, n_cells
        )
        n_read += n_rows
        if n_read == len(columns[0]):
            break
        keys = np.concatenate([keys, keys])
        cells = np.concatenate([cells, np.zeros_like(cells)])

    with np.errstate(invalid="ignore", over="ignore"):
        core, outside = (
            xyz + yzx.transpose(2, 0, 1) + zxy.transpose(1, 2, 0) for xyz, yzx, zxy in thirds
        )
        total = core + outside
    # The zeros that were left behind are no samples.
    total[0, 0, 0] = n_read
    core[0, 0, 0] = n_read - np.round(outside[0, 0, 0])
    order = np.argsort(keys[:n_cells])
    return total, core, keys[order], cells[order]
