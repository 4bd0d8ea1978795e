"""What a name in a file means: a detector, a piece of timing, a unit, or none of these.

Letter case and the marks between words never matter, so GPSstart and gps_start are one name.
"""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from skng.detectors import built_in_name

DETECTORS = "H1|H2|L1|V1|K1|G1|I1|E0|E1|E2|E3"
# A number with the digits of a GPS time from 1999 to 2043.
GPS_TIME = re.compile(r"(?<![\d.])(?:[6-9]\d{8}|1\d{9})(?:\.\d+)?(?!\d)")
DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d(?:\.\d+)?")

SECONDS = {
    word: Fraction(seconds)
    for words, seconds in [
        ("s sec secs second seconds", "1"),
        ("ms msec millis millisecond milliseconds", "1e-3"),
        ("us μs usec micros microsecond microseconds", "1e-6"),
        ("ns nsec nanos nanosecond nanoseconds", "1e-9"),
        ("ps psec picosecond picoseconds", "1e-12"),
        ("min minute minutes", "60"),
        ("h hr hour hours", "3600"),
        ("d day days mjd", "86400"),
    ]
    for word in words.split()
}
HERTZ = {"hz": Fraction(1), "hertz": Fraction(1), "sps": Fraction(1), "khz": Fraction(1000)}

_TIME = "(?:gps|utc|date|times?|t)"
# Each role's names, written without marks between the words, and the units that may end them.
_ROLES = {
    "times": (f"(?:sample)?{_TIME}+(?:stamps?)?|xindex|elapsed|seconds|mjd", SECONDS),
    "start": (
        f"{_TIME}*(?:x?start(?:s|ing)?|begins?|[tx]0|epoch){_TIME}*|(?:time|gps)0",
        SECONDS,
    ),
    "end": (f"{_TIME}*(?:end|stop){_TIME}*", SECONDS),
    "duration": ("duration", SECONDS),
    "spacing": (
        "d[tx]|delta[tx]|x?spacing|(?:sample|sampling|time|t)(?:step|interval|period|spacing)",
        SECONDS,
    ),
    "rate": (
        "fs|sr|s?rate|fsample|sampled|sampling|(?:sample|sampling)(?:rate|freq|frequency)",
        HERTZ,
    ),
    "time unit": (f"(?:x|{_TIME}+)units?", {}),
    "unit": ("y?units?", {}),
    "calibration": (
        "(?:scale|scaling|calib|calibration|conversion)(?:factor)?|factor|multiplier|polarity"
        "|addoffset|gain|slope|bias",
        {},
    ),
    "frequencies": ("f|freqs?|frequency|frequencies", HERTZ),
    "frequency step": ("df|deltaf", HERTZ),
}
_FILLERS = {"array", "axis", "data", "strain", "values", "vector", "relative", "rel", "file"}
_FILLERS |= {"a", "at", "from", "has", "in", "is", "of", "since", "the", "this"}
# A name with one of these is about timing, even if it has none of the roles above.
_ABOUT_TIME = re.compile(
    r"time|gps|start|epoch|sampling|offset|delay|\b(?:t0|dt|fs|utc|lag|shift|latency|sample rate)\b"
)
# These times are not those of the samples.
_OTHER_TIMES = re.compile(
    r"creat|modif|writt|saved|export|download|generat|process|runtime|run time|event|trigger|merger"
    r"|peak|geocent|coalesc|inject|glitch|burst|signal|original|freq|band|window|filter|domain"
    r"|series|label|\b(?:true|orig|cpu|wall|live|livetime|psd|fft|dc|f)\b"
    r"|\b(?:seed|hash|size|n|num|zone|timezone|gate)\b"
)
# Nor are any times in a group of such a name.
_OTHER_GROUPS = re.compile(r"event|trigger|inject|glitch|burst|spectr|\b[ap]sds?\b")


class Meaning(NamedTuple):
    """A name's role, its unit, the words that say whose it is, and the words that are not known.

    Beside the roles above there are "unknown", for timing that is not understood, and "remark",
    for a name such as t_obs that may or may not time the samples.
    """

    role: str | None
    unit: str
    owner: frozenset[str]
    unknown: tuple[str, ...] = ()


def detector_of(name: str) -> str | None:
    """Return "H1" for "H1", "H1 [m]", "H1:ANY-CHANNEL" or a path with such a part, or else None."""
    # The prefix of a channel's name is a detector, even an unknown one such as CE.
    prefix = r"[A-Z][0-9](?=:)|[A-Z][A-Z0-9]\w*(?=:[A-Za-z])"
    found = re.findall(rf"(?:^|/)({prefix}|(?i:{DETECTORS})(?=[/:]|\s*[(\[]|$))", name)
    return found[-1] if found else None


