"""The pieces from which the command's text and the report are laid out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from skng._core.numbers import with_error
from skng.exceptions import IdentifiabilityWarning

# What :meth:`SearchResult.to_dict` returns, or a part of it.
Plain = dict[str, Any]


class TextTable(NamedTuple):
    """A table with its numbers rounded."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""


class Check(NamedTuple):
    """A question from which a reader can tell whether to believe the result."""

    question: str
    verdict: Literal["yes", "no", "untested"]
    evidence: str

    @classmethod
    def answered(cls, question: str, passes: bool, evidence: str) -> "Check":
        return cls(question, "yes" if passes else "no", evidence)


class Picture(NamedTuple):
    """A figure of the report, which ``draw(ax=...)`` draws."""

    subject: str
    caption: str
    draw: Callable[..., object]


class Section(NamedTuple):
    """A section of the report. It shows the table of its `name`, and says `if_empty` if it must."""

    name: str
    title: str
    pictures: Sequence[Picture]
    if_empty: str


def doubt(warnings: Iterable[Warning]) -> str:
    """What a conclusion must add about its fit's warnings."""
    # Noise alone always leaves the duty cycle unmeasured, which does not bear on the conclusion.
    kinds = {type(each).__name__ for each in warnings} - {IdentifiabilityWarning.__name__}
    return f" This is in doubt: see the {' and the '.join(sorted(kinds))}." if kinds else ""


def index_text(index: float | None) -> str:
    """A search for a given shape has no index."""
    if index is None:
        return "the given shape"
    return "2/3" if abs(index - 2 / 3) < 1e-9 else f"{index:g}"


def sought_text(plain: Plain) -> str:
    index = plain["steady"]["spectral_index"]
    return index_text(index) if index is None else f"the index {index_text(index)}"


def pvalue_text(pvalue: float) -> str:
    return "p < 1e-6" if pvalue < 1e-6 else f"p = {pvalue:.2g}"


def estimate_text(value: float | None, error: float | None) -> str:
    return "not measured" if value is None or error is None else with_error(value, error)


def limit_text(limit: float | None) -> str:
    return "-" if limit is None else f"{limit:.2e}"


def band_text(band: Sequence[float]) -> str:
    return f"{band[0]:.5g} to {band[1]:.5g} Hz"
