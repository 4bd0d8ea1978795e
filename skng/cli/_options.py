"""The options and the kinds of value that several commands share."""

import argparse
import math
from collections.abc import Callable


def add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=at_least(0), default=0, metavar="N", help="the random seed (default: 0)")
    add("--json", action="store_true", help="print JSON, for scripts")


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a finite number, got {text!r}")
    return value


def at_least(lowest: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < lowest:
            raise argparse.ArgumentTypeError(f"expected a whole number from {lowest}, got {text!r}")
        return int(text)

    return whole_number


def n_jobs(text: str) -> int:
    if not text.removeprefix("-").isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a number of cores, or -1, got {text!r}")
    return int(text)


def channel(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def notch(text: str) -> float | tuple[float, float]:
    low, colon, high = text.partition(":")
    return (number(low), number(high)) if colon else number(low)
