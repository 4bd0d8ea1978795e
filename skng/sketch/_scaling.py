"""Where a grid lies: its origin and unit, chosen from the bulk of the data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skng.sketch._kernel import Floats

_GAUSSIAN_MAD = 0.6745  # the median absolute deviation of a unit Gaussian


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
        centre, scatter = np.zeros(3), np.zeros(3)
        for at, stream in enumerate((first, second, first - second)):
            centre[at] = _median(stream, weight)
            deviation = np.abs(stream - centre[at])
            moving = deviation > 0  # a stretch of zeros says nothing about the scale
            if moving.any():
                typical = _median(deviation[moving], None if weight is None else weight[moving])
                scatter[at] = typical / _GAUSSIAN_MAD
        return cls(centre, scatter)

    @property
    def narrowest(self) -> float:
        positive = self.scatter[self.scatter > 0]
        return float(positive.min()) if len(positive) else float(abs(self.centre).max()) or 1.0

    def scaling(self) -> Scaling:
        """Choose a scaling, in round numbers so that like data get the very same one."""
        unit = 2.0 ** (round(4 * np.log2(self.narrowest)) / 4)
        step = 2.0 ** np.floor(np.log2(unit))
        rounded = np.where(self.scatter > 0, np.round(self.centre / step) * step, self.centre)
        first, second, difference = (float(value) + 0.0 for value in rounded)
        # The three centres must agree, so the least certain follows from the others.
        widest = int(np.argmax(self.scatter)) if self.scatter.all() else 2
        origins = [(second + difference, second), (first, first - difference), (first, second)]
        return Scaling(origins[widest], unit)

    def suits(self, scaling: Scaling) -> bool:
        """Whether `scaling` resolves these data about as well as their own would."""
        first, second = scaling.origin
        offset = np.abs(self.centre - (first, second, first - second))
        centred = np.all(offset <= (self.scatter > 0) * (scaling.unit + 0.1 * self.scatter))
        return bool(centred and 0.6 <= scaling.unit / self.narrowest <= 1.2)


def _median(values: Floats, weight: NDArray[np.float64] | None) -> float:
    if weight is None:
        return float(np.partition(values, len(values) // 2)[len(values) // 2])
    order = np.argsort(values)
    below = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(below, below[-1] / 2)]])
