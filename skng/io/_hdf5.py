"""HDF5 files: GWOSC's, gwpy's and plain datasets. No link to another file is followed."""

import math
from collections import Counter
from functools import partial
from typing import Any

import h5py
import numpy as np

from skng.io._arrays import CLOCK_NAMES, Array, array_segments, stated_clock
from skng.io._axes import is_time_name, seconds_in, with_unit
from skng.io._clock import Clock, declared_clock
from skng.io._limits import MAX_DECLARED, MAX_OBJECTS, MAX_VALUES, check_size
from skng.io._segment import (
    Context,
    Segment,
    check_real,
    detector_of,
    injection_kinds,
    unreadable,
    unset_bits,
)
from skng.io._spans import Spans

_STRAIN = "strain/Strain"
_QUALITY = ("quality/simple/DQmask", "quality/simple/DQShortnames")
_INJECTIONS = ("quality/injections/Injmask", "quality/injections/InjShortnames")
_Datasets = dict[str, h5py.Dataset]


def open_hdf5(path: str, context: Context) -> list[Segment]:
    """Describe the channels of an HDF5 file."""
    with h5py.File(path, "r") as file:
        datasets, elsewhere = _walk(file)
        if _STRAIN in datasets:
            if elsewhere:
                raise ValueError(_elsewhere(elsewhere[0]))
            return [_gwosc(path, datasets)]
        arrays, refused = [], [unreadable(path, name, _elsewhere(name)) for name in elsewhere]
        for location, name in _series_names(datasets).items():
            dataset = datasets[location]
            try:
                clock = _clock(dataset, _inherited(file, location, datasets))
            except ValueError as error:
                refused.append(unreadable(path, name, str(error)))
                continue
            if is_time_name(name):
                unit = dataset.attrs.get("unit", dataset.attrs.get("units", ""))
                name = with_unit(name, _text(unit))
            take = partial(_take, path, location)
            arrays.append(Array(name, dataset.shape, dataset.dtype, take, clock))
    return array_segments(path, arrays, context.rate) + refused


def _walk(file: h5py.File) -> tuple[_Datasets, list[str]]:
    """Return the datasets that the file itself stores, and the names that point elsewhere."""
    datasets, elsewhere = {}, []
    groups, seen, count = [("", file)], {file["/"].id}, 0
    for prefix, group in groups:
        if "pandas_type" in group.attrs:
            raise ValueError("it is a pandas store. Save the table with to_csv instead.")
        if (count := count + len(group)) > MAX_OBJECTS:
            raise ValueError(
                f"it has more than the limit of {MAX_OBJECTS:,} groups and datasets. "
                "Save the strain in a file of its own."
            )
        for key in group:
            name, link = prefix + _text(key), group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                elsewhere.append(name)
            # A soft link's target is found under its own name.
            if not isinstance(link, h5py.HardLink) or (item := group[key]).id in seen:
                continue
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                groups.append((name + "/", item))
            elif isinstance(item, h5py.Dataset) and (item.is_virtual or item.external):
                elsewhere.append(name)
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                check_size(math.prod(item.chunks or ()), MAX_VALUES, f"a chunk of {name!r}")
                datasets[name] = item
    return datasets, elsewhere


def _elsewhere(name: str) -> str:
    return (
        f"its {name!r} is stored in another file (an external link, external storage or a "
        "virtual dataset), which is not followed. Give the file that holds the samples."
    )


def _text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _series_names(datasets: _Datasets) -> dict[str, str]:
    """Name each series by its path, or by gwpy's attribute where only that names a detector."""
    stated = {
        location: _text(dataset.attrs.get("name", ""))
        for location, dataset in datasets.items()
        if math.prod(dataset.shape) != 1 and dataset.dtype.kind not in "SO"
    }
    uses = Counter(stated.values())
    return {
        location: name
        if uses[name] == 1 and detector_of(name) and not detector_of(location)
        else location
        for location, name in stated.items()
    }


