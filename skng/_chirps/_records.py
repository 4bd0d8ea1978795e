"""What the search keeps of one stretch. Times in its tables are seconds from its start."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from skng._chirps._bank import N_GLITCH_GROUPS
from skng._chirps._placement import Table


class Kind(IntEnum):
    """The data in which a candidate was found."""

    OBSERVED = 0
    SLID = 1
    ADDED = 2  # with a merger added to all detectors
    ADDED_TO_ONE = 3  # as a time slide would see that merger
    NOT_ADDED = 4  # the same times without it


def candidate_type(n_detectors: int) -> np.dtype[np.void]:
    """A candidate's row.

    `log_ratio` is ln B, with B in seconds. `glitch` has each detector's own ln F for every kind of
    glitch, also in seconds. `count` is what the row adds to the noise's candidates, if it is from a
    slide, or else to those of the added merger in row `place`. Arrivals are NaN for detectors that
    were not observing.
    """
    return np.dtype(
        [
            ("kind", "i1"),
            ("place", "i2"),
            ("count", "f4"),
            ("log_ratio", "f4"),
            ("snr", "f4"),
            ("chirp_mass", "f4"),
            ("arrivals", "f4", (n_detectors,)),
            ("glitch", "f2", (n_detectors, N_GLITCH_GROUPS)),
        ]
    )


# A loud moment of one detector alone.
SINGLE = np.dtype([("detector", "i1"), ("glitch", "f2", (N_GLITCH_GROUPS,))])
# `weight` is the number of real mergers that an added one stands for, at a local rate of 1.
ADDED = np.dtype([("time", "f4"), ("snr", "f4"), ("weight", "f8")])


class Tables(NamedTuple):
    candidates: Table
    singles: Table
    added: Table


class Stored(Protocol):
    """Tables on disk."""

    def read(self) -> Tables: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchedStretch:
    """A stretch's facts, and its tables, which may be on disk.

    Attributes
    ----------
    start, stop : float
        Of the searched seconds: GPS, or from the first row of an array.
    duration : float
        The seconds in which at least two detectors were observing.
    observed : tuple of float
        The part of those in which each detector was.
    n_slides : float
        The seconds of slides, over `duration`.
    detectable : float
        The mergers a second above a signal-to-noise ratio of 4, at a local rate of 1.
    filtered, whitened_before, too_quiet : tuples
        As in `ConditionedStretch`.
    """

    start: float
    stop: float
    duration: float
    observed: tuple[float, ...]
    n_slides: float
    detectable: float
    filtered: tuple[tuple[str, float, float], ...]
    whitened_before: tuple[str, ...]
    too_quiet: tuple[tuple[str, float, float], ...]
    source: Tables | Stored

    def tables(self) -> Tables:
        return self.source if isinstance(self.source, Tables) else self.source.read()
