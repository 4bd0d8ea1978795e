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

# The log likelihood that a climb may leave ungained.
_NEAR_THE_TOP, _ROUGH, _EXACT = 3.0, 1e-3, 1e-6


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
        if self.geometry.n_detectors == 2 or self._noise.is_gaussian:
            return self._climb(signal, start, _ROUGH)
        # A triangle's terms grow as the cube of its noise's components. Those that stood in for
        # the signal become idle on the way up, and are dropped.
        peak = self._climb(signal, start, _NEAR_THE_TOP)
        peak = self._climb(signal, self._noise.simplified(peak, self.points), _ROUGH)
        simpler = self._noise.simplified(peak, self.points)
        return peak if simpler is peak.parameters else self._climb(signal, simpler, _ROUGH)

    def _climb(self, signal: SignalModel, start: Parameters, tolerance: float) -> Peak:
        peak = climb_from(start, self.model(signal), self.points, tolerance)
        self.n_iter += peak.n_iter
        return peak

    def polish(self, peak: Peak) -> Peak:
        return _climb_on_fine_points(peak.parameters, peak.model, self.samples, _EXACT)

    def peak_at(self, signal: SignalModel, parameters: Parameters) -> Peak:
        """A Gaussian model's maximum, known in closed form."""
        model = self.model(signal)
        return Peak(model, parameters, model.log_likelihood(parameters, self.points))


def gain_of_wider_model(fit: Fit, model: Model) -> tuple[float, Parameters]:
    """What a `model` that nests the fitted one adds to the log likelihood, and its parameters."""
    # A triangle's coarse points would show gains that its samples do not have.
    if fit.parameters.geometry.n_detectors == 3:
        wider = _climb_on_fine_points(fit.parameters, model, fit.samples, tolerance=0.1)
        return wider.height - fit.best.log_likelihood, wider.parameters
    points = fit.samples.coarse
    wider = climb_from(fit.parameters, model, points, tolerance=0.1)
    return wider.height - fit.model.log_likelihood(fit.parameters, points), wider.parameters


def _climb_on_fine_points(
    start: Parameters, model: Model, samples: Samples, tolerance: float
) -> Peak:
    # A triangle has too many of them to take the curvature from them too.
    guide = None
    if start.geometry.n_detectors == 3 and not model.signal.series.is_sharp(start):
        guide = SampleLikelihood(model, samples.coarse, like=start)
    return climb_from(start, model, samples.fine, tolerance, guide)


def climb_from(
    start: Parameters,
    model: Model,
    points: WeightedPoints,
    tolerance: float,
    guide: SampleLikelihood | None = None,
) -> Peak:
    """The nearest maximum of `model`, to within `tolerance` in log likelihood."""
    likelihood = SampleLikelihood(model, points, like=start, guide=guide)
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
