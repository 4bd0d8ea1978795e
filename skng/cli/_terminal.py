"""Writing to a terminal or a pipe."""

import json
import math
import re
from typing import Any, TextIO

_PARAMETERS = re.compile(
    r"(?<![\w/\\.('\"-])(sample_rate|filter_duration|(?:channels|quality|noise|expansion)(?==))"
    r"(?:=(\([^()]*\)|\[[^][]*\]|\"\w+\"|'\w+')|(?![\w/\\-]|\.\w))"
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

    def option(match: re.Match[str]) -> str:
        values = re.sub(r"""[][(),"']""", "", match[2] or "")
        return f"--{match[1].replace('_', '-')} {values}".rstrip()

    return _PARAMETERS.sub(option, message)


def as_json(report: dict[str, Any]) -> str:
    """Return strict JSON, in which NaN and infinity are null."""
    return json.dumps(_finite(report), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
