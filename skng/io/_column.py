"""Detectors on one grid of samples. Each becomes a column, whose rows are the slowest's samples."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from skng.io._clock import format_time
from skng.io._piece import Piece
from skng.io._resample import View
from skng.io._spans import Spans, clip, clip_sorted, complement, difference, union
from skng.io._track import Track, whole_samples

# The largest term in the ratio of two rates.
_MAX_RATIO = 2**14
NO_DATA = "no data"


@dataclass(frozen=True)
class Column:
    """One detector on the common grid, with a view for each rate at which it has files."""

    label: str
    views: tuple[View, ...]

    @property
    def pieces(self) -> list[Piece]:
        """All of its channel, file by file."""
        return [piece for view in self.views for piece in view.track.pieces]

    def extent(self) -> tuple[int, int]:
        """Return its first row, and the row after its last."""
        return self.views[0].extent()[0], self.views[-1].extent()[1]

    def lost(self, start: int, stop: int) -> dict[str, Spans]:
        """Return the rows that cannot be used, each under the first cause that applies to it."""
        held = [
            span
            for view in self.views
            for span in difference([view.extent()], view.touched(view.track.missing))
        ]
        lost = {NO_DATA: complement(held, start, stop)}
        taken = lost[NO_DATA]
        for cause in self.views[0].track.dropped:
            rows = [span for view in self.views for span in view.touched(view.track.dropped[cause])]
            lost[cause] = difference(clip(rows, start, stop), taken)
            taken = union(taken + lost[cause])
        return {cause: rows for cause, rows in lost.items() if rows}

    def usable(self, start: int, stop: int) -> Spans:
        """Return the rows that the headers show to be usable."""
        lost = [span for rows in self.lost(start, stop).values() for span in rows]
        return complement(lost, start, stop)

    def injections(self, start: int, stop: int) -> list[tuple[str, int, int]]:
        """Return the kind, the first row and the end of each hardware injection in these rows."""
        found = []
        for view in self.views:
            for kind, samples in view.track.injected.items():
                rows = view.touched(clip_sorted(samples, *view.needed(start, stop)))
                found += [(kind, first, last) for first, last in clip(rows, start, stop)]
        return found

    def flags(self) -> dict[str, Any]:
        """Count the files, and those in which each flag is found or applied."""

        def count(names_in: Callable[[Piece], Iterable[str]]) -> dict[str, int]:
            pairs = [(piece.source, name) for piece in self.pieces for name in names_in(piece)]
            return dict(Counter(name for _, name in dict.fromkeys(pairs)))

        return {
            "files": len({piece.source for piece in self.pieces}),
            "found": count(lambda piece: piece.failed),
            "applied": count(self.views[0].track.cuts.required_flags),
            "injections": count(lambda piece: piece.injected),
        }

    def changed(self, change: Callable[[View], View]) -> "Column":
        """Return a copy in which each view is changed, as by forgetting some files."""
        return replace(self, views=tuple(map(change, self.views)))

    def read(self, start: int, out: np.ndarray) -> None:
        """Fill `out` with the rows from `start`."""
        self.views[0].read(start, out)
        # Views share no time, so each fills only what the others leave NaN.
        for view in self.views[1:]:
            first, last = view.extent()
            if first < start + len(out) and last > start:
                values = np.empty(len(out))
                view.read(start, values)
                np.copyto(out, values, where=np.isnan(out))


def align(detectors: Sequence[Sequence[Track]]) -> tuple[tuple[Column, ...], Track]:
    """Return a column for each detector's tracks, and the track whose samples are the rows."""
    tracks = [track for own in detectors for track in own]
    for other in tracks[1:]:
        _check_comparable(tracks[0], other)
    _check_remarks([piece for track in tracks for piece in track.pieces])
    grid = min(tracks, key=lambda track: track.rate)
    columns = [
        Column(own[0].label, tuple(_view(track, grid) for track in own)) for own in detectors
    ]
    return tuple(columns), grid


def _check_comparable(first: Track, second: Track) -> None:
    for one, other in [(first, second), (second, first)]:
        if one.clock.start is not None and one.clock.rate is None:
            raise ValueError(f"{one.label} has a start time but no rate. Give sample_rate.")
        if one.clock.start is not None and other.clock.start is None:
            raise ValueError(
                f"{one.label} starts at GPS {format_time(one.start)}, but {other.label} has no "
                f"start time, so they cannot be aligned. Save {other.label} with its times, or "
                "both in one table."
            )
        if one.clock.rate is not None and other.clock.rate is None:
            raise ValueError(
                f"{one.label} has a rate but {other.label} has none. Give sample_rate."
            )
    if first.clock.start is None and first.end != second.end:
        raise ValueError(
            f"{first.label} has {first.n_samples} samples and {second.label} has "
            f"{second.n_samples}, with no start times to align them by. "
            "Add a time column to each, or cut them to the same span."
        )


def _check_remarks(pieces: list[Piece]) -> None:
    """Where no GPS time places the samples, require any other time that is mentioned to agree."""
    first, *others = pieces
    for other in others:
        if first.clock.is_gps or set(first.remarks.values()) == set(other.remarks.values()):
            continue
        raise ValueError(
            f"{_remarks(first)}, but {_remarks(other)}, so they may not start together. State "
            "each one's GPS start, as t0 or in a time column; or remove those times."
        )


def _remarks(piece: Piece) -> str:
    listed = " and ".join(f"{time} in its {name}" for name, time in piece.remarks.items())
    return f"{piece.name} of {piece.source} has {listed or 'no such time'}"


def _view(track: Track, grid: Track) -> View:
    step = track.rate / grid.rate
    if step.numerator > _MAX_RATIO:
        raise ValueError(
            f"The rates of {track.label} ({float(track.rate):.12g} Hz) and {grid.label} "
            f"({float(grid.rate):.12g} Hz) are in no simple ratio. If they should be equal, "
            "correct the files' times; otherwise resample one of them first."
        )
    offset = (grid.start - track.start) * track.rate
    error = (grid.clock.start_error + track.clock.start_error) * track.rate
    whole = whole_samples(offset, error)
    return View(track, offset if whole is None else Fraction(whole), step)
