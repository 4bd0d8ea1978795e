"""From all that a file holds to its channels, each with everything that is stated about it.

Every format but frames hands its contents over as entries, and drops none. Here each entry becomes
a channel or a statement, and each statement goes to the channels that it concerns: those in its
group, or in the nearest group above that has any, narrowed to the channel that it names.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import groupby

import numpy as np

from skng.io._clock import GPS_ERA
from skng.io._names import (
    GPS_TIME,
    HERTZ,
    SECONDS,
    detector_in_file_name,
    detector_of,
    is_about_other_times,
    is_detector,
    is_other_group,
    meaning_of,
    words_of,
)
from skng.io._piece import Piece
from skng.io._statements import Place, Statement, apply_statements

# Rows that decide what a series is.
_HEAD = 4096
# Fewer rows than this may rise by chance.
_LONG = 64
# An array this short may hold one number for each detector.
_FEW = 8
_INDEX_NAME = re.compile(r"|unnamed: \d+|index|idx|id|level_0|row|sample ?#?|i|n|no\.?|#", re.I)
_FUNCTION_OF_TIME = re.compile(r".+(?:\(t\)|_t)$", re.IGNORECASE)
_ONE_DATE = re.compile(r"(?=.*\d[-/:]\d)(\d+[-/]\d+[-/]\d+)?[T ]?(\d+:[\d:.]+\S*)?( ?[A-Za-z]+)?")
_AXES = ("times", "index", "frequencies")


@dataclass(frozen=True, eq=False)
class Entry:
    """A named thing in a file: a `series` of numbers, or anything else, which `load` returns.

    `place` names the groups above it. An attribute lies below the dataset that has it, and a
    `column` below its table. `role` is set where the format itself says what the entry is.
    """

    name: str
    place: Place = ()
    series: Piece | None = None
    load: Callable[[], object] = str
    column: int | None = None
    role: str | None = None

    @property
    def path(self) -> Place:
        """The place of the entry's own attributes."""
        return (*self.place, self.name)


def stated(name: str, value: object, place: Place = (), role: str | None = None) -> Entry:
    """Return the entry for a value that is at hand."""
    return Entry(name, place, load=lambda: value, role=role)


def find_channels(entries: list[Entry], rate: Fraction | None) -> list[Piece]:
    """Return the channels among a file's entries, timed by the rest. `rate` is the user's."""
    roles = _roles_of_series(entries)
    channels = [entry for entry in roles if roles[entry] == "channel"]
    words = _channel_words(channels, entries)
    by_place = _statements(entries, roles, words)
    neighbours = _neighbours(roles)
    lengths = {entry.series.n_samples for entry in channels if entry.series}
    starts = [item for found in by_place.values() for _, item in found if item.states_start]

    pieces = []
    for channel in channels:
        series = channel.series
        assert series is not None
        own = [
            statement
            for depth in range(len(channel.path) + 1)
            for entry, statement in by_place.get(channel.path[:depth], [])
            if _names(statement.meaning.owner, words[channel])
            and (statement.meaning.owner or channel in neighbours.get(entry, [channel]))
            and _fits(statement, series, lengths)
        ]
        try:
            pieces += [series] if series.problem else apply_statements(series, own, starts, rate)
        except ValueError as error:
            pieces.append(replace(series, problem=str(error)))
    return pieces


def _names(owner: frozenset[str], words: frozenset[str]) -> bool:
    """Tell whether the owner in a statement's name is a channel. Of two detectors, either is."""
    detectors = {word for word in owner if is_detector(word)}
    return owner - detectors <= words and (not detectors or not detectors.isdisjoint(words))


def _roles_of_series(entries: list[Entry]) -> dict[Entry, str]:
    roles: dict[Entry, str] = {}
    series = [entry for entry in entries if entry.series]
    longest = max((entry.series.n_samples for entry in entries if entry.series), default=0)
    after_a_channel = set()
    for entry in series:
        leading = len(series) > 1 and entry.place not in after_a_channel
        roles[entry] = entry.role or _role_of_series(entry, leading, longest)
        if roles[entry] == "channel":
            after_a_channel.add(entry.place)
    return roles


