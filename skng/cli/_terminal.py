"""Writing to a terminal or a pipe."""

import json
import math
import re
from typing import Any, TextIO

# The library's messages name its Python parameters. These are the options that set them.
_PHRASES = {
    "skng.significance.time_slide_test": "--slides",
    "Whitener(response=(1, -1))": "--response 1 -1",
    "Whitener's `response`": "--response",
    'PopcornMLEstimator(expansion="gaussian")': "the popcorn fit with --expansion gaussian",
    'PopcornMLEstimator(noise="mixture")': "the popcorn fit with --noise mixture",
    'MomentCumulantEstimator(method="cross")': "the moments",
    'MomentCumulantEstimator(method="cross" or "combined")': "the moments' column",
    "a fixed duty_cycle": "a fixed duty_cycle in Python",
    "symmetric=True": "symmetric=True in Python",
    "with channels.": "with --channels.",
    "in channels.": "in --channels.",
    "out of quality.": "out of --quality.",
}
_NAME = re.compile(r"(?<=\s)(sample_rate|filter_duration)(?![\w/\\=-]|\.\w)")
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
    for phrase, option in _PHRASES.items():
        message = message.replace(phrase, option)
    return _NAME.sub(_option, _SETTING.sub(_option, message))


def _option(match: re.Match[str]) -> str:
    name, *values = match.groups()
    words = re.sub(r"""[][(),"']""", "", "".join(values))
    return f"--{name.replace('_', '-')} {words}".rstrip()


def as_json(report: dict[str, Any]) -> str:
    """Return strict JSON, in which NaN and infinity are null."""
    return json.dumps(_finite(report), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
