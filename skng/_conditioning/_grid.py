"""The frequency bins that an analysis keeps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning._gaps import Spans

# A Hann window spreads a line, or the edge of a band, over this many bins on either side.
EDGE_BINS = 2
ROUNDING = 1e-6


@dataclass(frozen=True)
class FrequencyGrid:
    """The bins of a transform of `length` rows that lie between the edges of each of `pieces`.

    A piece is its first and its last bin. Notches cut a band into several pieces.
    """

    sample_rate: float
    length: int
    pieces: Spans

    @property
    def resolution(self) -> float:
        """The width of a bin in Hz."""
        return self.sample_rate / self.length

    @property
    def duration(self) -> float:
        """The seconds in one transform."""
        return self.length / self.sample_rate

    @property
    def bins(self) -> NDArray[np.intp]:
        return np.concatenate([np.arange(low, high + 1) for low, high in self.pieces])

    @property
    def frequencies(self) -> NDArray[np.float64]:
        return self.bins.astype(np.float64) * self.resolution

    @property
    def passbands(self) -> NDArray[np.float64]:
        """A row of (low, high) in Hz for each piece."""
        return np.array(self.pieces, dtype=np.float64).reshape(-1, 2) * self.resolution

    def without(self, ranges: Iterable[tuple[float, float]]) -> Self:
        """Move the edges so that nothing passes from any of the (low, high) `ranges` in Hz."""
        pieces = self.pieces
        for low_hz, high_hz in ranges:
            last_below = math.floor(low_hz / self.resolution + ROUNDING) - EDGE_BINS
            first_above = math.ceil(high_hz / self.resolution - ROUNDING) + EDGE_BINS
            below = [(low, min(high, last_below)) for low, high in pieces]
            above = [(max(low, first_above), high) for low, high in pieces]
            pieces = tuple(
                sorted((low, high) for low, high in below + above if high - low >= 2 * EDGE_BINS)
            )
        return replace(self, pieces=pieces)
