"""Lists of times: segments to use, vetoes to leave out, and gates."""

import json
import os
import re
from itertools import chain, pairwise
from typing import Any

import h5py
import numpy as np

from skng._core.hdf5 import open_to_read
from skng._core.units import in_units
from skng.io._dialect import is_comment
from skng.io._layout import find_layout
from skng.io._limits import MAX_VALUES, check_size
from skng.io._names import DETECTORS, SECONDS, words_of
from skng.io._piece import reading
from skng.io._rows import parse_rows
from skng.io._spans import union
from skng.io._text import blocks, check_length

_FORMS = (
    "Give a start and an end on each line, or segwizard's index, start, end and duration; or, for "
    "gates, a centre, a half-width and a taper."
)
# A spreadsheet may save 1126259446 as 1.12626E+09.
_ROUNDED_GPS = re.compile(r"(?<![\d.,])1[.,]\d{4,8}e\+?0*9\b", re.IGNORECASE)
_START = re.compile(r"(?:gps\W?_?)?(?:start|begin)", re.IGNORECASE)
_END = re.compile(r"(?:gps\W?_?)?(?:end|stop)", re.IGNORECASE)
_LENGTH = re.compile(r"dur|len|width|half|window", re.IGNORECASE)
# In seconds. Durations are often printed with fewer digits than the times.
_ROUNDING = 0.01


def read_times(source: Any, *, gates: bool = False) -> np.ndarray:
    """Return the start and the end of each time in a list, in order, with overlaps joined.

    `source` is a file, pairs of times, gwpy's SegmentList or DataQualityFlag, or a list of those.
    With `gates`, three columns are PyCBC's centre, half-width and taper, and the taper counts.
    """
    times = [pair for each in separate_lists(source) for pair in _one_list(each, gates).tolist()]
    return np.reshape(union(times), (-1, 2))


def separate_lists(source: Any) -> list[Any]:
    """Return the lists in `source`, which may be one or several."""

    def is_a_list(item: Any) -> bool:
        is_path = isinstance(item, str | os.PathLike)
        return is_path or hasattr(item, "active") or np.ndim(item) == 2

    is_several = isinstance(source, list | tuple) and source and all(map(is_a_list, source))
    return list(source) if is_several else [source]


def _one_list(source: Any, gates: bool) -> np.ndarray:
    if isinstance(source, str | os.PathLike):
        with reading(os.fspath(source)):
            return _from_file(os.fspath(source), gates)
    try:
        rows = in_units(getattr(source, "active", source), "s", name="times")
        names = [str(name) for name in getattr(source, "columns", ())]
        return _intervals(_as_rows(rows), names, gates)
    except (ValueError, TypeError) as error:
        raise ValueError(f"Cannot read the times {source!r:.80}: {error}") from None


def _as_rows(rows: Any) -> np.ndarray:
    table = np.asarray(rows, dtype=float)
    if table.size and table.ndim != 2:
        raise ValueError("it is no list of pairs. Write [(start, end)], even for one pair.")
    return table if table.size else np.empty((0, 2))


def _from_file(path: str, gates: bool) -> np.ndarray:
    if os.path.isfile(path) and h5py.is_hdf5(path):
        return _intervals(_hdf5_rows(path), [], gates=False)
    check_length(path)
    lines = [line for line in chain.from_iterable(blocks(path)) if not is_comment(line)]
    text = "\n".join(lines).strip()
    if text.startswith("<"):
        raise ValueError("it is XML, such as LIGO_LW. Read it with gwpy, and save it as segwizard.")
    if text.startswith("{"):
        return _intervals(_json_rows(text), [], gates=False)
    if rounded := _ROUNDED_GPS.search(text):
        raise ValueError(f"its time {rounded[0]} has lost digits. Save the times in full.")
    layout = find_layout(path, several_columns=True)
    rows = parse_rows(path, layout)
    if layout.dialect.labels:
        _check_one_detector([line for line in lines if layout.dialect.numeric(line)])
    values = rows.values[~rows.empty]
    kept = np.flatnonzero(~np.isnan(values).all(axis=0))
    names = [f"{layout.names[column] or ''} {layout.units[column]}".strip() for column in kept]
    return _intervals(values[:, kept], names, gates)


