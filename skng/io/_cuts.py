"""Which of a detector's times are left out, and under which cause."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skng.io._clock import Clock, format_time
from skng.io._flags import STATE_FLAGS
from skng.io._names import detector_key
from skng.io._piece import Piece
from skng.io._spans import Spans, complement, union
from skng.io._times import read_times, separate_lists

QUALITY, STATE, INJECTIONS = "data quality", "state vector", "injections"
SEGMENTS, VETOES, GATES = "segments", "vetoes", "gates"
# The flags that a second must pass by default. Those for continuous waves concern narrow lines.
_REQUIRED = re.compile("|".join([r"DATA|(?!CW_)\w+_CAT1", *STATE_FLAGS.values()]))
# In samples. A GPS time in a float may lie this far after the sample that it stands for.
_ROUNDING = 0.01


class TimeList(NamedTuple):
    """One of the user's lists: its kind, its detector (None for all), its name and its times."""

    kind: str
    detector: str | None
    name: str
    times: np.ndarray

    def concerns(self, label: str) -> bool:
        """Tell whether it applies to a detector."""
        return self.detector is None or detector_key(self.detector) == detector_key(label)


@dataclass(frozen=True)
class Cuts:
    """The flags that a second must pass (None for the usual ones), and the user's other cuts."""

    quality: Sequence[str] | None = None
    keep_injections: bool = True
    lists: Sequence[TimeList] = field(default=(), repr=False)

    def required_flags(self, piece: Piece) -> Sequence[str]:
        """Return the names of the flags that apply to a piece."""
        if self.quality is None:
            return list(filter(_REQUIRED.fullmatch, piece.failed))
        for name in self.quality:
            if name not in piece.failed:
                raise ValueError(
                    f"{piece.source} has no data-quality flag {name!r}; it has "
                    f"{', '.join(piece.failed) or 'none'}. Leave that flag out of `quality`."
                )
        return self.quality

    def failed(self, piece: Piece, cause: str) -> Spans:
        """Return the samples of a piece that fail its QUALITY flags, or those of its STATE."""
        in_state = [name for name in piece.failed if name in STATE_FLAGS.values()]
        names = [
            name for name in self.required_flags(piece) if (name in in_state) == (cause == STATE)
        ]
        return union(span for name in names for span in piece.failed[name])

    def listed(self, label: str, clock: Clock, n_samples: int) -> dict[str, Spans]:
        """Return the samples of a detector that the user's lists leave out, by their kind."""
        dropped: dict[str, Spans] = {SEGMENTS: [], VETOES: [], GATES: []}
        to_use: dict[bool, Spans] = {}
        for each in self.lists:
            if not each.concerns(label):
                continue
            positions = (each.times - float(clock.origin)) * float(clock.hertz)
            samples = np.ceil(positions - _ROUNDING).clip(0, n_samples).astype(np.int64).tolist()
            if each.kind == SEGMENTS:
                to_use.setdefault(each.detector is None, []).extend(samples)
            else:
                dropped[each.kind] += samples
        # A time must be among the segments for all detectors, and among the detector's own.
        for segments in to_use.values():
            dropped[SEGMENTS] += complement(segments, 0, n_samples)
        return {kind: union(spans) for kind, spans in dropped.items()}


def time_lists(**given: Any) -> list[TimeList]:
    """Read the arguments `segments`, `vetoes` and `gates`."""
    lists = []
    for kind, argument in given.items():
        by_detector = argument if isinstance(argument, Mapping) else {None: argument}
        for detector, sources in by_detector.items():
            for source in [] if sources is None else separate_lists(sources):
                name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"`{kind}`"
                times = read_times(source, gates=kind == GATES)
                lists.append(TimeList(kind, detector, name, times))
    return lists


def require_touching(each: TimeList, held: Sequence[tuple[float, float]]) -> None:
    """Refuse a list that touches none of the times that the files hold, as the wrong list."""
    starts, ends = np.transpose(union(held))
    # The first time held that ends after each listed time starts.
    following = np.append(starts, np.inf)[np.searchsorted(ends, each.times[:, 0], side="right")]
    if (following < each.times[:, 1]).any():
        return
    listed = "it is empty"
    if len(each.times):
        listed = f"it spans {format_time(each.times[0, 0])} to {format_time(each.times[-1, 1])}"
    raise ValueError(
        f"The list of {each.kind} in {each.name} touches none of {each.detector or 'the'} data: "
        f"{listed}, and the data span GPS {format_time(starts[0])} to {format_time(ends[-1])}. "
        "Give the list for these data, in GPS seconds, or leave it out."
    )
