"""A run's folder, which keeps finished work through a kill or a full disk.

::

    run.json              the format's version, the recipe, the files and the names of all parts
    parts/NAME.json       a finished part's `Record`, which is written last
    parts/NAME.ID.KIND.*  its summaries: a CrossSpectrum of all baselines, the Segments of each
                          baseline, and Candidates
    slides/KEY.json       ln Λ of the finished slides of one fit, by their shifts
    scratch-ID/           what a fit keeps on disk while it runs

Each file is either whole or absent. Workers write the data, and only the command writes JSON. A
record holds the checksums of its data, and each JSON file its own.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from skng._core.files import atomic_write, writing
from skng.search._plugin import Summaries
from skng.search._recipe import Recipe
from skng.search._record import Output, Record

_FORMAT = "skng.search"
_VERSION = 2
_LOCK = ".lock"
_HALF_WRITTEN = re.compile(r"\.[0-9a-f]{32}\.part")
_DATA = re.compile(r".+_-?\d+\.[0-9a-f]{12}\.[\w.]+")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What a run was asked to do.

    Attributes
    ----------
    reading : dict
        The channels, the detectors and the sample rate that the user gave.
    job : [number, count, whole] or None
        The share of the parts that it took. `whole` is a digest of how all are shared.
    damaged : dict
        What is wrong with each file whose header could not be read, by its path.
    warnings : list of [source, class, message]
        What the headers have shown.
    flags : dict or None
        The quality flags and the masks of injections in each detector's files. Version 1 had none.
    time_lists : dict
        The names of the segments, the vetoes and the gates.
    unusable : dict
        Each detector's lost seconds by cause, between the times that the plan `covers`, if it
        does not cover all.
    """

    recipe: Recipe
    reading: dict[str, Any]
    job: list[Any] | None
    files: list[str]
    parts: list[str]
    damaged: dict[str, str]
    warnings: list[list[str]]
    flags: dict[str, Any] | None = None
    time_lists: dict[str, list[str]] = field(default_factory=dict)
    unusable: dict[str, dict[str, float]] = field(default_factory=dict)
    covers: list[float] | None = None


class Folder:
    is_saved = True

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).resolve()
        self.parts = self.path / "parts"
        self._is_claimed = False

    @contextmanager
    def claimed(self) -> Iterator[Self]:
        """Make the folder if need be, and keep other commands from writing to it meanwhile."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.name} is a file. Give `save` the name of a folder.")
        with writing(self.name):
            self.parts.mkdir(parents=True, exist_ok=True)
            lock = (self.parts / _LOCK).open("a")
        with lock:
            if not _try_to_lock(lock.fileno()):
                raise ValueError(
                    f"Another search is writing to {self.name}. Wait for it, or give each job a "
                    "folder of its own."
                )
            self._is_claimed = True
            try:
                yield self
            except (OSError, MemoryError, KeyboardInterrupt) as error:
                if self.has_manifest:
                    error.add_note(
                        f"What was finished is kept in {self.name}, and the same search goes on "
                        "from there."
                    )
                raise

    @contextmanager
    def scratch(self) -> Iterator[Path | None]:
        """A new folder within this one, which all workers see, or None if this one is read-only."""
        # Any number of commands may read a folder at once, and only one may have claimed it.
        path = self.path / f"scratch-{'claimed' if self._is_claimed else uuid.uuid4().hex}"
        shutil.rmtree(path, ignore_errors=True)  # a kill may have left it
        with suppress(OSError):
            path.mkdir()
        try:
            yield path if path.is_dir() else None
        finally:
            shutil.rmtree(path, ignore_errors=True)

    def expect(self, n_bytes: float) -> None:
        """Say how much will be written. A saved run goes on until the disk is full."""

    def keep_for(self, owners: Sequence[object]) -> None:
        """Say what reads from the folder after the search. A saved run stays in any case."""

    @property
    def has_manifest(self) -> bool:
        return (self.path / "run.json").exists()

    def manifest(self) -> Manifest:
        path = Path(self.name, "run.json")
        if not self.has_manifest:
            raise ValueError(
                f"{self.name} is a folder, but holds no saved run. For the strain in it, give its "
                f"files, as in {Path(self.name, '*.hdf5')}."
            )
        try:
            plain = json.loads(path.read_bytes())
            if plain["format"] != _FORMAT:
                raise ValueError("it is of another program")
            version = plain["version"]
            if version <= _VERSION:
                plain = _verified(plain)
                del plain["format"], plain["version"]
                return Manifest(recipe=Recipe.from_plain(plain.pop("recipe")), **plain)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{path} is damaged, or is not of a saved run ({error}). Restore it from a copy, "
                "or run the search again into a new folder."
            ) from error
        raise ValueError(
            f"{self.name} has version {version} of the format, and this skng reads up to version "
            f"{_VERSION}. Upgrade skng."
        )

    def write_manifest(self, manifest: Manifest) -> None:
        plain = {"format": _FORMAT, "version": _VERSION} | asdict(manifest)
        _write_json(self.path / "run.json", plain)

    def record(self, name: str) -> Record | None:
        """A part's record, if the part is finished and its files are there in full."""
        try:
            record = Record.from_plain(_read_json(self.parts / f"{name}.json"))
            sizes = [self.path_of(output).stat().st_size for output in record.outputs]
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            return None
        return record if sizes == [output.size for output in record.outputs] else None

    def commit(self, record: Record) -> None:
        _write_json(self.parts / f"{record.name}.json", asdict(record))

    def forget(self, name: str) -> None:
        """Mark a part as unfinished, so that a result of files that have changed is never used."""
        (self.parts / f"{name}.json").unlink(missing_ok=True)

    def path_of(self, output: Output) -> Path:
        return self.parts / output.file

    def tidy(self) -> None:
        """Remove the data that no record names: what a kill has left, or a new part replaced."""
        records = [self.record(path.stem) for path in self.parts.glob("*.json")]
        named = {output.file for record in records if record for output in record.outputs}
        for path in [*self.parts.iterdir(), *self.path.glob("slides/*")]:
            is_orphan = path.parent == self.parts and _DATA.fullmatch(path.name)
            if _HALF_WRITTEN.fullmatch(path.name) or (is_orphan and path.name not in named):
                with suppress(OSError):
                    path.unlink()

    def slides(self, key: str) -> dict[float, float]:
        try:
            pairs = _read_json(self.path / "slides" / f"{key}.json")["slides"]
            return {float(shift): float(statistic) for shift, statistic in pairs}
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def write_slides(self, key: str, slides: dict[float, float]) -> None:
        with writing(self.name):
            (self.path / "slides").mkdir(exist_ok=True)
        _write_json(self.path / "slides" / f"{key}.json", {"slides": sorted(slides.items())})


