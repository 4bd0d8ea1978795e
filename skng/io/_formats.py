"""Telling a file's format from its first bytes."""

import os
from dataclasses import replace
from fractions import Fraction

from skng.io._hdf5 import open_hdf5
from skng.io._segment import Context, Segment, reading


def open_source(source: object, position: int, context: Context) -> list[Segment]:
    """Describe the channels of a file."""
    path = os.fsdecode(source)  # type: ignore[arg-type]
    with reading(path):
        return open_hdf5(path, context)


def with_rate(segment: Segment, rate: Fraction | None) -> Segment:
    """Give the user's rate to a segment that has none, and require it of one that has."""
    if rate is None or segment.clock.rate == rate:
        return segment
    if segment.clock.rate is not None:
        raise ValueError(
            f"{segment.source} is sampled at {float(segment.clock.rate):.12g} Hz, but sample_rate "
            f"is {float(rate):.12g}. Leave sample_rate out: it is for files that state no rate, "
            "and does not resample."
        )
    return replace(segment, clock=replace(segment.clock, rate=rate))
