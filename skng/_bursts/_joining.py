"""Putting stretches of segments together, in order of time and with no time twice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skng._bursts._stretch import SegmentedStretch

Stretches = Sequence[SegmentedStretch]


def joined(parts: Sequence[Stretches], *, has_times: bool) -> list[SegmentedStretch]:
    """All stretches. A part without GPS times goes after the others if it would overlap them."""
    if has_times:
        return _in_order([stretch for part in parts for stretch in part])
    result: list[SegmentedStretch] = []
    for part in parts:
        known = {stretch.origin for stretch in result}
        is_new = not any(stretch.origin in known for stretch in part)
        if result and part and is_new and _overlap(result, part):
            offset = np.ceil(result[-1].times[-1] + result[-1].segment_duration)
            part = [replace(stretch, times=stretch.times + offset) for stretch in part]
        result = _in_order([*result, *part])
    return result


def _overlap(first: Stretches, second: Stretches) -> bool:
    # Segments that share more than half of their samples count as the same time.
    reach = 0.99 * first[0].step
    starts_before_end = second[0].times[0] < first[-1].times[-1] + reach
    return bool(starts_before_end and first[0].times[0] < second[-1].times[-1] + reach)


def _in_order(stretches: Stretches) -> list[SegmentedStretch]:
    result: list[SegmentedStretch] = []
    for stretch in sorted(stretches, key=lambda each: each.times[0]):
        if result and stretch.origin == result[-1].origin:
            result[-1] = _rejoined(result[-1], stretch)
        elif result and _overlap(result[-1:], [stretch]):
            raise _same_time_twice(stretch.times[0])
        else:
            result.append(stretch)
    return result


def _rejoined(first: SegmentedStretch, second: SegmentedStretch) -> SegmentedStretch:
    """Two selections from one stretch, as one."""
    shared = np.intersect1d(first.times, second.times)
    if len(shared):
        raise _same_time_twice(shared[0])
    both = replace(
        first,
        times=np.concatenate([first.times, second.times]),
        source=np.concatenate([first.coefficients(), second.coefficients()], axis=1),
        levels=np.concatenate([first.levels, second.levels], axis=1),
    )
    return both.take(np.argsort(both.times))


def _same_time_twice(time: float) -> ValueError:
    return ValueError(
        f"The segments hold the time {time:.3f} s twice, which would count its evidence twice. "
        "Add each span of strain once."
    )
