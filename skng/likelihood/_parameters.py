"""A model's parameters by name, and their packing into a vector.

A parameter may be an array, which makes a batch of models, and complex, which gives derivatives.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._inference import Floats

Values = Any  # a number, or an array of them
Named = dict[str, Values]


class Limits(NamedTuple):
    """The range of a parameter. Equal limits fix it, and arrays make it a list of parameters."""

    lower: Values
    upper: Values


class _ZeroIfAbsent(dict[str, Values]):
    def __missing__(self, name: str) -> float:
        return 0.0


@dataclass(frozen=True, init=False)
class Parameters:
    """Those of each detector's noise, and of the signal.

    Every noise has a `mean`, and the `variance` of its core. Every signal has `c2`, the variance of
    the whole signal, which the data measure even where they cannot tell how it comes in bursts.
    A signal's parameter that is absent is 0, so a model can start from one that it nests.
    """

    noises: tuple[Named, Named]
    signal: Named

    def __init__(self, noises: Sequence[Named], signal: Mapping[str, Values] | None = None) -> None:
        object.__setattr__(self, "noises", tuple(noises))
        object.__setattr__(self, "signal", _ZeroIfAbsent(signal or {}))

    @property
    def combined_noise(self) -> Values:
        """v = v1·v2/(v1 + v2), the cores' noise in the best combination of the two detectors."""
        v1, v2 = (noise["variance"] for noise in self.noises)
        return v1 * v2 / (v1 + v2)

    def with_signal(self, **changes: Values) -> "Parameters":
        return Parameters(self.noises, self.signal | changes)

    def with_noise(self, detector: int, noise: Named) -> "Parameters":
        noises = list(self.noises)
        noises[detector] = noise
        return Parameters(noises, self.signal)

    def with_cores_of(self, other: "Parameters") -> "Parameters":
        """The signal of `other`, and its means and variances, with the rest of this noise."""
        noises = [own | core for own, core in zip(self.noises, other.noises, strict=True)]
        return Parameters(noises, other.signal)


class Packing:
    """Between `Parameters` and the vector of those that are free. No other code knows positions.

    It takes the limits of the signal's parameters, and of each detector's.
    """

    def __init__(self, signal: dict[str, Limits], noises: Sequence[dict[str, Limits]]) -> None:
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
        return Parameters(noises, signal)

    def marks(self, names: Collection[str]) -> NDArray[np.bool_]:
        """Which entries of a vector stand for the parameters with these names."""
        ones = dict.fromkeys(names, 1.0)
        return self.pack(Parameters([ones, ones], ones)) > 0
