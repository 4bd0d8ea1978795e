"""A detector's noise spectrum: built in, from a file, or from a table."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng.detectors import Network
from skng.exceptions import NoiseCurveWarning
from skng.io import read_frequency_table

Array = NDArray[np.float64]
# Takes frequencies in Hz to a one-sided power spectrum in strain²/Hz.
NoiseCurve = Callable[[Array], Array]

# Amplitudes are near 1e-23 and powers near 1e-46, so this tells them apart.
_SMALLEST_AMPLITUDE = 1e-35


def design_curve(frequencies: Array) -> Array:
    """A sum of power laws within about 6% of Advanced LIGO's design, from 8 Hz to 2 kHz."""
    f = np.maximum(frequencies, 6.0)
    shot = 1 + (f / 512) ** 2
    thermal = 151 / f + (59 / f) ** 4
    seismic = (19 / f) ** 12
    return 2.47e-24**2 * (shot + thermal + seismic)


def einstein_telescope_curve(frequencies: Array) -> Array:
    """A fit to the design ET-D, within about 3% from 2 Hz to 4 kHz but for its narrow lines.

    Below 2 Hz it follows the design's wall only roughly, up to 1e8 times the best amplitude.
    """
    f = np.maximum(frequencies, 1.1)
    shot = 1 + (f / 400) ** 2
    thermal = (215 / f) ** 1.14
    seismic = (10.2 / f) ** 7.63 * (1 + (1.68 / f) ** 48)
    power = 2.13e-25**2 * (shot + thermal + seismic)
    # The design joins an instrument for low frequencies to one for high, which leaves ripples.
    for height, centre, width in (
        (-0.413, 7.42, 0.299),
        (-0.672, 23.4, 0.404),
        (2.52, 25.7, 0.454),
    ):
        power = power * (1 + height * np.exp(-((np.log(f / centre) / width) ** 2)))
    return power


def cosmic_explorer_curve(frequencies: Array) -> Array:
    """A fit to LALSuite's curve for Cosmic Explorer (LIGO-P1600143), from 5 Hz to 2 kHz."""
    f = np.maximum(frequencies, 5.0)
    shot = 1 + (f / 434) ** 2
    thermal = (11.5 / f) ** 1.03 + (16.6 / f) ** 6.04
    seismic = (9.22 / f) ** 21.6
    return 1.47e-25**2 * (shot + thermal + seismic)


_BY_NAME = {
    "design": design_curve,
    "ET": einstein_telescope_curve,
    "ET-D": einstein_telescope_curve,
    "CE": cosmic_explorer_curve,
}


def get_noise_curves(
    noise: Any, network: Network, band: tuple[float, float] | None = None
) -> tuple[NoiseCurve, ...]:
    """Each detector's curve, from the `noise` argument of `make_strain`.

    It warns of a table that does not cover the `band`, in Hz.
    """
    if isinstance(noise, Mapping):
        if set(noise) != set(network.names):
            raise ValueError(
                f"noise is given for {', '.join(map(str, noise))}, but the detectors are "
                f"{', '.join(network.names)}. Give a curve for each of those."
            )
        noise = [noise[name] for name in network.names]
    # A table that is written as a list has rows, which have one dimension.
    if not isinstance(noise, list | tuple) or (noise and np.ndim(noise[0]) == 1):
        return (_curve(noise, band),) * len(network)
    if len(noise) != len(network):
        raise ValueError(
            f"noise must be one curve, or one for each of the {len(network)} detectors; got "
            f"{len(noise)}."
        )
    return tuple(_curve(each, band) for each in noise)


def _curve(noise: Any, band: tuple[float, float] | None) -> NoiseCurve:
    if noise is None:
        return np.zeros_like
    if isinstance(noise, str) and noise in _BY_NAME:
        return _BY_NAME[noise]
    names = ", ".join(map(repr, _BY_NAME))
    if isinstance(noise, str | os.PathLike):
        if not os.path.exists(noise):
            raise FileNotFoundError(
                f"noise={os.fspath(noise)!r} is not a file. Give one of {names}, or a file of "
                "frequencies and amplitude spectral densities."
            )
        return _tabulated(read_frequency_table(noise, n_columns=2).values, os.fspath(noise), band)
    if np.ndim(noise) != 2 or np.shape(noise)[1] != 2:
        raise ValueError(
            f"noise must be {names}, None, a file, or a table with a column of frequencies and a "
            "column of amplitude spectral densities, or one of these for each detector; got "
            f"{noise!r}."
        )
    return _tabulated(np.asarray(noise, dtype=np.float64), "noise", band)


def _tabulated(table: Array, source: str, band: tuple[float, float] | None) -> NoiseCurve:
    table = table[np.argsort(table[:, 0])]
    frequencies, amplitudes = table[table[:, 0] != 0].T
    if not (len(frequencies) and np.isfinite(table).all() and (table >= 0).all()) or (
        (amplitudes == 0).any()
    ):
        raise ValueError(
            f"{source} must hold positive, finite frequencies and amplitudes. Remove other rows."
        )
    if np.median(amplitudes) < _SMALLEST_AMPLITUDE:
        raise ValueError(
            f"{source} has values near {np.median(amplitudes):.0e}, like a power spectrum. "
            "Give their square roots, the amplitude spectral density."
        )
    if band is not None and (frequencies[0] > band[0] or frequencies[-1] < band[1]):
        warnings.warn(
            f"The curve in {source} runs from {frequencies[0]:g} to {frequencies[-1]:g} Hz, and "
            f"does not cover {band[0]:g} to {band[1]:g} Hz. Beyond its ends it is taken as "
            "constant, which is quieter than a real detector. Extend it, or analyse only the "
            "frequencies that it covers.",
            NoiseCurveWarning,
            stacklevel=5,
        )
    return partial(_interpolate, np.log(frequencies), np.log(amplitudes))


def _interpolate(log_frequencies: Array, log_amplitudes: Array, frequencies: Array) -> Array:
    """Power laws between the rows of a table, and constants beyond its ends."""
    wanted = np.log(np.maximum(frequencies, np.finfo(float).tiny))
    return np.exp(2 * np.interp(wanted, log_frequencies, log_amplitudes))
