"""A sketch as a fit needs it: standardised moments and weighted points."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skng.sketch._kernel import Floats
from skng.sketch._layer import Layer, shift_moments
from skng.sketch._points import Points
from skng.sketch._scaling import Bulk, Scaling
from skng.sketch._sketch import Sketch

MIN_SAMPLES = 3
_FULL_GRID_FROM = 1 << 24  # samples; below this, cells twice as wide are within 0.01 errors
_MAX_SCATTER_RATIO = 1e6  # between the detectors; only different units explain more
_MAX_LOUDNESS = 1e14  # of one value, in units of the typical scatter
_MIN_UNSHARED = 1e-13  # of the variance; with less, the columns differ only by rounding


class StandardisedSamples:
    """The samples of `sketch` as ``(x, y) = (sample − scaling.origin) / scaling.unit``.

    The origin is the samples' mean, or zero if they are `centered`. The unit is near the
    narrowest scatter in the data, so that everything downstream is of order 1.

    Attributes
    ----------
    moments : ndarray of shape (5, 5)
        The mean of ``x^i y^j`` at ``[i, j]``, up to fourth order.
    central_moments : ndarray of shape (5, 5)
        The same about the samples' mean, even if they are `centered`.
    mean : ndarray of shape (2,)
        The mean of x and of y.
    lag_sums : ndarray of shape (2, 5)
        For each detector, a number of rows, then that times their autocorrelation at lags 1 to 4.
    """

    def __init__(self, sketch: Sketch, centered: bool) -> None:
        _require_enough_samples(sketch.n_samples)
        state = sketch._state.flushed()
        self.n_samples = sketch.n_samples
        self.centered = centered
        self.lag_sums = state.lag_sums
        self._layers = state.layers

        # Find the mean, from the moments about the origin of the largest layer.
        grid = _main_scaling(self._layers)
        grid_moments = self._moments_in(grid)
        data_mean = np.add(grid.origin, grid.unit * _means(grid_moments))

        # The mean is rounded in the data's units, so a last small shift makes it exactly 0.
        self.scaling = Scaling(origin=(float(data_mean[0]), float(data_mean[1])), unit=grid.unit)
        nearly_central = self._moments_in(self.scaling)
        self.central_moments = shift_moments(nearly_central, -_means(nearly_central))
        _require_two_detectors(self.central_moments, grid_moments)

        if centered:
            self.scaling = Scaling(origin=(0.0, 0.0), unit=grid.unit)
            self.moments = self._moments_in(self.scaling)
            _require_small_offset(self.moments, data_mean)
        else:
            self.moments = self.central_moments
        self.mean = (data_mean - self.scaling.origin) / self.scaling.unit

        # One glitch can make the variances unlike. Only then is the slower, robust scatter needed.
        variance_ratio = self.central_moments[2, 0] / self.central_moments[0, 2]
        if not _MAX_SCATTER_RATIO**-2 < variance_ratio < _MAX_SCATTER_RATIO**2:
            _require_like_scales(self.bulk.scatter[:2] * self.scaling.unit)
        _require_sane_values(grid_moments, grid.unit, self.n_samples)

    def _moments_in(self, scaling: Scaling) -> Floats:
        return np.sum([layer.sums_in(scaling) for layer in self._layers], axis=0) / self.n_samples

    def _points(self, coarsening: int) -> Points:
        return Points.join([layer.points_in(self.scaling, coarsening) for layer in self._layers])

    @cached_property
    def fine(self) -> Points:
        """Points on which a likelihood's maximum is that of the samples."""
        if self.n_samples >= _FULL_GRID_FROM:
            return self._points(coarsening=0)
        return self._points(coarsening=1)

    @cached_property
    def coarse(self) -> Points:
        """Fewer points, good enough for a search or a variance."""
        return self._points(coarsening=2)

    @cached_property
    def bulk(self) -> Bulk:
        """The centre and scatter of the typical sample, which loud ones do not move."""
        return Bulk.of(self.coarse.first, self.coarse.second, self.coarse.weight)


def _main_scaling(layers: Sequence[Layer]) -> Scaling:
    """That of the largest layer that varies. Constants, such as leading zeros, have no scale."""
    for layer in layers:
        if layer.sums[2, 0] + layer.sums[0, 2] > 0:
            return layer.scaling
    return layers[0].scaling


def _means(moments: Floats) -> Floats:
    return np.array([moments[1, 0], moments[0, 1]])


def _require_enough_samples(n_samples: int) -> None:
    if n_samples < MIN_SAMPLES:
        raise ValueError(
            f"Found {n_samples} sample(s) while a minimum of {MIN_SAMPLES} is required. "
            "Rows are samples, and useful errors take thousands."
        )


def _require_sane_values(moments: Floats, unit: float, n_samples: int) -> None:
    # One value that dwarfs the others is nearly all of the sum of fourth powers.
    loudest = (n_samples * max(moments[4, 0], moments[0, 4])) ** 0.25
    if loudest > _MAX_LOUDNESS:
        raise ValueError(
            f"X holds a value of about {loudest * unit:.1g}, beside a typical scatter of "
            f"{unit:.2g}, which rounding then swamps. If it marks missing data, drop such rows."
        )
    if unit < 1e-70:
        raise ValueError(
            f"X scatters by only {unit:.2g}, so c4 would underflow. Multiply it by a constant."
        )


def _require_like_scales(scatter: Floats) -> None:
    if scatter.max() > _MAX_SCATTER_RATIO * scatter.min():
        raise ValueError(
            f"The detectors scatter by {scatter[0]:.2g} and {scatter[1]:.2g}, but the model has "
            "one signal of the same size in both. Put the two columns in the same units."
        )


def _require_two_detectors(central: Floats, uncentred: Floats) -> None:
    for name, square in (("first", (2, 0)), ("second", (0, 2))):
        if central[square] <= 1e-26 * uncentred[square]:  # a variance that is only rounding
            raise ValueError(
                f"The {name} detector's column is constant. Check that it is the right channel, "
                "and that the detector was observing."
            )
    if _unshared(central) < _MIN_UNSHARED:
        raise ValueError(
            "The two columns are duplicates, up to scale and offset, so signal cannot be told "
            "from noise. Give two different detectors."
        )


def _require_small_offset(moments: Floats, mean: Floats) -> None:
    if _unshared(moments) < _MIN_UNSHARED:
        raise ValueError(
            f"assume_centered=True, but the columns' means ({mean[0]:.3g}, {mean[1]:.3g}) dwarf "
            "their scatter. Use assume_centered=False."
        )


def _unshared(moments: Floats) -> float:
    """1 − correlation²: the share of one column's variance that the other does not explain."""
    return float(1 - moments[1, 1] ** 2 / (moments[2, 0] * moments[0, 2]))
