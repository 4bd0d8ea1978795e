"""The segments of one stretch of strain, which share a noise spectrum.

A year has over 100,000 stretches. So a stretch keeps only a small `Outline` in memory, and reads
its arrays from its source when they are needed.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._basis import OVERSAMPLING, Basis, segment_basis
from skng._core.spool import Spool, Spooled
from skng._inference import Floats

Coefficients = NDArray[np.complex64]
Arrays = Mapping[str, NDArray[Any]]

# Segments start every half of their length. So there are two grids of them, and each counts half.
N_GRIDS = 2
SMALL_ARRAYS = ("times", "levels", "passband", "gains")
ALL_ARRAYS = (*SMALL_ARRAYS, "coefficients")


class ArraySource(ABC):
    """Where a stretch's arrays are kept."""

    @abstractmethod
    def read(self, names: Sequence[str]) -> Arrays:
        """The arrays with these names."""

    @property
    def is_path(self) -> bool:
        """Whether it pickles as the name of a file, which any worker can read."""
        return False

    @property
    def needs_this_process(self) -> bool:
        """Whether it cannot be pickled at all."""
        return False


@dataclass(frozen=True, eq=False)
class InMemory(ArraySource):
    arrays: Arrays

    def read(self, names: Sequence[str]) -> Arrays:
        return {name: self.arrays[name] for name in names}


