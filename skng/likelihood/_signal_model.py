"""What a model of the common signal provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from skng._inference import Estimate, Fixed, NonNegative, Symmetric
from skng.likelihood._parameters import Bounds, Named, Parameters, Values
from skng.likelihood._series import GAUSSIAN, Series

if TYPE_CHECKING:
    from skng.likelihood._search import Peak, Search


class SignalTerms(NamedTuple):
    """What a sample may hold: alternatives along the last axis, each with its chance and cumulants.

    `quiet_weight` is the chance that it holds no signal, or None where it always holds some.
    """

    weight: Values
    c2: Values
    c3: Values = 0.0
    c4: Values = 0.0
    quiet_weight: Values = None


class Quantity(NamedTuple):
    """Something that a fit reports: its kind of interval, and its power of the data's unit."""

    kind: type[Estimate]
    dimension: int


def one_alternative(values: Values) -> Values:
    """Add the last axis of `SignalTerms`."""
    return np.asarray(values)[..., None]


@dataclass(frozen=True)
class SignalModel(ABC):
    """A family of signals: its parameters, its terms, and where its likelihood's maxima lie.

    The methods that take `Parameters` must take batches and complex values too, since derivatives
    come from steps along the imaginary axis. Arithmetic and NumPy's functions do.
    """

    series: Series = GAUSSIAN
    # Parameters whose limits are physical, so that a fit on one is sound.
    physical_limits: ClassVar[tuple[str, ...]] = ("c2",)

    @abstractmethod
    def limits(self, n_samples: float) -> dict[str, Bounds]:
        """The parameters, each with its range."""

    @abstractmethod
    def terms(self, parameters: Parameters) -> SignalTerms:
        """The signal in one sample, as a mixture."""

    @abstractmethod
    def values(self, parameters: Parameters) -> Named:
        """The value of each of the `quantities`."""

    @abstractmethod
    def maxima(self, search: Search, null: Peak, steady: Peak) -> list[Peak]:
        """Climb to each maximum, given the fits of noise alone and of a steady Gaussian signal."""

    def quantities(self) -> dict[str, Quantity]:
        """What a fit reports. That includes c2, c3 and c4 of the whole signal."""
        series = self.series
        return {
            "c2": Quantity(NonNegative, dimension=2),
            "c3": Quantity(Symmetric if series.has_skewness else Fixed, dimension=3),
            "c4": Quantity(Symmetric if series.has_kurtosis else Fixed, dimension=4),
        }

    def occupancy(self, parameters: Parameters) -> Values:
        """The fraction of the samples that hold signal."""
        return 1.0

    def scales(self, parameters: Parameters) -> Named:
        """For each parameter, a change that alters the density by its own size. By default 1."""
        noise = self.occupancy(parameters) * parameters.combined_noise
        return {"c2": parameters.signal["c2"] + noise}

    def penalty(self, parameters: Parameters, n_samples: float) -> Values:
        """What the search subtracts from the log likelihood."""
        return 0.0


@dataclass(frozen=True)
class NoSignal(SignalModel):
    """The null hypothesis."""

    def limits(self, n_samples: float) -> dict[str, Bounds]:
        return {}

    def terms(self, parameters: Parameters) -> SignalTerms:
        return SignalTerms(weight=np.ones(1), c2=np.zeros(1))

    def values(self, parameters: Parameters) -> Named:
        return {"c2": 0.0, "c3": 0.0, "c4": 0.0}

    def maxima(self, search: Search, null: Peak, steady: Peak) -> list[Peak]:
        return [null]
