"""The summary of the merger search."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from skng._chirps import _file
from skng._chirps._records import SearchedStretch, Tables
from skng._chirps._search import search
from skng._chirps._settings import ChirpSettings
from skng._conditioning import (
    RawStretch,
    StrainSource,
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
from skng._core.spool import Spool, Spooled
from skng._core.times import refuse_time_twice
from skng._core.validation import Seed
from skng._inference import Floats
from skng._pickles import new_instance
from skng.backgrounds import Mergers
from skng.exceptions import SkngWarning
from skng.io import calibration_warnings

# About nine hours. The tables of the rest go to a temporary file.
_STRETCHES_IN_MEMORY = 128


class Candidates:
    """What the merger search found in some strain: all that `MergerRateEstimator` needs.

    For each stretch of about 256 s, they hold the candidates, those of its time slides, and those
    of mergers that were added to it. Make them with :meth:`from_strain` or :meth:`load`. They never
    change.

    Their rows are the stretches, in order of time. ``candidates[rows]`` takes a slice, a mask or
    positions, so scikit-learn's splitters work on them. ``a + b`` and ``sum(parts)`` put them
    together, and refuse the same time twice. Those of arrays have no GPS times, and are placed one
    after another. For a list of events, see the estimator's ``candidates_``.

    Attributes
    ----------
    times : ndarray of shape (n_stretches,)
        The start of each stretch: GPS, or seconds from the first row of an array.
    duration : float
        The seconds that were searched, in which at least two detectors were observing.
    detectors : tuple of str
        In alphabetical order.
    population, band, notches
        With which they were made. The population has a local rate of 1.

    Examples
    --------
    >>> from skng import Candidates
    >>> from skng.datasets import make_strain
    >>> strain = make_strain(64, start_time=224, random_state=0)
    >>> candidates = Candidates.from_strain(strain, random_state=0)
    >>> candidates
    Candidates(H1-L1, 20 to 400 Hz, 60 s in 2 stretches)
    >>> candidates[candidates.times >= 256].duration
    30.0
    """

    _settings: ChirpSettings
    _has_times: bool
    _stretches: tuple[SearchedStretch, ...]

    def __init__(self) -> None:
        raise TypeError("Make Candidates with Candidates.from_strain or Candidates.load.")

    @classmethod
    def _of(
        cls, settings: ChirpSettings, has_times: bool, stretches: Iterable[SearchedStretch]
    ) -> Candidates:
        stretches = sorted(stretches, key=lambda stretch: stretch.start)
        spans = [(stretch.start, stretch.stop) for stretch in stretches]
        refuse_time_twice(spans, of="the candidates", remedy="Add each span of strain once.")
        candidates = object.__new__(cls)
        candidates._settings = settings
        candidates._has_times = has_times
        candidates._stretches = tuple(stretches)
        return candidates

    @classmethod
    def from_strain(
        cls,
        X: Any,
        *,
        population: Mergers | None = None,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> Candidates:
        """Search the raw strain of two or more detectors, of any length from 30 s.

        They take about 10 MB for each day. Beyond nine hours, that is kept in a temporary file, in
        the folder that the variable ``TMPDIR`` names.

        Parameters
        ----------
        X : Strain, iterable of Strain, or array of shape (n_samples, n_detectors)
            What :func:`skng.io.read_strain` or :func:`skng.io.iter_strain` returns, or an array.
            NaN marks a detector's gaps.
        population, detectors, sample_rate, band, notches, random_state, n_jobs
            As for :class:`MergerRateEstimator`.

        Returns
        -------
        Candidates
        """
        source = open_for_mergers(X, detectors=detectors, sample_rate=sample_rate)
        settings = ChirpSettings.checked(
            source.detectors,
            source.sample_rate,
            population=population,
            band=band,
            notches=notches,
            random_state=random_state,
        )
        candidates = candidates_of_source(source, settings, n_jobs=n_jobs)
        for warning in strain_warnings(candidates):
            warnings.warn(warning, stacklevel=2)
        return candidates

    @classmethod
    def load(cls, path: PathLike) -> Candidates:
        """Open a file of :meth:`save`. It is read when it is needed, so it must stay where it is.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Candidates
        """
        return cls._of(*_file.read(path))

    def save(self, path: PathLike) -> None:
        """Write a versioned HDF5 file. It is either whole or untouched.

        Parameters
        ----------
        path : path
            The file to write.
        """
        _file.write(path, self._contents)

    @classmethod
    def merge(cls, parts: Iterable[Candidates]) -> Candidates:
        """Add many parts. It equals ``sum(parts)``, and is faster.

        Parameters
        ----------
        parts : iterable of Candidates
            All with the same detectors, population, band and notches.

        Returns
        -------
        Candidates
        """
        first = None
        stretches: list[SearchedStretch] = []
        for part in parts:
            if not isinstance(part, Candidates):
                raise TypeError(f"Only Candidates can be merged, not {part!r}.")
            first = part if first is None else first
            refuse_different(first._settings, part._settings)
            if part._has_times != first._has_times:
                raise ValueError(
                    "Candidates with GPS times cannot be added to those of an array, which has "
                    "none. Give the array its time with skng.io.Strain."
                )
            stretches += part._stretches if part._has_times else _after(stretches, part._stretches)
        if first is None:
            raise ValueError("There are no candidates to merge. Give at least one part.")
        return cls._of(first._settings, first._has_times, stretches)

    def __add__(self, other: object) -> Candidates:
        if not isinstance(other, Candidates):
            return NotImplemented
        return self.merge([self, other])

    def __radd__(self, other: object) -> Candidates:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __len__(self) -> int:
        return len(self._stretches)

    @property
    def shape(self) -> tuple[int]:
        """``(n_stretches,)``, by which scikit-learn knows that rows can be taken."""
        return (len(self),)

    def __getitem__(self, rows: Any) -> Candidates:
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        if chosen.ndim != 1:
            raise IndexError("Candidates have one axis. Give a slice, a mask or positions.")
        return self._of(self._settings, self._has_times, [self._stretches[row] for row in chosen])

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            "Candidates hold no samples, and only MergerRateEstimator takes them. Pass the strain."
        )

    @property
    def times(self) -> Floats:
        return np.array([stretch.start for stretch in self._stretches])

    @property
    def duration(self) -> float:
        return float(sum(stretch.duration for stretch in self._stretches))

    @property
    def detectors(self) -> tuple[str, ...]:
        return self._settings.detectors.names

    @property
    def population(self) -> Mergers:
        return self._settings.mergers

    @property
    def band(self) -> tuple[float, float]:
        return self._settings.band

    @property
    def notches(self) -> Sequence[tuple[float, float]]:
        return self._settings.notches

    def __repr__(self) -> str:
        low, high = self.band
        size = f"{self.duration:,.0f} s in {len(self):,} stretch{'es' * (len(self) != 1)}"
        return f"Candidates({'-'.join(self.detectors)}, {low:g} to {high:g} Hz, {size})"

    @property
    def _contents(self) -> _file.Contents:
        return _file.Contents(self._settings, self._has_times, self._stretches)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A pickle names the public class, so that this module may move.
        return new_instance, ("skng", "Candidates"), _file.to_plain(self._contents)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self._of(*_file.from_plain(state))))

    def __deepcopy__(self, memo: Any) -> Candidates:
        return self  # a copy would read all of their file


def _after(
    earlier: Sequence[SearchedStretch], part: Sequence[SearchedStretch]
) -> Sequence[SearchedStretch]:
    """An array's stretches, moved to follow the `earlier` ones if they would overlap them."""
    # No two stretches of different strain have the same sensitivity to the last digit.
    seen = {stretch.detectable for stretch in earlier}
    if any(stretch.detectable in seen for stretch in part):
        raise ValueError(
            "The candidates hold the same strain twice, which makes errors too small. "
            "Add each array once."
        )
    starts, stops = np.reshape([(each.start, each.stop) for each in earlier], (-1, 2)).T
    if not any(np.any((starts < each.stop) & (stops > each.start)) for each in part):
        return part
    offset = float(stops.max())
    return [replace(each, start=each.start + offset, stop=each.stop + offset) for each in part]


