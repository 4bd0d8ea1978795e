"""The spectra that pygwb writes. Nothing here loads a pickle.

pygwb divides C(f) and σ(f) by the power law ``(f/f_ref)^α`` that it searches for, and keeps C's
imaginary part. It writes them in two forms:

- ``point_estimate_sigma*.npz`` holds both, with the notches in all but older files. Only the name
  of a combined run gives α, to one decimal. None gives H0.
- ``Y_spectrum*.hdf5`` and ``sigma_spectrum*.hdf5`` hold one each, and state α, f_ref and h0.
"""

import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from skng._core.formats import PathLike, SoundFileError, require
from skng._core.hdf5 import open_to_read
from skng.detectors import REFERENCE_FREQUENCY
from skng.spectra._sums import Array
from skng.spectra._table import SpectrumTable

_PAIR = ("Y_spectrum", "sigma_spectrum")
_IN_ARCHIVE = "point_estimate_spectrum"
_IN_NAME = re.compile(r"_alpha_(-?\d+\.\d)_fref_(\d+(?:\.\d+)?)_")
# pygwb's default, from 20 to 1726 Hz. Older combined files leave their frequencies out.
_DEFAULT_FREQUENCIES = np.arange(20 * 32, 1726 * 32 + 1) / 32
_SAVE_AS_TEXT = "Save f, C(f) and σ(f) as three columns of text."
# What marks each kind of file, among the names that it holds, and why it is not read.
_REFUSED = {
    "ccSpec": f"is a job of stochastic.m, whose segments are not yet combined. {_SAVE_AS_TEXT}",
    "freqs_mask": "is one job of pygwb as HDF5. Give its npz form, or pygwb_combine's output.",
    "pickle": f"is a pickle, which could run any code, and is not loaded. {_SAVE_AS_TEXT}",
}


def _names_in(path: PathLike) -> set[str]:
    """The names at the top of an archive or an HDF5 file."""
    import h5py

    if not os.path.isfile(path):
        return set()
    with open(path, "rb") as file:
        start = file.read(128)
    if start.startswith(b"PK"):
        try:
            with zipfile.ZipFile(path) as archive:
                return {name.removesuffix(".npy") for name in archive.namelist()}
        except zipfile.BadZipFile:
            # An archive that was cut short still names its first member.
            return {_IN_ARCHIVE} if re.search(b"point_estimate|frequencies", start) else set()
    if re.match(rb"\x80[\x02-\x05]", start) and Path(path).suffix in (".p", ".pkl", ".pickle"):
        return {"pickle"}
    if h5py.is_hdf5(path):
        try:
            with open_to_read(path) as file:
                return set(file)
        except OSError:
            return {name for name in _PAIR if Path(path).name.startswith(name)}
    return set()


def is_other_pipelines(path: PathLike) -> bool:
    """Whether `path` is a result of pygwb or of stochastic.m, which `read` reads or refuses."""
    return bool(_names_in(path) & {_IN_ARCHIVE, *_PAIR, *_REFUSED})


def without_partners(paths: Iterable[str]) -> list[str]:
    """The files to load, since either one of a pair brings the other."""
    paths = list(paths)
    partners = {_partner(path, *_PAIR) for path in paths if _PAIR[0] in _names_in(path)}
    return [path for path in paths if Path(path) not in partners or _PAIR[0] in _names_in(path)]


def _partner(path: PathLike, own: str, other: str) -> Path:
    return Path(path).with_name(Path(path).name.replace(own, other, 1))


def read(path: PathLike, weighting: tuple[float, float] | None) -> SpectrumTable:
    """`weighting` is the user's (α, f_ref), for a file that does not state them."""
    names = _names_in(path)
    for mark in names & _REFUSED.keys():
        raise ValueError(f"{path} {_REFUSED[mark]}")
    try:
        return _read_archive(path, weighting) if _IN_ARCHIVE in names else _read_pair(path, names)
    except (SoundFileError, FileNotFoundError):
        raise
    except (zipfile.BadZipFile, EOFError, OSError, LookupError, ValueError, TypeError) as error:
        raise ValueError(
            f"pygwb's output {path} is truncated or damaged ({error}). Copy it again."
        ) from error


