"""A sample of bounded size from any number of segments, which keeps the rare kinds whole."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from skng._bursts._spreading import leafwise
from skng._inference import Floats

Values = TypeVar("Values")

# Multiples of this are spread more evenly between whole numbers than those of any other number.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def take_segments(values: Values, chosen: Any) -> Values:
    """Some segments of arrays, or of tuples of them, that have segments along their last axis."""
    return leafwise(partial(_take, chosen), values)


def join_segments(*values: Values) -> Values:
    return leafwise(_join, *values)


def _take(chosen: Any, array: Any) -> Any:
    if np.ndim(array) == 0:  # a single number stands for all segments alike
        return array
    if isinstance(chosen, slice):
        return array[..., chosen]
    # Unlike indexing, this leaves the segments side by side in memory.
    return array.take(chosen, axis=-1)


def _join(*arrays: Any) -> Any:
    return np.concatenate(arrays, axis=-1) if np.ndim(arrays[0]) else arrays[0]


@dataclass(frozen=True, eq=False)
class Thinned(Generic[Values]):
    """At most `size` segments. Each has a kind, and the common kinds give way first.

    Within a kind, those with the lowest tickets stay. A ticket follows from the segment's time, so
    the sum of such samples does not depend on how the data were shared out.
    """

    values: Values
    kinds: NDArray[np.intp]
    tickets: Floats
    n_seen: NDArray[np.intp]  # of each kind
    size: int

    @classmethod
    def of(
        cls, values: Values, times: Floats, kinds: NDArray[np.intp], *, n_kinds: int, size: int
    ) -> Self:
        milliseconds = np.rint(times % 1e6 * 1e3)
        tickets = milliseconds * _GOLDEN_RATIO % 1
        return cls(values, kinds, tickets, np.bincount(kinds, minlength=n_kinds), size)._bounded()

    def __add__(self, other: Self) -> Self:
        values, kinds, tickets = join_segments(
            (self.values, self.kinds, self.tickets), (other.values, other.kinds, other.tickets)
        )
        return type(self)(values, kinds, tickets, self.n_seen + other.n_seen, self.size)._bounded()

    @property
    def counts(self) -> Floats:
        """The number of segments that each one stands for."""
        return self.n_seen[self.kinds] / np.bincount(self.kinds)[self.kinds]

    def _bounded(self) -> Self:
        quota = self._quota()
        if np.bincount(self.kinds).max(initial=0) <= quota:
            return self
        order = np.lexsort((self.tickets, self.kinds))
        kinds = self.kinds[order]
        rank_in_kind = np.arange(len(kinds)) - np.searchsorted(kinds, kinds)
        kept = np.sort(order[rank_in_kind < quota])
        values, kinds, tickets = take_segments((self.values, self.kinds, self.tickets), kept)
        return type(self)(values, kinds, tickets, self.n_seen, self.size)

    def _quota(self) -> int:
        """The most that any kind may keep, if the total is to stay within `size`."""
        rising = np.sort(self.n_seen)
        # If the kinds before each one stay whole, it and the others share what is left.
        room = self.size - (np.cumsum(rising) - rising)
        shares = room // np.arange(len(rising), 0, -1)
        too_common = np.flatnonzero(rising > shares)
        if not len(too_common):
            return self.size
        return max(int(shares[too_common[0]]), 1)
