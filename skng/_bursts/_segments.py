"""The summary of the intermittent search."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from skng._bursts import _file
from skng._bursts._cutting import cut
from skng._bursts._joining import joined
from skng._bursts._preparation import DEFAULT_BAND, DEFAULT_DURATION, Preparation
from skng._bursts._stretch import InSpool, SegmentedStretch
from skng._conditioning import (
    RawStretch,
    TransformedStretch,
    map_stretches,
    not_raw_warnings,
    notch_warnings,
    open_strain,
    too_little_data,
    too_quiet_warnings,
    transform,
)
from skng._core.formats import PathLike
from skng._core.spool import Spool
from skng._core.validation import check_flag, check_number
from skng._inference import Floats
from skng._pickles import new_instance
from skng.exceptions import SkngWarning
from skng.io import calibration_warnings

# About three hours of the default segments. The rest go to a temporary file.
_BYTES_IN_MEMORY = 1 << 27


class Segments:
    """Whitened strain of two detectors in short segments: all that the intermittent search needs.

    A segment starts every half of a segment's duration, so that no burst depends on where an edge
    falls. Make them with :meth:`from_strain` or :meth:`load`. They never change.

    ``segments[rows]`` takes a slice, a mask or positions, so scikit-learn's splitters work on them.
    Rows that were taken twice can be scored, but not fitted.
    ``a + b`` and ``sum(parts)`` put segments together in order of time, and refuse the same time
    twice. Segments of arrays have no GPS times, and are placed one after another.

    Attributes
    ----------
    times : ndarray of shape (n_segments,)
        The middle of each segment: GPS, or seconds from the first row of an array.
    spans : ndarray of shape (n_spans, 2)
        The start and the stop of each run of segments without a gap, in order of time.
    duration : float
        The seconds of strain that they stand for.
    detectors : pair of str
    band, notches, segment_duration
        With which they were made.

    Examples
    --------
    >>> from skng import Segments
    >>> from skng.datasets import make_strain
    >>> segments = Segments.from_strain(make_strain(64, random_state=0))
    >>> segments
    Segments(H1-L1, 24 to 400 Hz, 957 of 0.125 s)
    >>> segments[segments.times < 30].duration
    27.875
    """

    _preparation: Preparation
    _has_times: bool
    _stretches: tuple[SegmentedStretch, ...]
    # Stretches are in order of time. This gives the user's order of the rows, if it is another.
    _order: NDArray[np.intp] | None = None

    def __init__(self) -> None:
        raise TypeError("Make Segments with Segments.from_strain or Segments.load.")

    @classmethod
    def _of(
        cls, preparation: Preparation, has_times: bool, stretches: Iterable[SegmentedStretch]
    ) -> Segments:
        segments = object.__new__(cls)
        segments._preparation = preparation
        segments._has_times = has_times
        segments._stretches = tuple(stretch for stretch in stretches if len(stretch))
        return segments

    def _with(self, stretches: Iterable[SegmentedStretch]) -> Segments:
        return self._of(self._preparation, self._has_times, stretches)

    @classmethod
    def from_strain(
        cls,
        X: Any,
        *,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] = DEFAULT_BAND,
        notches: Any = None,
        segment_duration: float = DEFAULT_DURATION,
        n_jobs: int | None = None,
    ) -> Segments:
        """Whiten and cut two detectors' raw strain, of any length from 30 s.

        The default segments take 12 kB for each second. What exceeds 128 MB is kept in a temporary
        file, in the folder that the variable ``TMPDIR`` names.

        Parameters
        ----------
        X : Strain, iterable of Strain, or array of shape (n_samples, 2)
            What :func:`skng.io.read_strain` or :func:`skng.io.iter_strain` returns, or an array.
            NaN marks a gap.
        detectors, sample_rate, band, notches, segment_duration, n_jobs
            As for :class:`IntermittentEstimator`.

        Returns
        -------
        Segments
        """
        segments = segments_of_strain(
            X,
            detectors=detectors,
            sample_rate=sample_rate,
            band=band,
            notches=notches,
            segment_duration=segment_duration,
            n_jobs=n_jobs,
        )
        for warning in segments._strain_warnings():
            warnings.warn(warning, stacklevel=2)
        return segments

    @classmethod
    def load(cls, path: PathLike, *, lazy: bool = True) -> Segments:
        """Open a file of :meth:`save`.

        Parameters
        ----------
        path : path
            The file.
        lazy : bool, default=True
            Read each stretch only when it is needed. The file must then stay where it is.

        Returns
        -------
        Segments
        """
        return cls._of(*_file.read(path, lazy=check_flag(lazy, "lazy")))

    def save(self, path: PathLike) -> None:
        """Write a versioned HDF5 file, in order of time. It is either whole or untouched.

        Parameters
        ----------
        path : path
            The file to write.
        """
        _file.write(path, self._preparation, self._has_times, self._stretches)

    @classmethod
    def merge(cls, parts: Iterable[Segments]) -> Segments:
        """Add many parts. It equals ``sum(parts)``, and is faster. Lazy parts stay lazy.

        Parameters
        ----------
        parts : iterable of Segments
            All prepared alike.

        Returns
        -------
        Segments
        """
        parts = list(parts)
        if not parts:
            raise ValueError("There are no segments to merge. Give at least one part.")
        for part in parts:
            if not isinstance(part, Segments):
                raise TypeError(f"Only Segments can be merged, not {part!r}.")
            parts[0]._refuse_different(part)
            if part._has_times != parts[0]._has_times:
                raise ValueError(
                    "Segments with GPS times cannot be added to those of an array, which has none. "
                    "Give the array its time with skng.io.Strain."
                )
        stretches = joined([part._stretches for part in parts], has_times=parts[0]._has_times)
        return parts[0]._with(stretches)

    def _strain_warnings(self) -> list[SkngWarning]:
        filtered = [each for stretch in self._stretches for each in stretch.filtered]
        whitened = [name for stretch in self._stretches for name in stretch.whitened_before]
        too_quiet = [each for stretch in self._stretches for each in stretch.too_quiet]
        starts = np.array([stretch.first_time for stretch in self._stretches])
        weights = np.array([stretch.outline.weight for stretch in self._stretches])
        return [
            *not_raw_warnings(filtered, whitened),
            *too_quiet_warnings(too_quiet, starts, weights),
            *notch_warnings(self.notches, self.band),
            *calibration_warnings(self.detectors, self.band, min(starts, default=None)),
        ]

    def _refuse_different(self, other: Segments) -> None:
        if found := self._preparation.differences(other._preparation):
            listed = "; ".join(f"{name}: {values}" for name, values in found.items())
            raise ValueError(
                f"The segments were prepared differently ({listed}). Make them all with the same "
                "arguments, or analyse each kind alone."
            )

    def __add__(self, other: object) -> Segments:
        if not isinstance(other, Segments):
            return NotImplemented
        return self.merge([self, other])

    def __radd__(self, other: object) -> Segments:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def slide(self, fraction: float) -> Segments:
        """A time slide, which keeps each detector's noise and destroys what they share.

        Parameters
        ----------
        fraction : float
            The second detector is delayed by this share of each stretch of about 256 s, and wraps
            around within it.

        Returns
        -------
        Segments
            In order of time, with the first detector's times.
        """
        fraction = check_number(fraction, "fraction", low=0, high=1)
        return self._with(stretch.slide(fraction) for stretch in self._stretches)

    def __len__(self) -> int:
        return sum(map(len, self._stretches))

    @property
    def shape(self) -> tuple[int]:
        """``(n_segments,)``, by which scikit-learn knows that rows can be taken."""
        return (len(self),)

    def __getitem__(self, rows: Any) -> Segments:
        chosen = np.atleast_1d(self._in_order(np.arange(len(self)))[rows])
        if chosen.ndim != 1:
            raise IndexError("Segments have one axis. Give a slice, a mask or a list of positions.")
        by_time = np.argsort(chosen, kind="stable")
        firsts = np.cumsum([0, *map(len, self._stretches)])
        pieces = np.split(chosen[by_time], np.searchsorted(chosen[by_time], firsts[1:]))
        taken = self._with(
            stretch.take(piece - first)
            for stretch, piece, first in zip(self._stretches, pieces, firsts, strict=False)
            if len(piece)
        )
        if np.any(np.diff(chosen) < 0):
            taken._order = np.argsort(by_time)
        return taken

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            "Segments hold no samples, and only IntermittentEstimator takes them. Pass the strain."
        )

    def _in_order(self, by_time: NDArray[Any]) -> NDArray[Any]:
        """Values for the segments in order of time, in the order of the rows."""
        return by_time if self._order is None else by_time[self._order]

    @cached_property
    def times(self) -> Floats:
        times = np.concatenate([[], *(stretch.times for stretch in self._stretches)])
        times = self._in_order(times)
        times.flags.writeable = False
        return times

    @property
    def spans(self) -> Floats:
        runs = np.vstack([np.empty((0, 2)), *(each.outline.runs for each in self._stretches)])
        # A run may go on in the next stretch.
        gaps = runs[1:, 0] - runs[:-1, 1] > 1.5 * self.segment_duration
        firsts = np.append(runs[:1, 0], runs[1:, 0][gaps])
        lasts = np.append(runs[:-1, 1][gaps], runs[-1:, 1])
        half = self.segment_duration / 2
        return np.column_stack([firsts - half, lasts + half])

    @property
    def duration(self) -> float:
        return float(sum(len(stretch) * stretch.step for stretch in self._stretches))

    @property
    def detectors(self) -> tuple[str, str]:
        first, second = self._preparation.detectors
        return first.name, second.name

    @property
    def band(self) -> tuple[float, float]:
        return self._preparation.band

    @property
    def notches(self) -> Sequence[tuple[float, float]]:
        return self._preparation.notches

    @property
    def segment_duration(self) -> float:
        return self._preparation.segment_duration

    def __repr__(self) -> str:
        low, high = self.band
        count = f"{len(self):,} of {self.segment_duration:g} s"
        return f"Segments({self._preparation.baseline}, {low:g} to {high:g} Hz, {count})"

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A pickle names the public class, so that this module may move.
        plain = _file.to_plain(self._preparation, self._has_times, self._stretches)
        return new_instance, ("skng", "Segments"), plain | {"order": self._order}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self._of(*_file.from_plain(state))), _order=state["order"])

    def __deepcopy__(self, memo: Any) -> Segments:
        return self  # a copy would read all of a lazy file


def segments_of_stretch(
    raw: RawStretch, preparation: Preparation, transformed: TransformedStretch | None = None
) -> Segments:
    """One stretch's segments, which are none if it is too short. It may have been `transformed`."""
    preparation.check_duration()
    if not raw.is_long_enough:
        return Segments._of(preparation, raw.has_times, [])
    transformed = transformed or transform(raw)
    if transformed.padding(preparation.band):
        return Segments._of(preparation, raw.has_times, [])
    conditioned = transformed.whiten(preparation.band, preparation.notches)
    stretch = cut(conditioned, preparation.segment_duration)
    return Segments._of(preparation, raw.has_times, [stretch])


def segments_of_strain(
    X: Any, *, detectors: Any, sample_rate: Any, n_jobs: int | None, **options: Any
) -> Segments:
    """:meth:`Segments.from_strain` without its warnings, for a fit that raises them itself."""
    strain = open_strain(X, detectors=detectors, sample_rate=sample_rate)
    preparation = Preparation.checked(strain.detectors, strain.sample_rate, **options)
    preparation.check_duration()

    def work(raw: RawStretch) -> tuple[float, Segments]:
        too_short_seconds = 0.0 if raw.is_long_enough else raw.usable_seconds
        return too_short_seconds, segments_of_stretch(raw, preparation)

    spool = Spool("2 GB for each day")
    n_bytes = 0
    usable_seconds = 0.0
    stretches = []
    for seconds, part in map_stretches(work, strain, n_jobs=n_jobs):
        usable_seconds += seconds
        for stretch in part._stretches:
            n_bytes += stretch.coefficients.nbytes
            source = stretch.source
            if n_bytes > _BYTES_IN_MEMORY:
                source = InSpool.of(stretch.arrays(), spool)
            stretches.append(replace(stretch, source=source))
    if not stretches:
        raise too_little_data(usable_seconds)
    return Segments._of(preparation, strain.has_times, stretches)
