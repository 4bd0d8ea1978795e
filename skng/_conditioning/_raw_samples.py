"""One detector's samples in a window of time, which stay in the pieces that they came in."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class RawSamples:
    """`n_rows` rows. The `pieces` start at the rows `firsts`, which rise and may lie outside.

    Raw strain is the largest thing that a search touches, so it is not copied to join the pieces.
    """

    pieces: list[NDArray[Any]]
    firsts: list[int]
    n_rows: int

    def between(self, start: int, stop: int) -> Self:
        return replace(self, firsts=[first - start for first in self.firsts], n_rows=stop - start)

    def read(self, start: int, stop: int, step: int = 1) -> NDArray[np.float64]:
        """The rows ``start:stop:step``, with NaN where no piece has them. Do not write to them."""
        stop = min(stop, self.n_rows)
        near = slice(max(bisect_right(self.firsts, start) - 1, 0), bisect_left(self.firsts, stop))
        n_wanted = len(range(start, stop, step))
        found = []
        for first, piece in zip(self.firsts[near], self.pieces[near], strict=True):
            n_before = len(range(start, first, step))
            values = piece[start + n_before * step - first : stop - first : step]
            if len(values) == n_wanted:
                return np.asarray(values, dtype=np.float64)
            found.append((n_before, values))
        joined = np.full(n_wanted, np.nan)
        for n_before, values in found:
            joined[n_before : n_before + len(values)] = values
        return joined
