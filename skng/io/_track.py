"""One detector's files of one rate, laid end to end on one grid of samples."""

import copy
import warnings
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

import numpy as np

from skng.exceptions import GapWarning
from skng.io._clock import format_time
from skng.io._cuts import INJECTIONS, QUALITY, STATE, Cuts
from skng.io._piece import Piece, reading
from skng.io._spans import Spans, clip, clip_sorted, complement, difference, runs, union

# This many exact zeros in a row are padding or a gate, not noise.
_MIN_ZEROS = 16
# An offset of fewer samples than this is rounding.
_NEGLIGIBLE = 1e-6


def whole_samples(offset: Fraction, error: float) -> int | None:
    """Return an offset in samples as an integer, if it is one to within `error`."""
    return round(offset) if abs(offset - round(offset)) <= max(error, _NEGLIGIBLE) else None


class Track:
    """Samples 0 to `n_samples` of one detector, NaN wherever they are missing or unusable.

    Without a rate, time counts samples. Without a start, it counts from the first sample.
    `missing` are the samples that no file holds, `dropped` those that are left out, by cause, and
    `injected` the usable ones that hold a hardware injection, by its kind.
    """

    def __init__(self, label: str, pieces: list[Piece], cuts: Cuts) -> None:
        self.label, self.pieces = label, pieces
        # A whole run's lists would make each part that is sent to a worker large.
        self.cuts = replace(cuts, lists=())
        self.clock = pieces[0].clock
        self.rate, self.start = self.clock.hertz, self.clock.origin
        self._firsts = np.array([self._place(piece) for piece in pieces])
        self._lasts = self._firsts + [piece.n_samples for piece in pieces]
        self.n_samples = int(self._lasts.max())
        self.end = self.time(self.n_samples)
        self.missing = self._uncovered()
        self.dropped = {
            cause: self._on_grid([cuts.failed(piece, cause) for piece in pieces])
            for cause in (QUALITY, STATE)
        }
        self.dropped |= cuts.listed(label, self.clock, self.n_samples)
        self.injected = self._injections()
        if not cuts.keep_injections:
            # Continuous waves are injected nearly all the time, as faint lines for a notch list.
            kinds = [kind for kind in self.injected if kind != "CW"]
            self.dropped[INJECTIONS] = union(
                span for kind in kinds for span in self.injected.pop(kind)
            )
        self._zeros_reported = False

    def time(self, sample: int) -> Fraction:
        """Return the time of a sample."""
        return self.start + sample / self.rate

    def within(self, start: int, stop: int) -> "Track":
        """Return a copy that knows only the files for samples `start` to `stop`."""
        start, stop = start - _MIN_ZEROS, stop + _MIN_ZEROS
        part = self._keeping(self._at(start, stop))
        part.dropped = {key: clip_sorted(each, start, stop) for key, each in self.dropped.items()}
        part.injected = {key: clip_sorted(each, start, stop) for key, each in self.injected.items()}
        return part

    def without(self, path: str) -> "Track":
        """Return a copy with a gap in place of a file."""
        return self._keeping([at for at, piece in enumerate(self.pieces) if piece.source != path])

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

    def _injections(self) -> dict[str, Spans]:
        # The mask is blank while a detector is off, which is no injection.
        off = self._on_grid([piece.failed.get("DATA", []) for piece in self.pieces])
        unusable = off + [span for spans in self.dropped.values() for span in spans]
        found = {}
        for kind in sorted({kind for piece in self.pieces for kind in piece.injected}):
            flagged = self._on_grid([piece.injected.get(kind, []) for piece in self.pieces])
            found[kind] = difference(flagged, unusable)
        return found

    def _keeping(self, indices: list[int]) -> "Track":
        part = copy.copy(self)
        part.pieces = [self.pieces[index] for index in indices]
        part._firsts, part._lasts = self._firsts[indices], self._lasts[indices]
        part.missing = part._uncovered()
        return part

    def _uncovered(self) -> Spans:
        covered = zip(self._firsts.tolist(), self._lasts.tolist(), strict=True)
        return complement(covered, 0, self.n_samples)

    def _at(self, start: int, stop: int) -> list[int]:
        """Return the indices of the pieces that reach into samples `start` to `stop`."""
        return np.flatnonzero((self._firsts < stop) & (self._lasts > start)).tolist()

    def _place(self, piece: Piece) -> int:
        offset = ((piece.clock.start or 0) - self.start) * self.rate
        error = (piece.clock.start_error + self.clock.start_error) * self.rate
        sample = whole_samples(offset, error)
        if sample is None or sample > 2**62:
            raise ValueError(
                f"The files of {self.label} are not on one grid of samples: {piece.source} "
                f"starts {float(offset):.4f} samples after {self.pieces[0].source}. "
                "Correct their start times, or read them separately."
            )
        return sample

    def _on_grid(self, spans: list[Spans]) -> Spans:
        """Move each piece's ranges from its own sample numbers to the track's."""
        return union(
            (origin + first, origin + last)
            for origin, piece, own in zip(self._firsts.tolist(), self.pieces, spans, strict=True)
            for first, last in clip(own, 0, piece.n_samples)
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

    def _drop(self, start: int, out: np.ndarray) -> None:
        for spans in self.dropped.values():
            for first, last in clip_sorted(spans, start, start + len(out)):
                out[first - start : last - start] = np.nan

    def _fill(self, target: np.ndarray, index: int, start: int) -> None:
        piece, stop = self.pieces[index], start + len(target)
        with reading(piece.source), np.errstate(invalid="ignore", over="ignore"):
            if piece.read_into:
                piece.read_into(start, target)
            elif len(values := piece.read(start, stop)) == len(target):
                target[:] = values
            else:
                raise ValueError("it changed while it was being read. Try again once it is whole.")
            if (piece.slope, piece.bias) != (1, 0):
                target *= piece.slope
                target += piece.bias
            # One product finds that every sample is finite sooner than a test of each does.
            if not np.isfinite(target @ target):
                target[np.isinf(target)] = np.nan
        self._drop(int(self._firsts[index]) + start, target)

    def _reconcile(self, later: np.ndarray, earlier: np.ndarray, index: int, start: int) -> None:
        """Require files that overlap to agree. A sample that either rejects stays rejected."""
        differs = np.flatnonzero(np.abs(later - earlier) > 0)
        if len(differs):
            sample = start + int(differs[0])
            other = self.pieces[np.argmax((self._firsts <= sample) & (self._lasts > sample))]
            raise ValueError(
                f"{other.source} and {self.pieces[index].source} both hold {self.label} at GPS "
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


def tracks_of(label: str, pieces: list[Piece], cuts: Cuts) -> list[Track]:
    """Return a detector's files in order of time, as a new track wherever their rate changes."""
    for piece in pieces[1:]:
        if any(each.clock.start is None or not each.clock.rate for each in (pieces[0], piece)):
            raise ValueError(
                f"{pieces[0].source} and {piece.source} both hold {label}, and cannot be put in "
                "order without a start time and a rate in each. Add a time column, or read them "
                "separately."
            )
    pieces = sorted(pieces, key=lambda piece: piece.clock.origin)
    by_rate = groupby(pieces, key=lambda piece: piece.clock.rate)
    tracks = [Track(label, list(alike), cuts) for _, alike in by_rate]
    for earlier, later in pairwise(tracks):
        if later.start < earlier.end - later.clock.start_error - _NEGLIGIBLE:
            raise ValueError(
                f"{earlier.pieces[-1].source} and {later.pieces[0].source} both hold {label} at "
                f"GPS {format_time(later.start)}, at {float(earlier.rate):.12g} Hz and "
                f"{float(later.rate):.12g} Hz. Give each time at one rate."
            )
    return tracks
