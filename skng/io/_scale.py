"""The units of the samples: those of two detectors are converted to one, or refused."""

import re
from dataclasses import dataclass
from itertools import pairwise

from skng.io._names import DETECTORS, SECONDS

# A series that states no unit is taken for strain, which has none.
_BASES = {
    word: base
    for base, words in {
        "strain": "strain dimensionless none undef unknown unitless h h(t) - 1",
        "m": "m meter meters metre metres",
        "V": "v volt volts",
        "counts": "count counts ct cts adu",
        "inch": "in inch inches",
        "rad": "rad",
    }.items()
    for word in words.split()
}
_PREFIXES = {
    prefix: 10.0**power
    for prefixes, power in [
        ("k kilo", 3),
        ("c centi", -2),
        ("m milli", -3),
        ("u µ μ micro", -6),
        ("n nano", -9),
        ("p pico", -12),
        ("f femto", -15),
    ]
    for prefix in prefixes.split()
}
_FACTOR = re.compile(r"\d+(?:\.\d*)?e[-+]?\d+|10\^[-+]?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """`factor` times `base`, which a file writes as `written`. An unknown unit is its own base."""

    base: str = "strain"
    factor: float = 1.0
    written: str = "no stated unit"


def parse_unit(written: str) -> Unit:
    """Interpret a unit such as "mm", "[counts]" or "1e-21 strain"."""
    text, factor = re.sub(r"^[(\[](.*)[)\]]$", r"\1", written.strip()).strip(), 1.0
    if number := _FACTOR.match(text):
        factor = float(number[0].replace("10^", "1e"))
        text = text[number.end() :].strip(" *")
    for prefix, size in {"": 1.0, **_PREFIXES}.items():
        # The prefix keeps its case, because Mm is not mm.
        name = text.removeprefix(prefix).casefold() or "1"
        if text.startswith(prefix) and name in _BASES and not (prefix and name in ("1", "h", "in")):
            return Unit(_BASES[name], factor * size, repr(written))
    return Unit(text, factor, repr(written))


def is_unit(written: str) -> bool:
    """Tell a unit that is known."""
    return parse_unit(written).base.casefold() in _BASES


def one_unit(name: str, stated: list[str]) -> Unit:
    """Return the unit of the channel `name`, on which that name and all of `stated` must agree."""
    written = [_unit_in_name(name)]
    for text in stated:
        # A list such as "s, m, mm" does not say whose each is, and may begin with the time's.
        parts = re.split(r"\s*[,;]\s*", text)
        written += [part for part in parts if len(parts) == 1 or part not in SECONDS]
    units = [parse_unit(text) for text in written if text] or [Unit()]
    for one, other in pairwise(units):
        if (one.base, one.factor) != (other.base, other.factor):
            raise ValueError(
                f"it gives {name} two units, {one.written} and {other.written}. "
                "Give each channel one, as in the name 'H1 [m]'."
            )
    return units[0]


def _unit_in_name(name: str) -> str | None:
    """Return the unit in a name such as "H1 [mm]", "H1_mm" or "strain * 1e21"."""
    # Square brackets hold a unit even if it is not known, but other places may hold anything.
    if found := re.search(rf"\[(?!\d+\]|(?:{DETECTORS})\])(.+)\]$|(\*\s*1[\d.e^+-]+)$", name):
        return found[1] or found[2]
    found = re.search(
        rf"\((\D.*|1[e0].+)\)$|(?i:{DETECTORS}|strain)[\s_/]+(?!(?i:strain|h)$)([^\W\d_]+)$", name
    )
    if found and is_unit(found[1] or found[2]):
        return found[1] or found[2]
    return None
