"""The file of `Candidates`, and the plain data of their pickles.

Version 1 is HDF5. ``header`` is JSON in bytes: the settings, and the facts of each stretch.
``candidates``, ``singles`` and ``added`` hold the stretches' tables, one after another.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skng._chirps._records import ADDED, SINGLE, SearchedStretch, Stored, Tables, candidate_type
from skng._chirps._settings import ChirpSettings
from skng._core.formats import Hdf5Format, PathLike, SoundFileError, require, write_dataset
from skng.detectors import Detector, Network

FORMAT = Hdf5Format(
    name="candidates",
    mark="skng.Candidates",
    version=1,
    origin="Such files come from Candidates.save.",
)
_ROWS_IN_CHUNK = 128


class Contents(NamedTuple):
    settings: ChirpSettings
    has_times: bool
    stretches: Sequence[SearchedStretch]


def settings_to_plain(settings: ChirpSettings) -> dict[str, Any]:
    return vars(settings) | {"detectors": [asdict(each) for each in settings.detectors]}


def settings_from_plain(plain: dict[str, Any]) -> ChirpSettings:
    detectors = Network(Detector(**each) for each in plain["detectors"])
    return ChirpSettings(**_with_tuples(plain) | {"detectors": detectors})


def _with_tuples(plain: Any) -> Any:
    """JSON has turned tuples into lists."""
    if isinstance(plain, dict):
        return {key: _with_tuples(value) for key, value in plain.items()}
    return tuple(map(_with_tuples, plain)) if isinstance(plain, list) else plain


def _header(contents: Contents) -> dict[str, Any]:
    names = [each.name for each in fields(SearchedStretch) if each.name != "source"]
    return {
        "settings": settings_to_plain(contents.settings),
        "has_times": contents.has_times,
        "stretches": [{name: getattr(each, name) for name in names} for each in contents.stretches],
    }


def _contents(header: dict[str, Any], sources: Sequence[Tables | Stored]) -> Contents:
    stretches = [
        SearchedStretch(**_with_tuples(facts), source=source)
        for facts, source in zip(header["stretches"], sources, strict=True)
    ]
    return Contents(settings_from_plain(header["settings"]), header["has_times"], stretches)


def to_plain(contents: Contents) -> dict[str, Any]:
    tables = [tuple(each.tables()) for each in contents.stretches]
    return _header(contents) | {"version": FORMAT.version, "tables": tables}


def from_plain(plain: dict[str, Any]) -> Contents:
    FORMAT.check_version(plain["version"], "This pickle of Candidates")
    return _contents(plain, [Tables(*each) for each in plain["tables"]])


def _types(settings: ChirpSettings) -> dict[str, np.dtype[np.void]]:
    types = (candidate_type(len(settings.detectors)), SINGLE, ADDED)
    return dict(zip(Tables._fields, types, strict=True))


def write(path: PathLike, contents: Contents) -> None:
    with FORMAT.writing(path) as file:
        datasets = [
            file.create_dataset(
                name, (0,), dtype, maxshape=(None,), chunks=(_ROWS_IN_CHUNK,), fletcher32=True
            )
            for name, dtype in _types(contents.settings).items()
        ]
        ends = []
        for stretch in contents.stretches:
            for dataset, table in zip(datasets, stretch.tables(), strict=True):
                first = len(dataset)
                dataset.resize((first + len(table),))
                dataset[first:] = table
            ends.append([len(dataset) for dataset in datasets])
        header = json.dumps(_header(contents) | {"ends": ends}).encode()
        write_dataset(file, "header", np.frombuffer(header, np.uint8))
        file.attrs["identity"] = hashlib.sha256(header).hexdigest()


def read(path: PathLike) -> Contents:
    """The tables stay in the file until they are needed."""
    with FORMAT.reading(path) as file:
        header = json.loads(file["header"][()].tobytes())
        ends = [[0, 0, 0], *header["ends"]]
        place = Path(path).resolve(), str(file.attrs["identity"])
        sources = [_InFile(*place, *rows) for rows in pairwise(ends)]
        contents = _contents(header, sources)
        for (name, dtype), length in zip(_types(contents.settings).items(), ends[-1], strict=True):
            require(file[name].dtype == dtype and len(file[name]) == length, f"{name} is misshapen")
        return contents


@dataclass(frozen=True, slots=True)
class _InFile:
    path: Path
    identity: str
    firsts: list[int]
    stops: list[int]

    def read(self) -> Tables:
        with FORMAT.reading(self.path) as file:
            if str(file.attrs["identity"]) != self.identity:
                raise SoundFileError(f"{self.path} has changed since it was opened. Load it again.")
            spans = zip(Tables._fields, self.firsts, self.stops, strict=True)
            tables = Tables(*(file[name][first:stop] for name, first, stop in spans))
            # HDF5 reads a chunk that its index has lost as zeros, which no checksum notices.
            for table in tables:
                require(np.all(table != np.zeros(1, table.dtype)), "some of its rows are lost")
            return tables
