"""What a table's title and comments state, as in "# t0 = 1126259446" or "Rate: 4 kHz"."""

import re

from skng.io._channels import Entry, stated
from skng.io._names import GPS_TIME, HERTZ, SECONDS, meaning_of

# Longer lines hold no settings.
_MAX_LENGTH = 500
# A number, a date or a time of day, or something faulty that begins like one.
_NUMBER = r"[-+]?\.?\d(?:\w|[.:/+,-](?=\d)|\.(?=[eE]))*(?:[ ]\d\d:[\d:.]+)?"
_UNITS = "|".join([*SECONDS, *HERTZ])
_STATEMENT = re.compile(
    rf"""(?<![^\W_])(?P<name>[^\W\d_][^:=,;|"]*?)"?(?:
        # A setting, with any word after its number that does not begin the next setting.
        \s*[:=][\s",;|]*(?P<setting>(?:{_NUMBER})(?:[ ]?[(\[]?[^\W\d_]+\b(?!\s*[:=]))?|[^\s,;|"]+)
        # A number in a sentence, or in the next cell.
        |[\s,;|"]+(?P<number>(?:{_NUMBER})(?:[ ]?(?:{_UNITS})\b)?)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_TIME_UNIT = re.compile(rf"\btimes?[ _]?(?:(?:are |is )?in ({_UNITS})\b|[(\[](\w+)[)\]])", re.I)


def preamble_entries(lines: list[str], decimal: str) -> list[Entry]:
    """Return the named values in lines that are neither rows nor the header."""
    entries = []
    for line in dict.fromkeys(line[:_MAX_LENGTH] for line in lines):
        line = re.sub(r"(?i)(\d\S*)\s+samples(?:\s+per\s+second|/s)", r"; rate=\1 Hz;", line)
        entries += [stated("time unit", "".join(unit)) for unit in _TIME_UNIT.findall(line)]
        for match in _STATEMENT.finditer(line) if re.search(r"[\d:=]", line) else ():
            name, value = match["name"].strip(), match["setting"] or match["number"]
            value = value.replace(decimal, ".")
            # A sentence may be about anything, so it times the samples only if it is understood.
            if match["setting"] or meaning_of(name).role not in (None, "unknown", "remark"):
                entries.append(stated(name, value))
            elif GPS_TIME.match(value) and meaning_of(name).role:
                entries.append(stated(name, value, role="remark"))
    return entries
