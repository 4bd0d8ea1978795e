"""Backgrounds whose spectrum is a formula."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from skng._core.validation import check_number, check_probability
from skng.backgrounds._base import Limits, Parameter, Polarised
from skng.backgrounds._sought import Array
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY

_OMEGA = Limits(low=0)
_FREQUENCY = Limits(low=0, strict=True, unit="Hz")


@dataclass(frozen=True, kw_only=True, repr=False)
class PowerLaw(Polarised):
    """The background ``Ω(f) = omega·(f/reference_frequency)^index``.

    Parameters
    ----------
    omega : float or distribution
        The energy density at the reference frequency.
    index : float or distribution, default=2/3
        It is 2/3 for inspirals, 0 for many cosmological backgrounds, and 3 for white strain.
    reference_frequency : float, default=25.0
        In Hz.
    polarisation : {"tensor", "vector", "scalar", "right", "left"}, default="tensor"
        General relativity has only tensor waves. "right" and "left" are those of one handedness.

    Examples
    --------
    >>> from skng.backgrounds import PowerLaw
    >>> PowerLaw(omega=1e-9, index=3)([25, 50])
    array([1.e-09, 8.e-09])
    """

    omega: Parameter
    index: Parameter = 2 / 3
    reference_frequency: Parameter = REFERENCE_FREQUENCY

    _limits: ClassVar = {"omega": _OMEGA, "index": Limits(), "reference_frequency": _FREQUENCY}

    def _energy_density(self, frequencies: Array) -> Array:
        return self.omega * (frequencies / self.reference_frequency) ** self.index


@dataclass(frozen=True, kw_only=True, repr=False)
class BrokenPowerLaw(Polarised):
    """One power law below a frequency, and another above it.

    With ``x = f/break_frequency``, the indices a and b, and the width w::

        Ω(f) = omega·x^a·((1 + x^(1/w))/2)^((b − a)·w)

    Parameters
    ----------
    omega : float or distribution
        The energy density at the break.
    break_frequency : float or distribution
        In Hz.
    low_index, high_index : float or distribution
        The indices far below and far above the break.
    width : float or distribution, default=0.0
        The range of ln f over which the index changes. At 0 the break is a corner.
    polarisation : str, default="tensor"
        As for `PowerLaw`.

    Examples
    --------
    >>> from skng.backgrounds import BrokenPowerLaw
    >>> peaked = BrokenPowerLaw(omega=8e-9, break_frequency=40, low_index=3, high_index=-1)
    >>> peaked([20, 40, 80])
    array([1.e-09, 8.e-09, 4.e-09])
    """

    omega: Parameter
    break_frequency: Parameter
    low_index: Parameter
    high_index: Parameter
    width: Parameter = 0.0

    _limits: ClassVar = {
        "omega": _OMEGA,
        "break_frequency": _FREQUENCY,
        "low_index": Limits(),
        "high_index": Limits(),
        "width": Limits(low=0),
    }

    def _energy_density(self, frequencies: Array) -> Array:
        x = frequencies / self.break_frequency
        cornered = x ** np.where(x < 1, self.low_index, self.high_index)
        if self.width == 0:
            return self.omega * cornered
        # Written about the corner, the formula cannot overflow however narrow the break is.
        nearness = np.exp(-np.abs(np.log(x)) / self.width)
        rounding = ((1 + nearness) / 2) ** ((self.high_index - self.low_index) * self.width)
        return self.omega * cornered * rounding


@dataclass(frozen=True, kw_only=True, repr=False)
class SoundWaves(Polarised):
    """The background from sound waves after a first-order phase transition.

    With ``x = f/peak_frequency``, ``Ω(f) = omega·x³·(7/(4 + 3x²))^(7/2)``. This is the fit to
    simulations by Hindmarsh, Huber, Rummukainen and Weir (arXiv:1704.05871, with its erratum), as
    the program PTPlot states it.

    Parameters
    ----------
    omega : float or distribution
        The energy density at the peak.
    peak_frequency : float or distribution
        In Hz.
    polarisation : str, default="tensor"
        As for `PowerLaw`.

    Examples
    --------
    >>> from skng.backgrounds import SoundWaves
    >>> sound = SoundWaves.from_transition(temperature=1e7, bubble_separation=0.1, fluid_speed=0.3)
    >>> print(f"{sound.omega:.2g} at {sound.peak_frequency:.0f} Hz")
    4.3e-10 at 26 Hz
    """

    omega: Parameter
    peak_frequency: Parameter

    _limits: ClassVar = {"omega": _OMEGA, "peak_frequency": _FREQUENCY}

    def _energy_density(self, frequencies: Array) -> Array:
        x = frequencies / self.peak_frequency
        return self.omega * x**3 * (7 / (4 + 3 * x**2)) ** 3.5

    @classmethod
    def from_transition(
        cls,
        *,
        temperature: float,
        bubble_separation: float,
        fluid_speed: float,
        degrees_of_freedom: float = 100.0,
    ) -> Self:
        """Place the peak from the physics of the transition.

        The waves last for a Hubble time, or until shocks form if that is sooner.

        Parameters
        ----------
        temperature : float
            At the transition, in GeV.
        bubble_separation : float
            The bubbles' mean separation times the Hubble rate. For fast walls of speed v, it is
            ``(8π)^(1/3)·v/(β/H)``.
        fluid_speed : float
            The plasma's root-mean-square speed, as a fraction of light's.
        degrees_of_freedom : float, default=100.0
            The number of relativistic degrees of freedom at the transition.

        Returns
        -------
        SoundWaves
        """
        temperature = check_number(temperature, "temperature", low=0, strict=True)
        separation = check_number(bubble_separation, "bubble_separation", low=0, strict=True)
        speed = check_probability(fluid_speed, "fluid_speed")
        species = check_number(degrees_of_freedom, "degrees_of_freedom", low=1) / 100

        kinetic_share = 4 / 3 * speed**2
        hubble_times = min(separation / speed, 1.0)
        # The simulations' efficiency, and the peak of a shape that integrates to 1 over ln f.
        at_source = 3 * 0.012 * 0.687 * kinetic_share**2 * separation * hubble_times
        # Radiation has thinned by this much since. The published factor is for H0 = 67.8.
        dilution = 3.57e-5 * (67.8 / HUBBLE_CONSTANT) ** 2 / species ** (1 / 3)
        peak_frequency = 26e-6 / separation * (temperature / 100) * species ** (1 / 6)
        return cls(omega=dilution * at_source, peak_frequency=peak_frequency)
