"""The check that no time is counted twice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

# In seconds. It allows for rounding in GPS times, and is below any sample's length.
TOUCHING = 1e-5


def refuse_time_twice(
    spans: ArrayLike, *, remedy: str, of: str = "the data", holders: Sequence[str] = ()
) -> None:
    """Raise an error if any two of the (start, stop) `spans`, in any order, overlap.

    `of` says whose time it is, and `holders` where each span came from, such as a folder.
    """
    starts, stops = np.reshape(spans, (-1, 2)).T
    order = np.argsort(starts, kind="stable")
    # If any two overlap, so do two that start one after the other.
    overlaps = np.flatnonzero(starts[order[1:]] < stops[order[:-1]] - TOUCHING)
    if not len(overlaps):
        return
    earlier, later = order[overlaps[0] : overlaps[0] + 2]
    where = f", in {holders[earlier]} and in {holders[later]}" if len(holders) else ""
    raise ValueError(
        f"The time of {of} from {starts[later]:.12g} to {min(stops[earlier], stops[later]):.12g} s "
        f"is given twice{where}. It would count twice, which makes errors too small. {remedy}"
    )