def _role_of_series(entry: Entry, leading: bool, longest: int) -> str:
    """Tell a channel from an axis, or from a number that is repeated in every row."""
    series, meaning = entry.series, meaning_of(entry.name)
    assert series is not None
    if meaning.role == "times" and not _FUNCTION_OF_TIME.match(entry.name):
        return "times"
    if series.problem:
        return "unknown" if meaning.role in ("times", "start", "unknown") else "channel"
    with np.errstate(all="ignore"):
        head = series.read(0, min(series.n_samples, _HEAD)).astype(np.float64)
        head = head[np.isfinite(head)]
        is_ramp = _is_ramp(head, likely=leading and not detector_of(series.name or ""))
    if not len(head):
        return "channel"
    is_short = entry.column is None and series.n_samples <= _FEW
    if is_short and series.n_samples < longest and head.min() > GPS_ERA:
        return "number"
    if is_ramp and (meaning.unit in HERTZ or re.match(r"(?i)f$|freq", entry.name)):
        return "frequencies"
    named_index = leading and series.name is not None and _INDEX_NAME.fullmatch(entry.name)
    counts = (head == np.rint(head)).all() and head[0] < GPS_ERA
    if counts and (is_ramp or named_index) and not (meaning.role or meaning.unit):
        return "index"
    if is_ramp:
        return "times"
    is_no_noise = is_short or head.min() == head.max() or head.min() > GPS_ERA
    if meaning.role not in (None, "times") and is_no_noise:
        return "number"
    return "channel"


def _is_ramp(values: np.ndarray, likely: bool) -> bool:
    """Tell values that run one way, as noise cannot; a few rows must do so evenly."""
    steps = np.diff(values)
    # GPS times that were saved with too few digits hardly rise.
    if len(steps) and GPS_ERA < values[0] < 1e10 and np.ptp(values) < 1e-4 * values[0]:
        return bool((steps >= 0).all() and (likely or steps.any()))
    # A short piece of raw strain may well rise throughout, but by far less than any times do.
    if len(values) < 3 or np.ptp(values) < 1e-9:
        return False
    if len(values) < _LONG:
        typical = np.median(steps)
        return likely and typical != 0 and np.mean(np.abs(steps / typical - 1) < 0.05) > 0.7
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rising, falling) >= 2 + 50 * min(rising, falling)


def _channel_words(channels: list[Entry], entries: list[Entry]) -> dict[Entry, frozenset[str]]:
    """Return the words by which a statement may name each channel."""
    mentioned = {word for entry in entries for word in words_of(entry.name) if is_detector(word)}
    found = {}
    for channel in channels:
        assert channel.series is not None
        words = set(words_of(" ".join([*channel.path, channel.series.name or ""])))
        if not any(map(is_detector, words)):
            if site := detector_in_file_name(channel.series.source):
                words.add(site.lower())
            elif len(channels) == len(mentioned) == 1:
                words |= mentioned
        # A detector also goes by its site's letter, as in time_H.
        found[channel] = frozenset(words | {word[0] for word in words if is_detector(word)})
    return found


def _statements(
    entries: list[Entry], roles: dict[Entry, str], words: dict[Entry, frozenset[str]]
) -> dict[Place, list[tuple[Entry, Statement]]]:
    """Interpret the entries that are not channels, and sort them by the place that they govern."""
    places = {channel.path[:depth] for channel in words for depth in range(len(channel.path) + 1)}
    all_words = frozenset().union(*words.values())
    others = [entry for entry in entries if entry not in words]
    # The unit of a time array, or of a stored number, is no unit of the channels beside it.
    paths = {entry.path for entry in others} - places
    attached = {
        entry: text_of(entry.load()).strip()
        for entry in others
        if entry.place in paths and not entry.series and meaning_of(entry.name).role == "unit"
    }
    unit_at = {entry.place: unit for entry, unit in attached.items()}

    by_place = defaultdict(list)
    for entry in others:
        place = entry.place
        while place and place not in places:
            place = place[:-1]
        if entry not in attached and (statement := _statement(entry, roles, all_words, place)):
            by_place[place].append((entry, replace(statement, unit=unit_at.get(entry.path, ""))))
    return by_place


