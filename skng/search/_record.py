"""What a finished part leaves behind, and how to tell that none of it has changed."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

_BYTES_AT_ONCE = 1 << 20


class Input(NamedTuple):
    """A file of strain. While its `stamp` is the same, so is its content, and it need not be read.

    Anyone can set a file's size and date. Only the system sets its number and the time of its last
    change, and both stay when its folder is moved within a disk.
    """

    name: str
    stamp: str

    @classmethod
    def of(cls, path: str) -> Self:
        try:
            status = os.stat(path)
        except OSError:
            return cls(os.path.basename(path), "missing")
        facts = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return cls(os.path.basename(path), " ".join(map(str, facts)))


class Output(NamedTuple):
    """The file of one `kind` of summary, of the `detectors`. A saved run has its `checksum`."""

    kind: str
    detectors: str
    file: str
    size: int
    checksum: int | None

    @classmethod
    def of(cls, kind: str, detectors: str, path: Path, is_saved: bool) -> Self:
        checksum = _checksum(path) if is_saved else None
        return cls(kind, detectors, path.name, path.stat().st_size, checksum)

    def is_intact(self, folder: Path) -> bool:
        check_shared(folder)
        path = folder / self.file
        try:
            return path.stat().st_size == self.size and self.checksum in (None, _checksum(path))
        except FileNotFoundError:
            return False


@dataclass(frozen=True, kw_only=True)
class Record:
    """A finished part, as plain data.

    Attributes
    ----------
    inputs : list of Input
        The files that it was to be read from.
    times_checksum : int or None
        Of the times at which each detector was usable, which a new veto changes.
    strain_checksum : int or None
        Of the samples that were read, with their times. It tells a copy of the files from others.
    spans : dict
        The GPS start and stop of each stretch, by baseline. Strain without times has none.
    damaged : dict
        What is wrong with each file that had to be left out, by its path.
    injected : dict
        The seconds of hardware injections that were left out, by baseline.
    """

    name: str
    skng_version: str
    inputs: list[Input]
    times_checksum: int | None = None
    strain_checksum: int | None
    spans: dict[str, list[list[float]]]
    outputs: list[Output]
    damaged: dict[str, str]
    injected: dict[str, float]

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        fields = _from_version_1(**plain) if "baseline" in plain else dict(plain)
        fields["inputs"] = [Input(*each) for each in fields["inputs"]]
        fields["outputs"] = [Output(*each) for each in fields["outputs"]]
        return cls(**fields)


def check_shared(folder: Path) -> None:
    if not folder.is_dir():
        raise FileNotFoundError(
            f"A worker does not see the folder {folder}. Give `save` a folder on a disk that all "
            "workers share."
        )


def _from_version_1(
    *, baseline: str, inputs: Any, spans: Any, outputs: Any, injected: float, **others: Any
) -> dict[str, Any]:
    """It held one baseline, and knew files only by a size and a date, which others may share."""
    return others | {
        "inputs": [(name, "unknown") for name, _, _ in inputs],
        "strain_checksum": None,
        "spans": {baseline: spans},
        "outputs": [(kind, baseline, file, size, None) for kind, (file, size) in outputs.items()],
        "injected": {baseline: injected},
    }


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BYTES_AT_ONCE):
            checksum = zlib.crc32(block, checksum)
    return checksum
