"""A model's quantities at its maximum, with their errors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._inference import Estimate, Floats, NonNegative, propagate_errors
from skng.likelihood._model import Model
from skng.likelihood._parameters import Parameters
from skng.likelihood._sample_likelihood import SampleLikelihood
from skng.likelihood._samples import Samples

_STEP = 1e-5  # in units of a parameter's scale, for differences on both sides


class Estimates(NamedTuple):
    """Each quantity by name, and the correlation between the errors of c2 and c4."""

    by_name: dict[str, Estimate]
    c2_c4_correlation: float


def estimate(model: Model, parameters: Parameters, samples: Samples) -> Estimates:
    """The quantities of `model` at its maximum, `parameters`."""
    exact = SampleLikelihood(model, samples.fine, like=parameters)
    packing = exact.packing
    vector = packing.pack(parameters)
    scales = exact.scales(vector)

    # The coarse points give an error well enough, wherever they resolve the density.
    likelihood = SampleLikelihood(model, samples.coarse, like=parameters)
    is_sharp = model.signal.series.is_sharp(parameters)
    if is_sharp or not np.isfinite(likelihood.log_density(vector)).all():
        likelihood = exact

    on_limit = (vector <= packing.lower) | (vector >= packing.upper)
    free = ~(on_limit & packing.marks(model.noise.fixed_at_limits))
    curvature, score_covariance = _information(likelihood, vector, scales, free)

    held = on_limit & packing.marks(model.signal.physical_limits)
    gradient_at_limits = np.zeros(len(vector))
    if held.any():
        gradient_at_limits[held] = (exact.gradients(vector[None])[0] * scales)[held]

    def stacked_values(at: Parameters) -> NDArray[Any]:
        return np.stack(np.broadcast_arrays(*model.values(at).values()), axis=-1)

    _, jacobian = likelihood.differentiate(stacked_values, vector)
    jacobian = jacobian * scales[:, None]
    errors = propagate_errors(curvature, score_covariance, jacobian[free], gradient_at_limits[free])

    values = model.values(parameters)
    kinds = {name: quantity.kind for name, quantity in model.signal.quantities().items()}
    place = {name: at for at, name in enumerate(values)}
    by_name = {}
    for name, at in place.items():
        kind = kinds.get(name, NonNegative)  # the rest are the noise's variances
        by_name[name] = kind(float(values[name]), errors.stderr[at], errors.unbounded_shift[at])
    return Estimates(by_name, float(errors.correlation[place["c2"], place["c4"]]))


def _information(
    likelihood: SampleLikelihood, vector: Floats, scales: Floats, free: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Minus the second derivatives, and the sum of the outer products of the samples' gradients."""
    steps = np.diag(_STEP * scales)[free]
    both_sides = np.vstack([vector + steps, vector - steps])
    with np.errstate(invalid="ignore", over="ignore"):
        gradients = (likelihood.gradients(both_sides) * scales)[:, free]
        gradient_above, gradient_below = np.split(gradients, 2)
        curvature = (gradient_below - gradient_above) / (2 * _STEP)

        above, below = np.split(likelihood.log_density(both_sides), 2)
        scores = (above - below) * (np.sqrt(likelihood.points.weight) / (2 * _STEP))
        return (curvature + curvature.T) / 2, scores @ scores.T
