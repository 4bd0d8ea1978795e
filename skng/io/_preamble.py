"""What a table's title and comments state, as in "# t0 = 1126259446" or "Rate: 4 kHz"."""

import re
from itertools import takewhile

from skng.io._channels import Entry, stated
from skng.io._names import (
    DETECTORS,
    GPS_TIME,
    HERTZ,
    SECONDS,
    is_about_other_times,
    is_other_group,
    meaning_of,
    words_of,
)
from skng.io._scale import is_unit

# Longer lines hold no settings.
_MAX_LENGTH = 500
# A number, a date or a time of day, or something faulty that begins like one.
_NUMBER = r"[-+]?\.?\d(?:\w|[.:/+,-](?=\d)|\.(?=[eE]))*(?:[ ]\d\d:[\d:.]+)?"
_UNITS = "|".join([*SECONDS, *HERTZ])
# Further numbers, as in "t0: 100, 101". One that is followed by a word begins something else.
_MORE = rf"(?:[\s,;|]+(?>{_NUMBER})(?!\s*[^\W\d_]))*"
_STATEMENT = re.compile(
    rf"""(?<![^\W_])(?P<name>[^\W\d_][^:=,;|"]*?)"?(?:
        \s*[:=][\s",;|]*(?P<setting>
            # A number, with any word after it that does not begin the next setting.
            (?:{_NUMBER}){_MORE}(?:[ ]?[(\[]?[^\W\d_]+\b(?![^\s,;|"]*\s*[:=]))?
            # Any other word that does not.
            |(?![^\s,;|"]+(?:\s*=|:\s))[^\s,;|"]+
        )
        # A number in a sentence, or in the next cell.
        |[\s,;|"]+(?P<number>(?:{_NUMBER})(?:[ ]?(?:{_UNITS})\b|{_MORE}))
    )""",
    re.VERBOSE | re.IGNORECASE,
)
# All of a line such as "H1: t0=100 fs=256" is about one detector.
_OWNER = re.compile(rf"\W*({DETECTORS}):\s", re.IGNORECASE)
_TIME_UNIT = re.compile(
    rf"(?:([^\W\d_]+) )?\btimes?[ _]?(?:(?:are |is )?in ({_UNITS})\b|[(\[](\w+)[)\]])", re.I
)
# After any other word, as in "travel time in ms", the times may not be those of the samples.
_BEFORE_OWN_TIMES = re.compile(
    r"|the|all|gps|samples?|elapsed|relative|columns?|is|are|of|with|and|vs|versus|against", re.I
)
# A clause with one of these is about what the data once were, or about other data.
_ASIDE = re.compile(r"(?i)\b(?:had|before|not|other|another|converted|origina\w+|instead)\b")
_SAMPLES_PER_SECOND = re.compile(r"(?i)([^,;|]*?)(\d\S*)\s+samples(?:\s+per\s+second|/s)")


def preamble_entries(lines: list[str], decimal: str) -> list[Entry]:
    """Return the named values in lines that are neither rows nor the header."""
    lines = list(dict.fromkeys(line[:_MAX_LENGTH] for line in lines))
    # Any time in them must be the same for two detectors that have no GPS start.
    mentions = [line for line in lines if re.search(r"\d", line) and not is_about_other_times(line)]
    entries = [stated("text", " ".join(mentions))]
    for line in lines:
        line = _SAMPLES_PER_SECOND.sub(_as_rate, line)
        for clause in re.split(r"[,;|]|\. ", line):
            entries += _time_units(clause)
        if re.search(r"[\d:=]", line):
            entries += _settings(line, decimal)
    return entries


def _as_rate(match: re.Match[str]) -> str:
    lead, number = match.groups()
    if _ASIDE.search(lead) or "from" in words_of(lead)[-3:]:
        return lead
    return f"{lead}; rate={number} Hz;"


def _time_units(clause: str) -> list[Entry]:
    """Return the unit in "times in ms". Refuse one that may belong to a remark."""
    entries = []
    for before, worded, bracketed in _TIME_UNIT.findall(clause):
        unit = worded or bracketed
        if _BEFORE_OWN_TIMES.fullmatch(before) and not _ASIDE.search(clause):
            entries.append(stated("time unit", unit))
        elif SECONDS.get(unit.casefold(), 1) != 1 and not is_other_group(before):
            raise ValueError(
                f"its line {clause.strip()[:80]!r} may or may not put its times in {unit}. Remove "
                f"it, and name their unit in the header, as in 'time [s]' or 'time [{unit}]'."
            )
    return entries


def _settings(line: str, decimal: str) -> list[Entry]:
    owner = _OWNER.match(line)
    place = (owner[1],) if owner and len(re.findall(DETECTORS, line.upper())) == 1 else ()
    entries = []
    for match in _STATEMENT.finditer(line):
        name = match["name"].strip()
        meaning = meaning_of(name)
        # "Sampled from the 16 kHz files" gives the rate of other files.
        if meaning.role == "rate" and match["number"] and {"from", "the"} & {*words_of(name)[-1:]}:
            continue
        value = _once((match["setting"] or match["number"]).replace(decimal, "."))
        if meaning.role == "unit" and match["setting"]:
            value = _listed_units(line[match.start("setting") :]) or value
        # As in "L1 is 1 s late".
        times_one_detector = len(meaning.owner) == 1 and SECONDS.keys() & words_of(value)
        # A sentence may be about anything, so it times the samples only if it is understood.
        if match["setting"] or meaning.role not in (None, "unknown", "remark"):
            entries.append(stated(name, value, place))
        elif times_one_detector or (meaning.role and GPS_TIME.match(value)):
            entries.append(stated(name, value, place, role="remark"))
    return entries


def _once(value: str) -> str:
    """Return a value that a row repeats for each column just once."""
    parts = set(re.split(r"[\s,;|]+", value))
    return parts.pop() if len(parts) == 1 else value


def _listed_units(text: str) -> str:
    """Return the units with which a text begins, if it lists several, as "s, m, mm" does."""
    parts = re.split(r"[\s,;|]+", text.strip())
    units = list(takewhile(lambda part: part in SECONDS or is_unit(part), parts))
    return ", ".join(units) if len(units) > 1 and not units[0][:1].isdecimal() else ""
