"""The redshifts and distances of the mergers that arrive at the Earth.

Mergers at the rate R(z) for each unit of comoving volume and of their own time arrive at the rate
``R(z)/(1 + z)·dV/dz`` for each unit of redshift.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from skng._core.extras import import_extra
from skng.backgrounds._sought import Array

HIGHEST_REDSHIFT = 1000.0
# This is 44 kpc. Nearer mergers are too rare to count.
_LOWEST_REDSHIFT = 1e-5
_N_SHELLS = 2048
_YEAR_SECONDS = 365.25 * 86_400


@dataclass(frozen=True, eq=False)
class Shells:
    """Thin shells of redshift, and the mergers a second from each for a local rate of 1."""

    edges: Array
    per_second: Array

    @classmethod
    def of(cls, history: Callable[[Array], Any], nearest: float, farthest: float) -> "Shells":
        edges = np.geomspace(max(nearest, _LOWEST_REDSHIFT), farthest, _N_SHELLS + 1)
        centres = np.sqrt(edges[1:] * edges[:-1])
        comoving_gpc = luminosity_distance(edges) / (1 + edges) / 1000
        volumes = np.diff(4 / 3 * np.pi * comoving_gpc**3)
        rates = _relative_rates(history, centres)
        return cls(edges, rates * volumes / (1 + centres) / _YEAR_SECONDS)

    @property
    def centres(self) -> Array:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        nearer = np.append(0.0, np.cumsum(self.per_second))
        return np.interp(rng.uniform(0, nearer[-1], count), nearer, self.edges)


def _relative_rates(history: Callable[[Array], Any], redshifts: Array) -> Array:
    """The rate at `redshifts` over the rate today."""
    asked = np.append(0.0, redshifts)
    try:
        rates = np.asarray(history(asked.copy()), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "rate_history must take an array of redshifts, as lambda z: (1 + z)**2 does. It "
            f"failed with: {error}"
        ) from error
    if rates.shape not in ((), asked.shape) or not np.all((rates >= 0) & np.isfinite(rates)):
        raise ValueError(
            "The rate's history must give one number for each redshift from 0 to max_redshift, "
            f"finite and at least 0. Correct rate_history, or the rate's indices; got {rates!r}."
        )
    rates = np.broadcast_to(rates, asked.shape)
    if rates[0] == 0 or not rates[1:].any():
        raise ValueError(
            "rate_history is scaled to local_rate at a redshift of 0, so it must be above 0 both "
            "there and somewhere between min_redshift and max_redshift."
        )
    return rates[1:] / rates[0]


def luminosity_distance(redshifts: Array) -> Array:
    """In Mpc, for astropy's Planck18."""
    log_expansions, comoving = _comoving_distances()
    return (1 + redshifts) * np.interp(np.log1p(redshifts), log_expansions, comoving)


@cache
def _comoving_distances() -> tuple[Array, Array]:
    """A table against ln(1 + z). astropy would integrate anew for each redshift, which is slow."""
    planck = import_extra("astropy.cosmology", extra="mergers", purpose="Mergers").Planck18
    edges = np.linspace(0, np.log1p(HIGHEST_REDSHIFT), 2**15 + 1)
    centres = np.expm1((edges[1:] + edges[:-1]) / 2)
    steps = (1 + centres) * planck.inv_efunc(centres) * edges[1]
    return edges, planck.hubble_distance.to_value("Mpc") * np.append(0.0, np.cumsum(steps))
