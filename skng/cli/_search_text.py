"""A search's result as text."""

import textwrap
from typing import Any

from skng.cli._text import warning_lines
from skng.search import TextTable, tables_of

_WIDTH = 100
_MOST_EVENTS = 5


def as_text(plain: dict[str, Any]) -> str:
    tables = tables_of(plain, most_rows=_MOST_EVENTS)
    parts = [
        _truth_lines(plain["truth"]) if "truth" in plain else [],
        [line for sentence in plain["conclusions"] for line in _wrapped(sentence)],
        *map(_table_lines, tables.values()),
        warning_lines(plain["warnings"]),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _truth_lines(truth: dict[str, Any]) -> list[str]:
    return _wrapped(
        f"Simulated {truth['duration']} s of H1 and L1, with glitches and a gap. The true Omega is "
        f"{truth['omega']:.2g}, of which {truth['intermittent_omega']:.2g} comes in "
        f"{truth['n_bursts']} bursts and the rest is steady."
    )


def _table_lines(table: TextTable) -> list[str]:
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [*_wrapped(table.title), *lines, *_wrapped(table.note, indent="  ")]


def _wrapped(text: str, indent: str = "") -> list[str]:
    joined = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    lines = textwrap.wrap(
        joined, _WIDTH, initial_indent=indent, subsequent_indent="  ", break_on_hyphens=False
    )
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]
