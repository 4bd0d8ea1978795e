"""Where a grid lies: its origin and unit, chosen from the bulk of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skng.sketch._kernel import Floats

_GAUSSIAN_MAD = 0.6745  # the median absolute deviation of a unit Gaussian
# By the number of detectors: their weights in the stream where a loud signal leaves no trace.
_NULL_STREAMS = {2: (1.0, -1.0), 3: (1.0, 1.0, 1.0)}


@dataclass(frozen=True)
class Scaling:
    """A grid holds samples as ``(sample − origin) / unit``."""

    origin: tuple[float, ...]
    unit: float


def with_null_stream(columns: Sequence[Any]) -> list[Any]:
    """The detectors' values, and then a pair's difference or a triangle's sum."""
    weights = _NULL_STREAMS[len(columns)]
    return [*columns, sum(weight * x for weight, x in zip(weights, columns, strict=True))]


@dataclass(frozen=True)
class Bulk:
    """Median and robust scatter of each detector, and last of their null stream."""

    centre: Floats
    scatter: Floats

    @classmethod
    def of(cls, columns: Sequence[Floats], weight: Floats | None = None) -> "Bulk":
        """Measure the bulk of samples, or of points that stand for `weight` samples each."""
        streams = with_null_stream(columns)
        centre, scatter = np.zeros(len(streams)), np.zeros(len(streams))
        for at, stream in enumerate(streams):
            centre[at] = _median(stream, weight)
            scatter[at] = _robust_scatter(np.abs(stream - centre[at]), weight)
        return cls(centre, scatter)

    @property
    def narrowest(self) -> float:
        """The least scatter, which a grid must resolve. Constant data have only their size."""
        if self.scatter.any():
            return float(self.scatter[self.scatter > 0].min())
        return float(abs(self.centre).max()) or 1.0

    def choose_scaling(self, in_use: Sequence[Scaling]) -> Scaling:
        """The first scaling `in_use` that suits these data, or else a new one."""
        for scaling in in_use:
            if self._is_resolved_by(scaling):
                return scaling
        return self._own_scaling()

    def _own_scaling(self) -> Scaling:
        """A scaling in round numbers, so that like data get the very same one and add exactly."""
        quarter_octaves = round(4 * np.log2(self.narrowest))
        unit = 2.0 ** (quarter_octaves / 4)
        step = 2.0 ** np.floor(np.log2(unit))
        rounded = np.round(self.centre / step) * step
        # A constant stream keeps its exact value. Adding 0.0 turns −0.0 into 0.0.
        centres = np.where(self.scatter > 0, rounded, self.centre) + 0.0
        *origin, null = centres.tolist()

        # The centres must agree, so the least certain follows from the others.
        widest = int(np.argmax(self.scatter))
        if self.scatter.all() and widest < len(origin):
            origin[widest] = 0.0
            null_without_it = with_null_stream(origin)[-1]
            origin[widest] = (null - null_without_it) / _NULL_STREAMS[len(origin)][widest] + 0.0
        return Scaling(origin=tuple(origin), unit=unit)

    def _is_resolved_by(self, scaling: Scaling) -> bool:
        """Whether `scaling` resolves these data about as well as their own would."""
        offset = np.abs(self.centre - with_null_stream(scaling.origin))
        allowed_offset = np.where(self.scatter > 0, scaling.unit + 0.1 * self.scatter, 0.0)
        is_centred = np.all(offset <= allowed_offset)
        has_like_unit = 0.6 <= scaling.unit / self.narrowest <= 1.2
        return bool(is_centred and has_like_unit)


def _robust_scatter(deviation: Floats, weight: Floats | None) -> float:
    """The standard deviation of a Gaussian with this median absolute `deviation`."""
    varies = deviation > 0  # a stretch of zeros says nothing about the scale
    if not varies.any():
        return 0.0
    if weight is not None:
        weight = weight[varies]
    return _median(deviation[varies], weight) / _GAUSSIAN_MAD


def _median(values: Floats, weight: Floats | None) -> float:
    """A median that is one of the `values`, so that a repeated value deviates by exactly 0."""
    if weight is None:
        middle = len(values) // 2
        return float(np.partition(values, middle)[middle])
    order = np.argsort(values)
    weight_below = np.cumsum(weight[order])
    halfway = np.searchsorted(weight_below, weight_below[-1] / 2)
    return float(values[order[halfway]])
