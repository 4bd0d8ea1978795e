"""Telling what the user gave: strain, saved runs or spectra."""

import gzip
import os
import re
import zlib
from collections.abc import Iterable, Iterator, ValuesView
from pathlib import Path
from typing import Any, Literal

import numpy as np

from skng.spectra import is_spectrum_file

Kind = Literal["strain", "runs", "spectra"]

_BYTES_TO_PEEK = 1 << 14
# An error of Ω lies far above this, and strain far below.
_LEAST_ERROR = 1e-14


def flattened(sources: Iterable[Any]) -> list[Any]:
    """The sources one by one, with each path as a string."""
    items: list[Any] = []
    for source in sources:
        is_several = isinstance(source, list | tuple | Iterator | ValuesView)
        items += list(source) if is_several else [source]
    if not items:
        raise ValueError("No files were given. Give strain, folders of saved runs, or spectra.")
    return [
        os.fsdecode(item) if isinstance(item, str | bytes | os.PathLike) else item for item in items
    ]


def kind_of(sources: list[Any]) -> Kind:
    for source in sources:
        if isinstance(source, str):
            os.stat(source)  # a mistyped name must not pass for a damaged file
    examples = {_kind(source): source for source in reversed(sources)}
    if len(examples) == 1:
        return next(iter(examples))
    words = {"strain": "strain", "runs": "a folder", "spectra": "a spectrum"}
    listed = " and ".join(f"{source} is {words[kind]}" for kind, source in examples.items())
    raise ValueError(
        f"The input is of different kinds: {listed}. Give only strain, only folders of saved "
        "runs, or only spectra."
    )


def _kind(source: Any) -> Kind:
    if not isinstance(source, str):
        return "strain"
    if os.path.isdir(source):
        holds_frames = not Path(source, "run.json").exists() and any(Path(source).rglob("*.gwf"))
        return "strain" if holds_frames else "runs"
    try:
        # Peeking into a pipe would use it up.
        if os.path.isfile(source) and (is_spectrum_file(source) or _is_text_spectrum(source)):
            return "spectra"
    except (OSError, EOFError, zlib.error):
        pass  # the reader of strain names the fault
    return "strain"


def _is_text_spectrum(path: str) -> bool:
    """Whether a file starts with rows of f, C(f) and σ(f), and not of a time and two strains."""
    with open(path, "rb") as file:
        start = file.read(_BYTES_TO_PEEK)
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as unzipped:
            start = unzipped.read(_BYTES_TO_PEEK)
    lines = start.replace(b"\0", b"").decode("latin-1").splitlines()
    if len(start) == _BYTES_TO_PEEK:
        lines = lines[:-1]  # it was cut
    rows = [row for row in map(_numbers, lines) if row]
    if len(rows) < len(lines) / 2 or min(map(len, rows), default=0) < 3:
        return False
    errors = np.array([row[2] for row in rows])
    # A spectrum may start in a notch, whose errors are infinite. Strain may start in a gap of NaN.
    stated = errors[~np.isnan(errors)]
    return len(stated) > 0 and bool(np.mean(stated > _LEAST_ERROR) > 0.9)


def _numbers(line: str) -> list[float]:
    try:
        return [float(word) for word in re.findall(r'[^\s,;"]+', line)]
    except ValueError:
        return []