class TemporaryFolder(Folder):
    """The parts of a run that is not saved. It lasts as long as the segments that are in it."""

    is_saved = False

    def __init__(self) -> None:
        super().__init__(tempfile.mkdtemp(prefix="skng-"))
        self._remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        self._is_kept = False

    @contextmanager
    def claimed(self) -> Iterator[Self]:
        try:
            self.parts.mkdir()
            yield self
        finally:
            if not self._is_kept:
                self._remove()

    def expect(self, n_bytes: float) -> None:
        # All of the work would be lost if this disk filled up.
        free = shutil.disk_usage(self.path).free
        if n_bytes > free:
            raise OSError(
                f"The search needs about {n_bytes / 1e9:.2g} GB, and the temporary folder "
                f"{self.path.parent} has {free / 1e9:.2g} GB free. Give `save` a folder with room."
            )

    def keep_for(self, owners: Sequence[object]) -> None:
        for owner in owners:
            # A finalizer holds its arguments, and so this folder, until its owner is gone.
            weakref.finalize(owner, id, self)
            self._is_kept = True


@dataclass(frozen=True)
class Run:
    """A folder, what it was to hold, and the records of the parts that it does hold.

    A short run that is not saved writes nothing, and has each part's summaries `in_memory`.
    """

    folder: Folder
    manifest: Manifest
    records: list[Record]
    in_memory: Sequence[Summaries] = ()

    @classmethod
    def found_in(cls, folder: Folder) -> Self:
        manifest = folder.manifest()
        records = map(folder.record, manifest.parts)
        return cls(folder, manifest, [record for record in records if record is not None])

    @property
    def damaged(self) -> dict[str, str]:
        found = {path: why for record in self.records for path, why in record.damaged.items()}
        return self.manifest.damaged | found


def _write_json(path: Path, plain: dict[str, Any]) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(plain | {"checksum": _checksum(plain)}, indent=1).encode() + b"\n")


def _read_json(path: Path) -> dict[str, Any]:
    return _verified(json.loads(path.read_bytes()))


def _verified(plain: dict[str, Any]) -> dict[str, Any]:
    """What a file holds besides its checksum. Those of version 1 have none."""
    stated = plain.pop("checksum", None)
    if stated not in (None, _checksum(plain)):
        raise ValueError("its checksum is wrong")
    return plain


def _checksum(plain: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(plain).encode())


def _try_to_lock(descriptor: int) -> bool:
    """The system frees such a lock when its process ends, however it ends."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # many clusters' file systems have no locks
    return True
