"""A layer: the power sums and grid cells of those samples that share a scaling."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from skng.sketch._kernel import Floats, Keys, locate
from skng.sketch._points import Points, cell_points
from skng.sketch._scaling import Bulk, Scaling

MAX_LAYERS = 6
ORDER = np.add.outer(np.arange(5), np.arange(5))  # i + j, for the sum of x^i y^j

_BINOMIAL = np.array([[comb(i, j) for j in range(5)] for i in range(5)], dtype=float)
_LAG = np.maximum(np.subtract.outer(np.arange(5), np.arange(5)), 0)


@dataclass(frozen=True)
class Layer:
    """`sums[i, j]` sums ``x^i y^j``; `cells` sums ``1, p, q, p², pq, q²`` for each of `keys`."""

    scaling: Scaling
    sums: Floats
    keys: Keys
    cells: Floats

    @property
    def n_samples(self) -> int:
        return int(self.sums[0, 0])

    @property
    def reach(self) -> float:
        """A bound on the samples' absolute values."""
        spread = float(max(self.sums[4, 0], self.sums[0, 4], 0.0)) ** 0.25
        return max(map(abs, self.scaling.origin)) + self.scaling.unit * spread

    def _map_to(self, scaling: Scaling) -> tuple[float, Floats]:
        offset = np.subtract(self.scaling.origin, scaling.origin) / scaling.unit
        return self.scaling.unit / scaling.unit, offset

    def sums_in(self, scaling: Scaling) -> Floats:
        """The power sums about another origin and in another unit."""
        gain, offset = self._map_to(scaling)
        return shift_moments(self.sums * gain ** np.minimum(ORDER, 4), offset)

    def points_in(self, scaling: Scaling, coarsening: int = 0) -> Points:
        """Stand-ins for the samples, from cells ``2**coarsening`` times wider than those kept."""
        keys, cells = self.keys, self.cells
        if coarsening:
            dropped = (1 << coarsening) - 1
            keys, cells = _sum_by_key(keys & np.int32(~(dropped << 4 | dropped)), cells)
        x, y, weight = cell_points(keys, cells, coarsening)
        gain, offset = self._map_to(scaling)
        return Points(x * gain + offset[0], y * gain + offset[1], weight)

    def moved_to(self, scaling: Scaling) -> "Layer":
        """File this layer's points in another grid. The power sums stay exact."""
        if scaling == self.scaling:
            return self
        points = self.points_in(scaling)
        p, q = np.empty_like(points.first), np.empty_like(points.first)
        keys = np.empty(len(p), np.int32)
        locate(points.first, points.second, p, q, keys)
        cells = np.column_stack([np.ones_like(p), p, q, p * p, p * q, q * q])
        return Layer(
            scaling, self.sums_in(scaling), *_sum_by_key(keys, cells * points.weight[:, None])
        )


def shift_moments(moments: Floats, offset: Floats) -> Floats:
    """From the moments of ``(x, y)`` to those of ``(x, y) + offset``, by the binomial theorem."""
    left, right = (_BINOMIAL * np.asarray(shift)[..., None, None] ** _LAG for shift in offset)
    return np.where(ORDER <= 4, left @ moments @ np.swapaxes(right, -1, -2), 0.0)


def combine(layers: Iterable[Layer]) -> tuple[Layer, ...]:
    """Add up the layers that share a scaling, and keep their number bounded. Largest first."""
    by_frame: dict[Scaling, list[Layer]] = {}
    for layer in layers:
        by_frame.setdefault(layer.scaling, []).append(layer)
    merged = sorted(map(_add, by_frame.values()), key=lambda layer: -layer.n_samples)
    if len(merged) > MAX_LAYERS:
        scaling = _scaling_for_all(merged)
        merged = [_add([layer.moved_to(scaling) for layer in merged])]
    return tuple(merged)


def _scaling_for_all(layers: Sequence[Layer]) -> Scaling:
    plain = Scaling((0.0, 0.0), 1.0)
    points = Points.join([layer.points_in(plain, coarsening=2) for layer in layers])
    bulk = Bulk.of(points.first, points.second, points.weight)
    # Every move blurs a layer a little, so the largest one that can stay does.
    return next((layer.scaling for layer in layers if bulk.suits(layer.scaling)), bulk.scaling())


def _add(layers: Sequence[Layer]) -> Layer:
    if len(layers) == 1:
        return layers[0]
    keys = np.concatenate([layer.keys for layer in layers])
    cells = np.concatenate([layer.cells for layer in layers])
    sums = np.sum([layer.sums for layer in layers], axis=0)
    return Layer(layers[0].scaling, sums, *_sum_by_key(keys, cells))


def _sum_by_key(keys: Keys, cells: Floats) -> tuple[Keys, Floats]:
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    group = np.empty(len(keys), np.intp)
    group[order] = np.cumsum(is_new) - 1
    return ordered[is_new], np.column_stack([np.bincount(group, sums) for sums in cells.T])