def detector_key(name: str) -> str:
    """Return what all spellings of one detector's name, or of its channels, share."""
    label = detector_of(name) or name
    return built_in_name(label) or (label.upper() if is_detector(label) else label)


def detector_in_file_name(path: str) -> str | None:
    """Return "H1" for a path that ends in run3_H1.csv, unless it names another detector too."""
    name = re.split(r"[/\\]", path)[-1]
    found = set(re.findall(rf"(?<![A-Za-z0-9])({DETECTORS}|CE)(?![A-Za-z0-9])", name))
    return found.pop() if len(found) == 1 else None


def is_detector(word: str) -> bool:
    """Tell a detector's name, in either case."""
    return bool(re.fullmatch(DETECTORS, word.upper()))


def is_null_stream(name: str) -> bool:
    """Tell a name such as "E0:STRAIN" or "ET:NULL_STREAM", for the sum of a triangle's strain."""
    return "null" in words_of(name) or str(detector_of(name)).upper() == "E0"


def is_about_other_times(text: str) -> bool:
    """Tell a name or a line such as "created 2024-01-01", whose times are not the samples'."""
    return bool(_OTHER_TIMES.search(" ".join(words_of(text))))


def is_other_group(name: str) -> bool:
    """Tell a group such as "events" or "psd", whose times are not the samples'."""
    return bool(_OTHER_GROUPS.search(" ".join(words_of(name))))


def some_of(items: Iterable[str], most: int) -> str:
    """List the first few distinct items for a message, and count the rest."""
    listed = list(dict.fromkeys(items))
    if len(listed) > most:
        listed[most:] = [f"and {len(listed) - most} more"]
    return ", ".join(listed)


def words_of(name: str) -> list[str]:
    """Split a name into words in lower case: "timeH1 [ms]" into time, h1 and ms."""
    name = re.sub(r"\[\d+\]$", "", name)  # This only tells repeated names apart.
    name = re.sub(r"(?<=[a-z])(?=[A-Z]\d)", " ", name)
    return re.findall(rf"(?:{DETECTORS.lower()}|[tx]0)(?!\d)|[^\W\d_]+|\d+", name.casefold())


@lru_cache(maxsize=1024)
def meaning_of(name: str, channel_words: frozenset[str] = frozenset()) -> Meaning:
    """Interpret a name, in a file whose channels' names have the words `channel_words`."""
    words = words_of(name)
    owner = {word for word in words if is_detector(word)}
    # Outside brackets, H is Hanford, and h or d is the channel of that name if there is one.
    letters = re.findall(r"(?<![^\W_]|[(\[])[hdH](?![^\W_])", name)
    owner |= {letter.lower() for letter in letters if letter == "H" or letter in channel_words}
    # As in time_2 beside strain_2.
    owner |= {word for word in words[1:][-1:] if word.isdecimal() and word != "0"} & channel_words
    meaning = _interpret(words, owner)
    named = channel_words.intersection(meaning.unknown)
    if named:
        numbers = {word for word in channel_words & set(words) if word.isdecimal()}
        return _interpret(words, owner | named | numbers)
    return meaning


def _interpret(words: list[str], owner: set[str]) -> Meaning:
    # A lone "a" is a channel far more often than an article.
    fillers = _FILLERS - {"a"} if len(words) <= 3 else _FILLERS
    rest = [word for word in words if word not in owner and word not in fillers]
    if len(rest) > 1 and re.fullmatch("[1-9]", rest[-1]):
        rest.pop()  # As in time2.
    rest.sort(key=lambda word: word in SECONDS or word in HERTZ)
    text = "".join(rest)
    for role, (pattern, units) in _ROLES.items():
        # A unit of one letter must stand apart, or "timed" would be in days.
        endings = [unit for unit in units if text.endswith(unit) and (unit[1:] or unit in rest)]
        for unit in [*endings, ""]:
            if re.fullmatch(pattern, text.removesuffix(unit)):
                return Meaning(role, "mjd" if text == "mjd" else unit, frozenset(owner))
    unit = ""
    if rest and rest[-1] in SECONDS | HERTZ:
        unit = rest.pop()
    unknown = tuple(word for word in rest if not re.fullmatch(rf"{_TIME}|[tx]0|fs|dt|0", word))
    return Meaning(_vague_role(rest), unit, frozenset(owner), unknown)


def _vague_role(words: list[str]) -> str | None:
    text = " ".join(words)
    if _OTHER_TIMES.search(text):
        return None
    if _ABOUT_TIME.search(text):
        return "unknown"
    return "remark" if {"t", "origin", "first"}.intersection(words) else None
