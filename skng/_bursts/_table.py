"""The ratios of all segments, in pages that are kept in memory or in files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from skng._bursts._blocks import Page, RatioBlock, tabulate
from skng._bursts._model import BurstModel
from skng._bursts._spreading import Share, Shelf, Shelved, Spreader, open_shelf, shares_of
from skng._bursts._stretch import N_GRIDS
from skng._bursts._thinning import Thinned
from skng._inference import Floats

Value = TypeVar("Value")

# A page takes only some 5 ms, which is less than it takes to send a task.
_PAGES_PER_TASK = 8
_QUIET_IN_SAMPLE = 1 << 14
_LOUD_IN_SAMPLE = 1 << 12
# Quiet segments are of one kind if the logs of their largest ratios agree, up to this log.
_LARGEST_LOG = 15


class _PageOfTable(NamedTuple):
    """A page, and the terms of the steady background that replace those of its blocks."""

    page: Shelved[Page]
    steady_terms: Shelved[list[dict[str, Any]]] | None = None

    def read(self) -> Page:
        page = self.page.read()
        if self.steady_terms is None:
            return page
        pairs = zip(page.blocks, self.steady_terms.read(), strict=True)
        return page._replace(blocks=tuple(block._replace(**terms) for block, terms in pairs))


@dataclass(frozen=True, eq=False, kw_only=True)
class RatioTable:
    """A page for each share of the stretches. Only `sum` and its like read them.

    Attributes
    ----------
    information : float
        The sum of the segments' I.
    largest_steady : float
        The Ω at which a bin is wholly coherent.
    sample : Page or None
        For long data, a few thousand segments that stand for all.
    """

    model: BurstModel
    stretches: Share
    pages: list[_PageOfTable]
    shelf: Shelf
    spreader: Spreader
    information: float
    largest_steady: float
    sample: Page | None

    @classmethod
    @contextmanager
    def open(cls, model: BurstModel, stretches: Share, spreader: Spreader) -> Iterator[Self]:
        """The table, whose files last as long as the ``with``."""
        with open_shelf(stretches, spreader.scratch) as shelf:
            written = spreader.sum(partial(_write_page, model, shelf), shares_of(stretches))
            yield cls(
                model=model,
                stretches=stretches,
                pages=written.pages,
                shelf=shelf,
                spreader=spreader,
                information=written.information,
                largest_steady=1 / max(written.largest_covariances),
                sample=written.sample.page(),
            )

    @property
    def n_segments(self) -> float:
        """The number of segments that do not overlap."""
        return sum(map(len, self.stretches)) / N_GRIDS

    @property
    def duration(self) -> float:
        return sum(len(stretch) * stretch.step for stretch in self.stretches)

    @property
    def segment_duration(self) -> float:
        return self.stretches[0].segment_duration

    def sum(self, function: Callable[[Page], Value]) -> Value:
        """One pass: the sum of `function` over the pages."""
        return self.spreader.sum(partial(_on_page, function), self.pages, _PAGES_PER_TASK)

    def sum_with_stretches(self, function: Callable[[Page, Share], Value]) -> Value:
        """The same, for a function that also needs the stretches of each page."""
        pairs = list(zip(self.pages, shares_of(self.stretches), strict=True))
        return self.spreader.sum(partial(_on_page_and_share, function), pairs)

    def of_sample(self) -> Self:
        """The table of the `sample` alone."""
        pages = [_PageOfTable(Shelved(self.sample))]
        return replace(self, pages=pages, spreader=Spreader(), sample=None)

    def without_steady_in(self, choose: Callable[[Page], NDArray[np.bool_]]) -> Self:
        """The table in which the chosen segments say nothing of a steady background."""
        mask = partial(_without_steady_in, choose, self.shelf)
        pages, information = self.spreader.sum(mask, self.pages, _PAGES_PER_TASK)
        return replace(self, pages=pages, information=information)


def _on_page(function: Callable[[Page], Value], page: _PageOfTable) -> Value:
    return function(page.read())


def _on_page_and_share(
    function: Callable[[Page, Share], Value], both: tuple[_PageOfTable, Share]
) -> Value:
    page, share = both
    return function(page.read(), share)


def _without_steady_in(
    choose: Callable[[Page], NDArray[np.bool_]], shelf: Shelf, kept: _PageOfTable
) -> tuple[list[_PageOfTable], float]:
    page = kept.read()
    is_used = ~choose(page)
    terms = []
    for block in page.blocks:
        used = is_used[block.rows]
        terms.append({"steady": block.steady * used, "information": block.information * used})
    information = sum(each["information"].sum(dtype=np.float64) for each in terms)
    return [kept._replace(steady_terms=shelf.keep(terms))], float(information)


@dataclass(frozen=True)
class _Sample:
    """Thinned blocks, by whether they are quiet."""

    blocks: dict[bool, Thinned[RatioBlock]]

    def __add__(self, other: Self) -> "_Sample":
        both = self.blocks.keys() & other.blocks.keys()
        sums = {key: self.blocks[key] + other.blocks[key] for key in both}
        return _Sample(self.blocks | other.blocks | sums)

    def page(self) -> Page | None:
        blocks = [
            each.values._replace(counts=each.counts.astype(each.values.bursts.dtype))
            for each in self.blocks.values()
        ]
        return Page(np.empty(0), tuple(blocks)) if blocks else None


class _Written(NamedTuple):
    pages: list[_PageOfTable]
    information: float
    largest_covariances: list[float]
    sample: _Sample


def _write_page(model: BurstModel, shelf: Shelf, share: Share) -> _Written:
    page, largest_covariance = tabulate(model, share)
    information = sum(block.information.sum(dtype=np.float64) for block in page.blocks)
    sample = {}
    if shelf.folder is not None:
        sample = {block.is_quiet: _thinned(block, page.times[block.rows]) for block in page.blocks}
    pages = [_PageOfTable(shelf.keep(page))]
    return _Written(pages, float(information), [largest_covariance], _Sample(sample))


def _thinned(block: RatioBlock, times: Floats) -> Thinned[RatioBlock]:
    """Segments are of one kind if they bear on the same parameters, and about as much."""
    of_burst = block.bursts.max(axis=0)
    first, second = (excess.max(axis=0) for excess in block.noise)
    if block.is_quiet:
        logs = np.log1p(np.maximum([of_burst, np.maximum(first, second)], 0))
        burst_rank, noise_rank = np.minimum(logs, _LARGEST_LOG - 1).astype(np.intp)
        kinds = burst_rank * _LARGEST_LOG + noise_rank
        return Thinned.of(block, times, kinds, n_kinds=_LARGEST_LOG**2, size=_QUIET_IN_SAMPLE)

    # A loud segment's kind is what explains it best: a component of either detector, or a burst.
    in_first = block.log_plain[0] < block.log_plain[1]
    # The scale is the best that noise can do, so a ratio above 1 favours a burst.
    is_burst = of_burst > 1
    explanations = [block.noise[0] * in_first, block.noise[1] * ~in_first, block.bursts * is_burst]
    scores = np.vstack(explanations)
    kinds = scores.argmax(axis=0)
    return Thinned.of(block, times, kinds, n_kinds=len(scores), size=_LOUD_IN_SAMPLE)
