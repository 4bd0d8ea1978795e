"""Text files as channels: GWOSC's, and tables as people save them."""

import re
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from skng.exceptions import GapWarning
from skng.io._axes import attach_times
from skng.io._clock import Clock, declared_clock
from skng.io._layout import Layout, find_layout
from skng.io._limits import MAX_VALUES, check_size
from skng.io._rows import Rows, parse_rows
from skng.io._segment import Context, Segment
from skng.io._spans import runs

# This many rows of bare separators in a row are missing samples, not spacing.
_MIN_GAP = 16
_NUMBER = r"(\d+(?:\.\d*)?)(?![.,]?\d)"
_GWOSC = {
    "detector": re.compile(r"(?i:wave\s+strain\s+for)(?:.*\sfor)?\s+([A-Z]\d)(?![^\W_]|\s*&)"),
    "rate": re.compile(rf"has\s+{_NUMBER}\s+samples\s+per\s+second", re.IGNORECASE),
    "start": re.compile(rf"starting\s+GPS\s+{_NUMBER}", re.IGNORECASE),
    "duration": re.compile(rf"starting\s+GPS\s+\S+\s+duration\s+{_NUMBER}", re.IGNORECASE),
}


def open_table(path: str, context: Context) -> list[Segment]:
    """Describe the columns of a text file. Only GWOSC's can be described without parsing it."""
    layout = find_layout(path)
    stated = {
        key: match[1]
        for key, pattern in _GWOSC.items()
        for line in layout.preamble
        if (match := pattern.search(line[:500]))
    }
    clock = declared_clock(
        **{key: float(stated[key]) for key in ("rate", "start") if key in stated}
    )
    if len(layout.names) == 1 and clock.rate and "duration" in stated:
        length = round(float(stated["duration"]) * clock.rate)
        check_size(length, MAX_VALUES, "the span in its header")
        read = partial(_read_declared, path, layout, context, length)
        return [Segment(path, stated.get("detector"), length, read, clock)]
    segments = _segments(path, layout, clock, context)
    if "detector" in stated and len({segment.column for segment in segments}) == 1:
        return [replace(segment, name=stated["detector"]) for segment in segments]
    return segments


def _parsed(path: str, layout: Layout, context: Context) -> Rows:
    return context.cached(path, partial(parse_rows, path, layout))


def _read_declared(
    path: str, layout: Layout, context: Context, length: int, start: int, stop: int
) -> np.ndarray:
    values = _parsed(path, layout, context).values
    if len(values) != length:
        raise ValueError(
            f"its header promises {length:,} samples, but it holds {len(values):,}: it is "
            "truncated or was edited. Download it again, or correct the header."
        )
    return values[start:stop, 0]


def _segments(path: str, layout: Layout, clock: Clock, context: Context) -> list[Segment]:
    rows = _parsed(path, layout, context)
    # Separators at the edge of a table make columns with no name and no values.
    named = {column for column, name in enumerate(layout.names) if name} - layout.dialect.labels
    used = [
        column
        for column in range(len(layout.names))
        if column in named or not np.isnan(rows.values[:, column]).all()
    ]

    def describe(dropped: np.ndarray) -> list[Segment]:
        length = len(rows.values) - len(dropped)
        read = partial(_read, path, layout, context, dropped)
        columns = [
            Segment(path, layout.names[column], length, partial(read, column), clock, column)
            for column in used
        ]
        return attach_times(columns, context.rate) if columns and length else []

    segments = describe(np.flatnonzero(rows.empty))
    has_axis = len({segment.column for segment in segments}) < len(used)
    if has_axis or not rows.empty.any():
        return segments
    return describe(_spacing_rows(path, rows.empty))


def _spacing_rows(path: str, empty: np.ndarray) -> np.ndarray:
    """Return the rows of bare separators to drop, where no times say whether they are samples.

    A spreadsheet writes an empty row that way, and pandas a row of NaN.
    """
    dropped = empty.copy()
    doubtful: list[int] = []
    for start, stop in runs(empty).tolist():
        if start > 0 and stop < len(empty):
            if stop - start >= _MIN_GAP:
                dropped[start:stop] = False
            else:
                doubtful += range(start, stop)
    if doubtful:
        warnings.warn(
            f"{path} has rows of separators alone, which were skipped: {len(doubtful)}, from row "
            f"{doubtful[0] + 1} of the data. If they are missing samples, write nan in them.",
            GapWarning,
            stacklevel=2,
        )
    return np.flatnonzero(dropped)


def _read(
    path: str,
    layout: Layout,
    context: Context,
    dropped: np.ndarray,
    column: int,
    start: int,
    stop: int,
) -> np.ndarray:
    values = _parsed(path, layout, context).values[:, column]
    if not len(dropped):
        return values[start:stop]
    wanted = np.arange(start, stop)
    return values[wanted + np.searchsorted(dropped - np.arange(len(dropped)), wanted, "right")]
