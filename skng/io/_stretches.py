"""Cutting a pair of detectors into stretches, each of which can be read alone."""

import math
from collections.abc import Iterator
from typing import Any

from skng.io._limits import MAX_ROWS
from skng.io._pair import Pair
from skng.io._spans import Spans, complement
from skng.io._strain import Strain

# A gap of more seconds than this ends a stretch.
_LONG_GAP = 60
# Rows in a stretch of data that have no rate to measure a duration by.
_ROWS_WITHOUT_RATE = 2**21


class Stretches:
    """The stretches of :func:`iter_strain`. Only iterating over them reads any sample."""

    def __init__(self, pair: Pair, duration: float, overlap: float) -> None:
        self._pair, self._duration, self._overlap = pair, duration, overlap
        self._spans = _stretch_rows(pair, duration, overlap)
        self.sample_rate = None if pair.rate is None else float(pair.rate)
        self.detectors = pair.detectors

    def __len__(self) -> int:
        return len(self._spans)

    def __iter__(self) -> Iterator[Strain]:
        return (self._pair.read(start, stop) for start, stop in self._spans)

    @property
    def has_times(self) -> bool:
        """Whether the input states times. If not, they count seconds from its first row."""
        return self._pair.clock.start is not None

    @property
    def coincident(self) -> list[tuple[float, float]]:
        """The start and the end of each time in which the headers show both detectors usable."""
        pair = self._pair
        usable = complement(pair.gaps, pair.first, pair.last)
        return [(pair.time(start), pair.time(stop)) for start, stop in usable]

    @property
    def files(self) -> list[str]:
        """The files that the stretches are read from."""
        return self._pair.sources()

    @property
    def flags(self) -> dict[str, dict[str, Any]]:
        """For each detector, the number of its "files", and how many of them have each flag.

        "found" counts the quality flags, "applied" those that a second had to pass, and
        "injections" the masks of hardware injections, by kind.
        """
        return self._pair.flags()

    def between(self, start: float, stop: float) -> "Stretches":
        """Return stretches of the samples from time `start` up to `stop`. There may be none.

        They know only the files that they need, so they are small enough to send to another
        process, which opens no others.
        """
        first, last = self._pair.row(start), self._pair.row(stop)
        return Stretches(self._pair.within(first, max(first, last)), self._duration, self._overlap)

    def without(self, path: str) -> "Stretches":
        """Return the stretches with a gap in place of one of `files`, such as a damaged one."""
        if path not in self.files:
            raise ValueError(f"{path} is not among the files that these stretches are read from.")
        return Stretches(self._pair.without(path), self._duration, self._overlap)


def _stretch_rows(pair: Pair, duration: float, overlap: float) -> Spans:
    if pair.rate is None:
        length, shared, long_gap = _ROWS_WITHOUT_RATE, 0, math.inf
    else:
        length, shared = round(duration * pair.rate), round(overlap * pair.rate)
        long_gap = min(length, float(_LONG_GAP * pair.rate))
    if length - shared < 1:
        raise ValueError(
            f"duration={duration} exceeds overlap={overlap} by less than a sample. Lengthen it."
        )
    # A gap that fills all the rows leaves nothing to read, however short it is.
    long_gap = min(long_gap, pair.last - pair.first - 1)
    skipped = [(start, stop) for start, stop in pair.gaps if stop - start > long_gap]
    spans: Spans = []
    for first, last in complement(skipped, pair.first, pair.last):
        spans += _cut(first, last, length, shared)
    longest = max((stop - start for start, stop in spans), default=0)
    if longest > MAX_ROWS:
        raise ValueError(
            f"duration={duration} gives stretches of {longest:,} samples, beyond the limit of "
            f"{MAX_ROWS:,}. Shorten it."
        )
    return spans


def _cut(first: int, last: int, length: int, shared: int) -> Spans:
    step = length - shared
    # A tail of less than half a step joins the stretch before it.
    count = max((2 * (last - first - shared) + step) // (2 * step), 1)
    starts = range(first, first + count * step, step)
    return [(start, start + length) for start in starts[:-1]] + [(starts[-1], last)]
