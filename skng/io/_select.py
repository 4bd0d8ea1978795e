"""Choosing two detectors among the channels of all the files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import PurePath

from skng.io._segment import DETECTORS, Segment, UnreadableFileError, detector_of

_DETECTOR_IN_FILE_NAME = re.compile(rf"(?<![A-Za-z0-9])({DETECTORS})(?![A-Za-z0-9])")
_STRAIN = re.compile(r"strain|h\(t\)|hoft", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    """One detector's name, and its segments from all the files."""

    label: str
    segments: list[Segment]


def choose(
    sources: list[list[Segment]], channels: Sequence[str | int] | None
) -> tuple[Choice, Choice]:
    """Return the two detectors: those of `channels`, or the only two, in order of appearance."""
    segments = _name_all(sources)
    if channels is None:
        first, second = _only_two(segments)
    else:
        first, second = (_find(wanted, segments) for wanted in _pair(channels))
    if first.label == second.label:
        raise ValueError(
            f"channels={channels!r} gives the detector {first.label} twice, and its own noise "
            f"would read as a common signal. Choose two detectors among {_present(segments)}."
        )
    _check_readable(first.segments + second.segments)
    return first, second


def _check_readable(segments: list[Segment]) -> None:
    for segment in segments:
        if segment.problem:
            raise UnreadableFileError(segment.source, segment.problem)


def _pair(channels: Sequence[str | int]) -> list[str | int]:
    pair = list(channels) if isinstance(channels, Iterable) else []
    if (
        isinstance(channels, str | bytes | set | frozenset)
        or len(pair) != 2
        or not all(isinstance(item, str | Integral) and not isinstance(item, bool) for item in pair)
    ):
        raise ValueError(
            f"channels must be two names or positions in order, such as ('H1', 'L1'); "
            f"got {channels!r}."
        )
    return pair


def _name_all(sources: list[list[Segment]]) -> list[Segment]:
    """Name the channels that have no name, or one such as "strain" that tells none apart."""
    names = {segment.name for source in sources for segment in source}
    sites = [_detector_in_file_name(source[0].source) for source in sources]
    by_file = len(set(sites) - {None}) > 1
    named = []
    for source, site in zip(sources, sites, strict=True):
        held = {(segment.name, segment.column) for segment in source}
        anonymous = not any(detector_of(name or "") for name, _ in held)
        for segment in source:
            name, column = segment.name, None
            if len(held) > 1:
                name, column = name or str(segment.column), segment.column
                if by_file and site and anonymous:
                    name, column = f"{site}:{name}", None
            elif name is None or (anonymous and (len(names) == 1 or (by_file and site))):
                name = site or segment.source
            named.append(replace(segment, name=name, column=column))
    return named


def _detector_in_file_name(path: str) -> str | None:
    found = set(_DETECTOR_IN_FILE_NAME.findall(PurePath(path).name))
    return found.pop() if len(found) == 1 else None


def _label(segment: Segment) -> str:
    return detector_of(str(segment.name)) or str(segment.name)


def _by_detector(segments: list[Segment]) -> dict[str, list[Segment]]:
    groups: dict[str, list[Segment]] = {}
    for segment in segments:
        groups.setdefault(_label(segment), []).append(segment)
    return groups


def _present(segments: list[Segment]) -> str:
    names = list(dict.fromkeys(repr(segment.name) for segment in segments))
    return ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")


def _only_two(segments: list[Segment]) -> list[Choice]:
    groups = _by_detector(segments)
    if len(groups) == 1 or all(segment.problem for segment in segments):
        _check_readable(segments)
    if len(groups) > 2:
        raise ValueError(
            f"The input has {len(groups)} detectors or columns: {_present(segments)}. "
            "Choose two with channels."
        )
    if len(groups) == 1:
        sources = list(dict.fromkeys(segment.source for segment in segments))
        twice = " The same detector given twice does not make a pair." if len(segments) > 1 else ""
        only = "one series" if segments[0].name in sources else _present(segments)
        raise ValueError(
            f"Two detectors are needed, but there is only {only} in "
            f"{', '.join(sources[:3])}{', ...' if len(sources) > 3 else ''}.{twice} "
            "Add the other detector's file or column."
        )
    return [_strain_channel(label, group) for label, group in groups.items()]


def _strain_channel(label: str, group: list[Segment]) -> Choice:
    """Keep the strain among one detector's channels. Its name may change from file to file."""
    if len({segment.name for segment in group}) == 1:
        return Choice(label, group)
    strain = [
        segment for segment in group if segment.name == label or _STRAIN.search(str(segment.name))
    ]
    names_in = Counter(source for source, _ in {(item.source, item.name) for item in strain})
    if not strain or max(names_in.values()) > 1:
        raise ValueError(
            f"{label} has several channels: {_present(strain or group)}. "
            "Name one of them in full in channels."
        )
    return Choice(label, strain)


def _find(wanted: str | int, segments: list[Segment]) -> Choice:
    groups = _by_detector(segments)
    if isinstance(wanted, str):
        if wanted in groups:
            return _strain_channel(wanted, groups[wanted])
        if matches := [segment for segment in segments if segment.name == wanted]:
            return Choice(_label(matches[0]), matches)
        if not wanted.isdecimal():
            raise ValueError(
                f"There is no channel {wanted!r}. Choose among those present: {_present(segments)}."
            )
    return _at_position(int(wanted), segments)


def _at_position(position: int, segments: list[Segment]) -> Choice:
    """Count a table's columns as the file has them, and otherwise detectors as they appear."""
    groups = _by_detector(segments)
    columns = {(segment.column, segment.name) for segment in segments}
    if len({column for column, _ in columns} - {None}) == len(columns):
        labels = {column: str(name) for column, name in columns}
    else:
        labels = dict(enumerate(groups))
    if position not in labels:
        listed = ", ".join(f"{key} ({labels[key]!r})" for key in sorted(labels, key=str)[:30])
        raise ValueError(
            f"There is no detector at position {position}; a time or index column is not one. "
            f"Choose among {listed}."
        )
    return _find(labels[position], segments)
