"""A cross spectrum's files: a NumPy ``.npz`` archive without pickle, and three columns of text.

The archive holds ``skng_cross_spectrum``, its version; ``frequencies``; ``baselines``, a JSON list
with each baseline's detectors and notes; and for baseline ``i`` each array of `BaselineSums` as
``<name>_<i>``. Version 1 lacks the broad bands' arrays, and the notes on origin and H0.
"""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from skng._core.files import atomic_write
from skng._core.formats import ArchiveFormat, checked_array, require
from skng.backgrounds import SoughtSpectrum
from skng.detectors import HUBBLE_CONSTANT, Detector
from skng.io import read_frequency_table
from skng.spectra._sums import (
    BY_BROAD_BAND,
    BY_FREQUENCY,
    BY_STRETCH,
    ORIGINS,
    Array,
    BaselineSums,
)

PathLike = str | os.PathLike[str]
Contents = tuple[Array, tuple[BaselineSums, ...]]

FORMAT = ArchiveFormat(
    name="cross spectrum",
    mark="skng_cross_spectrum",
    version=2,
    origin="Such files come from CrossSpectrum.save.",
)
_ARRAYS = {1: BY_FREQUENCY + BY_STRETCH, 2: BY_FREQUENCY + BY_STRETCH + BY_BROAD_BAND}
# A line of its own above a text spectrum, as `write_text` writes it.
_STATED_HUBBLE = re.compile(r"\W*H_?0\s*[=:]\s*(\d+[.,]?\d*)\s*(?:km/s/Mpc)?\W*")


def is_spectrum_file(path: PathLike) -> bool:
    """Whether `path` is an archive of :meth:`CrossSpectrum.save`, even one that was cut short."""
    return FORMAT.is_file(path)


def write_text(path: PathLike, columns: Sequence[Array], hubble_constant: float | None) -> None:
    header = "Frequency [Hz]\tC(f)\tsigma(f)"
    if hubble_constant is not None:
        header = f"H0 = {hubble_constant:g} km/s/Mpc\n{header}"
    with atomic_write(path) as file:
        np.savetxt(file, np.column_stack(columns), "%.17g", "\t", "\n", header)


def read(path: PathLike, hubble_constant: float | None) -> Contents:
    if hubble_constant is not None:
        hubble_constant = SoughtSpectrum.checked(hubble_constant=hubble_constant).hubble_constant
    if not is_spectrum_file(path):
        return _read_text(path, hubble_constant)
    if hubble_constant not in (None, HUBBLE_CONSTANT):
        raise ValueError(
            f"{os.fspath(path)} is for H0 = {HUBBLE_CONSTANT}, as are all of skng's own files. "
            "Give hubble_constant to IsotropicEstimator instead."
        )
    with FORMAT.reading(path) as archive:
        return from_arrays(archive)


def as_arrays(frequencies: Array, parts: Sequence[BaselineSums]) -> dict[str, Any]:
    notes = [
        {
            "detectors": [asdict(detector) for detector in part.detectors],
            "origin": part.origin,
            "states_hubble_constant": part.states_hubble_constant,
            "filtered": part.filtered,
            "whitened": part.whitened,
            "too_quiet": part.too_quiet,
        }
        for part in parts
    ]
    arrays = {
        FORMAT.mark: np.array(FORMAT.version),
        "frequencies": frequencies,
        "baselines": np.array(json.dumps(notes)),
    }
    for at, part in enumerate(parts):
        arrays |= {f"{name}_{at}": getattr(part, name) for name in _ARRAYS[FORMAT.version]}
    return arrays


def from_arrays(arrays: Mapping[str, Any]) -> Contents:
    frequencies = checked_array(arrays, "frequencies", np.float64, (None,))
    require((np.diff(frequencies, prepend=0) > 0).all(), "its frequencies do not rise")
    parts = []
    for at, notes in enumerate(json.loads(str(arrays["baselines"]))):
        detectors = tuple(Detector(**each) for each in notes["detectors"])
        model = BaselineSums.empty(frequencies, detectors, len(arrays[f"stretches_{at}"]))
        stored: dict[str, Any] = {}
        for name in _ARRAYS[int(arrays[FORMAT.mark])]:
            expected = getattr(model, name)
            stored[name] = checked_array(arrays, f"{name}_{at}", expected.dtype, expected.shape)
        for name in ("filtered", "too_quiet"):
            ranges = notes.get(name, ())
            stored[name] = tuple((site, float(low), float(high)) for site, low, high in ranges)
        stored["origin"] = notes.get("origin", "strain" if detectors else "table")
        require(stored["origin"] in ORIGINS, "its origin is unknown")
        stored["states_hubble_constant"] = notes.get("states_hubble_constant", True)
        parts.append(replace(model, whitened=tuple(notes["whitened"]), **stored))
    require(parts and all((part.weight >= 0).all() for part in parts), "its weights are corrupt")
    return frequencies, tuple(parts)


def _read_text(path: PathLike, hubble_constant: float | None) -> Contents:
    name = os.fspath(path)
    table, _, preamble = read_frequency_table(path, n_columns=3)
    for found in filter(None, map(_STATED_HUBBLE.fullmatch, preamble)):
        stated = float(found[1].replace(",", "."))
        require(10 < stated < 500, f"{name} states H0 = {stated:g}. Give it in km/s/Mpc.")
        if hubble_constant not in (None, stated):
            raise ValueError(
                f"{name} states H0 = {stated:g}, not {hubble_constant:g}. Leave hubble_constant "
                "out here, and give it to the estimator to convert the result."
            )
        hubble_constant = stated
    frequencies, values, errors = table[np.argsort(table[:, 0], kind="stable")].T
    # A notch is an infinite error, or NaN for both numbers.
    measured = ~np.isposinf(errors) & ~(np.isnan(values) & np.isnan(errors))
    faults = {
        "a frequency that is repeated or not above 0": np.diff(frequencies, prepend=0) <= 0,
        "an error that is missing or not above 0": measured & ~(errors > 0),
        "a value that is missing or infinite": measured & ~np.isfinite(values),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(
                f"{name} has {fault}, at {frequencies[rows][0]:g} Hz. It is damaged, or its "
                "columns are not f, C(f) and σ(f). Correct it, and mark notches with σ = inf."
            )
    if not measured.any():
        raise ValueError(f"{name} has no frequency with a finite error. Give another spectrum.")
    if (
        measured.sum() > 50
        and (values[measured] > 0).all()
        and _ignores_errors(values, errors, measured)
    ):
        raise ValueError(
            f"The second column of {name} is positive throughout, and does not scatter by the "
            "third. It is not C(f): give a file with the columns f, C(f) and σ(f)."
        )
    # Ω is proportional to 1/H0².
    scale = 1.0 if hubble_constant is None else (hubble_constant / HUBBLE_CONSTANT) ** 2
    weight = np.zeros_like(frequencies)
    weight[measured] = (scale * errors[measured]) ** -2.0
    weighted = weight * scale * np.where(measured, values, 0.0)
    frequencies = np.ascontiguousarray(frequencies)
    empty = BaselineSums.empty(frequencies, (), n_stretches=0)
    empty = replace(empty, origin="table", states_hubble_constant=hubble_constant is not None)
    return frequencies, (replace(empty, weight=weight, weighted=weighted),)


def _ignores_errors(values: Array, errors: Array, measured: Any) -> bool:
    """Whether the steps between values are far from what the errors predict, about 1 of them."""
    steps = np.median(np.abs(np.diff(values[measured])) / errors[measured][1:])
    return bool(not 0.5 < steps < 2)
