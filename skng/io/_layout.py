"""Finding a text table's dialect, its first row and its column names."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice

from skng.io._axes import is_time_name, seconds_in, with_unit
from skng.io._dialect import (
    COMMAS,
    DECIMAL_COMMAS,
    Dialect,
    best_dialects,
    check_commas,
    is_comment,
    is_empty,
)
from skng.io._limits import MAX_COLUMNS, MAX_PREAMBLE
from skng.io._segment import detector_of
from skng.io._text import blocks

# Lines that decide the dialect.
SAMPLE = 200
_INTEGER = re.compile(r"[-+]?\d*")
_BEGINS_AS_NUMBER = re.compile(r"[-+]?\d*[.,]\d")
_COMMENT_MARK = re.compile(r"^[\s#%/!]+(columns?\s*[:=])?", re.IGNORECASE)
_ECSV_UNIT = re.compile(r"\bname: (\w+)[,\s#]+unit: (\w+)")
_UNIT = re.compile(r"[(\[].*[)\]]|strain|dimensionless|counts?|-|1|", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A table's dialect, the lines above its first row, and its columns' names (None if none)."""

    dialect: Dialect
    preamble: list[str]
    names: list[str | None]


def find_layout(path: str) -> Layout:
    """Work out a table's layout from its first lines."""
    with closing(blocks(path)) as parts:
        head = list(islice(chain.from_iterable(parts), MAX_PREAMBLE + SAMPLE))
    content = {
        index: line for index, line in enumerate(head) if not (is_empty(line) or is_comment(line))
    }
    if not content:
        raise ValueError("it holds no rows of data. Check that it was written completely.")
    lines = list(content.values())
    # The end of the head is past any title, and its start may be the only part without gaps.
    sample = lines[:SAMPLE] + lines[SAMPLE:][-SAMPLE:]
    dialect = _dialect(sample)
    rows = [fields for line in sample if (fields := dialect.numeric(line))]
    length = _usual_length(rows)
    rows = [row for row in rows if len(row) == length]
    width = max(len(_trimmed(row)) for row in rows)
    if width > MAX_COLUMNS:
        raise ValueError(
            f"it has {width} columns, beyond the limit of {MAX_COLUMNS}. "
            "Write one sample on each line, with the detectors in columns."
        )
    first = _first_row(content, dialect, width, rows)
    names = _names(head[:first], dialect, range(width, length + 1), rows)
    units = dict(_ECSV_UNIT.findall("\n".join(head[:first])))
    named: list[str | None] = [with_unit(name, units.get(name, "")) for name in names or ()]
    return Layout(dialect, head[:first], named or [None] * width)


def _usual_length(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda length: (counts[length], length))


def _trimmed(fields: list[str]) -> list[str]:
    """Drop the empty fields that separators at the end of a line leave."""
    return fields[: max((i for i, field in enumerate(fields, 1) if field), default=0)]


def _dialect(sample: list[str]) -> Dialect:
    dialects = best_dialects(sample)
    if not dialects:
        raise ValueError(
            f"it has no rows of numbers; its line {sample[-1].strip()[:80]!r} is not one. Give a "
            "table with one kind of decimal mark, no thousands separators, and times in seconds, "
            "not dates."
        )
    dialect = dialects[0]
    rows = [line for line in sample if dialect.numeric(line)]
    if {COMMAS, DECIMAL_COMMAS} <= set(dialects) and len(DECIMAL_COMMAS.split(rows[-1])) == 1:
        dialect = _one_column_or_two(sample, rows)
    check_commas([field for line in rows for field in dialect.split(line)])
    return dialect


def _one_column_or_two(sample: list[str], rows: list[str]) -> Dialect:
    """Decide whether lines such as "1,5" hold one number or two."""
    above = sample[: sample.index(rows[0])]
    if any(re.search(r"\d[ed][-+]?\d|,0\d", row, re.IGNORECASE) for row in rows):
        return DECIMAL_COMMAS
    if above and len(COMMAS.split(above[-1])) <= 2:
        return COMMAS if len(COMMAS.split(above[-1])) == 2 else DECIMAL_COMMAS
    raise ValueError(
        f"a line such as {rows[0].strip()!r} may be two integers, or one number with a decimal "
        "comma. Add a header line with one name for each column."
    )


def _numbered(fields: list[str]) -> bool:
    """Tell the header that pandas writes for columns without names, such as ",0,1"."""
    numbers = fields if _INTEGER.fullmatch(fields[0]) and fields[0] else fields[1:]
    return bool(numbers) and numbers == [str(column) for column in range(len(numbers))]


