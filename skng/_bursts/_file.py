"""Segments as an HDF5 file, and as plain data for a pickle.

The root has the attributes ``format``, ``version``, ``identity`` (new at each saving) and
``header``, which is JSON with the preparation. Each stretch is a group, named by its position. It
has the datasets in `ALL_ARRAYS`, and the JSON attribute ``header``.
"""

import json
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from skng._bursts._preparation import Preparation
from skng._bursts._stretch import ALL_ARRAYS, SMALL_ARRAYS, Arrays, ArraySource, SegmentedStretch
from skng._core.formats import Hdf5Format, PathLike, SoundFileError, write_dataset, write_header
from skng._pickles import check_pickle_version
from skng.detectors import Detector

Contents = tuple[Preparation, bool, list[SegmentedStretch]]

_FORMAT = Hdf5Format(
    name="segments",
    mark="skng.Segments",
    version=1,
    origin="Segments.save writes one. For strain, use Segments.from_strain(iter_strain(path)).",
)
_FACTS = ("n_samples", "sample_rate", "filtered", "whitened_before", "too_quiet")


def write(
    path: PathLike, preparation: Preparation, has_times: bool, stretches: Sequence[SegmentedStretch]
) -> None:
    with _FORMAT.writing(path) as file:
        file.attrs["identity"] = uuid.uuid4().hex
        write_header(file, _header(preparation, has_times))
        for position, stretch in enumerate(stretches):
            group = file.create_group(str(position))
            write_header(group, _facts(stretch))
            for name, array in stretch.arrays().items():
                write_dataset(group, name, array)
        file.attrs["n_stretches"] = len(stretches)


def read(path: PathLike, *, lazy: bool) -> Contents:
    with _FORMAT.reading(path) as file:
        preparation, has_times = _from_header(json.loads(file.attrs["header"]))
        resolved, identity = str(Path(path).resolve()), file.attrs["identity"]
        stretches = []
        for position in range(file.attrs["n_stretches"]):
            group = file[str(position)]
            facts = json.loads(group.attrs["header"])
            if lazy:
                arrays = {name: group[name][()] for name in ("times", "gains")}
                stretches.append(_stretch(facts, arrays, _Stored(resolved, identity, position)))
            else:
                stretches.append(_stretch(facts, {name: group[name][()] for name in ALL_ARRAYS}))
    return preparation, has_times, stretches


@dataclass(frozen=True)
class _Stored(ArraySource):
    """A stretch's arrays in a file. Any process that sees the file can read them."""

    path: str
    identity: str
    position: int

    @property
    def is_path(self) -> bool:
        return True

    def read(self, names: Sequence[str]) -> Arrays:
        with _FORMAT.reading(self.path) as file:
            if file.attrs["identity"] != self.identity:
                raise SoundFileError(
                    f"{self.path} has been replaced since these segments were opened from it. "
                    "Open it again with Segments.load."
                )
            return {name: file[f"{self.position}/{name}"][()] for name in names}


def to_plain(
    preparation: Preparation, has_times: bool, stretches: Sequence[SegmentedStretch]
) -> dict[str, Any]:
    """All the data, so that a pickle does not depend on any file."""
    plain = []
    for stretch in stretches:
        arrays = dict(stretch.arrays())
        coefficients = arrays.pop("coefficients")
        plain.append((arrays | _facts(stretch), coefficients))
    return {
        "version": _FORMAT.version,
        "header": _header(preparation, has_times),
        "stretches": plain,
    }


def from_plain(plain: dict[str, Any]) -> Contents:
    check_pickle_version(plain["version"], _FORMAT.version, "Segments")
    stretches = []
    for fields, coefficients in plain["stretches"]:
        arrays = {name: fields[name] for name in SMALL_ARRAYS}
        stretches.append(_stretch(fields, arrays | {"coefficients": coefficients}))
    return *_from_header(plain["header"]), stretches


def _header(preparation: Preparation, has_times: bool) -> dict[str, Any]:
    return asdict(preparation) | {"has_times": has_times}


def _from_header(header: dict[str, Any]) -> tuple[Preparation, bool]:
    first, second = (Detector(**each) for each in header["detectors"])
    preparation = Preparation(
        detectors=(first, second),
        band=tuple(header["band"]),
        notches=tuple(map(tuple, header["notches"])),
        segment_duration=header["segment_duration"],
    )
    return preparation, header["has_times"]


def _facts(stretch: SegmentedStretch) -> dict[str, Any]:
    return {name: getattr(stretch, name) for name in _FACTS}


def _stretch(
    facts: dict[str, Any], arrays: Arrays, source: ArraySource | None = None
) -> SegmentedStretch:
    return SegmentedStretch.of(
        arrays,
        source,
        n_samples=facts["n_samples"],
        sample_rate=facts["sample_rate"],
        # JSON has turned tuples into lists.
        filtered=tuple(map(tuple, facts["filtered"])),
        whitened_before=tuple(facts["whitened_before"]),
        too_quiet=tuple(map(tuple, facts.get("too_quiet", ()))),
    )
