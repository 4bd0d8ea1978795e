"""The spectrum that a search looks for, from the four arguments that every search shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._core.units import in_units
from skng._core.validation import check_number
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY, strain_spectrum

Array = NDArray[np.float64]

# Steeper power laws overflow when they are raised to the fourth power.
STEEPEST_INDEX = 20.0


@dataclass(frozen=True, kw_only=True)
class SoughtSpectrum:
    """A power law, or the user's `spectral_shape`, and the units in which Ω is given."""

    spectral_index: float = 2 / 3
    spectral_shape: Callable[[Any], Any] | None = None
    reference_frequency: float = REFERENCE_FREQUENCY
    hubble_constant: float = HUBBLE_CONSTANT

    @classmethod
    def checked(cls, **arguments: Any) -> Self:
        """From a user's values of the four fields. Those left out take their defaults."""
        given = cls(**arguments)
        if callable(given.spectral_index):
            raise ValueError("spectral_index must be a number. Give a function as spectral_shape.")
        if given.spectral_shape is not None and not callable(given.spectral_shape):
            raise ValueError(
                "spectral_shape must be a function of frequency, such as lambda f: f**2; "
                f"got {given.spectral_shape!r}."
            )
        if any(
            term.polarisation != "tensor" for term in getattr(given.spectral_shape, "terms", ())
        ):
            raise ValueError(
                "This search is for unpolarised tensor waves, and spectral_shape is "
                f"{given.spectral_shape!r}. Fit it with SpectralEstimator."
            )
        reference = in_units(given.reference_frequency, "Hz", name="reference_frequency")
        hubble = in_units(given.hubble_constant, "km/(s Mpc)", name="hubble_constant")
        return cls(
            spectral_index=check_number(
                given.spectral_index, "spectral_index", low=-STEEPEST_INDEX, high=STEEPEST_INDEX
            ),
            spectral_shape=given.spectral_shape,
            reference_frequency=check_number(reference, "reference_frequency", low=0, strict=True),
            # The range refuses the little h of 0.7, and H0 in 1/s.
            hubble_constant=check_number(hubble, "hubble_constant, in km/s/Mpc,", low=10, high=500),
        )

    @property
    def hubble_factor(self) -> float:
        """Takes this Ω to that of a cross spectrum, which assumes the default H0."""
        return (self.hubble_constant / HUBBLE_CONSTANT) ** 2

    def shape(self, frequencies: Array) -> Array:
        """The mean of C(f) for Ω = 1 at the reference frequency."""
        if self.spectral_shape is None:
            relative = (frequencies / self.reference_frequency) ** self.spectral_index
            return self.hubble_factor * relative
        asked = np.append(frequencies, self.reference_frequency)
        values = checked_energy_density(self.spectral_shape, asked, "spectral_shape")
        if not values[-1] > 1e-30 * values.max():
            raise ValueError(
                f"spectral_shape vanishes at the reference frequency of {asked[-1]:g} Hz, where Ω "
                "is given. Set reference_frequency to one at which the background has power."
            )
        return self.hubble_factor * values[:-1] / values[-1]

    def strain_spectrum(self, frequencies: Array) -> Array:
        """The one-sided strain spectrum, in 1/Hz, for Ω = 1 at the reference frequency."""
        return strain_spectrum(frequencies, 0.0) * self.shape(frequencies)

    def describe(self) -> str:
        spectrum = f"α = {self.spectral_index:.3g}"
        if self.spectral_shape is not None:
            spectrum = "the given shape"
        return f"{spectrum}, at {self.reference_frequency:g} Hz, H0 = {self.hubble_constant:g}"


def checked_energy_density(function: Callable[[Any], Any], frequencies: Array, name: str) -> Array:
    """Call a user's function for Ω(f), and refuse what cannot be one."""
    values = np.asarray(function(frequencies.copy()), dtype=np.float64)
    if values.shape not in ((), frequencies.shape):
        raise ValueError(
            f"{name} must return one number for each frequency, but gave the shape "
            f"{values.shape} for {frequencies.size} frequencies."
        )
    values = np.broadcast_to(values, frequencies.shape)
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        raise ValueError(
            f"{name} gave {values[bad][0]:g} at {frequencies[bad][0]:g} Hz. An energy "
            "density must be finite and at least 0: correct the function, or narrow the band."
        )
    return values.copy()
