"""The log likelihood of weighted points, as a function of a family's free parameters."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from skng.likelihood._family import Family, natural_scales
from skng.likelihood._model import Model
from skng.likelihood._negative import charge
from skng.likelihood._terms import Floats, gradients, log_densities

_IMAGINARY = 1e-30


class Points(Protocol):
    """Values of the two detectors, each pair standing for `weight` samples."""

    @property
    def first(self) -> Floats: ...
    @property
    def second(self) -> Floats: ...
    @property
    def weight(self) -> Floats: ...


def log_density(model: Model, points: Points, family: Family) -> Floats:
    """The log density at each point, for one model or a batch."""
    return log_densities(model.table(family.sparse), family.sixth, points.first, points.second)


def total(log_density: Floats, points: Points) -> Any:
    """The log likelihood, which is −inf for a model that is not positive at every point."""
    with np.errstate(invalid="ignore"):
        summed = np.einsum("...t,t", log_density, points.weight)
    return np.where(np.isnan(summed), -np.inf, summed)[()]


class Objective:
    """Takes vectors of the free parameters, one or a batch. `like` gives the model's size."""

    def __init__(self, points: Points, family: Family, like: Model) -> None:
        self.points, self.family, self._like = points, family, like
        self.n_samples = float(points.weight.sum())
        lowest, highest = (model.flat() for model in family.limits(like, self.n_samples))
        self._fixed, self._free = lowest, lowest < highest
        self.lower, self.upper = lowest[self._free], highest[self._free]

    def pick(self, model: Model) -> Floats:
        """The entries of `model` that stand for free parameters."""
        return model.flat()[self._free]

    def model(self, vector: NDArray[Any]) -> Model:
        values = np.empty((*vector.shape[:-1], len(self._free)), vector.dtype)
        values[...] = self._fixed
        values[..., self._free] = vector
        return self._like.from_flat(values)

    def scales(self, vector: Floats) -> Floats:
        return self.pick(natural_scales(self.model(vector)))

    def log_density(self, vector: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return log_density(self.model(vector), self.points, self.family)

    def charge(self, vector: Floats) -> float:
        """What the model owes for its negative parts."""
        can_borrow = self.family.sparse and self.family.kurtotic
        with np.errstate(invalid="ignore", over="ignore"):
            return float(self._charge(self.model(vector))) if can_borrow else 0.0

    def _charge(self, model: Model) -> Any:
        return charge(model, self.family.sixth, self.n_samples)

    def differentiate(
        self, function: Callable[[Model], NDArray[Any]], vector: Floats
    ) -> tuple[Floats, Floats]:
        """A function of the model and, along a new first axis, its derivatives.

        The imaginary part of a step along the imaginary axis is the derivative, exactly.
        """
        n = vector.shape[-1]
        steps = (1j * _IMAGINARY * np.eye(n)).reshape(n, *[1] * (vector.ndim - 1), n)
        with np.errstate(invalid="ignore", over="ignore"):
            values = function(self.model(vector + steps))
        return np.ascontiguousarray(values[0].real), values.imag / _IMAGINARY

    def gradient(self, vectors: Floats) -> Floats:
        """The analytic gradient, net of the charge, at `vectors` that lie close together."""
        tables, jacobian = self.differentiate(lambda at: at.table(self.family.sparse), vectors)
        points = self.points
        by_table = gradients(tables, self.family.sixth, points.first, points.second, points.weight)
        gradient = np.einsum("pbjc,bjc->bp", jacobian, by_table)
        if self.charge(vectors[0]) > 0:
            gradient -= self.differentiate(self._charge, vectors)[1].T
        return gradient
