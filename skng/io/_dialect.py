"""How a text table separates its fields and writes its numbers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace

# Excel's #N/A and #DIV/0! begin like comments, but are values.
_HASH = r"#(?!N/A\b|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%|//|!)')
_TRAILING_COMMENT = re.compile(rf"(?<=[\d\s]){_HASH}.*")
_EMPTY = re.compile(r'[\s,;|"]*')
_MISSING = {"", "nan", "+nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "--"}
# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
_CLOCK = re.compile(r"\d:\d\d")
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)")


def is_comment(line: str) -> bool:
    """Tell a line that begins with #, %, // or !."""
    return bool(_COMMENT.match(line))


def is_empty(line: str) -> bool:
    """Tell a line of nothing but spaces and separators."""
    return bool(_EMPTY.fullmatch(line))


@dataclass(frozen=True)
class Dialect:
    """A field separator, None for any run of spaces, a decimal mark, and the columns of words."""

    delimiter: str | None
    decimal: str
    labels: frozenset[int] = frozenset()

    def split(self, line: str, *, keep_hash: bool = False) -> list[str]:
        """Return a line's fields, without their quotes and padding, or a comment after them."""
        if "#" in line and not keep_hash:
            line = _TRAILING_COMMENT.sub("", line)
        if self.delimiter is None:
            fields = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
        elif '"' in line:
            fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            fields = line.split(self.delimiter)
        return [field.strip().strip("\"'").strip() for field in fields]

    def number(self, field: str) -> float | None:
        """Return a field's value, NaN if it is marked missing, or None if it is no number."""
        text = field.lower()
        if text in _MISSING:
            return float("nan")
        if _INFINITY.fullmatch(text):
            return float("-inf" if text[0] == "-" else "inf")
        if self.decimal == ",":
            if "." in text:
                return None
            text = text.replace(",", ".")
        match = _NUMBER.fullmatch(text)
        if not match or (match[3] and "." not in text):
            return None
        return float(f"{match[1]}e{match[2] or match[3] or 0}")

    def is_word(self, field: str) -> bool:
        """Tell a label or a note from a date, or a number that may be written wrongly."""
        return field[:1].isalpha() and self.number(field) is None and not _CLOCK.search(field)

    def has_number(self, fields: list[str]) -> bool:
        """Tell fields among which is a number that is not missing."""
        return any(self.number(field) is not None for field in fields if field[-1:].isdigit())

    def cells(self, line: str) -> list[str]:
        """Return a row's fields, with those in the columns of words marked missing."""
        fields = self.split(line)
        if not (self.labels and self.has_number(fields)):
            return fields
        return [
            "nan" if column in self.labels and self.is_word(field) else field
            for column, field in enumerate(fields)
        ]

    def numeric(self, line: str) -> list[str] | None:
        """Return a row's fields if all are numbers or missing."""
        fields = self.cells(line)
        return fields if all(self.number(field) is not None for field in fields) else None


COMMAS = Dialect(",", ".")
DECIMAL_COMMAS = Dialect(None, ",")
# Where several fit, the first is taken. The last reads decimal commas within quotes.
DIALECTS = (
    *(Dialect(delimiter, decimal) for delimiter in "\t;|" for decimal in ".,"),
    COMMAS,
    Dialect(None, "."),
    DECIMAL_COMMAS,
    Dialect(",", ","),
)


def check_commas(fields: list[str]) -> None:
    """Refuse numbers of which all that have a comma look like 1,234."""
    marked = [field for field in fields if "," in field]
    if marked and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", field) for field in marked):
        raise ValueError(
            f"the comma in {marked[0]!r} may mark decimals or thousands. "
            "Save the table with decimal points and no thousands separators."
        )


def best_dialects(lines: list[str]) -> list[Dialect]:
    """Return the dialects under which the most lines are equally long rows of numbers."""
    scores = {}
    for plain in DIALECTS:
        dialect = replace(plain, labels=_labels(lines, plain))
        widths = Counter(len(fields) for line in lines if (fields := dialect.numeric(line)))
        if dialect.delimiter is not None:
            del widths[1]
        # A row of the wrong length counts for less, but more than one that cannot be read.
        scores[dialect] = max(widths.values(), default=0) + widths.total()
    best = max(scores.values())
    return [dialect for dialect, score in scores.items() if best and score == best]


def _labels(lines: list[str], dialect: Dialect) -> frozenset[int]:
    """Return the columns that hold words and no number, in rows as long as the last."""
    length = len(dialect.split(lines[-1]))
    rows = [row for row in map(dialect.split, lines) if len(row) == length > 1]
    columns = zip(*filter(dialect.has_number, rows), strict=True)
    return frozenset(
        position
        for position, column in enumerate(columns)
        if not dialect.has_number(list(column)) and sum(map(dialect.is_word, column)) > 1
    )
