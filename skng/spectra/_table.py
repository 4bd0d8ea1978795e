"""Spectra that others have made: columns of f, C(f) and σ(f), as arrays or as text."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skng._core.files import atomic_write
from skng._core.formats import PathLike, require
from skng.backgrounds import SoughtSpectrum
from skng.detectors import HUBBLE_CONSTANT
from skng.io import read_frequency_table
from skng.spectra._sums import Array, BaselineSums

# A line of its own above a text spectrum, as `write_text` writes it.
_STATED_HUBBLE = re.compile(r"\W*H_?0\s*[=:]\s*(\d+[.,]?\d*)\s*(?:km/s/Mpc)?\W*")


class SpectrumTable(NamedTuple):
    """The three columns, the H0 that they state, and the name by which an error calls them."""

    frequencies: Array
    values: Array
    errors: Array
    hubble_constant: float | None
    name: str

    def sums(self, hubble_constant: float | None) -> tuple[Array, BaselineSums]:
        """The rising frequencies and the sums. `hubble_constant` is the H0 that the user states."""
        hubble_constant = checked_hubble_constant(hubble_constant)
        stated = self.hubble_constant or hubble_constant
        if hubble_constant is not None and not np.isclose(hubble_constant, stated or 0):
            raise ValueError(
                f"{self.name} states H0 = {stated:g}, not {hubble_constant:g}. Leave "
                "hubble_constant out here, and give it to the estimator to convert the result."
            )
        order = np.argsort(self.frequencies, kind="stable")
        frequencies, values, errors = (column[order] for column in self[:3])
        measured = _measured_rows(frequencies, values, errors, self.name)
        # Ω is proportional to 1/H0².
        scale = 1.0 if stated is None else (stated / HUBBLE_CONSTANT) ** 2
        weight = np.zeros_like(frequencies)
        weight[measured] = (scale * errors[measured]) ** -2.0
        return frequencies, replace(
            BaselineSums.empty(frequencies, (), n_stretches=0),
            origin="table",
            states_hubble_constant=stated is not None,
            weight=weight,
            weighted=weight * scale * np.where(measured, values, 0.0),
        )


def checked_hubble_constant(value: Any) -> float | None:
    return None if value is None else SoughtSpectrum.checked(hubble_constant=value).hubble_constant


def _measured_rows(frequencies: Array, values: Array, errors: Array, name: str) -> Any:
    """The rows that are not notched, by an infinite error or by NaN for both numbers."""
    measured = ~np.isposinf(errors) & ~(np.isnan(values) & np.isnan(errors))
    rises = np.isfinite(frequencies) & (np.diff(frequencies, prepend=0) > 0)
    faults = {
        "a frequency that is repeated or not above 0": ~rises,
        "an error that is missing or not above 0": measured & ~(errors > 0),
        "a value that is missing or infinite": measured & ~np.isfinite(values),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(
                f"{name} has {fault}, at {frequencies[rows][0]:g} Hz. It is damaged, or its "
                "columns are not f, C(f) and σ(f). Correct it, and mark notches with σ = inf."
            )
    require(measured.any(), f"{name} has no frequency with a finite error. Give another spectrum.")
    return measured


def table_of_arrays(*arrays: Any) -> SpectrumTable:
    """A user's frequencies, values and errors. A masked value is a notch."""
    require(
        not any(map(np.iscomplexobj, arrays)),
        "A cross spectrum is real. Give the real part of a complex estimate, as values.real.",
    )
    frequencies, values, errors = (np.ma.asarray(each, dtype=np.float64) for each in arrays)
    require(
        frequencies.ndim == 1 and frequencies.shape == values.shape == errors.shape,
        "frequencies, values and errors must have one number for each bin, but have the shapes "
        f"{frequencies.shape}, {values.shape} and {errors.shape}.",
    )
    sigma = np.where(np.ma.getmaskarray(values), np.inf, errors.filled(np.inf))
    return SpectrumTable(frequencies.filled(np.nan), values.filled(0), sigma, None, "The spectrum")


def read_text(path: PathLike) -> SpectrumTable:
    name = os.fspath(path)
    table = read_frequency_table(path, n_columns=3)
    stated = None
    for found in filter(None, map(_STATED_HUBBLE.fullmatch, table.preamble)):
        stated = float(found[1].replace(",", "."))
        require(10 < stated < 500, f"{name} states H0 = {stated:g}. Give it in km/s/Mpc.")

    frequencies, values, errors = table.values.T
    measured = np.isfinite(values) & np.isfinite(errors) & (errors > 0)
    if measured.sum() > 50 and (values[measured] > 0).all():
        # From bin to bin, a measured spectrum steps by about one error.
        steps = np.median(np.abs(np.diff(values[measured])) / errors[measured][1:])
        require(
            0.5 < steps < 2,
            f"The second column of {name} is positive throughout, and does not scatter by the "
            "third. It is not C(f): give a file with the columns f, C(f) and σ(f).",
        )
    return SpectrumTable(frequencies, values, errors, stated, name)


def write_text(path: PathLike, columns: Sequence[Array], hubble_constant: float | None) -> None:
    header = "Frequency [Hz]\tC(f)\tsigma(f)"
    if hubble_constant is not None:
        header = f"H0 = {hubble_constant:g} km/s/Mpc\n{header}"
    with atomic_write(path) as file:
        np.savetxt(file, np.column_stack(columns), "%.17g", "\t", "\n", header)
