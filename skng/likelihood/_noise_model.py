"""What a model of each detector's noise provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from skng.exceptions import SkngWarning
from skng.likelihood._parameters import Bounds, Named, Parameters, Values
from skng.likelihood._samples import WeightedPoints, gaussian_from_bulk, gaussian_from_moments
from skng.likelihood._signal_model import NoSignal
from skng.likelihood._steady import SteadySignal

if TYPE_CHECKING:
    from skng.likelihood._search import Fit, Peak, Search

MIN_VARIANCE = 1e-8  # of the data's narrowest scatter, squared


@dataclass(frozen=True)
class NoiseModel(ABC):
    """Noise as a mixture of Gaussians with one mean, which is 0 if the data are `centered`.

    As in a `SignalModel`, `components` must take batches and complex values.
    """

    centered: bool = False
    # Gaussian noise has a known null law, and can take up none of the signal's kurtosis.
    is_gaussian: ClassVar[bool] = False
    # Parameters that count as fixed, for the errors, where they end on a limit.
    fixed_at_limits: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def components(self, noise: Named) -> tuple[Values, Values]:
        """One detector's weights and variances along a last axis, the core's first."""

    @abstractmethod
    def check(self, fit: Fit) -> list[SkngWarning]:
        """Warn where the noise is not of this kind, and that biases the `fit`."""

    def limits(self, noise: Named, n_samples: float) -> dict[str, Bounds]:
        """One detector's parameters, each with its range, for noise as complex as `noise`."""
        mean = Bounds(0.0, 0.0) if self.centered else Bounds(-np.inf, np.inf)
        return {"mean": mean, "variance": Bounds(MIN_VARIANCE, np.inf)}

    def widened(self, noise: Named, variance: float) -> Named:
        """One detector's noise with Gaussian noise of this variance added."""
        return noise | {"variance": noise["variance"] + variance}

    def fit_alone(self, search: Search) -> Peak:
        """A first fit of noise alone."""
        bulk = gaussian_from_bulk(search.samples, search.geometry)
        start = search.model(SteadySignal()).absorb_signal(bulk)
        return self.refine(search, search.climb(NoSignal(), self.first_guess(search, start)))

    def first_guess(self, search: Search, cores: Parameters) -> Parameters:
        """Add this model's own parameters to the means and variances in `cores`."""
        return cores

    def refine(self, search: Search, peak: Peak) -> Peak:
        """Give the noise more parameters, where they pay."""
        return peak

    def simplified(self, peak: Peak, points: WeightedPoints) -> Parameters:
        """The peak's parameters, without those of the noise that have ceased to pay."""
        return peak.parameters

    def fit_steady(self, search: Search, null: Peak) -> Peak:
        """The fit of a steady Gaussian signal, from which every other signal starts."""
        samples, geometry = search.samples, search.geometry
        guesses = (gaussian_from_moments(samples, geometry), gaussian_from_bulk(samples, geometry))
        starts = [null.parameters, *map(null.parameters.with_cores_of, guesses)]
        model = search.model(SteadySignal())
        start = max(starts, key=lambda start: model.log_likelihood(start, search.points))
        return self.refine(search, search.climb(SteadySignal(), start))

    def refit_alone(self, search: Search, null: Peak, with_signal: Peak) -> Peak:
        """The last fit of noise alone, which also starts from the noise found beside the signal.

        Otherwise a better fit to the noise would count as evidence for the signal.
        """
        start = with_signal.model.absorb_signal(with_signal.parameters)
        refit = search.climb(NoSignal(), start)
        return search.polish(max(null, refit, key=lambda peak: peak.height))
