"""A model's parameters by name, and their packing into a vector.

A parameter may be an array, which makes a batch of models, and complex, which gives derivatives.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._inference import Floats
from skng.likelihood._geometry import ALIGNED, Geometry
from skng.likelihood._geometry import Values as Values

Named = dict[str, Values]


class Bounds(NamedTuple):
    """The range of a parameter. Equal limits fix it, and arrays make it a list of parameters."""

    lower: Values
    upper: Values


class _ZeroIfAbsent(dict[str, Values]):
    def __missing__(self, name: str) -> float:
        return 0.0


@dataclass(frozen=True, init=False)
class Parameters:
    """Those of each detector's noise, and of the signal, with the geometry that joins them.

    Every noise has a `mean`, and the `variance` of its core. Every signal has `c2`, the variance of
    the whole signal, which the data measure even where they cannot tell how it comes in bursts.
    A signal's parameter that is absent is 0, so a model can start from one that it nests.
    """

    noises: tuple[Named, ...]
    signal: Named
    geometry: Geometry

    def __init__(
        self,
        noises: Sequence[Named],
        signal: Mapping[str, Values] | None = None,
        geometry: Geometry = ALIGNED,
    ) -> None:
        object.__setattr__(self, "noises", tuple(noises))
        object.__setattr__(self, "signal", _ZeroIfAbsent(signal or {}))
        object.__setattr__(self, "geometry", geometry)

    @property
    def core_variances(self) -> list[Values]:
        return [noise["variance"] for noise in self.noises]

    @property
    def combined_noise(self) -> Values:
        """The cores' noise in the detectors' best combination: v1·v2/(v1 + v2) in the paper."""
        return self.series_variance(0.0)

    def series_variance(self, variance: Values) -> Values:
        """τ², which for the paper's pair is a signal's `variance` plus the combined noise."""
        return self.geometry.series_variance(self.core_variances, variance)

    def with_signal(self, **changes: Values) -> "Parameters":
        return Parameters(self.noises, self.signal | changes, self.geometry)

    def with_noises(self, noises: Sequence[Named]) -> "Parameters":
        return Parameters(noises, self.signal, self.geometry)

    def with_noise(self, detector: int, noise: Named) -> "Parameters":
        noises = list(self.noises)
        noises[detector] = noise
        return self.with_noises(noises)

    def with_cores_of(self, other: "Parameters") -> "Parameters":
        """The signal of `other`, and its means and variances, with the rest of this noise."""
        noises = [own | core for own, core in zip(self.noises, other.noises, strict=True)]
        return other.with_noises(noises)


class Packing:
    """Between `Parameters` and the vector of those that are free. No other code knows positions.

    It takes the limits of the signal's parameters, and of each detector's.
    """

    def __init__(
        self, signal: dict[str, Bounds], noises: Sequence[dict[str, Bounds]], geometry: Geometry
    ) -> None:
        self.geometry = geometry
        self._places: list[dict[str, int | slice]] = []
        lowest: list[float] = []
        highest: list[float] = []
        for group in (signal, *noises):
            places: dict[str, int | slice] = {}
            for name, (lower, upper) in group.items():
                if isinstance(lower, np.ndarray):
                    places[name] = slice(len(lowest), len(lowest) + len(lower))
                    lowest.extend(lower)
                    highest.extend(upper)
                else:
                    places[name] = len(lowest)
                    lowest.append(lower)
                    highest.append(upper)
            self._places.append(places)
        self._fixed_values = np.array(lowest, dtype=float)
        self._is_free = self._fixed_values < highest
        self.lower: Floats = self._fixed_values[self._is_free]
        self.upper: Floats = np.array(highest, dtype=float)[self._is_free]

    def pack(self, parameters: Parameters, absent: float = 0.0) -> Floats:
        values = np.empty(len(self._is_free))
        groups = (parameters.signal, *parameters.noises)
        for group, places in zip(groups, self._places, strict=True):
            for name, place in places.items():
                values[place] = group.get(name, absent)
        return values[self._is_free]

    def unpack(self, vector: NDArray[Any]) -> Parameters:
        """The parameters of one vector, or the batch of several."""
        values = np.empty((*vector.shape[:-1], len(self._is_free)), vector.dtype)
        values[...] = self._fixed_values
        values[..., self._is_free] = vector
        signal, *noises = (
            {name: values[..., place] for name, place in places.items()} for places in self._places
        )
        return Parameters(noises, signal, self.geometry)

    def marks(self, names: Collection[str]) -> NDArray[np.bool_]:
        """Which entries of a vector stand for the parameters with these names."""
        ones = dict.fromkeys(names, 1.0)
        return self.pack(Parameters([ones] * self.geometry.n_detectors, ones)) > 0
