"""A layer: the power sums and grid cells of those samples that share a scaling.

A chunk that no existing grid suits, such as leading zeros or a loud glitch, gets a layer of its
own, so that a bad start cannot spoil what follows. More than six layers are folded into one, which
keeps the power sums exact.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from skng.sketch._kernel import P_STEP_SHIFT, Q_STEP_SHIFT, Floats, Keys, locate
from skng.sketch._points import Points, cell_points
from skng.sketch._scaling import Bulk, Scaling

MAX_LAYERS = 6
ORDER = np.add.outer(np.arange(5), np.arange(5))  # i + j, for the sum of x^i y^j

# At [i, k], the two factors of x^k in (x + a)^i: the binomial coefficient, and the power of a.
_BINOMIAL = np.array([[comb(i, k) for k in range(5)] for i in range(5)], dtype=float)
_POWER_OF_SHIFT = np.maximum(np.subtract.outer(np.arange(5), np.arange(5)), 0)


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
    def largest_value(self) -> float:
        """A bound on the samples' absolute values: no fourth power exceeds the sum of them all."""
        fourth_powers = float(max(self.sums[4, 0], self.sums[0, 4], 0.0))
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
        rescaled = self.sums * gain ** np.minimum(ORDER, 4)
        return shift_moments(rescaled, offset)

    def points_in(self, scaling: Scaling, coarsening: int = 0) -> Points:
        """Stand-ins for the samples, from cells ``2**coarsening`` times wider than those kept."""
        keys, cells = self.keys, self.cells
        if coarsening:
            # Neighbouring cells get one key once the lowest bits of their steps are cleared.
            lowest_bits = (1 << coarsening) - 1
            cleared = lowest_bits << P_STEP_SHIFT | lowest_bits << Q_STEP_SHIFT
            keys, cells = _sum_by_key(keys & np.int32(~cleared), cells)
        x, y, weight = cell_points(keys, cells, coarsening)
        gain, offset = self._conversion_to(scaling)
        return Points(first=x * gain + offset[0], second=y * gain + offset[1], weight=weight)

    def moved_to(self, scaling: Scaling) -> "Layer":
        """File this layer's points in another grid. The power sums stay exact."""
        if scaling == self.scaling:
            return self
        points = self.points_in(scaling)
        p, q = np.empty_like(points.first), np.empty_like(points.first)
        point_keys = np.empty(len(p), np.int32)
        locate(points.first, points.second, p, q, point_keys)
        terms = np.column_stack([np.ones_like(p), p, q, p * p, p * q, q * q])
        keys, cells = _sum_by_key(point_keys, terms * points.weight[:, None])
        return Layer(scaling, self.sums_in(scaling), keys, cells)


def shift_moments(moments: Floats, offset: Floats) -> Floats:
    """From the moments of ``(x, y)`` to those of ``(x + a, y + b)``, where `offset` is ``(a, b)``.

    By the binomial theorem, with ``m[k, l]`` the moment of ``x^k y^l``::

        shifted[i, j] = Σ_k Σ_l  C(i, k)·a^(i−k) · m[k, l] · C(j, l)·b^(j−l)

    That is a product of three matrices. Leading axes of `moments`, a and b make a batch.
    """
    a, b = (np.asarray(shift)[..., None, None] for shift in offset)
    along_x = _BINOMIAL * a**_POWER_OF_SHIFT
    along_y = _BINOMIAL * b**_POWER_OF_SHIFT
    shifted = along_x @ moments @ np.swapaxes(along_y, -1, -2)
    return np.where(ORDER <= 4, shifted, 0.0)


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
    data_units = Scaling(origin=(0.0, 0.0), unit=1.0)
    points = Points.join([layer.points_in(data_units, coarsening=2) for layer in layers])
    bulk = Bulk.of(points.first, points.second, points.weight)
    # Every move blurs a layer a little, so the largest one that can stay does.
    return bulk.choose_scaling([layer.scaling for layer in layers])


def _add(layers: Sequence[Layer]) -> Layer:
    """The sum of layers that share a scaling."""
    if len(layers) == 1:
        return layers[0]
    sums = np.sum([layer.sums for layer in layers], axis=0)
    keys, cells = _sum_by_key(
        np.concatenate([layer.keys for layer in layers]),
        np.concatenate([layer.cells for layer in layers]),
    )
    return Layer(layers[0].scaling, sums, keys, cells)


def _sum_by_key(keys: Keys, cells: Floats) -> tuple[Keys, Floats]:
    """The distinct keys in ascending order, and for each the sum of its rows of `cells`."""
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    is_first = np.concatenate([[True], sorted_keys[1:] != sorted_keys[:-1]])
    rank_of_key = np.empty(len(keys), np.intp)
    rank_of_key[order] = np.cumsum(is_first) - 1
    totals = [np.bincount(rank_of_key, weights=column) for column in cells.T]
    return sorted_keys[is_first], np.column_stack(totals)
