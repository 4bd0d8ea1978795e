"""A simulated detector's noise spectrum: built in, from a file, or from a table."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def get_noise_curves(noise: Any) -> tuple[NoiseCurve, NoiseCurve]:
    """Each detector's curve, from the `noise` argument of `make_strain`."""
    is_pair = isinstance(noise, list | tuple) and len(noise) == 2 and np.ndim(noise[0]) != 1
    if is_pair:
        return _curve(noise[0]), _curve(noise[1])
    curve = _curve(noise)
    return curve, curve


def _curve(noise: Any) -> NoiseCurve:
    if noise is None:
        return np.zeros_like
    if isinstance(noise, str) and noise == "design":
        return design_curve
    if isinstance(noise, str | os.PathLike):
        if not os.path.exists(noise):
            raise FileNotFoundError(
                f"noise={os.fspath(noise)!r} is not a file. Give 'design', or a file of "
                "frequencies and amplitude spectral densities."
            )
        return _tabulated(read_frequency_table(noise, n_columns=2).values, os.fspath(noise))
    if np.ndim(noise) != 2 or np.shape(noise)[1] != 2:
        raise ValueError(
            "noise must be 'design', None, a file, or a table with a column of frequencies and a "
            f"column of amplitude spectral densities, or a pair of these; got {noise!r}."
        )
    return _tabulated(np.asarray(noise, dtype=np.float64), "noise")


def _tabulated(table: Array, source: str) -> NoiseCurve:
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
    return partial(_interpolate, np.log(frequencies), np.log(amplitudes))


def _interpolate(log_frequencies: Array, log_amplitudes: Array, frequencies: Array) -> Array:
    """Power laws between the rows of a table, and constants beyond its ends."""
    wanted = np.log(np.maximum(frequencies, np.finfo(float).tiny))
    return np.exp(2 * np.interp(wanted, log_frequencies, log_amplitudes))
