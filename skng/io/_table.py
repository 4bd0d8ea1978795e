"""Text files as channels: GWOSC's, and tables as people save them."""

import re
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from skng.exceptions import GapWarning
from skng.io._channels import Entry, find_channels, stated
from skng.io._layout import ECSV_UNIT, Layout, find_layout
from skng.io._limits import MAX_VALUES, check_size
from skng.io._piece import Context, Piece
from skng.io._preamble import preamble_entries
from skng.io._rows import TableRows, parse_rows
from skng.io._spans import runs

# This many rows of bare separators in a row are missing samples, not spacing.
_MIN_GAP = 16
_NUMBER = r"(\d+(?:\.\d*)?)(?![.,]?\d)"
_GWOSC_DETECTOR = re.compile(r"(?i:wave\s+strain\s+for)(?:.*\sfor)?\s+([A-Z]\d)(?![^\W_]|\s*&)")
_GWOSC_RATE = re.compile(rf"has\s+{_NUMBER}\s+samples\s+per\s+second", re.IGNORECASE)
_GWOSC_DURATION = re.compile(rf"starting\s+GPS\s+\S+\s+duration\s+{_NUMBER}", re.IGNORECASE)


def open_table(path: str, context: Context) -> list[Piece]:
    """Describe the columns of a text file. Only GWOSC's can be described without parsing it."""
    layout = find_layout(path)
    preamble = "\n".join(line[:500] for line in layout.preamble)
    detector = _GWOSC_DETECTOR.search(preamble)
    rate, duration = _GWOSC_RATE.search(preamble), _GWOSC_DURATION.search(preamble)
    if len(layout.names) == 1 and rate and duration:
        length = round(float(duration[1]) * float(rate[1]))
        check_size(length, MAX_VALUES, "the span in its header")
        series = Piece(path, None, length, partial(_read_declared, path, layout, context, length))
        entries = [Entry("", series=series, role="channel"), *_statements(layout)]
        pieces = find_channels(entries, context.rate)
    else:
        pieces = _pieces(path, layout, context)
    if detector and len({piece.column for piece in pieces}) == 1:
        return [replace(piece, name=detector[1]) for piece in pieces]
    return pieces


def _statements(layout: Layout, comments: tuple[str, ...] = ()) -> list[Entry]:
    """Return what the lines around the rows state, apart from the columns' names."""
    names = [re.sub(r"\[\d+\]$", "", name) for name in layout.names if name]
    lines = ECSV_UNIT.sub("", "\n".join([*layout.preamble, *comments])).split("\n")
    headers = [line for line in lines if names and all(name in line for name in names)]
    if len(names) > 1:
        lines = [line for line in lines if line not in headers[-1:]]
    entries = preamble_entries(lines, layout.dialect.decimal)
    for name, unit in zip(layout.names, layout.units, strict=True):
        if name and unit.strip("-"):
            entries.append(stated("unit", unit, place=(name,)))
    return entries


def _parsed(path: str, layout: Layout, context: Context) -> TableRows:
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


def _pieces(path: str, layout: Layout, context: Context) -> list[Piece]:
    rows = _parsed(path, layout, context)
    # Separators at the edge of a table make columns with no name and no values.
    named = {column for column, name in enumerate(layout.names) if name} - layout.dialect.labels
    used = [
        column
        for column in range(len(layout.names))
        if column in named or not np.isnan(rows.values[:, column]).all()
    ]

    def describe(dropped: np.ndarray) -> list[Piece]:
        length = len(rows.values) - len(dropped)
        read = partial(_read, path, layout, context, dropped)
        entries = _statements(layout, rows.comments)
        for column in used if length else []:
            name = layout.names[column]
            series = Piece(path, name, length, partial(read, column), column=column)
            entries.append(Entry(name or "", series=series, column=column))
        return find_channels(entries, context.rate)

    pieces = describe(np.flatnonzero(rows.empty))
    has_axis = len({piece.column for piece in pieces}) < len(used)
    if has_axis or any(piece.problem for piece in pieces) or not rows.empty.any():
        return pieces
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
