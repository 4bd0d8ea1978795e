"""A layer: the power sums and grid cells of those samples that share a scaling.

A chunk that no existing grid suits, such as leading zeros or a loud glitch, gets a layer of its
own, so that a bad start cannot spoil what follows. More than six layers are folded into one, which
keeps the power sums exact.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from skng.sketch._grids import GRIDS, Grid, GridSums
from skng.sketch._kernel import Floats, Keys
from skng.sketch._moments import orders, own_moments, shift_moments
from skng.sketch._points import Points
from skng.sketch._scaling import Bulk, Scaling

MAX_LAYERS = 6


@dataclass(frozen=True)
class Layer:
    """A `GridSums`, and the scaling in which it was taken.

    `sums[i, j]` sums ``x^i y^j``; `cells` sums ``1, p, q, p², pq, q²`` for each of `keys`. A
    triangle's have a third coordinate.
    """

    scaling: Scaling
    sums: Floats
    keys: Keys
    cells: Floats
    core_sums: Floats

    @property
    def grid(self) -> Grid:
        return GRIDS[self.sums.ndim]

    @property
    def n_samples(self) -> int:
        return int(self.sums.flat[0])

    @property
    def largest_value(self) -> float:
        """A bound on the samples' absolute values: no fourth power exceeds the sum of them all."""
        fourth_powers = max(float(own_moments(self.sums, 4).max()), 0.0)
        return max(map(abs, self.scaling.origin)) + self.scaling.unit * fourth_powers**0.25

    def _conversion_to(self, scaling: Scaling) -> tuple[float, Floats]:
        """The gain and the offsets for which ``gain·(x, y) + offset`` is a sample in `scaling`."""
        gain = self.scaling.unit / scaling.unit
        offset = np.subtract(self.scaling.origin, scaling.origin) / scaling.unit
        return gain, offset

    def sums_in(self, scaling: Scaling) -> Floats:
        """The power sums about another origin and in another unit."""
        gain, offset = self._conversion_to(scaling)
        # The entries beyond fourth order are 0, and a higher power of the gain could overflow.
        rescaled = self.sums * gain ** np.minimum(orders(self.sums.ndim), 4)
        return shift_moments(rescaled, offset)

    def points_in(self, scaling: Scaling, coarsening: int = 0) -> Points:
        """Stand-ins for the samples, from cells ``2**coarsening`` times wider than those kept."""
        keys, cells = self.keys, self.cells
        if coarsening:
            # Neighbouring cells get one key once the lowest bits of their steps are cleared.
            lowest_bits = (1 << coarsening) - 1
            cleared = sum(lowest_bits << shift for shift in self.grid.step_shifts)
            keys, cells = _sum_by_key(keys & np.int32(~cleared), cells)
        points = self.grid.points(GridSums(self.sums, keys, cells, self.core_sums), coarsening)
        gain, offset = self._conversion_to(scaling)
        columns = (x * gain + shift for x, shift in zip(points.columns, offset, strict=True))
        return Points(tuple(columns), points.weight)

    def moved_to(self, scaling: Scaling) -> "Layer":
        """File this layer's points in another grid. The power sums stay exact."""
        if scaling == self.scaling:
            return self
        points = self.points_in(scaling)
        point_keys, places, core_sums = self.grid.locate(points)
        rows, columns = np.triu_indices(len(places))
        terms = np.vstack([np.ones(len(point_keys)), places, places[rows] * places[columns]])
        keys, cells = _sum_by_key(point_keys, (terms * points.weight).T)
        return Layer(scaling, self.sums_in(scaling), keys, cells, core_sums)


def combine(layers: Iterable[Layer]) -> tuple[Layer, ...]:
    """Add up the layers that share a scaling, and keep their number bounded. Largest first."""
    by_scaling: dict[Scaling, list[Layer]] = {}
    for layer in layers:
        by_scaling.setdefault(layer.scaling, []).append(layer)
    merged = sorted(map(_add, by_scaling.values()), key=lambda layer: -layer.n_samples)
    if len(merged) > MAX_LAYERS:
        scaling = _scaling_for_all(merged)
        merged = [_add([layer.moved_to(scaling) for layer in merged])]
    return tuple(merged)


def _scaling_for_all(layers: Sequence[Layer]) -> Scaling:
    data_units = Scaling(origin=(0.0,) * layers[0].sums.ndim, unit=1.0)
    points = Points.join([layer.points_in(data_units, layer.grid.coarse) for layer in layers])
    bulk = Bulk.of(points.columns, points.weight)
    # Every move blurs a layer a little, so the largest one that can stay does.
    return bulk.choose_scaling([layer.scaling for layer in layers])


def _add(layers: Sequence[Layer]) -> Layer:
    """The sum of layers that share a scaling."""
    if len(layers) == 1:
        return layers[0]
    sums = np.sum([layer.sums for layer in layers], axis=0)
    core_sums = np.sum([layer.core_sums for layer in layers], axis=0)
    keys, cells = _sum_by_key(
        np.concatenate([layer.keys for layer in layers]),
        np.concatenate([layer.cells for layer in layers]),
    )
    return Layer(layers[0].scaling, sums, keys, cells, core_sums)


def _sum_by_key(keys: Keys, cells: Floats) -> tuple[Keys, Floats]:
    """The distinct keys in ascending order, and for each the sum of its rows of `cells`."""
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    is_first = np.concatenate([[True], sorted_keys[1:] != sorted_keys[:-1]])
    rank_of_key = np.empty(len(keys), np.intp)
    rank_of_key[order] = np.cumsum(is_first) - 1
    totals = [np.bincount(rank_of_key, weights=column) for column in cells.T]
    return sorted_keys[is_first], np.column_stack(totals)
