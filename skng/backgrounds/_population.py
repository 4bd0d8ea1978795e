"""A population of mergers as tables, and the energy density that it gives.

Mergers that arrive at the rate r give a right-angled detector the one-sided strain spectrum
``2·r·⟨|h|²⟩``. The mean over directions and orientations of ``|h|²`` is 0.16 of that of a face-on
source overhead. For the detected chirp mass M, the mass ratio q and the distance D, that source has

    |h(f)|² = M^(5/3)·f^(−7/3)·shape(M·f; q, spin)/D²

where the shape is constant in the early inspiral. In logarithms, M·f is the sum of the source's
chirp mass, its 1 + z and f. So on one logarithmic grid the mean over sources is two convolutions.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from skng.backgrounds._masses import MassCells
from skng.backgrounds._redshifts import Shells, luminosity_distance
from skng.backgrounds._sought import Array
from skng.backgrounds._waveform import (
    HIGHEST_SCALED_FREQUENCY,
    HIGHEST_SPIN,
    SMALLEST_MASS_RATIO,
    SOLAR_MASS_SECONDS,
    chirp_mass,
    component_masses,
    merger_waveform,
)
from skng.detectors import strain_spectrum

# The mean of |h|² over directions and orientations, as a share of its greatest.
_MEAN_POWER = 0.16
# The grid's step in the logarithms of masses, of 1 + z and of frequency, and that of mass ratios.
LOG_STEP = 0.01
_RATIO_STEP = 0.125
_N_SPINS = 9
# The frequencies in Hz at which a chirp mass of 1 is tabulated, from its early inspiral to its end.
_LOG_FREQUENCIES = np.arange(-2, np.log(HIGHEST_SCALED_FREQUENCY / SOLAR_MASS_SECONDS), LOG_STEP)


@dataclass(frozen=True)
class Spins:
    """A normal distribution, cut off at the highest spin that the waveform allows."""

    mean: float
    width: float

    def quantiles(self, shares: Array) -> Array:
        if self.width == 0:
            return np.full_like(shares, self.mean)
        low, high = ndtr((np.array([-HIGHEST_SPIN, HIGHEST_SPIN]) - self.mean) / self.width)
        spins = self.mean + self.width * ndtri(low + shares * (high - low))
        return np.clip(spins, -HIGHEST_SPIN, HIGHEST_SPIN)

    def nodes(self, count: int) -> list[tuple[float, float]]:
        """Spins and their weights, for a mean over the distribution."""
        points, weights = np.polynomial.legendre.leggauss(count if self.width else 1)
        return list(zip(self.quantiles((points + 1) / 2), weights / 2, strict=True))


@dataclass(frozen=True, eq=False)
class Population:
    """The masses, spins and redshifts of mergers, for a local rate of 1."""

    masses: MassCells
    spins: Spins
    shells: Shells

    def by_mass_ratio(self, step: float, power: float) -> tuple[Array, dict[float, Array]]:
        """A grid of ln(chirp mass), and its probabilities times chirp mass^`power` by mass ratio.

        The ratios are `step` apart in their logarithm. Each cell is shared among the nodes around
        it, so that the means of both logarithms are kept.
        """
        cells = self.masses
        chirps = chirp_mass(cells.heavier, cells.lighter)
        weights = cells.probability * chirps**power
        position = np.log(cells.heavier / cells.lighter) / step
        by_ratio = {}
        for node in range(int(position.min()), int(position.max()) + 2):
            share = np.maximum(1 - np.abs(position - node), 0)
            ratio = max(np.exp(-node * step), 1.001 * SMALLEST_MASS_RATIO)
            log_chirps, by_ratio[ratio] = _on_grid(np.log(chirps), weights * share)
        return log_chirps, {ratio: each for ratio, each in by_ratio.items() if each.any()}

    def energy_density(self, frequencies: Array) -> Array:
        log_frequencies, flattened = self._spectrum
        return np.interp(np.log(frequencies), log_frequencies, flattened) * frequencies ** (2 / 3)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """A grid of ln f, and ``Ω(f)/f^(2/3)`` on it, which is constant below the grid."""
        redshifts = self.shells.centres
        brightness = (1 + redshifts) ** (5 / 3) / luminosity_distance(redshifts) ** 2
        log_expansions, by_shell = _on_grid(
            np.log1p(redshifts), self.shells.per_second * brightness
        )
        log_chirps, by_ratio = self.by_mass_ratio(_RATIO_STEP, power=5 / 3)

        # The heaviest, farthest source must start in the early inspiral as well.
        n_added = len(log_chirps) + len(log_expansions) - 2
        at_source = np.zeros(len(_LOG_FREQUENCIES) + n_added + len(log_expansions) - 1)
        for ratio, by_chirp in by_ratio.items():
            shape = np.pad(_mean_shape(ratio, self.spins), n_added, mode="edge")
            at_source += np.correlate(shape, by_chirp)
        mean_power = _MEAN_POWER * np.correlate(at_source, by_shell)

        lowest = _LOG_FREQUENCIES[0] - log_chirps[-1] - log_expansions[-1]
        log_frequencies = lowest + LOG_STEP * np.arange(len(mean_power))
        # A background with Ω = f^(2/3) has a strain spectrum that goes as f^(−7/3), as |h|² does.
        return log_frequencies, 2 * mean_power / strain_spectrum(1.0, 0.0)


@lru_cache(maxsize=256)
def _mean_shape(ratio: float, spins: Spins) -> Array:
    """``|h|²·f^(7/3)`` at 1 Mpc for a chirp mass of 1, averaged over the spins."""
    frequencies = np.exp(_LOG_FREQUENCIES)
    masses = component_masses(1.0, ratio)
    power = np.zeros_like(frequencies)
    for spin, weight in spins.nodes(_N_SPINS):
        power += weight * np.abs(merger_waveform(frequencies, *masses, spin)) ** 2
    return power * frequencies ** (7 / 3)


def _on_grid(logarithms: Array, weights: Array) -> tuple[Array, Array]:
    """A grid `LOG_STEP` apart, and the `weights` shared between the nodes on either side."""
    position = (logarithms - logarithms.min()) / LOG_STEP
    below = position.astype(np.intp)
    upper_share = position - below
    size = below.max() + 2
    shared = np.bincount(below, weights * (1 - upper_share), size)
    shared = shared + np.bincount(below + 1, weights * upper_share, size)
    return logarithms.min() + LOG_STEP * np.arange(size), shared.astype(np.float64)
