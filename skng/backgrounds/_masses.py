"""The distribution of a population's two masses, as weighted cells.

A density is cut into cells along the logarithm of the heavier mass, and along the *position* of the
lighter: 0 at the least mass, and 1 at the heavier. A table of binaries is a set of cells of no
size. Sums over the population and draws from it then need only the cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from skng.backgrounds._sought import Array
from skng.backgrounds._waveform import SMALLEST_MASS_RATIO

Density = Callable[[Array, Array], Any]

_CELLS = (512, 128)
# A density's integral may change by this share when the cells are made twice as large.
_INTEGRAL_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class MassCells:
    """Each cell's centre and probability. `size` is its extent along the two axes."""

    heavier: Array
    lighter: Array
    probability: Array
    least_mass: float
    size: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        ratio = (self.lighter / self.heavier).min()
        if ratio < SMALLEST_MASS_RATIO:
            raise ValueError(
                f"The population has binaries with a mass ratio of {ratio:.2g}, and the waveform "
                f"holds down to {SMALLEST_MASS_RATIO:g}. Narrow the range of the masses."
            )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The heavier and the lighter mass of `count` binaries."""
        cells = rng.choice(len(self.probability), count, p=self.probability)
        heavier, lighter = self.heavier[cells], self.lighter[cells]
        if self.size == (0.0, 0.0):
            return heavier, lighter
        offsets = rng.uniform(-0.5, 0.5, (2, count))
        position = np.log(lighter / self.least_mass) / np.log(heavier / self.least_mass)
        position += self.size[1] * offsets[1]
        heavier = heavier * np.exp(self.size[0] * offsets[0])
        return heavier, self.least_mass * (heavier / self.least_mass) ** position


def cells_of_table(table: Array) -> MassCells:
    """From rows of two masses, and perhaps a weight."""
    weights = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    if not (table[:, :2] > 0).all() or (weights < 0).any() or not weights.sum() > 0:
        raise ValueError(
            "masses cannot be normalised: its masses must be above 0, and its weights at least 0 "
            "and not all 0. Correct or remove the other rows."
        )
    lighter, heavier = np.sort(table[weights > 0, :2], axis=1).T
    return MassCells(heavier, lighter, weights[weights > 0] / weights.sum(), lighter.min())


def cells_of_density(density: Density, least: float, greatest: float) -> MassCells:
    """From a density per unit of each mass, which need not be normalised."""
    heavier, lighter, weights = _weighted_grid(density, least, greatest, _CELLS)
    coarse = _weighted_grid(density, least, greatest, (_CELLS[0] // 2, _CELLS[1] // 2))[2]
    total = weights.sum()
    if not abs(coarse.sum() - total) < _INTEGRAL_TOLERANCE * total:
        raise ValueError(
            f"The mass distribution cannot be normalised between {least:g} and {greatest:g} solar "
            "masses: it is 0 there, diverges, or is too narrow to resolve. Set min_mass and "
            "max_mass closely around it, or give masses as a table of binaries."
        )
    size = (np.log(greatest / least) / _CELLS[0], 1 / _CELLS[1])
    kept = weights > 0
    return MassCells(heavier[kept], lighter[kept], weights[kept] / total, least, size)


def _weighted_grid(
    density: Density, least: float, greatest: float, shape: tuple[int, int]
) -> tuple[Array, Array, Array]:
    """The masses at the cells' centres, and the density's integral over each. A row has one m1."""
    along, position = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    log_range = np.log(greatest / least)
    heavier = least * np.exp(along * log_range)
    lighter = least * (heavier / least) ** position
    area = heavier * log_range / shape[0] * lighter * np.log(heavier / least) / shape[1]
    try:
        values = np.asarray(density(heavier.copy(), lighter.copy()), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "masses must take two arrays, the heavier and the lighter masses, and return their "
            "density, as lambda m1, m2: m1**-2.3 does. A SciPy distribution must be frozen, as "
            f"norm(1.33, 0.09) is. It failed with: {error}"
        ) from error
    if values.shape not in ((), shape) or not np.all((values >= 0) & np.isfinite(values)):
        raise ValueError(
            "The mass distribution cannot be normalised. For two arrays of masses, it must return "
            "an array of their shape, with densities that are finite and at least 0."
        )
    return heavier, lighter, values * area


@dataclass(frozen=True, kw_only=True)
class PowerLawAndPeak:
    """The density of the default population. `Mergers` describes the fields."""

    min_mass: float
    max_mass: float
    mass_index: float
    peak_fraction: float
    peak_mass: float
    peak_width: float
    taper_width: float
    lighter_mass_index: float

    def __post_init__(self) -> None:
        mass_range = self.max_mass - self.min_mass
        if self.taper_width > mass_range:
            raise ValueError(
                f"taper_width={self.taper_width:g} is more than the range from min_mass to "
                f"max_mass, which is {mass_range:g}. Lower it; 0 gives a sharp edge."
            )
        cell_width = self.peak_mass * np.log(self.max_mass / self.min_mass) / _CELLS[0]
        if self.peak_fraction > 0 and self.peak_width < cell_width:
            raise ValueError(
                f"peak_width={self.peak_width:g} is too narrow to resolve. Give at least "
                f"{1.05 * cell_width:.2g}, or add the peak as Mergers of its own masses."
            )

    def __call__(self, heavier: Array, lighter: Array) -> Array:
        """The density on the grid of `_weighted_grid`."""
        masses = np.geomspace(self.min_mass, self.max_mass, 4097)
        power_law = heavier**self.mass_index / _integral(masses**self.mass_index, masses)
        deviations = (heavier - self.peak_mass) / self.peak_width
        peak = np.exp(-(deviations**2) / 2) / (np.sqrt(2 * np.pi) * self.peak_width)
        mixture = (1 - self.peak_fraction) * power_law + self.peak_fraction * peak

        # The lighter mass is normalised for each heavier one, which is along each row.
        partner = lighter**self.lighter_mass_index * self._taper(lighter)
        steps = lighter * np.log(heavier / self.min_mass) / lighter.shape[1]
        totals = np.sum(partner * steps, axis=1, keepdims=True)
        return mixture * self._taper(heavier) * partner / np.where(totals > 0, totals, 1.0)

    def _taper(self, masses: Array) -> Array:
        """Rises smoothly from 0 at the least mass to 1 a taper's width above it."""
        above = masses - self.min_mass
        rising = above < self.taper_width
        x = above[rising] / self.taper_width
        taper = np.ones_like(masses)
        taper[rising] = expit(-1 / x - 1 / (x - 1))
        return taper


def _integral(values: Array, points: Array) -> float:
    return float(np.diff(points) @ (values[1:] + values[:-1]) / 2)
