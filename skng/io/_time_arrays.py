"""What an axis beside a channel says beyond its clock: its gaps, or that it is a frequency."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skng.io._clock import GPS_ERA, Clock
from skng.io._piece import Piece

SPECTRUM = "so it is a spectrum. Give strain in time."


class Times(NamedTuple):
    """A time array's clock, its rows that have a time, and the number of each one's sample."""

    clock: Clock
    rows: np.ndarray
    samples: np.ndarray


def check_untimed_rows(timed: np.ndarray, channel: Piece) -> None:
    """Allow a row without a time only if it has no sample, as below the shorter of two series."""
    if len(timed) < channel.n_samples:
        untimed = np.isfinite(channel.read(0, channel.n_samples))
        untimed[timed] = False
        if untimed.any():
            row = int(np.argmax(untimed)) + 1
            raise ValueError(f"row {row} of its data has no time. Fill it in, or delete the row.")


def check_no_spectrum(axis: np.ndarray, channel: Piece) -> None:
    """Refuse what gwpy writes for a spectrum: an axis without a name, and no negative value.

    Strain on an offset has none either, but it neither spans decades nor comes in such long steps.
    """
    if len(axis) < 16 or not 0 <= axis[0] < GPS_ERA:
        return
    values = channel.read(0, channel.n_samples)
    values = values[np.isfinite(values)]
    # Whole numbers are a converter's counts.
    if not len(values) or values.min() < 0 or (values == np.rint(values)).all():
        return
    if axis[1] - axis[0] >= 1 / 32 or values.max() > 10 * np.median(values):
        raise ValueError(
            f"its values are never negative and its axis has no name, {SPECTRUM} "
            "If that is what it holds, add a header that names the time column."
        )


def split_at_gaps(channel: Piece, times: Times) -> list[Piece]:
    """Return a piece for each run of rows whose times skip no sample."""
    _, rows, samples = times
    clock = channel.clock
    jumps = np.flatnonzero((np.diff(samples) > 1) | (np.diff(rows) > 1)) + 1
    return [
        replace(
            channel,
            n_samples=stop - start,
            read=partial(_read_from, channel.read, int(rows[start])),
            read_into=None,
            clock=replace(clock, start=clock.origin + int(samples[start]) / clock.hertz),
        )
        for start, stop in pairwise([0, *jumps.tolist(), len(samples)])
    ]


def _read_from(
    read: Callable[[int, int], np.ndarray], origin: int, start: int, stop: int
) -> np.ndarray:
    return read(origin + start, origin + stop)