def _numbers(item: h5py.HLObject) -> dict[str, object]:
    names = [name for name in item.attrs if _text(name).lower() in CLOCK_NAMES]
    return {_text(name).lower(): item.attrs[name] for name in names}


def _inherited(file: h5py.File, location: str, datasets: _Datasets) -> dict[str, object]:
    """Collect the attributes and scalars that time everything in the groups above a dataset."""
    numbers: dict[str, object] = {}
    folder = ""
    for part in location.split("/"):
        numbers |= _numbers(file[folder or "/"])
        for name in CLOCK_NAMES:
            scalar = datasets.get(folder + name)
            if scalar is not None and math.prod(scalar.shape) == 1 and scalar.dtype.kind in "iuf":
                numbers[name] = scalar[()]
        folder += part + "/"
    return numbers


def _clock(dataset: h5py.Dataset, inherited: dict[str, object]) -> Clock:
    attrs, what = dataset.attrs, f"its dataset {dataset.name!r}"
    unit = _text(attrs.get("xunit", attrs.get("Xunits", ""))) or "s"
    if "delta_f" in attrs or (seconds := seconds_in(unit)) is None:
        axis = "Hz" if "delta_f" in attrs else unit
        raise ValueError(f"{what} runs along an axis in {axis!r}. Give strain in time.")
    if "xindex" in attrs or "dy" in attrs or "bits" in attrs:
        raise ValueError(f"{what} is not an evenly sampled series of strain. Give one that is.")
    own, shared = stated_clock(_numbers(dataset), seconds), stated_clock(inherited)
    timed = shared if own.start is None else own
    return Clock(own.rate or shared.rate, timed.start, timed.start_error)


def _take(path: str, location: str, index: Any) -> np.ndarray:
    with h5py.File(path, "r") as file:
        return file[location][index]


def _gwosc(path: str, datasets: _Datasets) -> Segment:
    strain = datasets[_STRAIN]
    check_real(strain.dtype, _STRAIN)
    if strain.ndim != 1 or not len(strain):
        raise ValueError(f"its {_STRAIN} has shape {strain.shape}, where a series is expected.")
    check_size(len(strain), MAX_DECLARED, f"its {_STRAIN}")
    start = datasets.get("meta/GPSstart")
    clock = _clock(strain, {} if start is None else {"xstart": _small(start)})
    detector = datasets.get("meta/Detector")
    return Segment(
        source=path,
        name=None if detector is None else _text(_small(detector)),
        n_samples=len(strain),
        read=lambda first, last: _take(path, _STRAIN, slice(first, last)),
        clock=clock,
        failed=_flags(datasets, *_QUALITY, clock),
        injected=injection_kinds(_flags(datasets, *_INJECTIONS, clock), len(strain)),
    )


def _small(dataset: h5py.Dataset) -> np.ndarray:
    check_size(math.prod(dataset.shape) * dataset.dtype.itemsize, 2**16, f"its {dataset.name}")
    return np.asarray(dataset[()])


def _flags(datasets: _Datasets, mask_name: str, bits_name: str, clock: Clock) -> dict[str, Spans]:
    """Return the samples during which each bit of one of GWOSC's masks is unset."""
    if mask_name not in datasets:
        return {}
    mask = datasets[mask_name]
    if bits_name not in datasets or mask.ndim != 1 or clock.start is None:
        raise ValueError(f"its {mask_name} lacks its times or {bits_name}. Download it again.")
    check_real(mask.dtype, mask_name)
    check_size(len(mask), MAX_DECLARED // 4096, f"its {mask_name}")
    mask_clock = declared_clock(
        start=mask.attrs.get("Xstart", float(clock.start)), spacing=mask.attrs.get("Xspacing", 1)
    )
    names = [_text(name) for name in _small(datasets[bits_name]).ravel()]
    return unset_bits(mask[()], names, mask_clock, clock)
