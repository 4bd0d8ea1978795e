"""One detector's files, laid end to end on one grid of samples."""

import copy
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from skng.exceptions import GapWarning
from skng.io._clock import format_time
from skng.io._segment import Segment, reading
from skng.io._spans import Spans, clip, clip_sorted, complement, runs, union

# This many exact zeros in a row are padding or a gate, not noise.
_MIN_ZEROS = 16
# An offset of fewer samples than this is rounding.
_NEGLIGIBLE = 1e-6
# The flags that a second must pass by default. Those for continuous waves concern narrow lines.
_REQUIRED = re.compile(r"DATA|(?!CW_)\w+_CAT1")


def whole_samples(offset: Fraction, error: float) -> int | None:
    """Return an offset in samples as an integer, if it is one to within `error`."""
    return round(offset) if abs(offset - round(offset)) <= max(error, _NEGLIGIBLE) else None


class Track:
    """Samples 0 to `n_samples` of one detector, NaN wherever they are missing or unusable.

    Without a rate, time counts samples. Without a start, it counts from the first sample.
    """

    def __init__(self, label: str, segments: list[Segment], quality: Sequence[str] | None) -> None:
        _check_clocks(label, segments)
        self.label = label
        self.segments = sorted(segments, key=lambda segment: segment.clock.start or 0)
        self.clock = self.segments[0].clock
        self.rate, self.start = self.clock.hertz, self.clock.origin
        self._firsts = np.array([self._place(segment) for segment in self.segments])
        self._lasts = self._firsts + [segment.n_samples for segment in self.segments]
        self.n_samples = int(self._lasts.max())
        self.missing = self._uncovered()
        self._quality = quality
        self._failed = [_failed(segment, quality) for segment in self.segments]
        self.failed = self._on_grid(self._failed)
        self._zeros_reported = False

    def time(self, sample: int) -> Fraction:
        """Return the time of a sample."""
        return self.start + sample / self.rate

    def describe(self) -> str:
        """Say which times the detector's files span."""
        first, last = format_time(self.start), format_time(self.time(self.n_samples))
        return f"{self.label} spans GPS {first} to {last}"

    def injections(self) -> dict[str, Spans]:
        """Return the usable samples that hold a hardware injection, by its kind."""
        found = {}
        off = self._on_grid([segment.failed.get("DATA", []) for segment in self.segments])
        for kind in sorted({kind for segment in self.segments for kind in segment.injected}):
            flagged = self._on_grid([segment.injected.get(kind, []) for segment in self.segments])
            # The mask is blank while a detector is off, which is no injection.
            clean = complement(flagged, 0, self.n_samples) + self.failed + off
            found[kind] = complement(clean, 0, self.n_samples)
        return found

    def flags(self) -> dict[str, Any]:
        """Count the files, and those in which each flag is found or applied."""

        def count(names_in: Callable[[Segment], Iterable[str]]) -> dict[str, int]:
            pairs = [(each.source, name) for each in self.segments for name in names_in(each)]
            return dict(Counter(name for _, name in dict.fromkeys(pairs)))

        return {
            "files": len({segment.source for segment in self.segments}),
            "found": count(lambda segment: segment.failed),
            "applied": count(lambda segment: _applied(segment, self._quality)),
            "injections": count(lambda segment: segment.injected),
        }

    def within(self, start: int, stop: int) -> "Track":
        """Return a copy that knows only the files for samples `start` to `stop`."""
        start, stop = start - _MIN_ZEROS, stop + _MIN_ZEROS
        part = self._keeping(self._at(start, stop))
        part.failed = clip_sorted(self.failed, start, stop)
        return part

    def without(self, path: str) -> "Track":
        """Return a copy with a gap in place of a file."""
        kept = [index for index, segment in enumerate(self.segments) if segment.source != path]
        part = self._keeping(kept)
        part.failed = part._on_grid(part._failed)
        return part

    def read(self, start: int, out: np.ndarray) -> None:
        """Fill `out` with the samples from `start`, which do not depend on where it is cut."""
        self._assemble(start, out)
        # A long run of zeros cannot slip between these samples, and most data have none.
        if out[::_MIN_ZEROS].all() and out[-1]:
            return
        margins = np.empty((2, _MIN_ZEROS))
        self._assemble(start - _MIN_ZEROS, margins[0])
        self._assemble(start + len(out), margins[1])
        zeros = runs(np.concatenate([margins[0] == 0, out == 0, margins[1] == 0])) - _MIN_ZEROS
        for first, last in zeros[zeros[:, 1] - zeros[:, 0] >= _MIN_ZEROS].tolist():
            out[max(first, 0) : last] = np.nan
            self._report_zeros(start + first)

    def _keeping(self, indices: list[int]) -> "Track":
        part = copy.copy(self)
        part.segments = [self.segments[index] for index in indices]
        part._failed = [self._failed[index] for index in indices]
        part._firsts, part._lasts = self._firsts[indices], self._lasts[indices]
        part.missing = part._uncovered()
        return part

    def _uncovered(self) -> Spans:
        covered = zip(self._firsts.tolist(), self._lasts.tolist(), strict=True)
        return complement(covered, 0, self.n_samples)

    def _at(self, start: int, stop: int) -> list[int]:
        """Return the indices of the segments that reach into samples `start` to `stop`."""
        return np.flatnonzero((self._firsts < stop) & (self._lasts > start)).tolist()

    def _place(self, segment: Segment) -> int:
        offset = ((segment.clock.start or 0) - self.start) * self.rate
        error = (segment.clock.start_error + self.clock.start_error) * self.rate
        sample = whole_samples(offset, error)
        if sample is None or sample > 2**62:
            raise ValueError(
                f"The files of {self.label} are not on one grid of samples: {segment.source} "
                f"starts {float(offset):.4f} samples after {self.segments[0].source}. "
                "Correct their start times, or read them separately."
            )
        return sample

    def _on_grid(self, spans: list[Spans]) -> Spans:
        """Move each segment's ranges from its own sample numbers to the track's."""
        return union(
            (origin + first, origin + last)
            for origin, segment, own in zip(
                self._firsts.tolist(), self.segments, spans, strict=True
            )
            for first, last in clip(own, 0, segment.n_samples)
        )

    def _assemble(self, start: int, out: np.ndarray) -> None:
        stop, filled = start + len(out), start
        for index in self._at(start, stop):
            first, last = max(start, int(self._firsts[index])), min(stop, int(self._lasts[index]))
            out[filled - start : first - start] = np.nan
            target = out[first - start : last - start]
            earlier = target[: max(filled - first, 0)].copy()
            self._fill(target, index, first - int(self._firsts[index]))
            self._reconcile(target[: len(earlier)], earlier, index, first)
            filled = max(filled, last)
        out[filled - start :] = np.nan

    def _fill(self, target: np.ndarray, index: int, start: int) -> None:
        segment, stop = self.segments[index], start + len(target)
        with reading(segment.source), np.errstate(invalid="ignore", over="ignore"):
            if segment.read_into:
                segment.read_into(start, target)
            elif len(values := segment.read(start, stop)) == len(target):
                target[:] = values
            else:
                raise ValueError("it changed while it was being read. Try again once it is whole.")
            if (segment.slope, segment.bias) != (1, 0):
                target *= segment.slope
                target += segment.bias
            # One product finds that every sample is finite sooner than a test of each does.
            if not np.isfinite(target @ target):
                target[np.isinf(target)] = np.nan
        for first, last in clip(self._failed[index], start, stop):
            target[first - start : last - start] = np.nan

    def _reconcile(self, later: np.ndarray, earlier: np.ndarray, index: int, start: int) -> None:
        """Require files that overlap to agree. A sample that either rejects stays rejected."""
        differs = np.flatnonzero(np.abs(later - earlier) > 0)
        if len(differs):
            sample = start + int(differs[0])
            other = self.segments[np.argmax((self._firsts <= sample) & (self._lasts > sample))]
            raise ValueError(
                f"{other.source} and {self.segments[index].source} both hold {self.label} at GPS "
                f"{format_time(self.time(sample))}, with different values. Leave one of them out."
            )
        later[np.isnan(earlier)] = np.nan

    def _report_zeros(self, sample: int) -> None:
        if self._zeros_reported:
            return
        self._zeros_reported = True
        timed = self.clock.start is not None
        where = f"GPS {format_time(self.time(sample))}" if timed else f"row {sample}"
        warnings.warn(
            f"{self.label} is exactly zero for a stretch from {where}. Every run of {_MIN_ZEROS} "
            "or more zeros is taken for missing data and marked NaN, which the analyses leave out.",
            GapWarning,
            stacklevel=2,
        )


