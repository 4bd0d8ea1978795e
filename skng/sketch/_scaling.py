"""Where a grid lies: its origin and unit, chosen from the bulk of the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skng.sketch._kernel import Floats

_GAUSSIAN_MAD = 0.6745  # the median absolute deviation of a unit Gaussian
_FIRST, _SECOND = 0, 1  # the detectors' places in a `Bulk`


@dataclass(frozen=True)
class Scaling:
    """A grid holds samples as ``(sample − origin) / unit``."""

    origin: tuple[float, float]
    unit: float


@dataclass(frozen=True)
class Bulk:
    """Median and robust scatter of the first detector, the second, and their difference."""

    centre: Floats
    scatter: Floats

    @classmethod
    def of(cls, first: Floats, second: Floats, weight: Floats | None = None) -> "Bulk":
        """Measure the bulk of samples, or of points that stand for `weight` samples each."""
        centre, scatter = np.zeros(3), np.zeros(3)
        for at, stream in enumerate((first, second, first - second)):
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
        first, second, difference = centres.tolist()

        # The three centres must agree, so the least certain follows from the other two.
        if self.scatter.all():
            widest = np.argmax(self.scatter)
            if widest == _FIRST:
                first = second + difference
            elif widest == _SECOND:
                second = first - difference
        return Scaling(origin=(first, second), unit=unit)

    def _is_resolved_by(self, scaling: Scaling) -> bool:
        """Whether `scaling` resolves these data about as well as their own would."""
        first, second = scaling.origin
        offset = np.abs(self.centre - (first, second, first - second))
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
