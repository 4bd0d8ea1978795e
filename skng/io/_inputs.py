"""All the files of one call, whose headers are read once for any of their detectors."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from dataclasses import replace
from numbers import Real
from typing import Any

from skng._core.units import in_units
from skng.exceptions import UnusedInputWarning
from skng.io._clock import Clock, declared_clock
from skng.io._column import align
from skng.io._cuts import Cuts
from skng.io._findings import header_warnings, require_overlap
from skng.io._formats import open_files
from skng.io._gwpy import open_object
from skng.io._lists import Listed
from skng.io._piece import Context, Piece, UnreadableFileError
from skng.io._select import Choice, choose, detectors_among, unused_files
from skng.io._stretches import Stretches, shared_extent
from skng.io._track import tracks_of


class StrainFiles:
    """The input of :func:`read_strain`, described but not yet read.

    With `skip_damaged`, a file that is missing or cannot be read is left out, and its error is
    added to `damaged`. Damage to samples shows only when a stretch is read.
    """

    def __init__(
        self, paths: Iterable[Any], *, sample_rate: float | None = None, skip_damaged: bool = False
    ) -> None:
        sources = []
        for item in paths:
            is_several = isinstance(item, list | tuple | Iterator | ValuesView)
            sources += list(item) if is_several else [item]
        if not sources:
            raise ValueError("No files were given. Give one with both detectors, or some for each.")
        self._rate = None
        if sample_rate is not None:
            self._rate = declared_clock(rate=_positive("sample_rate", sample_rate, "Hz")).rate
        self._skip_damaged = skip_damaged
        self.damaged: list[UnreadableFileError] = []
        self._described: list[list[Piece]] = []
        context = Context(self._rate)
        for number, source in enumerate(sources, 1):
            if isinstance(source, str | bytes | os.PathLike):
                self._described += open_files(Listed(os.fsdecode(source)), context, self._skip)
            else:
                self._described.append(open_object(source, f"input {number}", context))
        self._leave_out(set())

    @property
    def detectors(self) -> list[str]:
        """The detectors that are present, in order of appearance."""
        return detectors_among(self._described)

    def stretches(
        self,
        channels: Sequence[str | int] | None = None,
        *,
        quality: Sequence[str] | None = None,
        keep_injections: bool = True,
        duration: float = 512.0,
        overlap: float = 0.0,
    ) -> Stretches:
        """Do as :func:`iter_strain` does. Injections that are not kept become gaps."""
        duration = _positive("duration", duration, "s")
        overlap = in_units(overlap, "s", name="overlap")
        if not (isinstance(overlap, Real) and 0 <= float(overlap) < duration):
            raise ValueError(
                f"overlap must be at least 0 and less than duration={duration}; got {overlap!r}."
            )
        if quality is not None:
            quality = [quality] if isinstance(quality, str) else list(quality)
        choices = self._choose(channels)
        cuts = Cuts(quality, keep_injections)
        columns, grid = align([tracks_of(label, pieces, cuts) for label, pieces in choices])
        first, last = shared_extent(columns)
        unused = unused_files(self._described, choices)
        stretches = Stretches(columns, grid.clock, first, last, duration, float(overlap), unused)
        require_overlap(stretches)
        found = header_warnings(stretches, grid)
        # Those who name their channels have said which files they do not want.
        if unused and channels is None:
            found.append(UnusedInputWarning(_left_out(unused)))
        for warning in found:
            warnings.warn(warning, stacklevel=3)
        return stretches

    def _choose(self, channels: Sequence[str | int] | None) -> Sequence[Choice]:
        """Return the detectors' pieces that can be read, with their rates and in one unit."""
        choices = choose(self._described, channels)
        while faulty := [item for choice in choices for item in choice.pieces if item.problem]:
            for path, problem in {item.source: str(item.problem) for item in faulty}.items():
                self._skip(path, UnreadableFileError(path, problem))
            self._leave_out({item.source for item in faulty})
            choices = choose(self._described, channels)
        timed = [Choice(label, list(map(self._with_rate, pieces))) for label, pieces in choices]
        return _in_one_unit(_without_idle_start(timed))

    def _skip(self, path: str, error: Exception) -> None:
        if not self._skip_damaged:
            raise error
        if not isinstance(error, UnreadableFileError):
            error = UnreadableFileError(path, "it is missing or may not be read. Check its name.")
        self.damaged.append(error)

    def _leave_out(self, paths: set[str]) -> None:
        self._described = [found for found in self._described if found[0].source not in paths]
        if not self._described:
            raise self.damaged[0]

    def _with_rate(self, piece: Piece) -> Piece:
        """Give the user's rate to a piece that has none, and require it of one that has."""
        if self._rate is None or piece.clock.rate == self._rate:
            return piece
        if piece.clock.rate is not None:
            raise ValueError(
                f"{piece.source} is sampled at {float(piece.clock.rate):.12g} Hz, but "
                f"sample_rate is {float(self._rate):.12g}. Leave sample_rate out: it is for files "
                "that state no rate, and does not resample."
            )
        return replace(piece, clock=replace(piece.clock, rate=self._rate))


def _left_out(unused: dict[str, str]) -> str:
    path, why = next(iter(unused.items()))
    more = f" So were {len(unused) - 1} more files." if len(unused) > 1 else ""
    return f"{path} was left out: {why}{more}"


def _positive(name: str, value: object, unit: str) -> float:
    value = in_units(value, unit, name=name)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, in {unit}; got {value!r}.")
    return float(value)


def _without_idle_start(choices: list[Choice]) -> list[Choice]:
    """Drop a start that all detectors share if there is no rate, without which it times no row."""
    clocks = [piece.clock for choice in choices for piece in choice.pieces]
    if any(clock.rate or clock.start != clocks[0].start for clock in clocks):
        return choices
    return [
        Choice(label, [replace(piece, clock=Clock()) for piece in pieces])
        for label, pieces in choices
    ]


def _in_one_unit(choices: Sequence[Choice]) -> Sequence[Choice]:
    """Drop the prefixes of units that differ, and of strain. Refuse what does not convert."""
    first, *others = (piece for choice in choices for piece in choice.pieces)
    for other in others:
        if (other.unit.base, other.calibration) != (first.unit.base, first.calibration):
            raise ValueError(
                f"{_unit_of(first)}, but {_unit_of(other)}, so they cannot be compared. "
                "Save both calibrated, in one unit."
            )
    if first.unit.base != "strain" and all(
        item.unit.factor == first.unit.factor for item in others
    ):
        return choices
    return [Choice(label, list(map(_without_prefix, pieces))) for label, pieces in choices]


def _without_prefix(piece: Piece) -> Piece:
    factor = piece.unit.factor
    return replace(piece, slope=piece.slope * factor, bias=piece.bias * factor)


def _unit_of(piece: Piece) -> str:
    calibration = f" with {piece.calibration}" if piece.calibration else ""
    return f"{piece.name} of {piece.source} is in {piece.unit.written}{calibration}"
