"""The choices with which strain is searched for mergers, and their checks."""

import json
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np

from skng._chirps._bank import get_bank
from skng._conditioning import HIGHEST_SHARE, checked_search_band, checked_search_notches
from skng._core.validation import Seed, as_generator
from skng.backgrounds import Mergers
from skng.detectors import Network, get_network

DEFAULT_BAND = (20.0, 400.0)
# A chirp is told from a glitch by its sweep, which needs at least an octave.
_LEAST_BAND_RATIO = 2.0


def population_text(population: Any) -> str:
    """A population in JSON, without its rate, which is what is sought."""
    if population is None:
        population = Mergers()
    if not isinstance(population, Mergers):
        raise TypeError(
            "population must be a skng.backgrounds.Mergers, or None for the black holes of "
            f"GWTC-3; got {population!r}."
        )
    return json.dumps(population.with_values(local_rate=1.0).to_plain(), sort_keys=True)


def _by_name(detectors: Any) -> Network:
    return Network(sorted(get_network(detectors), key=lambda detector: detector.name))


@dataclass(frozen=True, kw_only=True)
class ChirpSettings:
    """The detectors, the `population` in JSON, the band and the notches in Hz, and a seed.

    The detectors are in the order of their names, so that the strain's order changes nothing. The
    seed is for the added mergers. Candidates that differ only in it can be added.
    """

    detectors: Network
    population: str
    band: tuple[float, float]
    notches: tuple[tuple[float, float], ...]
    seed: int

    @classmethod
    def checked(
        cls,
        detectors: Any,
        sample_rate: float,
        *,
        population: Any = None,
        band: Any = None,
        notches: Any = None,
        random_state: Seed = None,
    ) -> Self:
        """This also makes the templates, so that a population beyond their limits fails at once."""
        if band is None:
            band = DEFAULT_BAND[0], min(DEFAULT_BAND[1], HIGHEST_SHARE * sample_rate)
        low, high = checked_search_band(band, sample_rate)
        if high < _LEAST_BAND_RATIO * low:
            raise ValueError(
                f"The band from {low:g} to {high:g} Hz is too narrow to follow a chirp. It must "
                "span at least an octave: widen it, or give strain at a higher rate."
            )
        settings = cls(
            detectors=_by_name(detectors),
            population=population_text(population),
            band=(low, high),
            notches=tuple(checked_search_notches(notches)),
            seed=int(as_generator(random_state).integers(2**63)),
        )
        get_bank(settings.population, settings.band)
        return settings

    @property
    def mergers(self) -> Mergers:
        """The population, at a local rate of 1."""
        return Mergers(**json.loads(self.population))

    def differences(self, other: Self) -> dict[str, str]:
        """Each choice that differs, with its two values in words."""
        found = {}
        own_names, other_names = ("-".join(each.detectors.names) for each in (self, other))
        if own_names != other_names:
            found["detectors"] = f"{own_names} and {other_names}"
        elif not np.allclose(self._geometry(), other._geometry()):
            found["detectors"] = f"two geometries named {own_names}"
        if self.population != other.population:
            first, second = json.loads(self.population), json.loads(other.population)
            names = [name for name in first if first[name] != second.get(name)]
            found["population"] = f"other values of {', '.join(names)}"
        if self.band != other.band:
            found["band"] = f"{self.band} and {other.band}"
        if self.notches != other.notches:
            found["notches"] = f"lists of {len(self.notches)} and {len(other.notches)} ranges"
        return found

    def refuse_contradiction(
        self, *, detectors: Any, population: Any, band: Any, notches: Any
    ) -> None:
        """Check an estimator's parameters against candidates. None stands for any value."""
        stated = type(self)(
            detectors=self.detectors if detectors is None else _by_name(detectors),
            population=self.population if population is None else population_text(population),
            band=self.band if band is None else checked_search_band(band, np.inf),
            notches=self.notches if notches is None else tuple(checked_search_notches(notches)),
            seed=self.seed,
        )
        for name, values in stated.differences(self).items():
            raise ValueError(
                f"The estimator and the candidates differ in {name}: {values}. Leave {name} out, "
                "or give the strain, so that it is searched with that value."
            )

    def _geometry(self) -> list[Any]:
        return [astuple(detector)[1:] for detector in self.detectors]
