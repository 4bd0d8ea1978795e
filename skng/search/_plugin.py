"""All that `run_search`, the JSON, the text and the report know of a search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from skng._core.intercept import intercept_warnings
from skng.exceptions import SkngWarning

if TYPE_CHECKING:
    from skng._conditioning import RawStretch, TransformedStretch
    from skng.detectors import Network
    from skng.search._display import Check, Plain, Section, TextTable
    from skng.search._finished import FinishedParts
    from skng.search._recipe import Recipe
    from skng.search._request import Request
    from skng.search._result import SearchResult

# A warning, after the step or the baseline that it concerns.
Sourced = tuple[str, SkngWarning]
# From a stretch, and its transform if it is long enough, to summaries by their detectors' names.
Summariser = Callable[["RawStretch", "TransformedStretch | None"], Iterable[tuple[str, Any]]]
# A part's summaries, by their search and their detectors' names.
Summaries = dict[tuple["SearchPlugin", str], Any]


class SearchPlugin(ABC):
    """A search sums up each stretch, fits the summaries of all parts, and presents that fit.

    The methods that present it are also called for a result in which it was not run.

    Attributes
    ----------
    name : str
        That of its field of `SearchResult`, and of its main table.
    options : tuple of str
        The options of `run_search` that concern no other search.
    runs_by_default : bool
        If not, a user who wants it run must be told of a saved run that lacks it.
    summary : class
        With ``merge``, ``save`` and ``load``.
    kind, suffix : str
        What a saved run calls such a summary, and how its file's name ends.
    """

    name: str
    options: tuple[str, ...] = ()
    runs_by_default = True
    summary: Any
    kind: str
    suffix: str

    def choice(self, options: Mapping[str, Any]) -> bool | None:
        """Whether the user wants it run. None runs it only on a saved run that holds it."""
        return True

    def given(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of its `options` that the user gave, checked."""
        return {}

    def defaults(self, band: tuple[float, float]) -> dict[str, Any]:
        """What it puts into a recipe, unless the user states otherwise."""
        return {}

    @abstractmethod
    def is_in(self, recipe: Recipe) -> bool:
        """Whether the parts of this recipe hold its summaries."""

    @abstractmethod
    def summariser(self, recipe: Recipe, network: Network, sample_rate: float) -> Summariser:
        """Check the settings. This is called before any work, and again for each part."""

    @abstractmethod
    def disk_bytes(self, recipe: Recipe, seconds: float) -> float:
        """About what a part writes for so many seconds of one baseline."""

    @abstractmethod
    def fit(self, parts: FinishedParts, request: Request, fields: dict[str, Any]) -> list[Sourced]:
        """Add its `fields` of the result to the earlier searches', and return its warnings."""

    @abstractmethod
    def plain(self, result: SearchResult) -> Plain:
        """Its keys of the JSON."""

    @abstractmethod
    def conclusions(self, result: SearchResult) -> list[str]:
        """Sentences that claim no more than the numbers and the warnings allow."""

    @abstractmethod
    def tables(self, plain: Plain, most_rows: int) -> dict[str, TextTable]:
        """Its tables, by name. One that lists events has at most `most_rows`."""

    def checks(self, result: SearchResult) -> list[Check]:
        """Its rows in the report's list of checks."""
        return []

    def sections(self, result: SearchResult) -> list[Section]:
        """Its sections of the report."""
        return []

    def setting_rows(self, settings: Plain) -> dict[str, str]:
        """Its rows in the report's table of settings."""
        return {}


def fit_quietly(estimator: Any, X: Any) -> Any:
    """The search raises the warnings itself, once, when it has all of them."""
    with intercept_warnings(SkngWarning):
        return estimator.fit(X)
