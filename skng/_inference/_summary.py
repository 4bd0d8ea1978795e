"""A fit's results as text, HTML and LaTeX."""

import html
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
    "Λ": r"$\Lambda$",
    "ξ": r"$\xi$",
    "λ": r"$\lambda$",
    "Ω": r"$\Omega$",
    "α": r"$\alpha$",
    "σ": r"$\sigma$",
    "γ": r"$\gamma$",
    "χ": r"$\chi$",
    "²": "$^2$",
    "±": r"$\pm$",
    "−": "$-$",
}


@dataclass(frozen=True, repr=False)
class Summary:
    """The results of a fit. Print it, or convert it with one of its methods."""

    _title: str
    _facts: Sequence[tuple[str, str]]
    _headers: Sequence[str]
    _rows: Sequence[Sequence[str]]
    _notes: Sequence[str]

    def _tables(self, escape: Callable[[str], str]) -> list[Any]:
        from statsmodels.iolib.table import SimpleTable

        def table(rows: Sequence[Sequence[str]], **labels: Any) -> Any:
            cells = [[escape(cell) for cell in row] for row in rows]
            stubs, data = [row[0] for row in cells], [row[1:] for row in cells]
            return SimpleTable(data, stubs=stubs, ltx_fmt={"replacements": {}}, **labels)

        headers = [escape(header) for header in self._headers]
        return [table(self._facts), table(self._rows, headers=headers)]

    def as_text(self) -> str:
        """The summary as plain text."""
        tables = [table.as_text(colsep="  ") for table in self._tables(_printable)]
        prose = [_printable(self._title), *self._notes]
        title, *notes = (textwrap.fill(text, 96, subsequent_indent="  ") for text in prose)
        return "\n".join([title, *tables, *notes])

    def as_html(self) -> str:
        """The summary as HTML."""
        tables = [table.as_html() for table in self._tables(html.escape)]
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([f"<p><b>{html.escape(self._title)}</b></p>", *tables, *notes])

    def as_latex(self) -> str:
        """The summary as LaTeX, for a document that uses the booktabs package."""
        tables = [table.as_latex_tabular() for table in self._tables(_latex)]
        return "\n\n".join(
            [f"\\textbf{{{_latex(self._title)}}}", *tables, *map(_latex, self._notes)]
        )

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _latex(text: str) -> str:
    return _printable(text).translate(str.maketrans(_LATEX))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
