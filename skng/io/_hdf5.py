"""HDF5 files: GWOSC's, gwpy's and plain datasets. No link to another file is followed."""

import math
import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from skng._core.hdf5 import open_to_read
from skng.io._arrays import Array, array_channels
from skng.io._channels import Entry, text_of
from skng.io._clock import Clock, declared_clock
from skng.io._flags import injection_kinds, unset_bits
from skng.io._limits import MAX_DECLARED, MAX_OBJECTS, MAX_VALUES, check_size
from skng.io._names import detector_of, meaning_of
from skng.io._piece import Context, Piece, check_real, unreadable
from skng.io._spans import Spans

_STRAIN = "strain/Strain"
_QUALITY = ("quality/simple/DQmask", "quality/simple/DQShortnames")
_INJECTIONS = ("quality/injections/Injmask", "quality/injections/InjShortnames")
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}
_Groups = list[tuple[str, h5py.Group]]
_Datasets = dict[str, h5py.Dataset]


def open_hdf5(path: str, context: Context) -> list[Piece]:
    """Describe the channels of an HDF5 file."""
    with open_to_read(path) as file:
        groups, datasets, elsewhere = _walk(file)
        if _STRAIN not in datasets:
            refused = [unreadable(path, name, _elsewhere(name)) for name in elsewhere]
            return _channels(path, groups, datasets, context) + refused
        if elsewhere:
            raise ValueError(_elsewhere(elsewhere[0]))
        timing = {name: item for name, item in datasets.items() if not name.startswith("quality/")}
        found = _channels(path, groups, timing, context)
        return [_gwosc(piece, datasets) for piece in found if piece.name == _STRAIN]


def _channels(path: str, groups: _Groups, datasets: _Datasets, context: Context) -> list[Piece]:
    attributes = [
        Entry(
            text_of(key),
            tuple(filter(None, location.split("/"))),
            load=partial(item.attrs.get, key),
        )
        for location, item in [*groups, *datasets.items()]
        for key in item.attrs
    ]
    arrays, refused = [], []
    for location, name in _channel_names(datasets).items():
        dataset = datasets[location]
        # These are gwpy's marks of a spectrogram and of a state vector.
        if "dy" in dataset.attrs or "bits" in dataset.attrs:
            problem = f"its dataset {location!r} is not a series of strain. Give one that is."
            refused.append(unreadable(path, name, problem))
            continue
        role = "channel" if location == _STRAIN else None
        take, read_into = partial(_take, path, location), partial(_read_into, path, location)
        parts = tuple(location.split("/"))
        arrays.append(Array(name, parts, dataset.shape, dataset.dtype, take, role, read_into))
    return array_channels(path, arrays, attributes, context.rate) + refused


def _walk(file: h5py.File) -> tuple[_Groups, _Datasets, list[str]]:
    """Return the groups and datasets that the file stores, and the names that point elsewhere."""
    datasets, elsewhere, aliases = {}, [], {}
    groups, seen, count = [("", file)], {file["/"].id: ""}, 0
    for prefix, group in groups:
        if "pandas_type" in group.attrs:
            raise ValueError("it is a pandas store. Save the table with to_csv instead.")
        count += len(group)
        check_size(count, MAX_OBJECTS, "it", "groups and datasets", "Save the strain apart.")
        for key in group:
            name, link = prefix + text_of(key), group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                elsewhere.append(name)
            if isinstance(link, h5py.SoftLink):
                aliases[name] = posixpath.normpath(posixpath.join("/", prefix, link.path))[1:]
            if not isinstance(link, h5py.HardLink):
                continue
            item = group[key]
            if seen.setdefault(item.id, name) != name:
                aliases[name] = seen[item.id]
                continue
            if isinstance(item, h5py.Group):
                groups.append((name + "/", item))
            elif isinstance(item, h5py.Dataset) and (item.is_virtual or item.external):
                elsewhere.append(name)
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                check_size(math.prod(item.chunks or ()), MAX_VALUES, f"a chunk of {name!r}")
                datasets[name] = item
    # A second name for a dataset makes no second channel, but it may say whose times those are.
    for name, target in aliases.items():
        if target in datasets and meaning_of(posixpath.basename(name)).role:
            datasets[name] = datasets[target]
    return groups, datasets, elsewhere


def _elsewhere(name: str) -> str:
    return (
        f"its {name!r} is stored in another file (an external link, external storage or a "
        "virtual dataset), which is not followed. Give the file that holds the samples."
    )


def _channel_names(datasets: _Datasets) -> dict[str, str]:
    """Name each series by its path, or by gwpy's attribute where only that names a detector."""
    stated = {
        location: text_of(dataset.attrs.get("name", "")) for location, dataset in datasets.items()
    }
    uses = Counter(stated.values())
    names = {location: location for location in datasets}
    for location, name in stated.items():
        if (
            uses[name] == 1
            and detector_of(name)
            and not detector_of(location)
            and location != _STRAIN
        ):
            names[location] = name
    return names


def _take(path: str, location: str, index: Any) -> np.ndarray:
    with _dataset(path, location) as dataset:
        return dataset[index]


def _read_into(path: str, location: str, start: int, out: np.ndarray) -> None:
    with _dataset(path, location) as dataset:
        if start + len(out) > len(dataset):
            raise ValueError("it changed while it was being read. Try again once it is whole.")
        dataset.read_direct(out, np.s_[start : start + len(out)])


@contextmanager
def _dataset(path: str, location: str) -> Iterator[h5py.Dataset]:
    with open_to_read(path) as file:
        try:
            yield file[location]
        except OSError:
            _check_filters(file[location])
            raise


def _check_filters(dataset: h5py.Dataset) -> None:
    settings = dataset.id.get_create_plist()
    for position in range(settings.get_nfilters()):
        number, _, _, name = settings.get_filter(position)
        if not h5py.h5z.filter_avail(number):
            name = text_of(name) or _FILTERS.get(number, "unnamed")
            raise ValueError(
                f"its dataset {dataset.name!r} needs HDF5 filter {number} ({name:.40}), which is "
                "not installed. Install hdf5plugin, and import it or set HDF5_PLUGIN_PATH to its "
                "plugins; or save the file with gzip compression."
            )


def _gwosc(strain: Piece, datasets: _Datasets) -> Piece:
    """Give GWOSC's strain its detector's name and its flags."""
    detector = datasets.get("meta/Detector")
    strain = replace(strain, name=None if detector is None else text_of(_small(detector)))
    if strain.problem:
        return strain
    failed = _flags(datasets, *_QUALITY, strain.clock)
    injected = injection_kinds(_flags(datasets, *_INJECTIONS, strain.clock), strain.n_samples)
    return replace(strain, failed=failed, injected=injected)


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
    names = [text_of(name) for name in _small(datasets[bits_name]).ravel()]
    return unset_bits(mask[()], dict(enumerate(names)), mask_clock, clock)
