"""All the files of one call, whose headers are read once for any of their detectors."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from dataclasses import replace
from numbers import Real
from typing import Any

from skng._core.units import in_units
from skng.exceptions import SkngWarning, UnusedInputWarning
from skng.io._clock import Clock, declared_clock
from skng.io._column import align
from skng.io._cuts import Cuts, TimeList, require_touching, time_lists
from skng.io._findings import header_warnings, require_overlap
from skng.io._flags import can_be_applied, is_state_vector, with_state_vectors
from skng.io._formats import open_files, passed_over
from skng.io._gwpy import open_object
from skng.io._lists import Listed
from skng.io._names import detector_key
from skng.io._piece import Context, Piece, UnreadableFileError
from skng.io._select import Choice, choose, detectors_among, unused_files, with_names
from skng.io._stretches import Stretches, shared_extent
from skng.io._track import tracks_of


class StrainFiles:
    """The input of :func:`read_strain`, described but not yet read.

    With `skip_damaged`, a file that is missing or cannot be read is left out, and its error is
    added to `damaged`. Damage to samples shows only when a stretch is read.

    With `between`, a start and a stop, the stretches cover only that time. Of the files that a
    cache lists at other times, only one of each kind is opened, so that any time has the same
    detectors and rate.
    """

    def __init__(
        self,
        paths: Iterable[Any],
        *,
        sample_rate: float | None = None,
        skip_damaged: bool = False,
        between: tuple[float, float] | None = None,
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
        self._context = Context(self._rate)
        self._skip_damaged, self._between = skip_damaged, between
        self.damaged: list[UnreadableFileError] = []
        self._described: list[list[Piece]] = []
        self._kinds_opened: set[str] = set()
        self._times_not_opened: list[tuple[float, float]] = []
        self._passed_over: dict[str, str] = {}
        for number, source in enumerate(sources, 1):
            if isinstance(source, str | bytes | os.PathLike):
                self._open(os.fsdecode(source))
            else:
                self._described.append(open_object(source, f"input {number}", self._context))
        self._leave_out(set())

    @property
    def detectors(self) -> list[str]:
        """The detectors that are present, in order of appearance."""
        return detectors_among(self._pieces)

    def stretches(
        self,
        channels: Sequence[str | int] | None = None,
        *,
        quality: Sequence[str] | None = None,
        segments: Any = None,
        vetoes: Any = None,
        gates: Any = None,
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
        lists = time_lists(segments=segments, vetoes=vetoes, gates=gates)
        choices = self._choose(channels)
        for each in lists:
            self._check_list(each, choices)
        self._context.n_detectors = max(self._context.n_detectors, len(choices))

        cuts = Cuts(quality, keep_injections, lists)
        columns, grid = align([tracks_of(label, pieces, cuts) for label, pieces in choices])
        stretches = Stretches(
            columns, grid.clock, *shared_extent(columns), duration, float(overlap)
        )
        if self._between is not None:
            stretches = stretches.between(*self._between)
        require_overlap(stretches)
        unused, found = self._unused(choices, were_named=channels is not None)
        for warning in header_warnings(stretches, grid) + found:
            warnings.warn(warning, stacklevel=3)
        return replace(stretches, unused=unused)

    def _open(self, path: str) -> None:
        for listed, pieces in open_files(Listed(path), self._context, self._skip, self._is_wanted):
            self._kinds_opened.add(listed.kind)
            self._described.append(pieces)
        if os.path.isdir(path):
            self._passed_over |= passed_over(path)

    def _is_wanted(self, listed: Listed) -> bool:
        if self._between is None or listed.times is None or listed.kind not in self._kinds_opened:
            return True
        # A second more serves resampling, which reaches beyond a sample's own time.
        if listed.times[0] - 1 < self._between[1] and listed.times[1] + 1 > self._between[0]:
            return True
        self._times_not_opened.append(listed.times)
        return False

    def _choose(self, channels: Sequence[str | int] | None) -> Sequence[Choice]:
        """Return the detectors' pieces that can be read, with their rates, flags and one unit."""
        while True:
            choices = choose(self._pieces, channels)
            faulty = {
                piece.source: UnreadableFileError(piece.source, piece.problem)
                for choice in choices
                for piece in choice.pieces
                if piece.problem
            }
            try:
                if not faulty:
                    return _in_one_unit(_without_idle_start(list(map(self._completed, choices))))
            except UnreadableFileError as error:
                faulty = {error.path: error}
            for path, fault in faulty.items():
                self._skip(path, fault)
            self._leave_out(set(faulty))

    def _completed(self, choice: Choice) -> Choice:
        vectors = list(filter(can_be_applied, self._state_vectors(choice.label)))
        pieces = with_state_vectors(list(map(self._with_rate, choice.pieces)), vectors)
        return Choice(choice.label, pieces)

    def _state_vectors(self, label: str) -> list[Piece]:
        vectors = filter(is_state_vector, self._pieces)
        return [each for each in vectors if detector_key(str(each.name)) == detector_key(label)]

    def _check_list(self, each: TimeList, choices: Sequence[Choice]) -> None:
        pieces = [piece for label, own in choices if each.concerns(label) for piece in own]
        if not pieces:
            # A list for a detector that is present, but was not chosen, does no harm.
            if any(map(each.concerns, self.detectors)):
                return
            raise ValueError(
                f"`{each.kind}` names {each.detector!r}, which is not among the detectors: "
                f"{', '.join(self.detectors)}. Correct that name, or leave its list out."
            )
        if pieces[0].clock.start is None or pieces[0].clock.rate is None:
            raise ValueError(
                f"{pieces[0].source} states no times, so `{each.kind}` cannot be applied. Save "
                "the strain with its GPS start and its rate."
            )
        require_touching(each, [piece.times for piece in pieces] + self._times_not_opened)

    def _unused(
        self, choices: Sequence[Choice], were_named: bool
    ) -> tuple[dict[str, str], list[SkngWarning]]:
        """Return the files that are left out, and the warnings for them and for state vectors."""
        vectors = [vector for choice in choices for vector in self._state_vectors(choice.label)]
        used = [piece for choice in choices for piece in choice.pieces] + vectors
        unused = unused_files(self._pieces, {piece.source for piece in used})
        # Those who name their channels have said which files they do not want.
        news = self._passed_over if were_named else unused | self._passed_over
        found: list[SkngWarning] = [UnusedInputWarning(_left_out(news))] if news else []
        for name in dict.fromkeys(each.name for each in vectors if not can_be_applied(each)):
            cause = f"The state vector {name} was not applied, as its bits or times are not known."
            remedy = "Give the times at which the detector was observing as `segments`."
            found.append(UnusedInputWarning(cause, remedies=[remedy]))
        return unused | self._passed_over, found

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
        self._pieces = with_names(self._described)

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
