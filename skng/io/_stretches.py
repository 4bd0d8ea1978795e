"""Aligned detectors, cut into stretches that can each be read alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from skng.io._clock import Clock
from skng.io._column import Column
from skng.io._limits import MAX_ROWS, check_size
from skng.io._spans import Spans, complement, shared, total
from skng.io._strain import Injection, Strain

# A gap of more seconds than this ends a stretch.
_LONG_GAP = 60
# Rows in a stretch of data that have no rate to measure a duration by.
_ROWS_WITHOUT_RATE = 2**21
# Rows read at a time, which bounds the memory needed beside the result.
_BLOCK = 2**20
Times = list[tuple[float, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Stretches:
    """The stretches of :func:`iter_strain`. Only iterating over them reads any sample.

    They hold the rows `first` to `last` of `clock`. `unused` gives, by its path, the reason why a
    file of the input is not among them.
    """

    columns: tuple[Column, ...]
    clock: Clock
    first: int
    last: int
    duration: float = 512.0
    overlap: float = 0.0
    unused: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._cuts)

    def __iter__(self) -> Iterator[Strain]:
        return (self.read(start, stop) for start, stop in self._cuts)

    @property
    def detectors(self) -> tuple[str, ...]:
        """The columns' names."""
        return tuple(column.label for column in self.columns)

    @property
    def sample_rate(self) -> float | None:
        """The rate in Hz, if the input or the user states one."""
        return None if self.clock.rate is None else float(self.clock.rate)

    @property
    def has_times(self) -> bool:
        """Whether the input states times. If not, they count seconds from its first row."""
        return self.clock.start is not None

    @property
    def files(self) -> list[str]:
        """The files that the stretches are read from."""
        return list(dict.fromkeys(piece.source for each in self.columns for piece in each.pieces))

    @property
    def usable(self) -> dict[str, Times]:
        """For each detector, the start and the end of each time that its headers show usable."""
        return {
            column.label: self._times(column.usable(self.first, self.last))
            for column in self.columns
        }

    @property
    def coincident(self) -> Times:
        """The times in which at least two detectors are usable."""
        return self._times(self.coincident_rows)

    @cached_property
    def coincident_rows(self) -> Spans:
        """The same, as rows."""
        return shared([column.usable(self.first, self.last) for column in self.columns])

    @property
    def lost(self) -> dict[str, dict[str, float]]:
        """For each detector, the seconds that it cannot be used, by cause."""
        return {
            column.label: {
                cause: self.seconds(rows)
                for cause, rows in column.lost(self.first, self.last).items()
            }
            for column in self.columns
        }

    @property
    def flags(self) -> dict[str, dict[str, Any]]:
        """For each detector, the number of its "files", and how many of them have each flag.

        "found" counts the quality flags, "applied" those that a second had to pass, and
        "injections" the masks of hardware injections, by kind.
        """
        return {column.label: column.flags() for column in self.columns}

    def select(self, positions: Sequence[int]) -> "Stretches | None":
        """Return the stretches of some of the detectors, or None if no two of them share a time."""
        columns = tuple(self.columns[position] for position in positions)
        first, last = shared_extent(columns)
        chosen = replace(
            self, columns=columns, first=max(first, self.first), last=min(last, self.last)
        )
        return chosen if chosen.coincident_rows else None

    def between(self, start: float, stop: float) -> "Stretches":
        """Return stretches of the samples from time `start` up to `stop`. There may be none.

        They know only the files that they need, so they are small enough to send to another
        process, which opens no others.
        """
        first = self._row(start)
        last = max(self._row(stop), first)
        columns = tuple(
            each.changed(lambda view: view.within(first, last)) for each in self.columns
        )
        return replace(self, columns=columns, first=first, last=last, unused={})

    def without(self, path: str) -> "Stretches":
        """Return the stretches with a gap in place of one of `files`, such as a damaged one."""
        if path not in self.files:
            raise ValueError(f"{path} is not among the files that these stretches are read from.")
        columns = tuple(each.changed(lambda view: view.without(path)) for each in self.columns)
        return replace(self, columns=columns)

    def read(self, start: int, stop: int) -> Strain:
        """Return rows `start` to `stop`."""
        # Each column is contiguous, so that a file can be read straight into it.
        data = np.empty((stop - start, len(self.columns)), order="F")
        for first in range(start, stop, _BLOCK):
            block = data[first - start : first - start + _BLOCK]
            for column, samples in zip(self.columns, block.T, strict=True):
                column.read(first, samples)
            _check_distinct(block, self.detectors)
        return Strain(
            data=data,
            sample_rate=self.sample_rate,
            start_time=self._time(start) if self.has_times else None,
            detectors=self.detectors,
            injections=self.injections(start, stop),
        )

    def injections(self, start: int, stop: int) -> tuple[Injection, ...]:
        """Return the hardware injections that the files flag in rows `start` to `stop`."""
        return tuple(
            Injection(column.label, kind, self._time(first), self._time(last))
            for column in self.columns
            for kind, first, last in column.injections(start, stop)
        )

    def seconds(self, rows: Spans) -> float:
        """Return how long some rows last."""
        return float(total(rows) / self.clock.hertz)

    def _time(self, row: int) -> float:
        return float(self.clock.origin + row / self.clock.hertz)

    def _times(self, rows: Spans) -> Times:
        return [(self._time(start), self._time(stop)) for start, stop in rows]

    def _row(self, time: float) -> int:
        """Return the first row at or after a time, within `first` and `last`."""
        time = min(max(time, self._time(self.first)), self._time(self.last))
        # A GPS time in a float may lie a little after the row that it stands for.
        return math.ceil((Fraction(time) - self.clock.origin) * self.clock.hertz - Fraction(1, 8))

    @cached_property
    def _cuts(self) -> Spans:
        """The first row and the end of each stretch."""
        rate = self.clock.rate
        if rate is None:
            length, n_shared, long_gap = _ROWS_WITHOUT_RATE, 0, math.inf
        else:
            length, n_shared = round(self.duration * rate), round(self.overlap * rate)
            long_gap = min(length, float(_LONG_GAP * rate))
        if length - n_shared < 1:
            raise ValueError(
                f"duration={self.duration} exceeds overlap={self.overlap} by less than a sample. "
                "Lengthen it."
            )
        if not self.coincident_rows:
            return []
        gaps = complement(self.coincident_rows, self.first, self.last)
        skipped = [(start, stop) for start, stop in gaps if stop - start > long_gap]
        cuts: Spans = []
        for first, last in complement(skipped, self.first, self.last):
            cuts += _cut(first, last, length, n_shared)
        longest = max(stop - start for start, stop in cuts)
        check_size(longest, MAX_ROWS, "A stretch", "samples", f"Shorten duration={self.duration}.")
        return cuts


def shared_extent(columns: Sequence[Column]) -> tuple[int, int]:
    """Return the first row that the files of two columns span, and the row after the last."""
    rows = shared([[column.extent()] for column in columns]) or [(0, 0)]
    return rows[0][0], rows[-1][1]


def _cut(first: int, last: int, length: int, n_shared: int) -> Spans:
    """Cut consecutive rows into stretches of `length`, which share `n_shared` with the next."""
    step = length - n_shared
    # A tail of less than half a step joins the stretch before it.
    count = max((2 * (last - first - n_shared) + step) // (2 * step), 1)
    starts = range(first, first + count * step, step)
    return [(start, start + length) for start in starts[:-1]] + [(starts[-1], last)]


def _check_distinct(block: np.ndarray, names: Sequence[str]) -> None:
    for (one, first), (other, second) in combinations(zip(names, block.T, strict=True), 2):
        # A few rows tell most pairs apart.
        if (np.abs(first[::1024] - second[::1024]) > 0).any():
            continue
        same = first == second
        if same.sum() >= 8 and (same | np.isnan(first) | np.isnan(second)).all():
            raise ValueError(
                f"{one} and {other} hold the same samples: one detector was given twice, and its "
                "noise would read as a common signal. Give two different detectors."
            )
