"""How the bursts' energy densities are spread over the grid of `AMPLITUDES`.

A population has a *position* on that grid, which is continuous. A cubic B-spline shares it among
the four nearest points. So the likelihood is smooth, and is still that of a true mixture. The
spline spreads A by a factor of 1.5, which is less than cutting bursts into segments does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from skng._bursts._burst_ratio import AMPLITUDES
from skng._inference import Floats

LOWEST_POSITION = 1.0
HIGHEST_POSITION = len(AMPLITUDES) - 2.0
_KNOTS = np.arange(-2.0, len(AMPLITUDES) + 2)


@dataclass(frozen=True, eq=False)
class BurstPopulation:
    """Bursts whose chances on the grid are a spline in their position."""

    _spline: BSpline

    def weights(self, position: float | Floats, derivative: int = 0) -> Floats:
        """The chance of each of `AMPLITUDES`, or its derivative by the position."""
        return self._spline(position, nu=derivative)

    def mean(self, position: float | Floats, derivative: int = 0) -> Floats:
        """The mean A, or its derivative by the position."""
        return self.weights(position, derivative) @ AMPLITUDES

    @property
    def mean_range(self) -> Floats:
        return self.mean(np.array([LOWEST_POSITION, HIGHEST_POSITION]))

    def position_of(self, mean: Floats) -> Floats:
        """The position with this mean A, or NaN beyond the grid."""
        positions = np.linspace(LOWEST_POSITION, HIGHEST_POSITION, 1000)
        log_means = np.log(self.mean(positions))
        inside = (np.log(mean) > log_means[0] - 1e-9) & (np.log(mean) < log_means[-1] + 1e-9)
        return np.where(inside, np.interp(np.log(mean), log_means, positions), np.nan)


def _uniform_in_volume() -> Floats:
    """Row j is for sources out to the distance at which they have the j-th A.

    A falls as 1/distance², so the number louder than A falls as ``A^(−3/2)``.
    """
    chances = np.triu(np.tile(AMPLITUDES**-1.5, (len(AMPLITUDES), 1)))
    return chances / chances.sum(axis=1, keepdims=True)


POPULATIONS = {
    "single": BurstPopulation(BSpline(_KNOTS, np.eye(len(AMPLITUDES)), 3)),
    "euclidean": BurstPopulation(BSpline(_KNOTS, _uniform_in_volume(), 3)),
}
