"""Putting stretches of segments together, in order of time and with no time twice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from skng._bursts._stretch import InMemory, SegmentedStretch
from skng._core.times import refuse_time_twice

Stretches = Sequence[SegmentedStretch]

# Segments that share more than half of their samples count as the same time. In steps:
_REACH = 0.99


def joined(parts: Sequence[Stretches], *, has_times: bool) -> list[SegmentedStretch]:
    """All stretches. A part without GPS times goes after the others if it would overlap them."""
    if has_times:
        return _in_order([stretch for part in parts for stretch in part])
    result: list[SegmentedStretch] = []
    for part in parts:
        known = {stretch.outline.origin for stretch in result}
        is_new = not any(stretch.outline.origin in known for stretch in part)
        if result and part and is_new and _overlap(result, part):
            offset = np.ceil(result[-1].last_time + result[-1].segment_duration)
            part = [stretch.later_by(offset) for stretch in part]
        result = _in_order([*result, *part])
    return result


def _overlap(first: Stretches, second: Stretches) -> bool:
    reach = _REACH * first[0].step
    starts_before_end = second[0].first_time < first[-1].last_time + reach
    return bool(starts_before_end and first[0].first_time < second[-1].last_time + reach)


def _in_order(stretches: Stretches) -> list[SegmentedStretch]:
    result: list[SegmentedStretch] = []
    for stretch in sorted(stretches, key=lambda each: each.first_time):
        if result and stretch.outline.origin == result[-1].outline.origin:
            result[-1] = _rejoined(result[-1], stretch)
        else:
            result.append(stretch)
    if result:
        firsts, lasts = zip(*((each.first_time, each.last_time) for each in result), strict=True)
        _refuse_overlap(firsts, lasts, result[0].step)
    return result


def _rejoined(first: SegmentedStretch, second: SegmentedStretch) -> SegmentedStretch:
    """Two selections from one stretch, as one."""
    one, other = first.arrays(), second.arrays()
    both = dict(one, times=np.append(one["times"], other["times"]))
    _refuse_overlap(both["times"], both["times"], first.step)
    for name in ("coefficients", "levels"):
        both[name] = np.concatenate([one[name], other[name]], axis=1)
    return first.with_source(InMemory(both)).take(np.argsort(both["times"]))


def refuse_repeats(stretches: Stretches) -> None:
    """Rows may be picked more than once to be scored, but not to be fitted."""
    for stretch in stretches:
        if stretch.outline.has_repeats:
            _refuse_overlap(stretch.times, stretch.times, stretch.step)


def _refuse_overlap(firsts: ArrayLike, lasts: ArrayLike, step: float) -> None:
    """Of runs of segments, which are given by the middles of their first and their last."""
    half = _REACH * step / 2
    spans = np.column_stack([np.subtract(firsts, half), np.add(lasts, half)])
    remedy = "Add each span of strain once, and pick no row twice."
    refuse_time_twice(spans, of="the segments", remedy=remedy)