def _check_one_detector(lines: list[str]) -> None:
    named = sorted(set(re.findall(rf"\b(?:{DETECTORS})\b", " ".join(lines))))
    if len(named) > 1:
        raise ValueError(f"its rows name {' and '.join(named)}. Give each detector its own list.")


def _hdf5_rows(path: str) -> np.ndarray:
    """Read the one SegmentList in gwpy's file, or the active times of its one DataQualityFlag."""
    tables = {}

    def keep(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and name.rpartition("/")[2] != "known":
            tables[name] = item

    with open_to_read(path) as file:
        file.visititems(keep)
        table = next(iter(tables.values()), None)
        if table is None or len(tables) > 1 or "start_time_ns" not in (table.dtype.names or ()):
            raise ValueError(
                f"it holds {list(tables)[:5]}, and not just one of gwpy's segment lists or flags. "
                "Save each in a file of its own."
            )
        check_size(table.size, MAX_VALUES, "its list")
        ends = [table[name] + 1e-9 * table[f"{name}_ns"] for name in ("start_time", "end_time")]
    return np.column_stack(ends)


def _json_rows(text: str) -> np.ndarray:
    """Read a flag as gwpy and the segment database save it."""
    try:
        return _as_rows(json.loads(text)["active"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"it is JSON, but has no 'active' times as gwpy's has. {_FORMS}") from None


def _intervals(table: np.ndarray, names: list[str], gates: bool) -> np.ndarray:
    """Return the start and the end that each row stands for."""
    for row in np.flatnonzero(np.isnan(table).any(axis=1)):
        raise ValueError(f"its row {row + 1} lacks a time. Correct that row.")
    names = names or [""] * table.shape[1]
    # A header may say that the columns stand in reverse.
    if any(_END.match(one) and _START.match(other) for one, other in pairwise(names)):
        table, names = table[:, ::-1], names[::-1]
    while table.shape[1] > 2 and _is_index(table, names[0]):
        table, names = table[:, 1:], names[1:]
    _check_seconds(names)
    has_durations = table.shape[1] == 3 and _are_durations(table)
    if table.shape[1] == 3 and gates and not has_durations:
        return _gated(table, names)
    if (table.shape[1] != 2 and not has_durations) or _LENGTH.search(names[1]):
        raise ValueError(f"its {table.shape[1]} column(s) are in no known form. {_FORMS}")
    for row in np.flatnonzero(table[:, 1] < table[:, 0]):
        raise ValueError(f"its row {row + 1} ends before it starts. {_FORMS}")
    return table[:, :2]


def _is_index(table: np.ndarray, name: str) -> bool:
    """Tell row numbers from times. Those of a list that was cut or sorted need not count up."""
    first = table[:, 0]
    if (first != np.rint(first)).any() or re.search(r"(?i)start|cent|time|gps", name):
        return False
    counts = first[:1].sum() in (0, 1) and (np.diff(first) == 1).all()
    if table.shape[1] == 3 and _are_durations(table):
        return False
    return bool(counts or table[:, 1].min() > 1e8 > first.max() or _are_durations(table[:, 1:]))


def _are_durations(table: np.ndarray) -> bool:
    """Tell the three columns start, end and duration."""
    if table.shape[1] != 3:
        return False
    start, end, duration = table.T
    return bool((np.abs(end - start - duration) <= _ROUNDING).all())


def _check_seconds(names: list[str]) -> None:
    for name in names:
        # A remark may have a word for each column, so a unit counts only beside a name.
        units = [word for word in words_of(name)[1:] if SECONDS.get(word, 1) != 1]
        if units:
            raise ValueError(f"its column {name!r} is in {units[0]}. Give GPS times in seconds.")


def _gated(table: np.ndarray, names: list[str]) -> np.ndarray:
    centre, half_width, taper = table.T
    # Other gates state a start, or their full width.
    is_other_form = re.search(r"(?i)start|begin", names[0]) or (
        re.search(r"(?i)dur|len|width", names[1]) and "half" not in names[1].lower()
    )
    widths = table[:, 1:]
    if is_other_form or (widths < 0).any() or (widths > 1e6).any():
        raise ValueError(f"its 3 columns are in no known form. {_FORMS}")
    reach = half_width + taper
    return np.column_stack([centre - reach, centre + reach])
