"""Text files that run along frequency: spectra, noise curves and notch lists."""

import os
import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from skng.io._dialect import DIALECTS, Dialect, check_commas, is_comment, is_empty
from skng.io._frequency_headers import check_no_stray_factor, column_factor, frequency_unit
from skng.io._layout import find_layout
from skng.io._piece import reading
from skng.io._rows import parse_rows
from skng.io._text import blocks

_FREQUENCY = re.compile(r"(?i)freq|f(?![^\W_]|\(f\))")
_ERROR = re.compile(r"(?i)sig|σ|err|std")
# The ends as stochastic.m's lists have them: "[12.42, 12.45] Hz".
_BRACKETED_ENDS = re.compile(r"^\s*\[\s*([\d.]+)\s*,\s*([\d.]+)\s*\](?:\s*Hz\b)?")
_ENDS_THEN_UNIT = re.compile(r"(?i)[\s,;|]*(?:[\d.e+-]++[\s,;|]++){2}[kmn]hz\W*")
# The ends of a notch stand among the first fields, after at most an index and a reason.
_MAX_POSITION = 4
_HIGH_THEN_LOW = re.compile(r"(?i)(?:high|upper|max).*\|.*(?:low|min)")


class FrequencyTable(NamedTuple):
    """A table's numbers, its columns' names ("" if it has none), and the lines above it."""

    values: np.ndarray
    names: list[str]
    preamble: list[str]


def read_frequency_table(
    path: str | os.PathLike[str], *, n_columns: int | None = None
) -> FrequencyTable:
    """Read columns of numbers, of which the first is a frequency, and give that one in Hz.

    Infinity is kept, and a missing value is NaN. Row numbers, columns of words and empty rows are
    dropped. The rows keep their order. A factor in a column's name, as in "2*sigma(f)", is
    divided out.
    """
    path = os.fspath(path)
    with reading(path):
        layout = find_layout(path, several_columns=True)
        rows = parse_rows(path, layout)
        values = rows.values[~rows.empty]
        kept = [column for column, cells in enumerate(values.T) if not np.isnan(cells).all()]
        names = [layout.names[column] for column in kept]
        # Frequencies may count up from 0 as well, so an index must be unnamed or in excess.
        surplus = len(kept) - 1 == n_columns and not re.match(r"(?i)f", names[0] or "")
        if len(kept) > 2 and (names[0] == "" or surplus) and _counts_rows(values[:, kept[0]]):
            kept, names = kept[1:], names[1:]
        if len(kept) < 2 or n_columns not in (None, len(kept)):
            raise ValueError(
                f"it has {len(kept)} column(s) of numbers, where {n_columns or '2 or more'} are "
                "expected. Give the frequency first, and then a column for each quantity."
            )
        values = values[:, kept]
        titles = [name or "" for name in names]
        _check_frequencies(values[:, 0], titles)
        values[:, 0] *= frequency_unit([*layout.preamble, layout.units[kept[0]]], titles[:1])
        values[:, 1:] /= _factors(titles, layout.preamble)
    return FrequencyTable(values, titles, layout.preamble)


def _factors(names: list[str], preamble: list[str]) -> list[float]:
    """Return the factor in the name of each column after the first."""
    # A remark may happen to have a word for each column.
    is_header = _FREQUENCY.match(names[0]) or _ERROR.search(names[-1])
    if len(names) > 2 and not (is_header and any(map(_ERROR.search, names))):
        check_no_stray_factor(preamble)
    return [column_factor(name) if is_header else 1.0 for name in names[1:]]


def _check_frequencies(frequencies: np.ndarray, names: list[str]) -> None:
    named = [bool(_FREQUENCY.match(name)) for name in names]
    if any(named) and not named[0]:
        raise ValueError(f"its columns are {names}. Put the frequency first.")
    wrong = ~(np.isfinite(frequencies) & (frequencies >= 0))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"row {row + 1} of its data has the frequency {frequencies[row]}. Correct that row."
        )


def _counts_rows(numbers: np.ndarray) -> bool:
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def read_notch_list(path: str | os.PathLike[str]) -> list[tuple[float, float]]:
    """Read the low and the high end of each notch in Hz, from lines of "low, high, reason".

    The reason is optional and may hold anything, separators included, so this is not a table.
    """
    path = os.fspath(path)
    with reading(path):
        lines = list(chain.from_iterable(blocks(path)))
        content = {
            number: _BRACKETED_ENDS.sub(r"\1\t\2\t", line)
            for number, line in enumerate(lines, 1)
            if not (is_empty(line) or is_comment(line))
        }
        dialect, position = _place_of_ends(list(content.values()))
        notches: list[tuple[float, float]] = []
        written: list[str] = []
        header: list[str] = []
        hertz = 1.0
        for number, line in content.items():
            fields = dialect.split(line)[position : position + 2]
            ends = _ends(fields, dialect)
            if not notches and ends is None and not _begins_like_a_notch(fields):
                header = fields  # or a title
                continue
            if ends and _HIGH_THEN_LOW.search("|".join(header)):
                ends = ends[::-1]
            if ends is None or not 0 <= ends[0] <= ends[1]:
                raise ValueError(
                    f"line {number}, {line.strip()[:80]!r}, does not give the low and then the "
                    "high end of a notch. Correct it, or begin it with # if it is a remark."
                )
            if not notches:
                hertz = frequency_unit(lines[: number - 1], header)
            if _ENDS_THEN_UNIT.fullmatch(line):
                raise ValueError(f"line {number} ends in a unit of its own. Give its ends in Hz.")
            notches.append((ends[0] * hertz, ends[1] * hertz))
            written += fields
        check_commas(written)
    return notches


def _ends(fields: list[str], dialect: Dialect) -> tuple[float, float] | None:
    numbers = [dialect.number(field) for field in fields]
    valid = [number for number in numbers if number is not None and not np.isnan(number)]
    return (valid[0], valid[1]) if len(valid) == 2 else None


def _begins_like_a_notch(fields: list[str]) -> bool:
    """Tell a faulty first notch from a title, which may begin with a year."""
    numeric = [field for field in fields if re.fullmatch(r"[-+.]?\d\S*", field)]
    return len(numeric) == len(fields) > 0 or any(re.match(r"\d*[.,]\d", text) for text in numeric)


def _place_of_ends(lines: list[str]) -> tuple[Dialect, int]:
    """Return the dialect and the position at which the most lines have two numbers."""
    found = {}
    for dialect in DIALECTS:
        rows = [dialect.split(line) for line in lines]
        for position in range(_MAX_POSITION):
            ends = [_ends(row[position : position + 2], dialect) for row in rows]
            found[dialect, position] = [pair for pair in ends if pair]
    dialect, position = max(found, key=lambda place: len(found[place]))
    pairs = found[dialect, position]
    if not pairs:
        raise ValueError("it holds no notch. Give one on each line, as: low, high, reason.")
    if len(found.get((dialect, position + 1), [])) < len(pairs):
        return dialect, position
    if _counts_rows(np.array(pairs)[:, 0]):
        return dialect, position + 1
    raise ValueError(
        "each line has three numbers in a row, so the ends of its notch are in doubt. "
        "Give one notch on each line, as: low, high, reason."
    )
