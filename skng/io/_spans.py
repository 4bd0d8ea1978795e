"""Sets of samples, as sorted lists of half-open index ranges."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import combinations
from operator import itemgetter
from typing import TypeVar

import numpy as np

Spans = list[tuple[int, int]]
Edge = TypeVar("Edge", int, float)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the (start, stop) of each run of True, as the rows of an array."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def union(spans: Iterable[tuple[Edge, Edge]]) -> list[tuple[Edge, Edge]]:
    """Sort the ranges, and join those that touch."""
    joined: list[tuple[Edge, Edge]] = []
    for start, stop in sorted(spans, key=itemgetter(0)):
        if stop <= start:
            continue
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], stop))
        else:
            joined.append((start, stop))
    return joined


def clip(spans: Iterable[tuple[int, int]], start: int, stop: int) -> Spans:
    """Return the parts of the ranges that lie within [start, stop)."""
    return union((max(first, start), min(last, stop)) for first, last in spans)


def clip_sorted(spans: Spans, start: int, stop: int) -> Spans:
    """Do as `clip` does, but by bisection, for the many ranges of a whole observing run."""
    first = bisect_right(spans, start, key=itemgetter(1))
    last = bisect_left(spans, stop, key=itemgetter(0))
    return clip(spans[first:last], start, stop)


def complement(spans: Iterable[tuple[int, int]], start: int, stop: int) -> Spans:
    """Return the parts of [start, stop) that no range covers."""
    edges = [start, *(edge for span in clip(spans, start, stop) for edge in span), stop]
    return union(zip(edges[::2], edges[1::2], strict=True))


def difference(spans: Spans, removed: Spans) -> Spans:
    """Return the parts of the sorted `spans` that none of `removed` covers."""
    if not spans:
        return []
    start, stop = spans[0][0], spans[-1][1]
    return complement(complement(spans, start, stop) + removed, start, stop)


def shared(sets: Sequence[Spans]) -> Spans:
    """Return the samples that are in at least two of the sets."""
    pairs = combinations(sets, 2)
    return union(span for one, other in pairs for span in difference(one, difference(one, other)))


def total(spans: Spans) -> int:
    """Count the samples in disjoint ranges."""
    return sum(stop - start for start, stop in spans)