def _read_pair(path: PathLike, names: set[str]) -> SpectrumTable:
    own = _PAIR[0] if _PAIR[0] in names else _PAIR[1]
    columns, statements = [], []
    for name in _PAIR:
        partner = _partner(path, own, name)
        if name not in _names_in(partner):
            raise FileNotFoundError(
                f"{path} is half of pygwb's spectrum. Keep both files in one folder, named "
                "Y_spectrum... and sigma_spectrum... with the same ending."
            )
        with open_to_read(partner) as file:
            columns.append(file[name][()])
            stated = dict(file[name].attrs)
            if "dx" in stated:
                frequencies = stated["x0"] + stated["dx"] * np.arange(len(columns[-1]))
            else:
                frequencies = np.asarray(stated["xindex"])
        statements.append([stated["alpha"], stated["fref"], stated["h0"], *frequencies[[0, -1]]])
    if statements[0] != statements[1]:
        raise SoundFileError(f"{path} and its partner differ in α, f_ref, h0 or frequencies.")
    index, reference, little_h = map(float, statements[0][:3])
    values, errors = columns
    return _unweighted(path, frequencies, values, errors, (index, reference), 100 * little_h)


def _read_archive(path: PathLike, weighting: tuple[float, float] | None) -> SpectrumTable:
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
        values, errors = archive[_IN_ARCHIVE], archive["sigma_spectrum"]
        frequencies = archive.get("frequencies", _DEFAULT_FREQUENCIES)
        kept = archive.get("frequency_mask", True)
        stated_error = archive.get("sigma", archive.get("sigma_estimate"))
    if len(values) != len(frequencies):
        raise SoundFileError(
            f"{path} holds no frequencies, and its {len(values)} bins are not pygwb's default. "
            "Give Y_spectrum...hdf5 from the same run, or use CrossSpectrum.from_arrays."
        )
    errors = np.where(kept, errors, np.inf)
    table = _unweighted(path, frequencies, values, errors, weighting or _weighting_in(path), None)

    # The file's own total tells whether pygwb notched more than the file records.
    error = np.sum(errors[errors > 0] ** -2.0) ** -0.5
    if stated_error is not None and not np.isclose(error, stated_error, rtol=0.01, atol=0):
        raise SoundFileError(
            f"{path} states the error {stated_error:.4g}, but its spectrum gives {error:.4g}, as "
            "if it lacked pygwb's notches. Give that run's Y_spectrum...hdf5, and the notches."
        )
    return table


def _weighting_in(path: PathLike) -> tuple[float, float]:
    found = _IN_NAME.search(Path(path).name)
    # An index of 2/3 is named 0.7, so only a whole one is beyond doubt.
    if found is None or not float(found[1]).is_integer():
        raise SoundFileError(
            f"{path} does not state the exact power law by which pygwb has weighted it. Give "
            "Y_spectrum...hdf5, which does, or call CrossSpectrum.load(path, weighting=(alpha, "
            f"fref)). pygwb's default is (0, {REFERENCE_FREQUENCY:g})."
        )
    return float(found[1]), float(found[2])


def _unweighted(
    path: PathLike,
    frequencies: Array,
    values: Any,
    errors: Array,
    weighting: tuple[float, float],
    hubble_constant: float | None,
) -> SpectrumTable:
    require(frequencies.shape == values.shape == errors.shape, "its arrays differ in length")
    index, reference = weighting
    shape = (frequencies / reference) ** index
    # pygwb gives a bin without data the error 0, or infinity.
    errors = np.where(errors == 0, np.inf, errors) * shape
    return SpectrumTable(frequencies, values.real * shape, errors, hubble_constant, os.fspath(path))
