"""Lists of files, as clusters hand them out: LAL caches and frame file lists (.ffl)."""

import os
import re
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from skng.io._clock import declared_clock, format_time
from skng.io._dialect import is_comment
from skng.io._piece import Piece
from skng.io._text import blocks

_TIMES = r"\s+(?P<start>\d+(?:\.\d*)?|-)\s+(?P<duration>\d+(?:\.\d*)?|-)"
_FILE = r"\.(?:gwf|ffl|lcf|cache|hdf5?|h5|np[yz]|txt|gz)"
_LINES = [
    # A LAL cache: observatory, description, start, duration and URL.
    re.compile(rf"(?P<kind>\S+\s+\S+){_TIMES}\s+(?P<url>\w+:/.*|.*{_FILE}|/.*)"),
    # A frame file list: path, start, duration, and the times of the first and the last event.
    re.compile(rf"(?P<url>\S+{_FILE})(?:{_TIMES}(?:\s+[\d.]+){{0,2}})?"),
]
_LIST_ENDINGS = (".lcf", ".cache", ".ffl")


class Listed(NamedTuple):
    """A file, and the start and the duration that a list gives for it (None if it gives none).

    Files of one `kind` differ only in their times, as far as the list tells.
    """

    path: str
    start: float | None = None
    duration: float | None = None
    kind: str = ""

    @property
    def times(self) -> tuple[float, float] | None:
        """Its start and its end, if they are listed and it is no further list."""
        if self.start is None or not self.duration or self.path.endswith(_LIST_ENDINGS):
            return None
        return self.start, self.start + self.duration


def listed_files(path: str) -> list[Listed] | None:
    """Return the files that a text file lists, or None if it is no such list."""
    found: list[Listed] = []
    with closing(blocks(path)) as parts:
        for number, line in enumerate(map(str.strip, chain.from_iterable(parts)), 1):
            if not line or is_comment(line):
                continue
            match = next(filter(None, (pattern.fullmatch(line) for pattern in _LINES)), None)
            if match:
                start, duration = (_number(match[key]) for key in ("start", "duration"))
                local = _local_path(match["url"], path, number)
                # Frame files are named observatory-description-start-duration.
                kind = match.groupdict().get("kind") or re.sub(
                    r"-\d+-\d+\.", ".", os.path.basename(local)
                )
                found.append(Listed(local, start, duration, " ".join(kind.split())))
            # A table's title may be a file's name.
            elif path.endswith(_LIST_ENDINGS) or (found and found[0].duration):
                raise ValueError(
                    f"line {number}, {line[:80]!r}, is no entry of a LAL cache or a frame file "
                    "list. Give 'H H1_HOFT START DURATION URL', or 'PATH START DURATION 0 0'."
                )
            else:
                return None
    return found or None


def _number(text: str | None) -> float | None:
    return None if text in (None, "-") else float(text)


def _local_path(url: str, list_path: str, number: int) -> str:
    if re.match(r"\w\w+:/", url):
        parts = urlsplit(url)
        if parts.scheme != "file" or parts.netloc not in ("", "localhost"):
            raise ValueError(
                f"line {number} lists {url[:200]}, which is not a local file and is not fetched. "
                "Download it, and list its path."
            )
        url = unquote(parts.path)
    # A relative path counts from the list's folder, or else, as in LAL, from the current one.
    beside = os.path.join(os.path.dirname(list_path), url)
    return url if os.path.exists(url) and not os.path.exists(beside) else beside


def with_listed_times(pieces: list[Piece], listed: Listed) -> list[Piece]:
    """Time a file by its list if it has no times itself, and otherwise require that they agree."""
    usable = [piece for piece in pieces if not piece.problem]
    if listed.times is None or not usable:
        return pieces
    start = declared_clock(start=listed.times[0])
    if all(piece.clock.start is None for piece in usable):
        pieces = [replace(item, clock=replace(start, rate=item.clock.rate)) for item in pieces]
    for piece in pieces:
        clock = piece.clock
        first = float(clock.origin) - piece.delay
        last = first + float(piece.n_samples / clock.rate) if clock.rate else first
        # A list may round a file's span outward, to whole seconds.
        inside = listed.times[0] - 1e-3 <= first and last <= listed.times[1] + 1e-3
        if not (inside or piece.problem or clock.start is None):
            raise ValueError(
                f"its list gives it {listed.duration:g} s from GPS {format_time(start.origin)}, "
                f"but it holds GPS {format_time(first)} to {format_time(last)}. Correct the list."
            )
    return pieces
