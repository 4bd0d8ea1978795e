"""What the lines above a spectrum, a noise curve or a notch list say about its numbers.

A unit or a factor is followed where it is plainly stated. A remark such as "for the 4 kHz files"
states none. Whatever could be either is refused.
"""

import re
from collections.abc import Sequence

from skng.io._names import words_of

_HERTZ = {"Hz": 1.0, "hz": 1.0, "HZ": 1.0, "mHz": 1e-3, "nHz": 1e-9}
_HERTZ |= dict.fromkeys(["kHz", "KHz", "khz", "KHZ"], 1e3)
_UNIT = r"(?P<unit>[^\W\d_]?hz|rad/s)(?![^\W_])"
# A unit and the words that lead up to it, back to a separator or to the unit before.
_MENTION = re.compile(rf"(?P<lead>[^,;|\t]*?)(?<![^\W_]){_UNIT}", re.IGNORECASE)
_ENDS_WITH_NUMBER = re.compile(r"(?<![^\W_])[\d.]*\d[\s_-]*$")
_END_OF_CLAUSE = re.compile(r"\s*(?:$|[)\],;|.:\"])|\t|\s\s")
# A column's name of one word, in any language, with its unit.
_NAME_WITH_UNIT = re.compile(rf"\W*[^\W\d_]+(?:\s*[(\[]|[_/]){_UNIT}\W*", re.IGNORECASE)
_ABOUT_FREQUENCIES = re.compile(
    r"f?(?:req|reqs|requency|requencies|low|lower|lo|high|upper|hi|min|max|start|stop|end)?"
    r"|nu|ν|from|to|ends|edges?|band|range|notch|notches|units?|columns?|col|values|numbers"
    r"|all|the|first|and|are|is|given|in|of|\d"
)

_NUMBER = r"(?:10\^[-+]?\d+|\d+(?:\.\d*)?(?:e[-+]?\d+)?|two|three)"
_QUANTITY = r"(?P<name>[^\W\d].*?)"
# Each form of a name with a factor, and the power of that factor in the column's numbers.
_FACTORS = [
    (re.compile(rf"(?P<factor>{_NUMBER})(?:\s*[*×·]\s*|\s?x\s?|[\s_-]?){_QUANTITY}", re.I), 1),
    (re.compile(rf"{_QUANTITY}\s*[*×·]\s*(?P<factor>{_NUMBER})", re.I), 1),
    (re.compile(rf"{_QUANTITY}(?<!\d)\s*/\s*(?P<factor>{_NUMBER})", re.I), -1),
    (re.compile(rf"{_QUANTITY}\s*\[(?P<factor>(?=10\^|1e){_NUMBER})\]", re.I), -1),
]
# The units of noise spectra, such as 1/sqrt(Hz) and strain^2/Hz, hold no arithmetic to follow.
_PER_HERTZ = re.compile(
    r"(?:1|strain(?:\^2|²)?)?\s*/\s*\\?(?:sqrt|rt|root|√)?[\s({]*hz[)}]?(?:\^[-({\d./})]+)?"
    r"|hz\s*(?:\^|\*\*)[-({\d./})]+",
    re.IGNORECASE,
)
_ARITHMETIC = re.compile(
    r"[*×·^²%]|\d\s*/|/\s*\d|(?<![^\W_])\d|sigma_?2|σ2"
    r"|(?<![^\W_])(?:var|variance|weights?|log|log10|ln|db|snr|squared|inverse)(?![^\W_])",
    re.IGNORECASE,
)
_SUBSCRIPT = re.compile(r"_\{?0\}?(?![\d/])|(?<!sigma)_\{?\d+\}?(?![\d/])", re.IGNORECASE)
_SEVERAL_SIGMAS = re.compile(
    r"(?<![\w.])(?:[2-9]|\d\.\d*[1-9]|two|three)[\s*×·x_\\-]*(?:sigma|σ)|(?:sigma|σ)\S*\s*[*^²]",
    re.IGNORECASE,
)


def frequency_unit(lines: Sequence[str], names: Sequence[str] = ()) -> float:
    """Return the unit of frequency in Hz, from the `lines` above the numbers.

    `names` are those of the columns of frequencies, which outrank any other line.
    """
    units = {match["unit"] for name in names if (match := _NAME_WITH_UNIT.fullmatch(name))}
    units = units or _stated_units(lines) or {"Hz"}
    if not units <= _HERTZ.keys() or len({_HERTZ[unit] for unit in units}) > 1:
        raise ValueError(f"its frequencies are in {' and '.join(sorted(units))}. Save them in Hz.")
    return _HERTZ[units.pop()]


def _stated_units(lines: Sequence[str]) -> set[str]:
    stated, doubtful = set(), []
    for line in lines:
        for match in _MENTION.finditer(line[:500]):
            lead, unit = match["lead"], match["unit"]
            # "4 kHz" is one frequency, and not the unit of others.
            if _ENDS_WITH_NUMBER.search(lead):
                continue
            names_frequencies = all(map(_ABOUT_FREQUENCIES.fullmatch, words_of(lead)))
            stands_last = lead.endswith(("_", "/")) or _END_OF_CLAUSE.match(line, match.end())
            if names_frequencies and stands_last and not _PER_HERTZ.search(f"{lead}{unit}"):
                stated.add(unit)
            elif (names_frequencies or stands_last) and _HERTZ.get(unit) != 1:
                doubtful.append((line, unit))
    if doubtful and not stated:
        line, unit = doubtful[0]
        raise ValueError(
            f"its line {line.strip()[:80]!r} may or may not put its frequencies in {unit}. Add a "
            f"line that says which: '# frequencies in Hz', or '# frequencies in {unit}'."
        )
    return stated


def column_factor(name: str) -> float:
    """Return the factor in a column's name: 2 for "2*sigma(f)". Refuse any other arithmetic."""
    quantity, factor = _PER_HERTZ.sub("", name).strip(), 1.0
    for form, power in _FACTORS:
        if match := form.fullmatch(quantity):
            written = match["factor"].lower().replace("10^", "1e")
            number = float({"two": "2", "three": "3"}.get(written, written))
            if number > 0:
                quantity, factor = match["name"], number**power
                break
    if _ARITHMETIC.search(_SUBSCRIPT.sub("", quantity)):
        raise ValueError(
            f"its column {name!r} does not hold a plain quantity, or a number times one. Save the "
            "quantity itself, such as C(f), sigma(f) or an amplitude spectral density, under that "
            "name."
        )
    return factor


def check_no_stray_factor(lines: Sequence[str]) -> None:
    """Refuse a multiple or a power of σ that stands in no column's name."""
    for line in filter(_SEVERAL_SIGMAS.search, lines):
        raise ValueError(
            f"its line {line.strip()[:80]!r} may mean that a column is not one standard error. "
            "Name the columns just above the numbers, as in '# f C(f) sigma(f)' or "
            "'# f C(f) 2*sigma(f)'."
        )
