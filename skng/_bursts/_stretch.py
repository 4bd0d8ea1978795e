"""The segments of one stretch of strain, which share a noise spectrum."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._basis import OVERSAMPLING, Basis, segment_basis
from skng._inference import Floats

Coefficients = NDArray[np.complex64]

# Segments start every half of their length. So there are two grids of them, and each counts half.
N_GRIDS = 2


class Deferred(ABC):
    """An array that is read or rearranged only when it is needed."""

    @abstractmethod
    def read(self) -> NDArray[Any]:
        """The array."""

    @property
    def needs_this_process(self) -> bool:
        """Whether another process could not read it."""
        return False


def _read(source: Coefficients | Deferred) -> Coefficients:
    return source.read() if isinstance(source, Deferred) else source


@dataclass(frozen=True, eq=False)
class _Chosen(Deferred):
    """Some rows of each detector."""

    source: Coefficients | Deferred
    first_rows: NDArray[np.intp]
    second_rows: NDArray[np.intp]

    def read(self) -> Coefficients:
        first, second = _read(self.source)
        chosen = np.empty((2, len(self.first_rows), first.shape[1]), dtype=np.complex64)
        # With mode="clip", NumPy writes straight into `out`.
        np.take(first, self.first_rows, axis=0, out=chosen[0], mode="clip")
        np.take(second, self.second_rows, axis=0, out=chosen[1], mode="clip")
        return chosen

    @property
    def needs_this_process(self) -> bool:
        return isinstance(self.source, Deferred) and self.source.needs_this_process


@dataclass(frozen=True, eq=False)
class _Scrambled(Deferred):
    """The second detector's coefficients, each turned by a random multiple of 90°."""

    source: Coefficients | Deferred

    def read(self) -> Coefficients:
        z = _read(self.source).copy()
        turns = np.random.default_rng(0).integers(4, size=z[1].shape, dtype=np.uint8)
        z[1] *= np.array([1, 1j, -1, -1j], dtype=np.complex64)[turns]
        return z


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentedStretch:
    """Segments in order of time, with what turns a strain spectrum into their variance.

    Attributes
    ----------
    times : array of shape (n_segments,)
        The middle of each segment, in seconds.
    source : array of shape (2, n_segments, n_bins), or Deferred
        The coefficients z, which have unit variance in noise.
    levels : array of shape (2, n_segments)
        The running noise variance, by whose root the coefficients were divided.
    n_samples, sample_rate : int, float
        Of the whitened samples of a segment.
    passband : array of shape (n_fine,)
        The whitened noise's spectrum at `fine_frequencies`: 1 in the band, and 0 in a notch.
    gains : array of shape (3, n_fine)
        What whitening multiplies a spectrum by: ``1/P1``, ``1/P2`` and ``1/√(P1·P2)`` in the band.
    filtered, whitened_before, too_quiet : tuples
        As in `ConditionedStretch`.
    """

    times: Floats
    source: Coefficients | Deferred
    levels: NDArray[np.float32]
    n_samples: int
    sample_rate: float
    passband: Floats
    gains: Floats
    filtered: tuple[tuple[str, float, float], ...] = ()
    whitened_before: tuple[str, ...] = ()
    too_quiet: tuple[tuple[str, float, float], ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def coefficients(self) -> Coefficients:
        return _read(self.source)

    @property
    def needs_this_process(self) -> bool:
        return isinstance(self.source, Deferred) and self.source.needs_this_process

    @property
    def segment_duration(self) -> float:
        return self.n_samples / self.sample_rate

    @property
    def step(self) -> float:
        """The seconds from one segment to the next."""
        return self.segment_duration / N_GRIDS

    @property
    def origin(self) -> int:
        """Equal for selections from one stretch, as no two stretches have one noise spectrum."""
        return hash(self.gains.tobytes())

    @property
    def basis(self) -> Basis:
        return segment_basis(self.n_samples, self.sample_rate, self.passband)

    @property
    def fine_frequencies(self) -> Floats:
        return np.arange(len(self.passband)) * self.sample_rate / (OVERSAMPLING * self.n_samples)

    def take(self, rows: NDArray[Any]) -> Self:
        """The segments at these positions."""
        source: Coefficients | Deferred = _Chosen(self.source, rows, rows)
        if not isinstance(self.source, Deferred):
            source = _read(source)  # a copy, so that the other rows can be freed
        return replace(self, times=self.times[rows], source=source, levels=self.levels[:, rows])

    def scramble(self) -> Self:
        """Segments with the same power at the same times, and no coherence."""
        return replace(self, source=_Scrambled(self.source))

    def slide(self, fraction: float) -> Self:
        """The second detector's segments moved later by a share of the rows, and round the end."""
        rows = np.arange(len(self))
        moved = np.roll(rows, round(fraction * len(rows)))
        levels = np.array([self.levels[0], self.levels[1, moved]])
        return replace(self, source=_Chosen(self.source, rows, moved), levels=levels)
