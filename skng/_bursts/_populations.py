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
from skng.backgrounds import Mergers, SoughtSpectrum

LOWEST_POSITION = 1.0
HIGHEST_POSITION = len(AMPLITUDES) - 2.0
_KNOTS = np.arange(-2.0, len(AMPLITUDES) + 2)


@dataclass(frozen=True, eq=False)
class BurstPopulation:
    """Bursts whose chances on the grid are a spline in their position."""

    name: str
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


def _in_the_universe() -> Floats:
    """Row j is for sources whose number louder than A is ``(1 + A/A_j)^(−3/2)``.

    Near ones are uniform in volume. But real sources have many masses, and grow rarer with redshift
    little by little, so their A has no sharp lower end. A fit that assumes one expects too few loud
    sources for the faint ones that it sees, and puts the Ω of real mergers 13% too low.
    """
    # With A_j a quarter of the j-th A, the lowest position reaches as low as the other populations.
    relative = 4 * AMPLITUDES / AMPLITUDES[:, None]
    chances = relative * (1 + relative) ** -2.5
    return chances / chances.sum(axis=1, keepdims=True)


POPULATIONS = {
    name: BurstPopulation(name, BSpline(_KNOTS, chances, 3))
    for name, chances in [
        ("single", np.eye(len(AMPLITUDES))),
        ("euclidean", _uniform_in_volume()),
        ("cosmological", _in_the_universe()),
    ]
}


def population_and_rival(
    name: str, spectrum: SoughtSpectrum
) -> tuple[BurstPopulation, BurstPopulation]:
    """The population to fit, and the one to compare it with: one distance against a volume."""
    terms = getattr(spectrum.spectral_shape, "terms", ())
    # The volume that real mergers fill is not Euclidean.
    if name == "cosmological" or any(isinstance(term, Mergers) for term in terms):
        in_volume = POPULATIONS["cosmological"]
    else:
        in_volume = POPULATIONS["euclidean"]
    if name == "single":
        return POPULATIONS["single"], in_volume
    return in_volume, POPULATIONS["single"]
