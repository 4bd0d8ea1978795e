"""Writing to a terminal or a pipe."""

import json
import re
from typing import Any, TextIO

from skng._core.numbers import json_ready

# The library's errors name its Python parameters, whose options have the same names. A name that is
# also an ordinary word counts only in backticks, or with a value.
_NAME = re.compile(r"(?<=\s)(sample_rate|filter_duration)(?![\w/\\=-]|\.\w)")
_QUOTED = re.compile(r"`(sample_rate|filter_duration|channels|quality|response|segments)`")
_SWITCH = re.compile(r"(?<=\s)(trust_strain)=True")
_SETTING = re.compile(
    r"(?:^|(?<=\s))(sample_rate|channels|quality|noise|expansion)="
    r"""(\([^()]*\)|\[[^][]*\]|"\w+"|\d+(?:\.\d+)?)"""
)


def show(text: str, stream: TextIO) -> None:
    """Print `text` so that no name from a file can steer the terminal or fail to encode."""
    encoding = stream.encoding or "utf-8"
    plain = "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def in_option_terms(message: str) -> str:
    """Spell the Python parameters in a message as the options that set them."""
    for pattern in _SETTING, _SWITCH, _QUOTED, _NAME:
        message = pattern.sub(_option, message)
    return message


def _option(match: re.Match[str]) -> str:
    name, *values = match.groups()
    words = re.sub(r"""[][(),"']""", "", "".join(values))
    return f"--{name.replace('_', '-')} {words}".rstrip()


def as_json(report: dict[str, Any]) -> str:
    """Return strict JSON, in which NaN and infinity are null."""
    return json.dumps(json_ready(report), indent=2, allow_nan=False)
