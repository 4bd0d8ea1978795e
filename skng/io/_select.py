"""Choosing the detectors among the channels of all the files."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from numbers import Integral
from typing import NamedTuple

from skng.detectors import built_in_name
from skng.io._flags import is_state_vector
from skng.io._names import (
    detector_in_file_name,
    detector_key,
    detector_of,
    is_null_stream,
    some_of,
)
from skng.io._piece import Piece, UnreadableFileError

_STRAIN = re.compile(r"strain|h\(t\)|hoft", re.IGNORECASE)


class Choice(NamedTuple):
    """One detector's name, and its pieces from all the files."""

    label: str
    pieces: list[Piece]


def choose(pieces: list[Piece], channels: Sequence[str | int] | None) -> list[Choice]:
    """Return the detectors of `channels`, or else all of them in order of appearance."""
    pieces = _without_state_vectors(pieces)
    if channels is None:
        return _all_detectors(pieces)
    choices = [_find(wanted, pieces) for wanted in _checked_channels(channels)]
    for first, second in combinations(choices, 2):
        if detector_key(first.label) == detector_key(second.label):
            raise ValueError(
                f"channels={channels!r} gives the detector {first.label} twice, and its own noise "
                f"would read as a common signal. Choose two detectors among {_present(pieces)}."
            )
    return choices


def detectors_among(pieces: list[Piece]) -> list[str]:
    """Return the detectors in order of appearance, or every column if none is a detector's."""
    groups = _without_null_streams(_by_detector(_without_state_vectors(pieces)))
    known = {piece.source for group in filter(_is_detector, groups.values()) for piece in group}
    # Other columns beside a detector's are no detectors, but a file of its own may hold one.
    return [
        label
        for label, group in groups.items()
        if _is_detector(group) or any(piece.source not in known for piece in group)
    ]


def unused_files(all_pieces: list[Piece], used: set[str]) -> dict[str, str]:
    """Return the files that are not `used`, each with the reason."""
    unused: dict[str, list[Piece]] = {}
    for piece in all_pieces:
        if piece.source not in used:
            unused.setdefault(piece.source, []).append(piece)
    reasons = {}
    for path, pieces in unused.items():
        if _is_null(pieces):
            reasons[path] = f"it holds the null stream {_present(pieces)}, which is no detector."
        else:
            reasons[path] = f"it holds only {_present(pieces)}, and no channel that was chosen."
    return reasons


def _is_detector(group: list[Piece]) -> bool:
    name = str(group[0].name)
    return bool(detector_of(name) or built_in_name(name) or re.fullmatch(r"[A-Za-z]\d", name))


def _is_null(group: list[Piece]) -> bool:
    return all(is_null_stream(str(piece.name)) for piece in group)


def _without_state_vectors(pieces: list[Piece]) -> list[Piece]:
    return [piece for piece in pieces if not is_state_vector(piece)] or pieces


def _without_null_streams(groups: dict[str, list[Piece]]) -> dict[str, list[Piece]]:
    """Drop what is only a sum of other detectors, unless that leaves fewer than two."""
    kept = {label: group for label, group in groups.items() if not _is_null(group)}
    return kept if len(kept) >= 2 else groups


def _check_readable(pieces: list[Piece]) -> None:
    for piece in pieces:
        if piece.problem:
            raise UnreadableFileError(piece.source, piece.problem)


def _checked_channels(channels: Sequence[str | int]) -> list[str | int]:
    wanted = list(channels) if isinstance(channels, Iterable) else []
    is_ordered = not isinstance(channels, str | bytes | set | frozenset)
    are_names = all(isinstance(each, str | Integral) and type(each) is not bool for each in wanted)
    if not (is_ordered and are_names and len(wanted) >= 2):
        raise ValueError(
            f"channels must be two names or positions in order, or more, such as ('H1', 'L1'); "
            f"got {channels!r}."
        )
    return wanted


def with_names(sources: list[list[Piece]]) -> list[Piece]:
    """Name the channels that have no name, or one such as "strain" that tells none apart."""
    names = {piece.name for source in sources for piece in source}
    sites = [detector_in_file_name(source[0].source) for source in sources]
    by_file = len(set(sites) - {None}) > 1
    named = []
    for source, site in zip(sources, sites, strict=True):
        held = {(piece.name, piece.column) for piece in source}
        anonymous = not any(detector_of(name or "") for name, _ in held)
        for piece in source:
            name, column = piece.name, None
            if len(held) > 1:
                name, column = name or str(piece.column), piece.column
                if by_file and site and anonymous:
                    name, column = f"{site}:{name}", None
            elif name is None or (anonymous and (len(names) == 1 or (by_file and site))):
                name = site or piece.source
            named.append(replace(piece, name=name, column=column))
    return named


