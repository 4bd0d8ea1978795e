"""Finding a text table's dialect, its first row and its column names."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice, pairwise, zip_longest

from skng.io._dialect import (
    COMMAS,
    DECIMAL_COMMAS,
    Dialect,
    best_dialects,
    check_commas,
    is_comment,
    is_empty,
)
from skng.io._limits import MAX_COLUMNS, MAX_PREAMBLE, check_size
from skng.io._names import GPS_TIME, HERTZ, SECONDS, detector_of, meaning_of, words_of
from skng.io._scale import is_unit
from skng.io._text import blocks

# Lines that decide the dialect.
SAMPLE = 200
_INTEGER = re.compile(r"[-+]?\d*")
_BEGINS_AS_NUMBER = re.compile(r"[-+]?\d*[.,]\d")
_COMMENT_MARK = re.compile(r"^[\s#%/!]+(columns?\s*[:=])?", re.IGNORECASE)
ECSV_UNIT = re.compile(r"\bname: '?([^,\n']+)'?[,\s#]+unit: '?([^,\n}']*)")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True)
class Layout:
    """A table's dialect, the lines above its first row, and its columns' names and units.

    A name is None if there is no header, and a unit is "" unless it stands apart from the name.
    """

    dialect: Dialect
    preamble: list[str]
    names: list[str | None]
    units: list[str]


def find_layout(path: str, *, several_columns: bool = False) -> Layout:
    """Work out a table's layout from its first lines. With `several_columns`, "1,5" is two."""
    with closing(blocks(path)) as parts:
        head = list(islice(chain.from_iterable(parts), MAX_PREAMBLE + SAMPLE))
    content = {
        index: line for index, line in enumerate(head) if not (is_empty(line) or is_comment(line))
    }
    if len(head) == MAX_PREAMBLE + SAMPLE and not any(map(_has_numbers, content.values())):
        raise _too_long_preamble()
    if not content:
        raise ValueError("it holds no rows of data. Check that it was written completely.")
    lines = list(content.values())
    # The end of the head is past any title, and its start may be the only part without gaps.
    sample = lines[:SAMPLE] + lines[SAMPLE:][-SAMPLE:]
    dialect = _dialect(sample, several_columns)
    rows = [fields for line in sample if (fields := dialect.numeric(line))]
    length = _usual_length(rows)
    rows = [row for row in rows if len(row) == length]
    width = max(len(_trimmed(row)) for row in rows)
    check_size(width, MAX_COLUMNS, "it", "columns", "Write one sample on each line.")
    first = _first_row(content, dialect, width, rows)
    names, units = _names(head[:first], dialect, range(width, length + 1), rows)
    if not names:
        return Layout(dialect, head[:first], [None] * width, [""] * width)
    described = dict(ECSV_UNIT.findall("\n".join(head[:first])))
    units = [unit or described.get(name, "") for name, unit in zip_longest(names, units)]
    return Layout(dialect, head[:first], [*names], units[: len(names)])


def _has_numbers(line: str) -> bool:
    """Tell a line that may be a row from a line of prose, which is mostly words."""
    fields = re.findall(r"[^\s,;|\"]+", line)
    words = [field for field in fields if field[0].isalpha() and COMMAS.number(field) is None]
    return 2 * len(words) < len(fields)


def _too_long_preamble() -> ValueError:
    return ValueError(
        f"it has more than the limit of {MAX_PREAMBLE:,} lines above its first row. Cut them."
    )


def _usual_length(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda length: (counts[length], length))


def _trimmed(fields: list[str]) -> list[str]:
    """Drop the empty fields that separators at the end of a line leave."""
    return fields[: max((i for i, field in enumerate(fields, 1) if field), default=0)]


def _dialect(sample: list[str], several_columns: bool) -> Dialect:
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
        dialect = COMMAS if several_columns else _one_column_or_two(sample, rows)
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
        raise _too_long_preamble()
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
    """Tell a line such as "Rate: 4096" or "t0,1126259446", which is neither a row nor a header."""
    for name, value in pairwise(fields):
        if re.fullmatch(r"[\d.,e+-]+", value) and value[0].isdecimal() and name[:1].isalpha():
            role = meaning_of(name).role
            if role and (role != "times" or GPS_TIME.match(value)):
                return True
    return any(field.endswith(":") or "=" in field for field in fields)


