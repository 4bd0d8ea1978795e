"""A sketch as a fit needs it: standardised moments and weighted points."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from skng.sketch._kernel import Floats
from skng.sketch._layer import Layer
from skng.sketch._moments import moments_of_order, own_moments, shift_moments
from skng.sketch._points import Points
from skng.sketch._scaling import Bulk, Scaling
from skng.sketch._sketch import Sketch

MIN_SAMPLES = 3
_MAX_SCATTER_RATIO = 1e6  # between the detectors; only different units explain more
_MAX_LOUDNESS = 1e14  # of one value, in units of the typical scatter
_MIN_UNSHARED = 1e-13  # of the variance; with less, the columns differ only by rounding
_ORDINALS = ("first", "second", "third")


class StandardisedSamples:
    """The samples of `sketch` as ``(x, y) = (sample − scaling.origin) / scaling.unit``.

    The origin is the samples' mean, or zero if they are `centered`. The unit is near the
    narrowest scatter in the data, so that everything downstream is of order 1. A triangle has a
    third detector, z, in each of these arrays.

    Attributes
    ----------
    moments : ndarray of shape (5, 5)
        The mean of ``x^i y^j`` at ``[i, j]``, up to fourth order.
    central_moments : ndarray of shape (5, 5)
        The same about the samples' mean, even if they are `centered`.
    covariance : ndarray of shape (2, 2)
        The `moments` of second order, as a matrix.
    names : tuple of str
        The detectors, if the samples came with their names.
    mean : ndarray of shape (2,)
        The mean of x and of y.
    lag_sums : ndarray of shape (2, 5)
        For each detector, a number of rows, then that times their autocorrelation at lags 1 to 4.
        A triangle has a last row for its null stream.
    """

    def __init__(self, sketch: Sketch, centered: bool) -> None:
        _require_enough_samples(sketch.n_samples)
        state = sketch._state.flushed()
        self.n_samples = sketch.n_samples
        self.n_detectors = sketch.n_detectors
        self.names = stated_names(sketch)
        self.centered = centered
        self.lag_sums = state.lag_sums
        self._layers = state.layers

        # Find the mean, from the moments about the origin of the largest layer.
        grid = _main_scaling(self._layers)
        grid_moments = self._moments_in(grid)
        data_mean = np.add(grid.origin, grid.unit * moments_of_order(grid_moments, 1))

        # The mean is rounded in the data's units, so a last small shift makes it exactly 0.
        self.scaling = Scaling(origin=tuple(data_mean.tolist()), unit=grid.unit)
        nearly_central = self._moments_in(self.scaling)
        self.central_moments = shift_moments(nearly_central, -moments_of_order(nearly_central, 1))
        _require_distinct_detectors(self.central_moments, grid_moments)

        if centered:
            self.scaling = Scaling(origin=(0.0,) * self.n_detectors, unit=grid.unit)
            self.moments = self._moments_in(self.scaling)
            _require_small_offset(self.moments, data_mean)
        else:
            self.moments = self.central_moments
        self.covariance = moments_of_order(self.moments, 2)
        self.mean = (data_mean - self.scaling.origin) / self.scaling.unit

        # One glitch can make the variances unlike. Only then is the slower, robust scatter needed.
        variances = own_moments(self.central_moments, 2)
        if not variances.max() < _MAX_SCATTER_RATIO**2 * variances.min():
            _require_like_scales(self.bulk.scatter[:-1] * self.scaling.unit)
        _require_sane_values(grid_moments, grid.unit, self.n_samples)

    def _moments_in(self, scaling: Scaling) -> Floats:
        return np.sum([layer.sums_in(scaling) for layer in self._layers], axis=0) / self.n_samples

    def _points(self, coarsening: int) -> Points:
        return Points.join([layer.points_in(self.scaling, coarsening) for layer in self._layers])

    @cached_property
    def fine(self) -> Points:
        """Points on which a likelihood's maximum is that of the samples."""
        return self._points(self._layers[0].grid.fine(self.n_samples))

    @cached_property
    def coarse(self) -> Points:
        """Fewer points, good enough for a search or a variance."""
        return self._points(self._layers[0].grid.coarse)

    @cached_property
    def bulk(self) -> Bulk:
        """The centre and scatter of the typical sample, which loud ones do not move."""
        return Bulk.of(self.coarse.columns, self.coarse.weight)


def stated_names(sketch: Sketch) -> tuple[str, ...]:
    """The detectors that a sketch's columns or its settings name, if any."""
    stated = sketch.settings.get("detectors")
    if sketch._names or not isinstance(stated, list):
        return sketch._names
    return tuple(str(name).upper() for name in stated)


def _main_scaling(layers: Sequence[Layer]) -> Scaling:
    """That of the largest layer that varies. Constants, such as leading zeros, have no scale."""
    for layer in layers:
        if own_moments(layer.sums, 2).sum() > 0:
            return layer.scaling
    return layers[0].scaling


def _require_enough_samples(n_samples: int) -> None:
    if n_samples < MIN_SAMPLES:
        raise ValueError(
            f"Found {n_samples} sample(s) while a minimum of {MIN_SAMPLES} is required. "
            "Rows are samples, and useful errors take thousands."
        )


def _require_sane_values(moments: Floats, unit: float, n_samples: int) -> None:
    # One value that dwarfs the others is nearly all of the sum of fourth powers.
    loudest = (n_samples * own_moments(moments, 4).max()) ** 0.25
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
        listed = " and ".join(f"{each:.2g}" for each in scatter)
        raise ValueError(
            f"The detectors scatter by {listed}, but the model has one signal of the same size in "
            "each. Put the columns in the same units."
        )


def _require_distinct_detectors(central: Floats, uncentred: Floats) -> None:
    is_rounding = own_moments(central, 2) <= 1e-26 * own_moments(uncentred, 2)
    if is_rounding.any():
        raise ValueError(
            f"The {_ORDINALS[np.argmax(is_rounding)]} detector's column is constant. Check that it "
            "is the right channel, and that the detector was observing."
        )
    covariance = moments_of_order(central, 2)
    for pair in combinations(range(len(covariance)), 2):
        if _unshared(covariance[np.ix_(pair, pair)]) < _MIN_UNSHARED:
            first, second = (_ORDINALS[at] for at in pair)
            raise ValueError(
                f"The {first} and {second} columns are duplicates, up to scale and offset, so "
                "signal cannot be told from noise. Give different detectors."
            )
    if _unshared(covariance) < _MIN_UNSHARED:
        raise ValueError(
            "One column is a combination of the other two, so it has no noise of its own. Give "
            "the three detectors' own output, and not a null stream such as E0."
        )


def _require_small_offset(moments: Floats, mean: Floats) -> None:
    if _unshared(moments_of_order(moments, 2)) < _MIN_UNSHARED:
        listed = ", ".join(f"{each:.3g}" for each in mean)
        raise ValueError(
            f"assume_centered=True, but the columns' means ({listed}) dwarf their scatter. Use "
            "assume_centered=False."
        )


def _unshared(covariance: Floats) -> float:
    """For two columns, 1 − correlation²: the share of one's variance that the other leaves."""
    scatter = np.sqrt(np.diag(covariance))
    return float(np.linalg.det(covariance / np.outer(scatter, scatter)))
