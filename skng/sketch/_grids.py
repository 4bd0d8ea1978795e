"""The grid of a pair and that of a triangle, behind one interface."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from skng._core.columns import Columns
from skng.sketch import _kernel, _points, _triangle_kernel, _triangle_points
from skng.sketch._kernel import Floats, Keys
from skng.sketch._points import Points
from skng.sketch._scaling import Scaling


class GridSums(NamedTuple):
    """What a grid keeps of some samples: their power sums, and `cells` for each of `keys`.

    Only a triangle has `core_sums`, the power sums of the samples in its grid's core.
    """

    sums: Floats
    keys: Keys
    cells: Floats
    core_sums: Floats


class Grid(ABC):
    """How standardised samples are filed in cells, and how points come back out of them."""

    key_limit: int
    n_cell_sums: int
    core_shape: tuple[int, ...]
    step_shifts: tuple[int, ...]  # where the step of each axis begins in a key, in bits
    coarse: int  # the `coarsening` that is good enough for a search or a variance

    @abstractmethod
    def fine(self, n_samples: int) -> int:
        """The `coarsening` at which a likelihood's maximum is that of the samples."""

    @abstractmethod
    def read(self, columns: Columns, scaling: Scaling) -> GridSums:
        """One pass over read-only columns of one type of float, and one layout."""

    @abstractmethod
    def locate(self, points: Points) -> tuple[Keys, Floats, Floats]:
        """Each point's key, its grid coordinates in a row for each axis, and the core's sums."""

    @abstractmethod
    def points(self, kept: GridSums, coarsening: int) -> Points:
        """Stand-ins for the samples, whose cells are ``2**coarsening`` steps wide."""


class _PairGrid(Grid):
    key_limit = _kernel.KEY_LIMIT
    n_cell_sums = _kernel.N_CELL_SUMS
    core_shape = (0,)
    step_shifts = (_kernel.P_STEP_SHIFT, _kernel.Q_STEP_SHIFT)
    coarse = 2

    def fine(self, n_samples: int) -> int:
        # Below this number, cells twice as wide are within 0.01 errors.
        return 0 if n_samples >= 1 << 24 else 1

    def read(self, columns: Columns, scaling: Scaling) -> GridSums:
        first, second = columns
        origins_and_gain = (*scaling.origin, 1 / scaling.unit)
        sums, keys, cells = _kernel.one_pass(first, second, _as_pairs(*columns), origins_and_gain)
        # These are slices of much larger arrays, which the copies let go.
        return GridSums(sums, keys.copy(), cells.copy(), np.zeros(self.core_shape))

    def locate(self, points: Points) -> tuple[Keys, Floats, Floats]:
        keys, places = np.empty(len(points.weight), np.int32), np.empty((2, len(points.weight)))
        _kernel.locate(*points.columns, *places, keys)
        return keys, places, np.zeros(self.core_shape)

    def points(self, kept: GridSums, coarsening: int) -> Points:
        x, y, weight = _points.cell_points(kept.keys, kept.cells, coarsening)
        return Points((x, y), weight)


class _TriangleGrid(Grid):
    key_limit = _triangle_kernel.KEY_LIMIT
    n_cell_sums = _triangle_kernel.N_CELL_SUMS
    core_shape = (5, 5, 5)
    step_shifts = _triangle_kernel.AXIS_SHIFTS
    coarse = 1

    def fine(self, n_samples: int) -> int:
        return 0

    def read(self, columns: Columns, scaling: Scaling) -> GridSums:
        origin = np.array(scaling.origin)
        sums, core_sums, keys, cells = _triangle_kernel.one_pass(columns, origin, 1 / scaling.unit)
        return GridSums(sums, keys, cells, core_sums)

    def locate(self, points: Points) -> tuple[Keys, Floats, Floats]:
        keys, places = np.empty(len(points.weight), np.int32), np.empty((3, len(points.weight)))
        _triangle_kernel.locate(np.array(points.columns), places, keys)
        return keys, places, _triangle_points.core_power_sums(points)

    def points(self, kept: GridSums, coarsening: int) -> Points:
        sums, keys, cells, core_sums = kept
        return _triangle_points.cell_points(keys, cells, coarsening, sums, core_sums)


GRIDS: dict[int, Grid] = {2: _PairGrid(), 3: _TriangleGrid()}  # by the number of detectors


def _as_pairs(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Both columns as one flat view, if they alternate in memory. Otherwise an empty one."""
    size = first.itemsize
    skip_one = first.strides == second.strides == (2 * size,)
    side_by_side = second.ctypes.data == first.ctypes.data + size
    length = 2 * len(first) if skip_one and side_by_side else 0
    return as_strided(first, shape=(length,), strides=(size,), writeable=False)