def _are_units(fields: list[str]) -> bool:
    # Columns may well be called h and d, or strain and counts.
    if all(len(field) == 1 and field.isalpha() for field in fields) and {"h", "d"} & {*fields}:
        return False
    return all(
        _BRACKETED.fullmatch(field) or is_unit(field) or field.casefold() in SECONDS | HERTZ
        for field in fields
    )


def _names(
    preamble: list[str], dialect: Dialect, widths: range, rows: list[list[str]]
) -> tuple[list[str], list[str]]:
    """Return the names on the last line above the data or on the last comment, and their units."""
    lines = [line for line in preamble if re.search(r"[^\W_]", line)]
    plain = [line for line in lines if not is_comment(line)]
    comments = [_COMMENT_MARK.sub("", line) for line in lines if is_comment(line)]
    if comments and _is_remark(comments[-1]):
        comments.pop()
    header, remark = (_with_units(group, dialect, widths, rows) for group in (plain, comments))
    # A title may have a word for each column; over a single column, any remark would pass.
    is_title = len(header[0]) > 1 and len(_trimmed(dialect.split(plain[-1]))) == 1
    found = []
    for (names, units), is_doubtful in [(header, is_title), (remark, len(remark[0]) == 1)]:
        if names and (not is_doubtful or any(map(detector_of, names))):
            found.append((names, units))
    return min(found, key=lambda item: _like_prose(item[0]), default=([], []))


def _is_remark(comment: str) -> bool:
    """Tell "10 ms, H1, L1" or "day one run" from a header, in which that word would be a unit."""
    words = words_of(comment)
    units = (SECONDS.keys() | HERTZ.keys()) - {"h", "d", "s"}
    if any(number.isdecimal() and unit in units for number, unit in pairwise(words)):
        return not any(meaning_of(word).role in ("times", "frequencies") for word in words)
    is_prose = all(word.isalpha() and len(word) > 2 and not is_unit(word) for word in words[1:])
    return len(words) > 1 and words[0] in ("day", "hour", "minute") and is_prose


def _with_units(
    lines: list[str], dialect: Dialect, widths: range, rows: list[list[str]]
) -> tuple[list[str], list[str]]:
    """Return the names on the last line, or on the one before it if the last gives units."""
    lines = [line for line in lines[-SAMPLE:] if not _is_setting(dialect.split(line))]
    if not lines:
        return [], []
    if len(lines) > 1 and _are_units(units := dialect.split(lines[-1])):
        names = _header(lines[-2], dialect, widths, rows)
        if names:
            return names, units
    return _header(lines[-1], dialect, widths, rows), []


def _like_prose(names: list[str]) -> tuple[bool, int]:
    """Rank a title or a remark, which may split into as many parts, after a true header."""
    known = any(detector_of(name) or meaning_of(name).role == "times" for name in names)
    return not known, sum(len(name.split()) for name in names)


def _header(line: str, dialect: Dialect, widths: range, rows: list[list[str]]) -> list[str]:
    """Split a line into names, if it has as many as there are columns."""
    spaced = line.replace(",", " ")
    attempts = [
        dialect.split(line),
        dialect.split(line, keep_hash=True),
        re.split(r"\s{2,}|\t", line.strip()),
        # Keeps "time [s]", "GPS time" and "Sample #" together.
        re.findall(r"(?i:gps\s+(?=time))?\S+(?:\s+(?:[(\[][^)\]]*[)\]]|#(?=\s)))?", spaced),
    ]
    counted = all(row[0].isdecimal() for row in rows)
    for names in map(_trimmed, attempts):
        if len(names) in widths and (len(names) == 1 or any(names[1:])) and not _is_setting(names):
            return _distinct(names)
    # R writes no name over its row numbers.
    names = _trimmed(attempts[0])
    if counted and len(names) == widths[0] - 1 > 1:
        return _distinct(["", *names])
    return []


def _distinct(names: list[str]) -> list[str]:
    """Tell apart names that repeat, unless they name a detector: that is one given twice."""
    repeated = [name for name in names if name and names.count(name) > 1]
    if twice := next(filter(detector_of, repeated), None):
        raise ValueError(f"its header has {twice!r} twice. Give each detector one column.")
    return [f"{name}[{column}]" if name in repeated else name for column, name in enumerate(names)]
