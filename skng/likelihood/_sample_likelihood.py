"""A model's log likelihood on weighted points, as a function of its free parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._inference import Floats, Likelihood
from skng.likelihood._model import Model
from skng.likelihood._parameters import Parameters
from skng.likelihood._samples import WeightedPoints

_IMAGINARY_STEP = 1e-30


class SampleLikelihood(Likelihood):
    """``Σ weight·ln p``, less the model's penalty. `like` gives the number of noise components.

    A `guide` is the same likelihood on fewer points. It gives the curvature, which costs a gradient
    for each parameter, and which only steers a climb and does not move its end.
    """

    def __init__(
        self,
        model: Model,
        points: WeightedPoints,
        like: Parameters,
        guide: Likelihood | None = None,
    ) -> None:
        self.model = model
        self._guide = guide
        self.points = points
        self.n_samples = float(points.weight.sum())
        self.packing = model.packing(like, self.n_samples)
        self.lower, self.upper = self.packing.lower, self.packing.upper

    def within_limits(self, parameters: Parameters) -> Floats:
        return np.clip(self.packing.pack(parameters), self.lower, self.upper)

    def scales(self, vector: Floats) -> Floats:
        return self.packing.pack(self.model.scales(self.packing.unpack(vector)), absent=1.0)

    def log_density(self, vectors: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.model.log_density(self.packing.unpack(vectors), self.points)

    def penalty(self, vector: Floats) -> float:
        with np.errstate(invalid="ignore", over="ignore"):
            return float(self._penalty(self.packing.unpack(vector)))

    def _penalty(self, parameters: Parameters) -> Any:
        return self.model.signal.penalty(parameters, self.n_samples)

    def contributions(self, vector: Floats) -> Floats:
        return np.append(self.points.weight * self.log_density(vector), -self.penalty(vector))

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        if self._guide is not None and np.isfinite(self._guide.contributions(vector)).all():
            return self.gradients(vector[None])[0], self._guide.derivatives(vector)[1]
        return super().derivatives(vector)

    def gradients(self, vectors: Floats) -> Floats:
        """By the chain rule: the likelihood depends on the parameters through the table."""
        points, series = self.points, self.model.signal.series
        tables, table_by_parameter = self.differentiate(self.model.table, vectors)
        by_table = self.packing.geometry.gradients(tables, series, points.columns, points.weight)
        # The axes are: parameter, vector, term and column.
        gradients = np.einsum("pvtc,vtc->vp", table_by_parameter, by_table)
        if self.penalty(vectors[0]) > 0:
            _, penalty_by_parameter = self.differentiate(self._penalty, vectors)
            gradients -= penalty_by_parameter.T
        return gradients

    def differentiate(
        self, function: Callable[[Parameters], NDArray[Any]], vectors: Floats
    ) -> tuple[Floats, Floats]:
        """A function of the parameters and, along a new first axis, its derivatives.

        For a tiny ε, ``f(x + iε) = f(x) + iε·f′(x)``. No difference is taken, so that is exact.
        """
        n_parameters = vectors.shape[-1]
        steps = 1j * _IMAGINARY_STEP * np.eye(n_parameters)
        if vectors.ndim > 1:
            steps = steps[:, None, :]
        with np.errstate(invalid="ignore", over="ignore"):
            values = function(self.packing.unpack(vectors + steps))
        return np.ascontiguousarray(values[0].real), values.imag / _IMAGINARY_STEP
