"""A sketch as a fit needs it: standardised moments and weighted points."""

from functools import cached_property

import numpy as np

from skng.sketch._kernel import Floats
from skng.sketch._layer import shift_moments
from skng.sketch._points import Points
from skng.sketch._scaling import Bulk, Scaling
from skng.sketch._sketch import Sketch

MIN_SAMPLES = 3
_FULL_GRID_FROM = 1 << 24  # below this, cells twice as wide stay within 0.01 standard errors
_UNLIKE = 1e6  # a ratio of the detectors' scatters that only different units explain
_LOUDEST = 1e14  # in units of the typical scatter
_DUPLICATE = 1e-13  # 1 − correlation², at which the difference of the columns is rounding


class StandardisedSamples:
    """The samples of `sketch` as ``(sample − scaling.origin) / scaling.unit``.

    The origin is the samples' mean, or zero if they are `centered`. The unit is near the
    narrowest scatter in the data, so that everything downstream is of order 1. `mean` is the
    samples' mean in these terms.
    """

    def __init__(self, sketch: Sketch, centered: bool) -> None:
        self.n_samples = sketch.n_samples
        if self.n_samples < MIN_SAMPLES:
            raise ValueError(
                f"Found {self.n_samples} sample(s) while a minimum of {MIN_SAMPLES} is required. "
                "Rows are samples, and useful errors take thousands."
            )
        state = sketch._state.flushed()
        self.centered, self.lag_sums, self._layers = centered, state.lag_sums, state.layers
        # A layer of constants, such as leading zeros, has no scale of its own.
        varying = (layer for layer in self._layers if layer.sums[2, 0] + layer.sums[0, 2] > 0)
        largest = next(varying, self._layers[0]).scaling
        rough = self._moments_in(largest)
        mean = np.add(largest.origin, largest.unit * np.array([rough[1, 0], rough[0, 1]]))
        self.scaling = Scaling((float(mean[0]), float(mean[1])), largest.unit)
        self.moments = self._moments_in(self.scaling)
        self.central_moments = shift_moments(self.moments, -self.moments[[1, 0], [0, 1]])
        _require_two_detectors(self.central_moments, rough)
        if centered:
            self.scaling = Scaling((0.0, 0.0), largest.unit)
            self.moments = self._moments_in(self.scaling)
            _require_small_offset(self.moments, mean)
        else:
            self.moments = self.central_moments
        self.mean = (mean - self.scaling.origin) / self.scaling.unit
        if not _UNLIKE**-2 < self.central_moments[2, 0] / self.central_moments[0, 2] < _UNLIKE**2:
            _require_like_scales(self.bulk.scatter[:2] * self.scaling.unit)
        _require_sane_values(rough, largest.unit, self.n_samples)

    def _moments_in(self, scaling: Scaling) -> Floats:
        return np.sum([layer.sums_in(scaling) for layer in self._layers], axis=0) / self.n_samples

    def _points(self, coarsening: int) -> Points:
        return Points.join([layer.points_in(self.scaling, coarsening) for layer in self._layers])

    @cached_property
    def fine(self) -> Points:
        """Points on which a likelihood's maximum is that of the samples."""
        return self._points(0 if self.n_samples >= _FULL_GRID_FROM else 1)

    @cached_property
    def coarse(self) -> Points:
        """Fewer points, good enough for a search or a variance."""
        return self._points(2)

    @cached_property
    def bulk(self) -> Bulk:
        return Bulk.of(self.coarse.first, self.coarse.second, self.coarse.weight)


def _require_sane_values(moments: Floats, unit: float, n_samples: int) -> None:
    loudest = (n_samples * max(moments[4, 0], moments[0, 4])) ** 0.25
    if loudest > _LOUDEST:
        raise ValueError(
            f"X holds a value of about {loudest * unit:.1g}, beside a typical scatter of "
            f"{unit:.2g}, which rounding then swamps. If it marks missing data, drop such rows."
        )
    if unit < 1e-70:
        raise ValueError(
            f"X scatters by only {unit:.2g}, so c4 would underflow. Multiply it by a constant."
        )


def _require_like_scales(scatter: Floats) -> None:
    if scatter.max() > _UNLIKE * scatter.min():
        raise ValueError(
            f"The detectors scatter by {scatter[0]:.2g} and {scatter[1]:.2g}, but the model has "
            "one signal of the same size in both. Put the two columns in the same units."
        )


def _require_two_detectors(central: Floats, uncentred: Floats) -> None:
    for name, at in (("first", (2, 0)), ("second", (0, 2))):
        if central[at] <= 1e-26 * uncentred[at]:
            raise ValueError(
                f"The {name} detector's column is constant. Check that it is the right channel, "
                "and that the detector was observing."
            )
    if _unshared(central) < _DUPLICATE:
        raise ValueError(
            "The two columns are duplicates, up to scale and offset, so signal cannot be told "
            "from noise. Give two different detectors."
        )


def _require_small_offset(moments: Floats, mean: Floats) -> None:
    if _unshared(moments) < _DUPLICATE:
        raise ValueError(
            f"assume_centered=True, but the columns' means ({mean[0]:.3g}, {mean[1]:.3g}) dwarf "
            "their scatter. Use assume_centered=False."
        )


def _unshared(moments: Floats) -> float:
    return float(1 - moments[1, 1] ** 2 / (moments[2, 0] * moments[0, 2]))