@dataclass(frozen=True, eq=False)
class InSpool(ArraySource):
    arrays: Mapping[str, Spooled]

    @classmethod
    def of(cls, arrays: Arrays, spool: Spool) -> Self:
        return cls({name: spool.append(array) for name, array in arrays.items()})

    def read(self, names: Sequence[str]) -> Arrays:
        return {name: self.arrays[name].read() for name in names}

    @property
    def needs_this_process(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class _Changed(ArraySource):
    """Another source, some of whose arrays pass through a function as they are read."""

    source: ArraySource
    changes: Mapping[str, Callable[[NDArray[Any]], NDArray[Any]]]

    def read(self, names: Sequence[str]) -> Arrays:
        arrays = dict(self.source.read(names))
        for name in self.changes.keys() & names:
            arrays[name] = self.changes[name](arrays[name])
        return arrays

    @property
    def is_path(self) -> bool:
        return self.source.is_path

    @property
    def needs_this_process(self) -> bool:
        return self.source.needs_this_process


@dataclass(frozen=True, eq=False, kw_only=True)
class Outline:
    """What is known of a stretch without reading it.

    Attributes
    ----------
    runs : array of shape (n_runs, 2)
        The times of the first and the last segment of each run without a gap.
    has_repeats : bool
        Whether it holds a segment more than once.
    origin : bytes
        Equal for selections from one stretch, as no two stretches have one noise spectrum.
    weight : float
        The inverse variance that a second of it gives to a white background.
    """

    n_segments: int
    runs: Floats
    has_repeats: bool
    origin: bytes
    weight: float

    @classmethod
    def of(cls, times: Floats, gains: Floats, segment_duration: float) -> Self:
        before_gap = np.flatnonzero(np.diff(times) > 1.5 * segment_duration)
        firsts = np.append(times[:1], times[before_gap + 1])
        lasts = np.append(times[before_gap], times[-1:])
        return cls(
            n_segments=len(times),
            runs=np.column_stack([firsts, lasts]),
            has_repeats=bool(np.any(np.diff(times) == 0)),
            origin=hashlib.sha256(gains.tobytes()).digest(),
            # The last of the gains is 1/√(P1·P2), and a second weighs as its square.
            weight=float(np.sum(gains[-1] ** 2)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentedStretch:
    """Segments in order of time, with what turns a strain spectrum into their variance.

    Each use of an array reads the source again. To use them often, take the `loaded` stretch.

    Attributes
    ----------
    times : array of shape (n_segments,)
        The middle of each segment, in seconds.
    coefficients : array of shape (2, n_segments, n_bins)
        z, which has unit variance in noise.
    levels : array of shape (2, n_segments)
        The running noise variance, by whose root the coefficients were divided.
    passband : array of shape (n_fine,)
        The whitened noise's spectrum at `fine_frequencies`: 1 in the band, and 0 in a notch.
    gains : array of shape (3, n_fine)
        What whitening multiplies a spectrum by: ``1/P1``, ``1/P2`` and ``1/√(P1·P2)`` in the band.
    n_samples, sample_rate : int, float
        Of the whitened samples of a segment.
    filtered, whitened_before, too_quiet : tuples
        As in `ConditionedStretch`.
    """

    source: ArraySource
    outline: Outline
    n_samples: int
    sample_rate: float
    filtered: tuple[tuple[str, float, float], ...] = ()
    whitened_before: tuple[str, ...] = ()
    too_quiet: tuple[tuple[str, float, float], ...] = ()

    @classmethod
    def of(cls, arrays: Arrays, source: ArraySource | None = None, **facts: Any) -> Self:
        """A stretch that holds its `arrays`, unless it has a `source` to read them from again."""
        duration = facts["n_samples"] / facts["sample_rate"]
        outline = Outline.of(arrays["times"], arrays["gains"], duration)
        return cls(source=source or InMemory(arrays), outline=outline, **facts)

    def __len__(self) -> int:
        return self.outline.n_segments

    def arrays(self, names: Sequence[str] = ALL_ARRAYS) -> Arrays:
        return self.source.read(names)

    def loaded(self, names: Sequence[str] = ALL_ARRAYS) -> Self:
        return replace(self, source=InMemory(self.arrays(names)))

    def _array(self, name: str) -> NDArray[Any]:
        return self.arrays([name])[name]

    @property
    def times(self) -> Floats:
        return self._array("times")

    @property
    def coefficients(self) -> Coefficients:
        return self._array("coefficients")

    @property
    def levels(self) -> NDArray[np.float32]:
        return self._array("levels")

    @property
    def passband(self) -> Floats:
        return self._array("passband")

    @property
    def gains(self) -> Floats:
        return self._array("gains")

    @property
    def first_time(self) -> float:
        return float(self.outline.runs[0, 0])

    @property
    def last_time(self) -> float:
        return float(self.outline.runs[-1, 1])

    @property
    def segment_duration(self) -> float:
        return self.n_samples / self.sample_rate

    @property
    def step(self) -> float:
        """The seconds from one segment to the next."""
        return self.segment_duration / N_GRIDS

    @property
    def basis(self) -> Basis:
        return segment_basis(self.n_samples, self.sample_rate, self.passband)

    @property
    def fine_step(self) -> float:
        return self.sample_rate / (OVERSAMPLING * self.n_samples)

    @property
    def fine_frequencies(self) -> Floats:
        return self.fine_step * np.arange(len(self.passband), dtype=np.float64)

    def with_source(self, source: ArraySource) -> Self:
        """The stretch with arrays whose times are others."""
        arrays = source.read(["times", "gains"])
        outline = Outline.of(arrays["times"], arrays["gains"], self.segment_duration)
        return replace(self, source=source, outline=outline)

    def take(self, rows: NDArray[Any]) -> Self:
        """The segments at these positions."""
        of_each_detector = partial(np.take, indices=rows, axis=1)
        changes = {
            "times": partial(np.take, indices=rows),
            "levels": of_each_detector,
            "coefficients": of_each_detector,
        }
        taken = self.with_source(_Changed(self.source, changes))
        if isinstance(self.source, InMemory):
            return taken.loaded()  # a copy, so that the other rows can be freed
        return taken

    def later_by(self, seconds: float) -> Self:
        return self.with_source(_Changed(self.source, {"times": partial(np.add, seconds)}))

    def scramble(self) -> Self:
        """Segments with the same power at the same times, and no coherence."""
        return replace(self, source=_Changed(self.source, {"coefficients": _turn_second}))

    def slide(self, fraction: float) -> Self:
        """The second detector's segments moved later by a share of the rows, and round the end."""
        move = partial(_roll_second, round(fraction * len(self)))
        return replace(self, source=_Changed(self.source, {"coefficients": move, "levels": move}))


def _roll_second(n_rows: int, both: NDArray[Any]) -> NDArray[Any]:
    first, second = both
    n_staying = len(second) - n_rows
    moved = np.empty_like(both)
    moved[0] = first
    moved[1, n_rows:] = second[:n_staying]
    moved[1, :n_rows] = second[n_staying:]
    return moved


def _turn_second(z: Coefficients) -> Coefficients:
    """Turn each of the second detector's coefficients by a random multiple of 90°."""
    turned = z.copy()
    turns = np.random.default_rng(0).integers(4, size=z[1].shape, dtype=np.uint8)
    turned[1] *= np.array([1, 1j, -1, -1j], dtype=np.complex64)[turns]
    return turned