def refuse_different(first: ChirpSettings, second: ChirpSettings) -> None:
    if found := first.differences(second):
        listed = "; ".join(f"{name}: {values}" for name, values in found.items())
        raise ValueError(
            f"The candidates were made differently ({listed}). Make them all with the same "
            "arguments, or analyse each kind alone."
        )


def strain_warnings(candidates: Candidates) -> list[SkngWarning]:
    stretches = candidates._stretches
    filtered = [each for stretch in stretches for each in stretch.filtered]
    whitened = [name for stretch in stretches for name in stretch.whitened_before]
    too_quiet = [each for stretch in stretches for each in stretch.too_quiet]
    # A second's weight goes as the fourth power of the sensitivity, and its mergers as the third.
    weights = np.array([stretch.detectable for stretch in stretches]) ** (4 / 3)
    return [
        *not_raw_warnings(filtered, whitened),
        *too_quiet_warnings(too_quiet, candidates.times, weights),
        *notch_warnings(candidates.notches, candidates.band),
        *calibration_warnings(candidates.detectors, candidates.band, stretches[0].start),
    ]


def open_for_mergers(X: Any, *, detectors: Any, sample_rate: Any) -> StrainSource:
    if isinstance(X, str | os.PathLike):
        raise TypeError(
            f"X is the path {os.fspath(X)!r}. Pass skng.io.iter_strain(path) for strain, or "
            "Candidates.load(path) for candidates."
        )
    if hasattr(X, "save") and hasattr(X, "duration") and not hasattr(X, "data"):
        raise TypeError(
            f"A {type(X).__name__} has lost the mergers' waveforms. Pass the strain itself."
        )
    return open_strain(X, detectors=detectors, sample_rate=sample_rate, network=True)


def candidates_of_stretch(
    raw: RawStretch, settings: ChirpSettings, transformed: TransformedStretch | None = None
) -> Candidates:
    """One stretch's candidates: none if it is too short. It may have been `transformed`."""
    found = search(transformed or transform(raw), settings) if raw.is_long_enough else None
    return Candidates._of(settings, raw.has_times, [] if found is None else [found])


@dataclass(frozen=True, slots=True)
class _InSpool:
    spooled: tuple[Spooled, ...]

    def read(self) -> Tables:
        return Tables(*(each.read() for each in self.spooled))


def candidates_of_source(
    source: StrainSource, settings: ChirpSettings, *, n_jobs: int | None
) -> Candidates:
    """:meth:`Candidates.from_strain` without its warnings, for a fit that raises them itself."""

    def work(raw: RawStretch) -> tuple[float, Candidates]:
        return raw.usable_seconds, candidates_of_stretch(raw, settings)

    spool = Spool(need="10 MB for each day")
    usable_seconds = 0.0
    stretches: list[SearchedStretch] = []
    for seconds, part in map_stretches(work, source, n_jobs=n_jobs):
        usable_seconds += seconds
        for stretch in part._stretches:
            if len(stretches) >= _STRETCHES_IN_MEMORY:
                stretch = replace(
                    stretch, source=_InSpool(tuple(map(spool.append, stretch.tables())))
                )
            stretches.append(stretch)
    if not stretches:
        raise too_little_data(usable_seconds)
    return Candidates._of(settings, source.has_times, stretches)
