"""One merger's waveform, from LALSuite, and how long it lasts."""

from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skng._core.extras import import_extra

SOLAR_MASS_SECONDS = 4.925491e-6
# IMRPhenomXAS ends at this frequency times the total mass in seconds, long after the ringdown.
HIGHEST_SCALED_FREQUENCY = 0.3
# It holds down to this ratio of the masses, and up to this spin.
SMALLEST_MASS_RATIO = 1e-3
HIGHEST_SPIN = 0.99
# The phase is fixed here, so that it does not depend on the frequencies that are asked for.
_SCALED_REFERENCE_FREQUENCY = 0.01


@cache
def _lalsuite() -> tuple[ModuleType, ModuleType]:
    purpose = "A merger's waveform"
    lal = import_extra("lal", extra="mergers", purpose=purpose)
    return lal, import_extra("lalsimulation", extra="mergers", purpose=purpose)


def merger_waveform(
    frequencies: ArrayLike, mass1: float, mass2: float, spin: float
) -> NDArray[np.complex128]:
    """The transform h+(f) of a face-on merger at 1 Mpc, in 1/Hz, by IMRPhenomXAS.

    The masses are as detected, in solar masses, and both bodies have the aligned `spin`. The sign
    is NumPy's, the peak is within ten total masses of time 0, and ``h× = −i·h+``. A detector sees
    ``R·h+/2.5``, with the R of `Network.responses` at minus LALSuite's cos ι.
    Frequencies may come in any order.
    """
    lal, lalsimulation = _lalsuite()
    frequencies = np.asarray(frequencies, dtype=np.float64)
    seconds = (mass1 + mass2) * SOLAR_MASS_SECONDS
    present = (frequencies > 0) & (frequencies * seconds < 0.999 * HIGHEST_SCALED_FREQUENCY)
    waveform = np.zeros(frequencies.shape, dtype=np.complex128)
    if not present.any():
        return waveform
    wanted = frequencies[present]
    # LALSuite takes the ends of the sequence for its lowest and highest frequency.
    sequence = lal.CreateREAL8Vector(len(wanted) + 2)
    sequence.data = np.concatenate([[wanted.min() / 2], wanted, [wanted.max()]])
    masses = (float(mass1) * lal.MSUN_SI, float(mass2) * lal.MSUN_SI)
    spins = (0.0, 0.0, float(spin)) * 2
    reference = float(_SCALED_REFERENCE_FREQUENCY / seconds)
    phase, distance, inclination = 0.0, 1e6 * lal.PC_SI, 0.0
    model = lalsimulation.IMRPhenomXAS
    plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
        phase, *masses, *spins, reference, distance, inclination, None, model, sequence
    )
    waveform[present] = plus.data.data[1:-1]
    return waveform


def chirp_mass(mass1: Any, mass2: Any) -> Any:
    """The one combination of the masses on which the early inspiral depends."""
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def component_masses(chirp: Any, ratio: Any) -> tuple[Any, Any]:
    """The heavier and the lighter mass, from the chirp mass and the lighter's `ratio` to it."""
    heavier = chirp / chirp_mass(1.0, ratio)
    return heavier, ratio * heavier


def chirp_duration(mass1: Any, mass2: Any, frequency: Any) -> Any:
    """The seconds from `frequency` to the merger, at leading order. The arguments broadcast.

    The true time differs by some percent, and by more for the last few cycles: leave room.
    """
    mass = chirp_mass(mass1, mass2) * SOLAR_MASS_SECONDS
    return 5 / 256 * mass * (np.pi * mass * frequency) ** (-8 / 3)


def merger_extent(mass1: Any, mass2: Any, frequency: Any) -> tuple[Any, Any]:
    """Seconds before and after its peak that hold all of a merger above `frequency`."""
    total = (mass1 + mass2) * SOLAR_MASS_SECONDS
    # An aligned spin draws out the last orbits, the more so for a light companion.
    last_orbits = 150 * total * (mass1 + mass2) ** 2 / (mass1 * mass2)
    return 1.15 * chirp_duration(mass1, mass2, frequency) + last_orbits, 500 * total