def _check_clocks(label: str, segments: list[Segment]) -> None:
    first = segments[0]
    for segment in segments[1:]:
        both = f"{first.source} and {segment.source} both hold {label}"
        clocks = (first.clock, segment.clock)
        if any(clock.start is None or clock.rate is None for clock in clocks):
            raise ValueError(
                f"{both}, and cannot be put in order without a start time and a rate in each. "
                "Add a time column, or read them separately."
            )
        if segment.clock.rate != first.clock.rate:
            rates = " and ".join(f"{float(clock.rate or 0):.12g} Hz" for clock in clocks)
            raise ValueError(f"{both}, at {rates}. Give each detector's files at one rate.")


def _applied(segment: Segment, quality: Sequence[str] | None) -> Sequence[str]:
    return list(filter(_REQUIRED.fullmatch, segment.failed)) if quality is None else quality


def _failed(segment: Segment, quality: Sequence[str] | None) -> Spans:
    """Return the samples that fail any of the flags in `quality`."""
    quality = _applied(segment, quality)
    for name in quality:
        if name not in segment.failed:
            raise ValueError(
                f"{segment.source} has no data-quality flag {name!r}; it has "
                f"{', '.join(segment.failed) or 'none'}. Leave that flag out of `quality`."
            )
    return union(span for name in quality for span in segment.failed[name])
