"""Two detectors on one grid of samples, over the time that they share."""

import copy
import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from skng.exceptions import GapWarning, InjectionWarning, ResamplingWarning
from skng.io._clock import format_time
from skng.io._resample import View
from skng.io._segment import Segment
from skng.io._spans import Spans, clip, clip_sorted, total
from skng.io._strain import Injection, Strain
from skng.io._track import Track, whole_samples

# Rows read at a time, which bounds the memory needed beside the result.
_BLOCK = 2**20
# The largest term in the ratio of two rates.
_MAX_RATIO = 2**14


class NoOverlapError(ValueError):
    """Two detectors are never usable at the same time."""


class Pair:
    """Rows `first` to `last` of two tracks, numbered as the slower track's samples."""

    def __init__(self, tracks: tuple[Track, Track]) -> None:
        _check_comparable(*tracks)
        _check_remarks(tracks[0].segments + tracks[1].segments)
        grid = min(tracks, key=lambda track: track.rate)
        self._views = [_view(track, grid) for track in tracks]
        self.clock, self._grid_label = grid.clock, grid.label
        self.detectors = (tracks[0].label, tracks[1].label)
        self.rate = self.clock.rate
        self.first = max(view.extent()[0] for view in self._views)
        self.last = min(view.extent()[1] for view in self._views)
        self.gaps = self._unusable_rows()
        if self.last - self.first <= total(self.gaps):
            apart = "do not overlap" if self.last <= self.first else "have no usable overlap"
            flagged = self.last > self.first and any(track.failed for track in tracks)
            raise NoOverlapError(
                f"The detectors {apart} in time: {_coverage(tracks[0])}, and "
                f"{_coverage(tracks[1])}. Give files that cover the same time."
                + (" To keep flagged seconds, pass quality=[]." if flagged else "")
            )
        self._injected = {
            (view.track.label, kind): self._rows(view.touched(spans))
            for view in self._views
            for kind, spans in view.track.injections().items()
        }

    def read(self, start: int, stop: int) -> Strain:
        """Return rows `start` to `stop`."""
        # Each column is contiguous, so that a file can be read straight into it.
        data = np.empty((stop - start, 2), order="F")
        for first in range(start, stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            block = data[first - start : last - start]
            for column, view in enumerate(self._views):
                view.read(first, block[:, column])
            self._check_distinct(block)
        return Strain(
            data=data,
            sample_rate=None if self.rate is None else float(self.rate),
            start_time=None if self.clock.start is None else self.time(start),
            detectors=self.detectors,
            injections=self._injections(start, stop),
        )

    def within(self, start: int, stop: int) -> "Pair":
        """Return a copy that knows only the files for rows `start` to `stop`."""
        part = copy.copy(self)
        part.first, part.last, part.gaps = start, stop, clip_sorted(self.gaps, start, stop)
        part._views = [view.within(start, stop) for view in self._views]
        part._injected = {
            key: clip_sorted(rows, start, stop) for key, rows in self._injected.items()
        }
        return part

    def without(self, path: str) -> "Pair":
        """Return a copy with a gap in place of a file."""
        part = copy.copy(self)
        part._views = [view.without(path) for view in self._views]
        part.gaps = part._unusable_rows()
        return part

    def sources(self) -> list[str]:
        """Return the files that the rows are read from."""
        segments = [segment for view in self._views for segment in view.track.segments]
        return list(dict.fromkeys(segment.source for segment in segments))

    def flags(self) -> dict[str, dict[str, Any]]:
        """Return the flags in each detector's files."""
        return {view.track.label: view.track.flags() for view in self._views}

    def time(self, row: int) -> float:
        """Return the time of a row."""
        return float(self.clock.origin + row / self.clock.hertz)

    def row(self, time: float) -> int:
        """Return the first row at or after a time, within `first` and `last`."""
        time = min(max(time, self.time(self.first)), self.time(self.last))
        # A GPS time in a float may lie a little after the row that it stands for.
        return math.ceil((Fraction(time) - self.clock.origin) * self.clock.hertz - Fraction(1, 8))

    def report(self) -> None:
        """Warn of what the files' headers show: resampling, gaps and injections."""
        for view in self._views:
            if view.interpolates:
                warnings.warn(self._resampling(view.track), ResamplingWarning, stacklevel=3)
        if causes := self._gap_causes():
            warnings.warn(
                GapWarning(
                    f"Of the {self._seconds([(self.first, self.last)])} that the detectors span "
                    f"together, {self._seconds(self.gaps)} cannot be used: {'; '.join(causes)}.",
                    remedies=["Those samples are marked NaN, which the analyses leave out."],
                ),
                stacklevel=3,
            )
        # Continuous waves are injected nearly all the time, as faint narrow lines.
        found = [item for item in self._injections(self.first, self.last) if item.kind != "CW"]
        if found:
            warnings.warn(_injection_warning(found), stacklevel=3)

    def _rows(self, spans: Spans) -> Spans:
        return clip(spans, self.first, self.last)

    def _unusable_rows(self) -> Spans:
        touched = [view.touched(_unusable(view.track)) for view in self._views]
        return self._rows(touched[0] + touched[1])

    def _seconds(self, spans: Spans) -> str:
        return f"{format_time(total(spans) / self.clock.hertz)} s"

    def _injections(self, start: int, stop: int) -> tuple[Injection, ...]:
        return tuple(
            Injection(detector, kind, self.time(first), self.time(last))
            for (detector, kind), rows in self._injected.items()
            for first, last in clip_sorted(rows, start, stop)
        )

    def _gap_causes(self) -> list[str]:
        return [
            f"{view.track.label} {cause} for {self._seconds(rows)}"
            for view in self._views
            for cause, spans in [
                ("has no data", view.track.missing),
                ("fails the data-quality mask", view.track.failed),
            ]
            if (rows := self._rows(view.touched(spans)))
        ]

    def _resampling(self, track: Track) -> str:
        rate, label = self.clock.hertz, self._grid_label
        if track.rate != rate:
            done = f"from {float(track.rate):g} Hz to the {float(rate):g} Hz of {label}"
        else:
            fraction = float((track.start - self.clock.origin) * rate % 1)
            done = f"to the times of {label}, which are {fraction:.4g} of a sample earlier"
        return (
            f"{track.label} was resampled {done}, without a delay. "
            f"Keep the band below {0.45 * float(rate):g} Hz, where that is exact."
        )

    def _check_distinct(self, block: np.ndarray) -> None:
        if (np.abs(block[::1024, 0] - block[::1024, 1]) > 0).any():
            return
        same = block[:, 0] == block[:, 1]
        if same.sum() >= 8 and (same | np.isnan(block).any(axis=1)).all():
            raise ValueError(
                f"{self.detectors[0]} and {self.detectors[1]} hold the same samples: one detector "
                "was given twice, and its noise would read as a common signal. "
                "Give two different detectors."
            )


def _unusable(track: Track) -> Spans:
    return track.missing + track.failed


def _coverage(track: Track) -> str:
    lost = total(clip(_unusable(track), 0, track.n_samples)) / track.rate
    return track.describe() + (f" ({format_time(lost)} s missing or bad)" if lost else "")


def _injection_warning(found: list[Injection]) -> InjectionWarning:
    listed = "; ".join(
        f"{item.kind} in {item.detector} from GPS {format_time(item.start)} to "
        f"{format_time(item.end)}"
        for item in found[:5]
    )
    more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
    return InjectionWarning(
        f"The strain holds hardware injections, which look like signal: {listed}{more}.",
        remedies=["Strain.injections lists them all: set those rows to NaN to leave them out."],
    )


def _check_comparable(first: Track, second: Track) -> None:
    for one, other in [(first, second), (second, first)]:
        if one.clock.start is not None and one.clock.rate is None:
            raise ValueError(f"{one.label} has a start time but no rate. Give sample_rate.")
        if one.clock.start is not None and other.clock.start is None:
            raise ValueError(
                f"{one.describe()}, but {other.label} has no start time, so they cannot be "
                f"aligned. Save {other.label} with its times, or both in one table."
            )
        if one.clock.rate is not None and other.clock.rate is None:
            raise ValueError(
                f"{one.label} has a rate but {other.label} has none. Give sample_rate."
            )
    if first.clock.start is None and first.time(first.n_samples) != second.time(second.n_samples):
        raise ValueError(
            f"{first.label} has {first.n_samples} samples and {second.label} has "
            f"{second.n_samples}, with no start times to align them by. "
            "Add a time column to each, or cut them to the same span."
        )


def _check_remarks(segments: list[Segment]) -> None:
    """Where no GPS time places the samples, require any other time that is mentioned to agree."""
    first, *others = segments
    for other in others:
        if first.clock.is_gps or set(first.remarks.values()) == set(other.remarks.values()):
            continue
        raise ValueError(
            f"{_remarks(first)}, but {_remarks(other)}, so they may not start together. State "
            "each one's GPS start, as t0 or in a time column; or remove those times."
        )


def _remarks(segment: Segment) -> str:
    listed = " and ".join(f"{time} in its {name}" for name, time in segment.remarks.items())
    return f"{segment.name} of {segment.source} has {listed or 'no such time'}"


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
