"""A log of finished trials, in JSON Lines: the settings, then one line for each trial."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from skng._files import atomic_write

Key = tuple[str, bool, int]  # the scenario, whether it has a signal, and the trial

_FORMAT = "skng benchmark checkpoint 1"
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()
_REMEDY = "Give another file, or delete this one to start again."


class Checkpoint:
    """The trials in the file at `path`, which is started if there is none."""

    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any], seed: int) -> None:
        self._path = Path(path)
        self.done: dict[Key, Any] = {}
        self.seed = seed
        settings = fingerprint(settings)
        if self._path.is_file() and self._path.stat().st_size:
            self._resume(settings)
        else:
            with atomic_write(self._path) as file:
                file.write(_line({"format": _FORMAT, "seed": seed, "settings": settings}))

    def add(self, key: Key, records: Any) -> None:
        with self._path.open("ab") as file:
            file.write(_line({"key": key, "records": records}))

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
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(f"{self._path} is damaged in line {number}. {_REMEDY}") from error
        changed = [key for key in settings if _line(settings[key]) != _line(stored.get(key))]
        if changed:
            raise ValueError(
                f"{self._path} holds trials made with different settings: {', '.join(changed)}. "
                f"{_REMEDY}"
            )
        if torn:  # the run was killed as it wrote this line
            os.truncate(self._path, self._path.stat().st_size - len(torn))


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"


def fingerprint(value: Any, depth: int = 0) -> Any:
    """What JSON can hold of `value`: the same in every session, and different for other values."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic | np.ndarray):
        return fingerprint(value.tolist(), depth)
    if depth > 20:  # objects may refer to each other
        return type(value).__qualname__
    inner = partial(fingerprint, depth=depth + 1)
    if isinstance(value, Mapping):
        return {str(key): inner(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(item) for item in value), key=str)
    return [type(value).__qualname__, inner(_state(value))]


def _state(value: Any) -> Any:
    if isinstance(value, type):
        return value.__qualname__
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__qualname__, value.__code__, value.__defaults__, closure]
    if isinstance(value, CodeType):
        return [hashlib.sha256(value.co_code).hexdigest(), value.co_names, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.random.RandomState):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if hasattr(value, "get_params"):
        return {k: v for k, v in value.get_params(deep=False).items() if k != "n_jobs"}
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return getattr(value, "__dict__", None) or re.sub(r" at 0x\w+", "", repr(value))
