"""A log of finished trials, in JSON Lines: the settings, then one line for each trial."""

import json
import os
from pathlib import Path
from typing import Any

import skng
from skng._core.files import atomic_write, writing
from skng.benchmark._fingerprint import agree, fingerprint

Key = tuple[str, bool, int]  # the scenario, whether it has a signal, and the trial

_FORMAT = "skng benchmark checkpoint 1"
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()
_REMEDY = "Give another file, or delete this one to start again."


class Checkpoint:
    """The trials in the file at `path`, which is started if there is none."""

    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any], seed: int) -> None:
        self._path = Path(path)
        self.done: dict[Key, Any] = {}
        self.versions: dict[Key, str] = {}  # of the skng that made each trial in `done`
        self.seed = seed
        settings = fingerprint(settings)
        if self._path.is_file() and self._path.stat().st_size:
            self._resume(settings)
        else:
            settings["version"] = skng.__version__
            with atomic_write(self._path) as file:
                file.write(_line({"format": _FORMAT, "seed": seed, "settings": settings}))

    def add(self, key: Key, records: Any) -> None:
        with writing(self._path), self._path.open("ab") as file:
            file.write(_line({"key": key, "records": records, "version": skng.__version__}))

    def _resume(self, settings: dict[str, Any]) -> None:
        with self._path.open("rb") as file:
            if file.read(len(_OPENING)) != _OPENING:
                raise ValueError(
                    f"{self._path} is not a checkpoint that this skng can read. Give another file."
                )
            file.seek(0)
            *lines, torn = file.read().split(b"\n")
        number = 1
        try:
            header = json.loads(lines[0])
            self.seed, stored = int(header["seed"]), dict(header["settings"])
            for line in lines[1:]:
                number += 1
                entry = json.loads(line)
                name, has_signal, trial = entry["key"]
                self.done[name, has_signal, trial] = entry["records"]
                # A line that names no version is from the one that started the file.
                self.versions[name, has_signal, trial] = str(
                    entry.get("version", stored["version"])
                )
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(f"{self._path} is damaged in line {number}. {_REMEDY}") from error
        changed = [key for key in settings if not agree(settings[key], stored.get(key))]
        if changed:
            raise ValueError(
                f"{self._path} holds trials made with different settings: {', '.join(changed)}. "
                f"{_REMEDY}"
            )
        if torn:  # the run was killed as it wrote this line
            os.truncate(self._path, self._path.stat().st_size - len(torn))


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"
