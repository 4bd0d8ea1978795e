"""Cutting long strain into stretches that can each be analysed alone.

Stretches lie on a fixed grid of GPS time, and each depends only on the samples within
`CONTEXT_SECONDS` of its cell. So the result is the same however the strain arrives, and however the
cells are shared among cores or jobs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import NDArray

from skng._conditioning._gaps import (
    STUCK_ROWS,
    NoDataError,
    Spans,
    covered,
    present_rows,
    starts_within,
    true_spans,
)
from skng._conditioning._raw_samples import RawSamples
from skng._conditioning._separated_input import Chunk, StrainSource
from skng.detectors import Network

Value = TypeVar("Value")

STRETCH_SECONDS = 256
# The length of the whitening filter, and of a segment of the noise spectrum.
FILTER_SECONDS = 4
# A whitened sample depends on the strain within this time.
MARGIN_SECONDS = FILTER_SECONDS // 2
# A cut moves this far to fall into a gap, so that it leaves no short piece of a run on its own.
_REACH_SECONDS = 32
CONTEXT_SECONDS = _REACH_SECONDS + MARGIN_SECONDS
_MIN_SEGMENTS = 7
_ROWS_IN_CACHE = 1 << 16


@dataclass(frozen=True, kw_only=True, eq=False)
class RawStretch:
    """A whole number of seconds of strain, with `MARGIN_SECONDS` more on either side.

    Attributes
    ----------
    samples : tuple of RawSamples
        Each detector's, margins included. They mean nothing outside the `detector_runs`.
    detector_runs : tuple of tuples of (start, stop)
        For each detector, the rows in which it is usable together with at least one other.
    start_time : float
        The time of the first row after the margin: GPS if `has_times`, or else seconds from the
        first row of the input.
    """

    samples: tuple[RawSamples, ...] = field(repr=False)
    detector_runs: tuple[Spans, ...]
    sample_rate: int
    start_time: float
    has_times: bool
    detectors: Network

    def view(self, positions: Sequence[int]) -> Self:
        """Some of the detectors, such as a baseline, on the same grid of times."""
        return replace(
            self,
            samples=tuple(self.samples[position] for position in positions),
            detector_runs=tuple(self.detector_runs[position] for position in positions),
            detectors=self.detectors.select(positions),
        )

    def select(self, positions: Sequence[int]) -> Self | None:
        """That view, or None if those detectors share no time."""
        view = self.view(positions)
        return view if view.usable_seconds > 0 else None

    @cached_property
    def runs(self) -> Spans:
        """The rows of `samples` in which all its detectors are usable."""
        return covered(self.detector_runs, at_least=len(self.detectors))

    @property
    def duration(self) -> int:
        """The seconds between the margins."""
        return self.samples[0].n_rows // self.sample_rate - 2 * MARGIN_SECONDS

    @cached_property
    def own_runs(self) -> NDArray[np.float64]:
        """The start and stop of each run between the margins, in seconds from `start_time`."""
        seconds = np.reshape(self.runs, (-1, 2)) / self.sample_rate - MARGIN_SECONDS
        seconds = seconds.clip(0, self.duration)
        return seconds[seconds[:, 1] > seconds[:, 0]]

    @property
    def span(self) -> tuple[float, float]:
        """The times from its first usable sample to the end of its last, in any baseline."""
        if len(self.detectors) > 2:
            starts, stops = zip(*(pair.span for pair in self._pairs()), strict=True)
            return min(starts), max(stops)
        runs = self.own_runs
        return self.start_time + runs[0, 0], self.start_time + runs[-1, 1]

    @property
    def usable_seconds(self) -> float:
        return float(np.diff(self.own_runs).sum())

    @property
    def segment_starts(self) -> list[int]:
        """The first rows of the half-overlapping segments that fit into the runs."""
        length = FILTER_SECONDS * self.sample_rate
        return starts_within(self.runs, length, step=length // 2)

    @property
    def is_long_enough(self) -> bool:
        """Whether any baseline has enough data for a noise spectrum, and some to whiten."""
        if len(self.detectors) > 2:
            return any(pair.is_long_enough for pair in self._pairs())
        longest = max((stop - start for start, stop in self.runs), default=0) / self.sample_rate
        return len(self.segment_starts) >= _MIN_SEGMENTS and longest >= FILTER_SECONDS + 1

    def _pairs(self) -> Iterator[Self]:
        return filter(None, map(self.select, self.detectors.baselines))


def raw_stretches(
    source: StrainSource, *, span: tuple[float, float] = (-np.inf, np.inf)
) -> Iterator[RawStretch]:
    """Cut the strain into stretches, in time order and in bounded memory.

    Only cells that start in `span` are taken. Jobs whose spans adjoin give together exactly the
    stretches of one job, if each has the strain within `CONTEXT_SECONDS` of its cells.
    """
    for cell, chunks in _cells(source):
        if span[0] <= cell * STRETCH_SECONDS < span[1]:
            stretch = _cut(cell, chunks, source)
            if stretch is not None:
                yield stretch
            del stretch
        # Strain that is used up must not stay in memory while the next is read.
        del chunks


def map_stretches(
    work: Callable[[RawStretch], Value], source: StrainSource, *, n_jobs: int | None = None
) -> Iterator[Value]:
    """What `work` makes of each of the :func:`raw_stretches`, in order and in bounded memory.

    Threads suit this, as the Fourier transforms release the GIL.
    """
    stretches = raw_stretches(source)
    if effective_n_jobs(n_jobs) == 1:
        return map(work, stretches)
    parallel = Parallel(n_jobs, backend="threading", return_as="generator", batch_size=1)
    return parallel(delayed(work)(raw) for raw in stretches)


def too_little_data(usable_seconds: float) -> NoDataError:
    """The error for strain in which no stretch is long enough."""
    needed = (_MIN_SEGMENTS + 1) * FILTER_SECONDS // 2
    return NoDataError(
        f"Too little data: both detectors are usable for {usable_seconds:g} s, and nowhere for the "
        f"{needed} s or more that a noise spectrum needs. NaN, constant strain and padding count "
        "as gaps. Give at least 30 s in which both detectors were observing."
    )


def _cells(source: StrainSource) -> Iterator[tuple[int, list[Chunk]]]:
    """Each cell that has data nearby, with the chunks that hold them, once they have all come."""
    length = STRETCH_SECONDS * source.sample_rate
    context = CONTEXT_SECONDS * source.sample_rate
    held: list[Chunk] = []
    cell = None
    while True:
        chunk = next(source.chunks, None)
        if chunk is not None and len(chunk.columns[0]) == 0:
            continue
        if chunk is not None:
            held.append(chunk)
        while held:
            first_cell = (held[0].first_row - context) // length
            cell = first_cell if cell is None else max(cell, first_cell)
            if chunk is not None and chunk.stop_row < (cell + 1) * length + context:
                break
            yield cell, held
            cell += 1
            held = [each for each in held if each.stop_row > cell * length - context]
        if chunk is None:
            return


def _cut(cell: int, chunks: list[Chunk], source: StrainSource) -> RawStretch | None:
    """The stretch that belongs to a cell. Times here are whole seconds from the window's start."""
    rate = source.sample_rate
    origin = cell * STRETCH_SECONDS - CONTEXT_SECONDS
    # Only the seconds that the chunks reach are laid out, which matters for short data.
    first = max(chunks[0].first_row // rate - MARGIN_SECONDS - origin, 0)
    window = STRETCH_SECONDS + 2 * CONTEXT_SECONDS
    last = min(-(-chunks[-1].stop_row // rate) + MARGIN_SECONDS - origin, window)
    firsts = [chunk.first_row - (origin + first) * rate for chunk in chunks]
    by_detector = zip(*(chunk.columns for chunk in chunks), strict=True)
    samples = [RawSamples(list(pieces), firsts, (last - first) * rate) for pieces in by_detector]
    first_time = origin + first + source.time_offset
    named = zip(samples, source.detectors.names, strict=True)
    present = [_present_runs(each, name, first_time, rate) for each, name in named]
    # A detector alone is of no use to a search.
    usable = covered(present, at_least=2)
    whole = np.zeros(window, dtype=bool)
    is_occupied = np.zeros(window, dtype=bool)
    for start, stop in usable:
        whole[first + math.ceil(start / rate) : first + stop // rate] = True
        is_occupied[first + start // rate : first + math.ceil(stop / rate)] = True
    occupied = np.flatnonzero(is_occupied)
    after_start = occupied >= _boundary(whole, CONTEXT_SECONDS)
    before_stop = occupied < _boundary(whole, CONTEXT_SECONDS + STRETCH_SECONDS)
    own = occupied[after_start & before_stop].tolist()
    if not own:
        return None

    first_row = (own[0] - MARGIN_SECONDS - first) * rate
    stop_row = (own[-1] + 1 + MARGIN_SECONDS - first) * rate
    kept = [covered([runs, usable, ((first_row, stop_row),)], at_least=3) for runs in present]
    detector_runs = tuple(
        tuple((start - first_row, stop - first_row) for start, stop in runs) for runs in kept
    )
    return RawStretch(
        samples=tuple(each.between(first_row, stop_row) for each in samples),
        detector_runs=detector_runs,
        sample_rate=rate,
        start_time=origin + own[0] + source.time_offset,
        has_times=source.has_times,
        detectors=source.detectors,
    )


def _present_runs(samples: RawSamples, name: str, first_time: float, rate: int) -> Spans:
    """The runs of :func:`present_rows`, with a short cut for pieces without gaps, as most are."""

    def place(row: int) -> str:
        return f"at {first_time + (start + row) / rate:.3f} s"

    missing = []
    for start in range(0, samples.n_rows, _ROWS_IN_CACHE):
        # Pieces overlap, so that every dropout shows its least length in one of them.
        piece = samples.read(start, start + _ROWS_IN_CACHE + STUCK_ROWS)
        # Two of every eighth sample then lie in it.
        some = piece[:: STUCK_ROWS // 2].copy()
        if not np.isfinite(piece).all() or (some[1:] == some[:-1]).any():
            gaps = true_spans(~present_rows(piece, name, place))
            missing += [(start + first, start + stop) for first, stop in gaps]
    edges = [0, *(row for gap in covered([tuple(missing)], 1) for row in gap), samples.n_rows]
    return tuple(run for run in zip(edges[::2], edges[1::2], strict=True) if run[0] < run[1])


def _boundary(whole: NDArray[np.bool_], nominal: int) -> int:
    """The second at which to cut: in the longest gap near `nominal`, if there is one."""
    earliest = nominal - _REACH_SECONDS
    gaps = true_spans(~whole[earliest : nominal + _REACH_SECONDS])
    if not gaps:
        return nominal
    start, stop = max(gaps, key=lambda gap: gap[1] - gap[0])
    return earliest + (start + stop) // 2
