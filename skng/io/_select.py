"""Choosing two detectors among the channels of all the files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import NamedTuple

from skng.io._names import detector_in_file_name, detector_of, is_detector
from skng.io._segment import Segment, UnreadableFileError

_STRAIN = re.compile(r"strain|h\(t\)|hoft", re.IGNORECASE)


class Choice(NamedTuple):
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
    if _key(first.label) == _key(second.label):
        raise ValueError(
            f"channels={channels!r} gives the detector {first.label} twice, and its own noise "
            f"would read as a common signal. Choose two detectors among {_present(segments)}."
        )
    return first, second


def detectors_among(sources: list[list[Segment]]) -> list[str]:
    """Return the detectors in order of appearance, or every column if none is a detector's."""
    groups = _by_detector(_name_all(sources))
    return list(filter(re.compile(r"[A-Za-z]\d").fullmatch, groups)) or list(groups)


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
    sites = [detector_in_file_name(source[0].source) for source in sources]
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


def _label(segment: Segment) -> str:
    return detector_of(str(segment.name)) or str(segment.name)


def _key(label: str) -> str:
    """Return what two spellings of one detector's name share."""
    return label.upper() if is_detector(label) else label


def _by_detector(segments: list[Segment]) -> dict[str, list[Segment]]:
    """Group the segments under the first spelling of their detector's name."""
    groups: dict[str, list[Segment]] = {}
    for segment in segments:
        groups.setdefault(_key(_label(segment)), []).append(segment)
    return {_label(group[0]): group for group in groups.values()}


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
            "Choose two with `channels`."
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
    if _is_one_channel(group):
        return Choice(label, group)
    strain = [
        item
        for item in group
        if _key(str(item.name)) == _key(label) or _STRAIN.search(str(item.name))
    ]
    names_in = Counter(source for source, _ in {(item.source, item.name) for item in strain})
    if not strain or (max(names_in.values()) > 1 and not _is_one_channel(strain)):
        raise ValueError(
            f"{label} has several channels: {_present(strain or group)}. "
            "Name one of them in full in `channels`."
        )
    return Choice(label, strain)


def _is_one_channel(group: list[Segment]) -> bool:
    """Tell one name, or names that only number the parts of a series, as in H1/0 and H1/1."""
    names = {str(segment.name) for segment in group}
    if len(names) == 1:
        return True
    spans = sorted((item.clock.origin, item.n_samples / item.clock.hertz) for item in group)
    # Two channels that are recorded together overlap, and parts of one do not.
    apart = all(start + length <= later + 1e-6 for (start, length), (later, _) in pairwise(spans))
    return apart and len({re.sub(r"[\d.]+", "", name).casefold() for name in names}) == 1


def _find(wanted: str | int, segments: list[Segment]) -> Choice:
    groups = _by_detector(segments)
    if isinstance(wanted, str):
        for label, group in groups.items():
            if _key(label) == _key(wanted):
                return _strain_channel(wanted, group)
        # A name may be spelled in another case, or be that of a group of parts.
        alike = re.compile(rf"{re.escape(wanted)}(/[\d.]+)?", re.IGNORECASE)
        matches = [segment for segment in segments if segment.name == wanted]
        if matches := matches or [item for item in segments if alike.fullmatch(str(item.name))]:
            return _strain_channel(_label(matches[0]), matches)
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
