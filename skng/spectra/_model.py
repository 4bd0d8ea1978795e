"""The spectrum of the background that is sought."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skng._core.units import in_units
from skng._core.validation import check_number
from skng.detectors import HUBBLE_CONSTANT
from skng.spectra._sums import Array

# Steeper power laws overflow when they are raised to the fourth power.
STEEPEST_INDEX = 20.0


@dataclass(frozen=True, kw_only=True)
class BackgroundModel:
    """A power law, or the user's `spectral_shape`, and the units in which Ω is given."""

    spectral_index: float
    spectral_shape: Callable[[Any], Any] | None
    reference_frequency: float
    hubble_constant: float

    @classmethod
    def checked(
        cls,
        *,
        spectral_index: Any,
        spectral_shape: Any,
        reference_frequency: Any,
        hubble_constant: Any,
    ) -> Self:
        if callable(spectral_index):
            raise ValueError("spectral_index must be a number. Give a function as spectral_shape.")
        if spectral_shape is not None and not callable(spectral_shape):
            raise ValueError(
                "spectral_shape must be a function of frequency, such as lambda f: f**2; "
                f"got {spectral_shape!r}."
            )
        reference = in_units(reference_frequency, "Hz", name="reference_frequency")
        hubble = in_units(hubble_constant, "km/(s Mpc)", name="hubble_constant")
        return cls(
            spectral_index=check_number(
                spectral_index, "spectral_index", low=-STEEPEST_INDEX, high=STEEPEST_INDEX
            ),
            spectral_shape=spectral_shape,
            reference_frequency=check_number(reference, "reference_frequency", low=0, strict=True),
            # The range refuses the little h of 0.7, and H0 in 1/s.
            hubble_constant=check_number(hubble, "hubble_constant, in km/s/Mpc,", low=10, high=500),
        )

    @property
    def hubble_factor(self) -> float:
        """Takes this model's Ω to that of a cross spectrum, which assumes the default H0."""
        return (self.hubble_constant / HUBBLE_CONSTANT) ** 2

    def shape(self, frequencies: Array) -> Array:
        """The mean of C(f) for Ω = 1 at the reference frequency."""
        if self.spectral_shape is None:
            relative = (frequencies / self.reference_frequency) ** self.spectral_index
            return self.hubble_factor * relative
        asked = np.append(frequencies, self.reference_frequency)
        values = np.asarray(self.spectral_shape(asked.copy()), dtype=np.float64)
        if values.shape not in ((), asked.shape):
            raise ValueError(
                f"spectral_shape must return one number for each frequency, but gave the shape "
                f"{values.shape} for {len(asked)} frequencies."
            )
        values = np.broadcast_to(values, asked.shape)
        bad = ~np.isfinite(values) | (values < 0)
        if bad.any():
            raise ValueError(
                f"spectral_shape gave {values[bad][0]:g} at {asked[bad][0]:g} Hz. An energy "
                "density must be finite and at least 0: correct the function, or narrow the band."
            )
        if not values[-1] > 1e-30 * values.max():
            raise ValueError(
                f"spectral_shape vanishes at the reference frequency of {asked[-1]:g} Hz, where Ω "
                "is given. Set reference_frequency to one at which the background has power."
            )
        return self.hubble_factor * values[:-1] / values[-1]

    def describe(self) -> str:
        spectrum = f"α = {self.spectral_index:.3g}"
        if self.spectral_shape is not None:
            spectrum = "the given shape"
        return f"{spectrum}, at {self.reference_frequency:g} Hz, H0 = {self.hubble_constant:g}"
