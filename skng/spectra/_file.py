"""A cross spectrum's files: a NumPy ``.npz`` archive without pickle, and three columns of text.

The archive holds ``skng_cross_spectrum``, its version; ``frequencies``; ``baselines``, a JSON list
with each baseline's detectors and notes; and for baseline ``i`` each array of `BaselineSums` as
``<name>_<i>``. Version 1 lacks the broad bands' arrays, and the notes on origin and H0.
"""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from skng._core.files import atomic_write
from skng._core.units import in_units
from skng._core.validation import check_number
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

VERSION = 2
_MARK = "skng_cross_spectrum"
_ARRAYS = {1: BY_FREQUENCY + BY_STRETCH, 2: BY_FREQUENCY + BY_STRETCH + BY_BROAD_BAND}
# A line of its own above a text spectrum, as `write_text` writes it.
_STATED_HUBBLE = re.compile(r"\W*H_?0\s*[=:]\s*(\d+[.,]?\d*)\s*(?:km/s/Mpc)?\W*")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError),
    *(LookupError, ValueError, TypeError, RuntimeError),
)


class _NewerVersionError(ValueError):
    """The file is sound, but this skng is too old for it."""


def is_spectrum_file(path: PathLike) -> bool:
    """Whether `path` is an archive of :meth:`CrossSpectrum.save`, even one that was cut short."""
    with open(path, "rb") as file:
        start = file.read(64)
    return start.startswith(b"PK") and _MARK.encode() in start


def write(path: PathLike, frequencies: Array, parts: Sequence[BaselineSums]) -> None:
    with atomic_write(path) as file:
        np.savez(file, **as_arrays(frequencies, parts))


def write_text(path: PathLike, columns: Sequence[Array], hubble_constant: float | None) -> None:
    header = "Frequency [Hz]\tC(f)\tsigma(f)"
    if hubble_constant is not None:
        header = f"H0 = {hubble_constant:g} km/s/Mpc\n{header}"
    with atomic_write(path) as file:
        np.savetxt(file, np.column_stack(columns), "%.17g", "\t", "\n", header)


def read(path: PathLike, hubble_constant: float | None) -> Contents:
    if not is_spectrum_file(path):
        return _read_text(path, hubble_constant)
    if hubble_constant not in (None, HUBBLE_CONSTANT):
        raise ValueError(
            f"{os.fspath(path)} is for H0 = {HUBBLE_CONSTANT}, as are all of skng's own files. "
            "Give hubble_constant to IsotropicEstimator instead."
        )
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            refuse_newer(archive, os.fspath(path))
            return from_arrays(archive)
    except _NewerVersionError:
        raise
    except _DAMAGE as error:
        raise ValueError(
            f"The cross spectrum {os.fspath(path)} is truncated or damaged ({error}). "
            "Copy it again, or make it again from the strain."
        ) from error


def refuse_newer(arrays: Mapping[str, Any], what: str) -> None:
    version = int(arrays[_MARK])
    if version > VERSION:
        raise _NewerVersionError(
            f"{what} has format version {version}, newer than the version {VERSION} that this "
            "skng reads. Upgrade skng."
        )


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
    # The mark comes first, so that a file that was cut short is still known.
    arrays = {
        _MARK: np.array(VERSION),
        "frequencies": frequencies,
        "baselines": np.array(json.dumps(notes)),
    }
    for at, part in enumerate(parts):
        arrays |= {f"{name}_{at}": getattr(part, name) for name in _ARRAYS[VERSION]}
    return arrays


def from_arrays(arrays: Mapping[str, Any]) -> Contents:
    frequencies = np.asarray(arrays["frequencies"], dtype=np.float64)
    if not (frequencies.ndim == 1 and (np.diff(frequencies, prepend=0) > 0).all()):
        raise ValueError("its frequencies do not rise")
    parts = []
    for at, notes in enumerate(json.loads(str(arrays["baselines"]))):
        detectors = tuple(Detector(**each) for each in notes["detectors"])
        stored = {name: arrays[f"{name}_{at}"] for name in _ARRAYS[int(arrays[_MARK])]}
        model = BaselineSums.empty(frequencies, detectors, len(stored["stretches"]))
        for name, values in stored.items():
            expected = getattr(model, name)
            if values.shape != expected.shape or values.dtype != expected.dtype:
                raise ValueError(f"its {name} has the wrong shape or type")
            if name != "stretches" and not np.isfinite(values).all():
                raise ValueError(f"its {name} is not finite")
        for name in ("filtered", "too_quiet"):
            ranges = notes.get(name, ())
            stored[name] = tuple((site, float(low), float(high)) for site, low, high in ranges)
        stored["origin"] = notes.get("origin", "strain" if detectors else "table")
        if stored["origin"] not in ORIGINS:
            raise ValueError("its origin is unknown")
        stored["states_hubble_constant"] = notes.get("states_hubble_constant", True)
        parts.append(replace(model, whitened=tuple(notes["whitened"]), **stored))
    if not parts or any((part.weight < 0).any() for part in parts):
        raise ValueError("its weights are missing or negative")
    return frequencies, tuple(parts)


def _read_text(path: PathLike, hubble_constant: float | None) -> Contents:
    name = os.fspath(path)
    table, _, preamble = read_frequency_table(path, n_columns=3)
    for found in filter(None, map(_STATED_HUBBLE.fullmatch, preamble)):
        stated = checked_hubble_constant(float(found[1].replace(",", ".")), f"The H0 in {name}")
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


def checked_hubble_constant(value: Any, name: str = "hubble_constant") -> float:
    # The range refuses the little h of 0.7, and H0 in 1/s.
    value = in_units(value, "km/(s Mpc)", name=name)
    return check_number(value, f"{name}, in km/s/Mpc,", low=10, high=500)


def _ignores_errors(values: Array, errors: Array, measured: Any) -> bool:
    """Whether the steps between values are far from what the errors predict, about 1 of them."""
    steps = np.median(np.abs(np.diff(values[measured])) / errors[measured][1:])
    return bool(not 0.5 < steps < 2)