def _statement(
    entry: Entry, roles: dict[Entry, str], words: frozenset[str], place: Place
) -> Statement | None:
    """Return what an entry says about the channels at `place`, or None if it says nothing."""
    meaning = meaning_of(entry.name, words)
    if any(map(is_other_group, entry.place[len(place) :])):
        return None
    # As in meta/L1/t0, or an attribute of t_L1.
    sites = filter(is_detector, words_of(" ".join(entry.place[len(place) :])))
    meaning = meaning._replace(owner=meaning.owner.union(sites))
    label = repr("/".join(filter(None, entry.path)))
    if not entry.name and entry.column is not None:
        label = f"column {entry.column}"
    role = roles.get(entry) or entry.role or meaning.role
    if entry.series and role != "number":
        return Statement(label, str(role), meaning, place, series=entry.series)
    if entry.series:
        role = meaning.role
    # In gps_ns = 500000000 beside a start in whole seconds, the number is a part of that start.
    seconds = 1 if meaning.unknown else SECONDS.get(meaning.unit, 1)
    is_fraction = role in (None, "times") and seconds < 1
    if role == "frequencies" or (role is None and is_about_other_times(entry.name)):
        return None
    if role is None and not is_fraction:
        return Statement(label, "mention", meaning, place, value=partial(_any_text, entry))
    distinct = _distinct(entry)
    text = text_of(distinct).strip()
    is_number = len(distinct) == 1 and distinct.dtype.kind in "iuf"
    if is_fraction:
        role = "unknown" if is_number and float(distinct[0]) * seconds < 1 else "remark"
    if role == "unit" and text in SECONDS.keys() - {"h", "d"} and not entry.place:
        role = "time unit"
    # Words such as "unknown" state no time, and an offset of 0 changes none.
    is_blank = distinct.dtype.kind != "f" and not re.search(r"\d", text)
    is_zero = role in ("unknown", "remark") and not re.search(r"[1-9]", text)
    if not text or is_zero or (is_blank and role not in ("unit", "time unit")):
        return None
    # A date has no sure time zone or leap seconds, so it can only be compared with another.
    if role in ("start", "end") and _ONE_DATE.fullmatch(text):
        role = "remark"
    if role == "times":
        # A lone time may be that of anything, unless it is said to be GPS. Many are dates.
        is_start = len(distinct) > 1 or ("gps" in label.casefold() and GPS_TIME.match(text))
        role = "start" if is_start else "remark"
    return Statement(label, str(role), meaning, place, value=distinct[0] if is_number else text)


def _distinct(entry: Entry) -> np.ndarray:
    """Return an entry's values, or just one if they are all alike."""
    if entry.series:
        values = entry.series.read(0, min(entry.series.n_samples, _HEAD))
        values = values[np.isfinite(values)]
    else:
        values = np.ravel(np.asarray(entry.load()))
    return values[:1] if (values == values[:1]).all() else values


def _any_text(entry: Entry) -> str:
    """Return a value that is not needed, or "" if it cannot be read, as a pickle cannot."""
    try:
        return text_of(_distinct(entry))
    except (ValueError, TypeError, OSError):
        return ""


def text_of(value: object) -> str:
    """Write a stored value, or the first few of an array, as text."""
    items = np.ravel(np.asarray(value))[:_FEW]
    texts = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
    return ", ".join(map(str, texts))


def _neighbours(roles: dict[Entry, str]) -> dict[Entry, list[Entry]]:
    """Pair each axis with the channels beside it, in tables whose axes and channels alternate."""
    tables = defaultdict(list)
    for entry, role in roles.items():
        if entry.column is not None and role in (*_AXES, "channel"):
            tables[entry.place].append(entry)
    found: dict[Entry, list[Entry]] = {}
    for columns in tables.values():
        runs = [list(run) for _, run in groupby(columns, lambda entry: roles[entry] == "channel")]
        if len(runs) >= 4 and len(runs) % 2 == 0:
            for first, second in zip(runs[::2], runs[1::2], strict=True):
                axes, beside = (second, first) if roles[first[0]] == "channel" else (first, second)
                found |= dict.fromkeys(axes, beside)
    return found


def _fits(statement: Statement, series: Piece, lengths: set[int]) -> bool:
    """Tell whether a statement can be about `series`. An axis is about series of its length."""
    if statement.role not in _AXES or statement.series is None:
        return True
    length = statement.series.n_samples
    # Times that fit no channel are not dropped, but fail on every channel that they might mean.
    is_stray = statement.states_start and (statement.meaning.owner or length not in lengths)
    return length == series.n_samples or bool(is_stray)
