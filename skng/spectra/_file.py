"""A cross spectrum's files: its own is a NumPy ``.npz`` archive without pickle.

The archive holds ``skng_cross_spectrum``, its version; ``frequencies``; ``baselines``, a JSON list
with each baseline's detectors and notes; and for baseline ``i`` each array of `BaselineSums` as
``<name>_<i>``. Version 1 lacks the broad bands' arrays, and the notes on origin and H0.
"""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from skng._conditioning import is_pair
from skng._core.formats import ArchiveFormat, PathLike, checked_array, require
from skng.detectors import HUBBLE_CONSTANT, Detector
from skng.spectra import _pygwb
from skng.spectra._contents import Contents
from skng.spectra._sums import (
    BY_BROAD_BAND,
    BY_FREQUENCY,
    BY_STRETCH,
    ORIGINS,
    Array,
    BaselineSums,
)
from skng.spectra._table import checked_hubble_constant, read_text

FORMAT = ArchiveFormat(
    name="cross spectrum",
    mark="skng_cross_spectrum",
    version=2,
    origin="Such files come from CrossSpectrum.save.",
)
_ARRAYS = {1: BY_FREQUENCY + BY_STRETCH, 2: BY_FREQUENCY + BY_STRETCH + BY_BROAD_BAND}


def is_spectrum_file(path: PathLike) -> bool:
    """Whether `path` is skng's archive or another pipeline's result, even if it is cut short."""
    return FORMAT.is_file(path) or _pygwb.is_other_pipelines(path)


def read(
    path: PathLike, hubble_constant: float | None, weighting: tuple[float, float] | None
) -> Contents:
    is_pygwb = not FORMAT.is_file(path) and _pygwb.is_other_pipelines(path)
    if weighting is not None and not (is_pygwb and zipfile.is_zipfile(path) and is_pair(weighting)):
        raise ValueError("weighting is only for pygwb's npz files, and must be (alpha, fref).")
    if not FORMAT.is_file(path):
        table = _pygwb.read(path, weighting) if is_pygwb else read_text(path)
        frequencies, sums = table.sums(hubble_constant)
        return frequencies, (sums,)
    if checked_hubble_constant(hubble_constant) not in (None, HUBBLE_CONSTANT):
        raise ValueError(
            f"{os.fspath(path)} is skng's own file, which keeps what it knew of its H0. "
            "Give hubble_constant to the estimator instead."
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
