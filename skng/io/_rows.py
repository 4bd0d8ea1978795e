"""Parsing a text table's rows, to the nearest float."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from skng.io._dialect import is_comment, is_empty
from skng.io._layout import Layout
from skng.io._limits import MAX_VALUES, check_size
from skng.io._text import blocks, check_length

# Lines parsed together. An odd one sends only these down the slow path.
_BATCH = 256


@dataclass(frozen=True)
class TableRows:
    """A table's values, and which of its rows held only separators: those are NaN.

    `comments` are the lines of comment among and below the rows.
    """

    values: np.ndarray
    empty: np.ndarray
    comments: tuple[str, ...] = ()


def parse_rows(path: str, layout: Layout) -> TableRows:
    """Read every row below the preamble, or name the first line that is not one."""
    check_length(path)
    parts: list[TableRows] = []
    seen, size, last = 0, 0, ""
    for lines in blocks(path):
        for first in range(max(len(layout.preamble) - seen, 0), len(lines), _BATCH):
            body = lines[first : first + _BATCH]
            parts.append(_quickly(body, layout) or _carefully(body, layout, seen + first + 1))
            check_size(size := size + parts[-1].values.size, MAX_VALUES, "its table")
            last = body[-1]
        seen += len(lines)
    if not size:
        raise ValueError("it holds no rows of data. Check that it was written completely.")
    rows = TableRows(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.empty for part in parts]),
        tuple(chain.from_iterable(part.comments for part in parts)),
    )
    if not is_empty(last) and not is_comment(last):
        _check_ending(rows.values[:, -1], seen)
    return rows


def _quickly(lines: list[str], layout: Layout) -> TableRows | None:
    """Parse lines that are all plain rows of numbers; return None if any is not."""
    delimiter = layout.dialect.delimiter
    text = "\n".join(lines)
    if layout.dialect.decimal == ",":
        if "." in text or delimiter == ",":
            return None
        text = text.replace(",", ".")
    text = text.replace("D", "E").replace("d", "e")
    values = _loaded(text, layout)
    if values is None and delimiter:
        values = _loaded(_with_nan_in_empty_cells(text, delimiter), layout)
        # A row of separators alone may be no sample at all.
        if values is not None and np.isnan(values).all(axis=1).any():
            return None
    return None if values is None else TableRows(values, np.zeros(len(values), bool))


def _with_nan_in_empty_cells(text: str, delimiter: str) -> str:
    text = f"\n{text}\n"
    # The pair of delimiters comes twice, because matches may not overlap.
    for before, after in [("\n", delimiter), (delimiter, "\n"), *[(delimiter, delimiter)] * 2]:
        text = text.replace(before + after, f"{before}nan{after}")
    return text


def _loaded(text: str, layout: Layout) -> np.ndarray | None:
    rows = list(filter(None, text.split("\n")))
    if not rows or is_empty(rows[0]) or not text.isascii():
        return None
    try:
        values = np.loadtxt(rows, delimiter=layout.dialect.delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] == len(layout.names) else None


def _carefully(lines: list[str], layout: Layout, first_number: int) -> TableRows:
    width = len(layout.names)
    values, empty = [], []
    for number, line in enumerate(lines, first_number):
        if not is_empty(line):
            if not is_comment(line):
                values.append(_row(line, layout, number))
                empty.append(False)
        elif width == 1 and line.strip() == '""':
            # This is how pandas writes NaN in a single column.
            values.append([np.nan])
            empty.append(False)
        elif width > 1 and len(layout.dialect.split(line)) >= width:
            values.append([np.nan] * width)
            empty.append(True)
    comments = tuple(filter(is_comment, lines))
    return TableRows(
        np.array(values, np.float64).reshape(-1, width), np.array(empty, bool), comments
    )


def _row(line: str, layout: Layout, number: int) -> list[float]:
    fields, width = layout.dialect.cells(line), len(layout.names)
    values = []
    for field in fields[:width]:
        if (value := layout.dialect.number(field)) is None:
            mark = "comma" if layout.dialect.decimal == "," else "point"
            raise ValueError(
                f"line {number} has {field[:40]!r}, which is not a number with a decimal {mark} "
                "like the others. Correct it, write nan for a missing value, or begin the line "
                "with # if it is a remark."
            )
        values.append(value)
    if len(fields) < width:
        raise ValueError(
            f"line {number}, {line.strip()[:80]!r}, has {len(fields)} of the table's {width} "
            "columns. If the file is not truncated, write nan for each missing value."
        )
    if any(fields[width:]):
        raise ValueError(
            f"line {number}, {line.strip()[:80]!r}, has more than the table's {width} columns. "
            "Remove what is extra."
        )
    return values


def _check_ending(column: np.ndarray, number: int) -> None:
    """Refuse a last line that lacks its line end and its exponent: 1.2e-21 cut to 1.2e-2."""
    before = np.abs(column[-1001:-1])
    before = before[np.isfinite(before)]
    if len(before) > 1 and 0 < before.max() < abs(column[-1]) / 1e6 < np.inf:
        raise ValueError(
            f"it seems truncated: line {number} stops at {column[-1]:g} without a line end, after "
            f"values below {before.max():.2g}. Write it again; or, if that is right, end the line."
        )
