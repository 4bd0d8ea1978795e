"""The search for the highest maximum, from the simplest model up to the one asked for.

Each model starts from the maxima of those that it nests, so its own is never below theirs. The
search runs on the coarse points, and ends with a polish on the fine ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from skng._inference import climb
from skng.likelihood._geometry import Geometry
from skng.likelihood._model import Model
from skng.likelihood._noise_model import NoiseModel
from skng.likelihood._parameters import Parameters
from skng.likelihood._sample_likelihood import SampleLikelihood
from skng.likelihood._samples import Samples, WeightedPoints
from skng.likelihood._signal_model import SignalModel

_ROUGH, _EXACT = 1e-3, 1e-6  # the log likelihood that a climb may leave ungained


@dataclass(frozen=True)
class Peak:
    """A maximum of `height`, which is the log likelihood less the model's `penalty`."""

    model: Model
    parameters: Parameters
    height: float
    penalty: float = 0.0
    converged: bool = True
    n_iter: int = 0

    @property
    def log_likelihood(self) -> float:
        return self.height + self.penalty


@dataclass(frozen=True)
class Fit:
    """The best parameters of a model, and what else the search found.

    `null` is noise alone, `steady` a steady Gaussian signal, and `peaks` every maximum of the model
    on the coarse points. Where no signal fits better than noise alone, `has_signal` is false.
    """

    samples: Samples
    best: Peak
    has_signal: bool
    null: Peak
    steady: Peak
    peaks: list[Peak]
    n_iter: int

    @property
    def model(self) -> Model:
        return self.best.model

    @property
    def parameters(self) -> Parameters:
        return self.best.parameters

    @property
    def log_likelihood_ratio(self) -> float:
        return self.best.log_likelihood - self.null.log_likelihood

    @property
    def converged(self) -> bool:
        return self.best.converged and self.null.converged


def maximise(model: Model, samples: Samples, geometry: Geometry) -> Fit:
    """Fit `model`, and noise alone."""
    noise = model.noise
    search = Search(noise, samples, geometry)
    null = noise.fit_alone(search)
    steady = noise.fit_steady(search, null)
    peaks = model.signal.maxima(search, null, steady)
    best = noise.refine(search, max(peaks, key=lambda peak: peak.height))
    null = noise.refit_alone(search, null, best)
    best = search.polish(best)
    n_iter = search.n_iter + best.n_iter

    values = model.signal.values(best.parameters)
    is_silent = values["c2"] == values["c3"] == values["c4"] == 0
    has_signal = not is_silent and best.height > null.height
    if not has_signal:
        # Noise alone is this model too, with c2 = 0.
        likelihood = SampleLikelihood(model, samples.coarse, like=null.parameters)
        silent = likelihood.packing.unpack(likelihood.within_limits(null.parameters))
        best = replace(null, model=model, parameters=silent.with_noises(null.parameters.noises))
    return Fit(samples, best, has_signal, null, steady, peaks, n_iter)


class Search:
    """Climbs on the coarse points, for any signal in one kind of noise and one geometry."""

    def __init__(self, noise: NoiseModel, samples: Samples, geometry: Geometry) -> None:
        self._noise = noise
        self.geometry = geometry
        self.samples = samples
        self.points = samples.coarse
        self.n_iter = 0

    def model(self, signal: SignalModel) -> Model:
        return Model(signal, self._noise)

    def climb(self, signal: SignalModel, start: Parameters) -> Peak:
        peak = climb_from(start, self.model(signal), self.points, _ROUGH)
        self.n_iter += peak.n_iter
        return peak

    def polish(self, peak: Peak) -> Peak:
        return climb_from(peak.parameters, peak.model, self.samples.fine, _EXACT)

    def peak_at(self, signal: SignalModel, parameters: Parameters) -> Peak:
        """A Gaussian model's maximum, known in closed form."""
        model = self.model(signal)
        return Peak(model, parameters, model.log_likelihood(parameters, self.points))


def climb_from(start: Parameters, model: Model, points: WeightedPoints, tolerance: float) -> Peak:
    """The nearest maximum of `model`, to within `tolerance` in log likelihood."""
    likelihood = SampleLikelihood(model, points, like=start)
    tolerance = max(tolerance, 1e-16 * likelihood.n_samples)  # no gain below rounding can be seen

    # A start must be positive at every point, as a Gaussian is.
    for share in (1.0, 0.99, 0.9, 0.5, 0.0):
        vector = likelihood.within_limits(model.signal.series.nearer_gaussian(start, share))
        maximum = climb(likelihood, vector, tolerance)
        if np.isfinite(maximum.log_likelihood):
            break
    return Peak(
        model,
        likelihood.packing.unpack(maximum.vector),
        height=maximum.log_likelihood,
        penalty=likelihood.penalty(maximum.vector),
        converged=maximum.converged,
        n_iter=maximum.n_iter,
    )
