"""Segments as an HDF5 file, and as plain data for a pickle.

The root has the attributes ``format``, ``version``, ``identity`` (new at each saving) and
``header``, which is JSON with the preparation. Each stretch is a group, named by its position. It
has the datasets in `_ARRAYS`, the complex ``coefficients``, and the JSON attribute ``header``.
"""

import io
import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from skng._bursts._preparation import Preparation
from skng._bursts._stretch import Coefficients, Deferred, SegmentedStretch
from skng._core.files import atomic_write
from skng._pickles import check_pickle_version
from skng.detectors import Detector

PathLike = str | os.PathLike[str]
Contents = tuple[Preparation, bool, list[SegmentedStretch]]

_FORMAT = "skng.Segments"
_VERSION = 1
_ARRAYS = ("times", "levels", "passband", "gains")
_FACTS = ("n_samples", "sample_rate", "filtered", "whitened_before", "too_quiet")


def write(
    path: PathLike, preparation: Preparation, has_times: bool, stretches: Sequence[SegmentedStretch]
) -> None:
    import h5py

    with (
        atomic_write(path) as scratch,
        _DelaysFailure(scratch.name, "r+") as sink,
        h5py.File(sink, "w") as file,
    ):
        file.attrs["format"] = _FORMAT
        file.attrs["version"] = _VERSION
        file.attrs["identity"] = uuid.uuid4().hex
        file.attrs["header"] = json.dumps(_header(preparation, has_times))
        for position, stretch in enumerate(stretches):
            if sink.failure is not None:
                break
            group = file.create_group(str(position))
            group.attrs["header"] = json.dumps({name: getattr(stretch, name) for name in _FACTS})
            arrays = {name: getattr(stretch, name) for name in _ARRAYS}
            for name, array in (arrays | {"coefficients": stretch.coefficients()}).items():
                # With a checksum, damage gives an error and not a wrong number.
                group.create_dataset(name, data=array, chunks=array.shape, fletcher32=True)
        file.attrs["n_stretches"] = len(stretches)


class _DelaysFailure(io.FileIO):
    """A file that raises its first failed write only when it is left.

    HDF5 must not see a full disk: h5py then drops some of the errors, and the process can crash.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell()

    def __exit__(self, *error: object) -> None:
        self.close()
        if self.failure is not None:
            raise self.failure


def read(path: PathLike, *, lazy: bool) -> Contents:
    with _opened(path) as file:
        preparation, has_times = _from_header(json.loads(file.attrs["header"]))
        stretches = []
        for position in range(file.attrs["n_stretches"]):
            group = file[str(position)]
            fields = json.loads(group.attrs["header"]) | {name: group[name][()] for name in _ARRAYS}
            if lazy:
                source = _Stored(str(Path(path).resolve()), file.attrs["identity"], position)
            else:
                source = group["coefficients"][()]
            stretches.append(_stretch(fields, source))
    return preparation, has_times, stretches


def is_segments_file(path: PathLike) -> bool:
    """Whether `path` is a file of :meth:`Segments.save`, of any version."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return _has_format(file)
    except OSError:
        return False


def _has_format(file: Any) -> bool:
    return str(file.attrs.get("format")) == _FORMAT


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    import h5py

    # This names the cause if the file is missing, a folder, or not ours to read.
    Path(path).open("rb").close()
    try:
        # A file is never changed in place, so it needs no lock, which many clusters lack.
        with h5py.File(path, "r", locking=False) as file:
            if not _has_format(file):
                raise ValueError(
                    f"{path} was not written by Segments.save. For strain, use "
                    "Segments.from_strain(skng.io.iter_strain(path))."
                )
            if file.attrs["version"] > _VERSION:
                raise ValueError(
                    f"{path} has version {file.attrs['version']} of the format, and this skng "
                    f"reads up to version {_VERSION}. Upgrade skng."
                )
            yield file
    except (
        OSError,
        KeyError,
        RuntimeError,
        TypeError,
        UnicodeError,
        json.JSONDecodeError,
    ) as error:
        raise ValueError(
            f"{path} is damaged, or is no file of segments: {error}. Copy or make it again."
        ) from error


@dataclass(frozen=True)
class _Stored(Deferred):
    """A stretch's coefficients in a file. Any process that sees the file can read them."""

    path: str
    identity: str
    position: int

    def read(self) -> Coefficients:
        with _opened(self.path) as file:
            if file.attrs["identity"] != self.identity:
                raise ValueError(
                    f"{self.path} has been replaced since these segments were opened from it. "
                    "Open it again with Segments.load."
                )
            return file[f"{self.position}/coefficients"][()]


def to_plain(
    preparation: Preparation, has_times: bool, stretches: Sequence[SegmentedStretch]
) -> dict[str, Any]:
    """All the data, so that a pickle does not depend on any file."""
    plain = []
    for stretch in stretches:
        fields = {name: getattr(stretch, name) for name in (*_ARRAYS, *_FACTS)}
        plain.append((fields, stretch.coefficients()))
    return {"version": _VERSION, "header": _header(preparation, has_times), "stretches": plain}


def from_plain(plain: dict[str, Any]) -> Contents:
    check_pickle_version(plain["version"], _VERSION, "Segments")
    return *_from_header(plain["header"]), [_stretch(*each) for each in plain["stretches"]]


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


def _stretch(fields: dict[str, Any], source: Coefficients | Deferred) -> SegmentedStretch:
    # JSON has turned tuples into lists.
    tuples: dict[str, Any] = {
        "filtered": tuple(map(tuple, fields["filtered"])),
        "whitened_before": tuple(fields["whitened_before"]),
        "too_quiet": tuple(map(tuple, fields.get("too_quiet", ()))),
    }
    return SegmentedStretch(source=source, **(fields | tuples))