def _label(piece: Piece) -> str:
    return detector_of(str(piece.name)) or str(piece.name)


def _spells(name: str, label: str) -> bool:
    """Tell a detector's own name, in any spelling, from that of one of its channels."""
    return detector_of(name) in (None, name) and detector_key(name) == detector_key(label)


def _by_detector(pieces: list[Piece]) -> dict[str, list[Piece]]:
    """Group the pieces under the first spelling of their detector's name."""
    groups: dict[str, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(detector_key(_label(piece)), []).append(piece)
    return {_label(group[0]): group for group in groups.values()}


def _present(pieces: list[Piece]) -> str:
    return some_of((repr(piece.name) for piece in pieces), 30)


def _all_detectors(pieces: list[Piece]) -> list[Choice]:
    groups = _without_null_streams(_by_detector(pieces))
    if len(groups) == 1 or all(piece.problem for piece in pieces):
        _check_readable(pieces)
    if len(groups) > 2 and not all(map(_is_detector, groups.values())):
        raise ValueError(
            f"The input has {len(groups)} detectors or columns: {_present(pieces)}. "
            "Choose two or more with `channels`."
        )
    if len(groups) == 1:
        sources = [piece.source for piece in pieces]
        twice = " The same detector given twice does not make a pair." if len(pieces) > 1 else ""
        only = "one series" if pieces[0].name in sources else _present(pieces)
        raise ValueError(
            f"Two detectors are needed, but there is only {only} in "
            f"{some_of(sources, 3)}.{twice} "
            "Add the other detector's file or column."
        )
    return [_strain_channel(label, group) for label, group in groups.items()]


def _strain_channel(label: str, group: list[Piece]) -> Choice:
    """Keep the strain among one detector's channels. Its name may change from file to file."""
    if _is_one_channel(group):
        return Choice(label, group)
    group = [item for item in group if not _is_null([item])] or group
    strain = [
        item for item in group if _spells(str(item.name), label) or _STRAIN.search(str(item.name))
    ]
    names_in = Counter(source for source, _ in {(item.source, item.name) for item in strain})
    if not strain or (max(names_in.values()) > 1 and not _is_one_channel(strain)):
        raise ValueError(
            f"{label} has several channels: {_present(strain or group)}. "
            "Name one of them in full in `channels`."
        )
    return Choice(label, strain)


def _is_one_channel(group: list[Piece]) -> bool:
    """Tell one name, or names that only number the parts of a series, as in H1/0 and H1/1."""
    names = {str(piece.name) for piece in group}
    if len(names) == 1:
        return True
    spans = sorted((item.clock.origin, item.n_samples / item.clock.hertz) for item in group)
    # Two channels that are recorded together overlap, and parts of one do not.
    apart = all(start + length <= later + 1e-6 for (start, length), (later, _) in pairwise(spans))
    return apart and len({re.sub(r"[\d.]+", "", name).casefold() for name in names}) == 1


def _find(wanted: str | int, pieces: list[Piece]) -> Choice:
    groups = _by_detector(pieces)
    if isinstance(wanted, str):
        for label, group in groups.items():
            if _spells(wanted, label):
                return _strain_channel(wanted, group)
        # A name may be spelled in another case, or be that of a group of parts.
        alike = re.compile(rf"{re.escape(wanted)}(/[\d.]+)?", re.IGNORECASE)
        matches = [piece for piece in pieces if piece.name == wanted]
        if matches := matches or [item for item in pieces if alike.fullmatch(str(item.name))]:
            return _strain_channel(_label(matches[0]), matches)
        if not wanted.isdecimal():
            raise ValueError(
                f"There is no channel {wanted!r}. Choose among those present: {_present(pieces)}."
            )
    return _at_position(int(wanted), pieces)


def _at_position(position: int, pieces: list[Piece]) -> Choice:
    """Count a table's columns as the file has them, and otherwise detectors as they appear."""
    groups = _by_detector(pieces)
    columns = {(piece.column, piece.name) for piece in pieces}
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
    return _find(labels[position], pieces)