def _first_row(content: dict[int, str], dialect: Dialect, width: int, rows: list[list[str]]) -> int:
    """Return the index of the line on which the data begin, even if that line is faulty."""
    indices = list(content)
    position = next(
        position
        for position, line in enumerate(content.values())
        if len(dialect.numeric(line) or ()) >= width
    )
    fields = _trimmed(dialect.split(content[indices[position]]))
    integers = all(_INTEGER.fullmatch(field) for row in rows for field in row)
    if fields and _numbered(fields) and (not fields[0] or not integers):
        return indices[position] + 1
    # A faulty row must raise an error, and not pass for a title or a header.
    for above in reversed(range(position)):
        if _is_faulty_row(_trimmed(dialect.split(content[indices[above]])), dialect, width):
            position = above
        else:
            break
    if indices[position] > MAX_PREAMBLE:
        raise ValueError(
            f"it has more than the limit of {MAX_PREAMBLE:,} lines above its first row. Cut them."
        )
    return indices[position]


def _is_faulty_row(fields: list[str], dialect: Dialect, width: int) -> bool:
    filled = [field for field in fields if field]
    numbers = sum(
        bool(_BEGINS_AS_NUMBER.match(field)) or dialect.number(field) is not None
        for field in filled
    )
    if _is_setting(fields) or (len(fields) == width and (_numbered(fields) or _are_units(fields))):
        return False
    return numbers == len(filled) or (len(fields) == width and 2 * numbers >= len(filled))


def _is_setting(fields: list[str]) -> bool:
    """Tell a line such as "Rate: 4096", which is neither a row nor a header."""
    return any(field.endswith((":", "=")) for field in fields)


def _are_units(fields: list[str]) -> bool:
    return all(_UNIT.fullmatch(field) or seconds_in(field) for field in fields)


def _names(
    preamble: list[str], dialect: Dialect, widths: range, rows: list[list[str]]
) -> list[str] | None:
    """Return the names on the last line above the data, or on the last comment."""
    lines = [line for line in preamble if re.search(r"[^\W_]", line)]
    plain = [line for line in lines if not is_comment(line)]
    comments = [_COMMENT_MARK.sub("", line) for line in lines if is_comment(line)]
    header, remark = (_with_units(group, dialect, widths, rows) for group in (plain, comments))
    # A title may have a word for each column; over a single column, any remark would pass.
    if header and len(_trimmed(dialect.split(plain[-1]))) == 1 < len(header):
        header = header if any(map(detector_of, header)) else None
    if remark and len(remark) == 1 and not detector_of(remark[0]):
        remark = None
    return min(filter(None, [header, remark]), key=_like_prose, default=None)


def _with_units(
    lines: list[str], dialect: Dialect, widths: range, rows: list[list[str]]
) -> list[str] | None:
    """Return the names on the last line, or on the one before it if the last gives units."""
    if len(lines) > 1 and _are_units(units := dialect.split(lines[-1])):
        names = _header(lines[-2], dialect, widths, rows)
        if names:
            return [
                with_unit(name, unit)
                for name, unit in zip(names, units + [""] * len(names), strict=False)
            ]
    return _header(lines[-1], dialect, widths, rows) if lines else None


def _like_prose(names: list[str]) -> tuple[bool, int]:
    """Rank a title or a remark, which may split into as many parts, after a true header."""
    known = any(detector_of(name) or is_time_name(name) for name in names)
    return not known, sum(len(name.split()) for name in names)


def _header(line: str, dialect: Dialect, widths: range, rows: list[list[str]]) -> list[str] | None:
    """Split a line into names, if it has as many as there are columns."""
    attempts = [
        dialect.split(line),
        re.split(r"\s{2,}|\t", line.strip()),
        # Keeps "time [s]" and "GPS time" together.
        re.findall(r"(?i:gps\s+(?=time))?\S+(?:\s+[(\[][^)\]]*[)\]])?", line.replace(",", " ")),
    ]
    counted = all(row[0].isdecimal() for row in rows)
    for names in map(_trimmed, attempts):
        if len(names) in widths and (len(names) == 1 or any(names[1:])) and not _is_setting(names):
            return _distinct(names)
    # R writes no name over its row numbers.
    names = _trimmed(attempts[0])
    if counted and len(names) == widths[0] - 1 > 1:
        return _distinct(["", *names])
    return None


def _distinct(names: list[str]) -> list[str]:
    """Tell apart names that repeat, unless they name a detector: that is one given twice."""
    repeated = [name for name in names if name and names.count(name) > 1]
    if twice := next(filter(detector_of, repeated), None):
        raise ValueError(f"its header has {twice!r} twice. Give each detector one column.")
    return [f"{name}[{column}]" if name in repeated else name for column, name in enumerate(names)]
