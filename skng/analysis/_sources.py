"""Files, strain in memory and streams of strain, all as stretches of the length that is needed."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skng._conditioning import checked_positive, cut_again
from skng._core.columns import Channels, take_columns
from skng.io import Strain, iter_strain
from skng.preprocessing import as_strain_table

# At rates outside this range, iter_strain's default duration holds too few or too many rows.
_USUAL_RATES = 100, 2**15
_ROWS_PER_STRETCH = 2**21

# The duration and the overlap of the stretches in seconds, or None for samples that are white.
Plan = tuple[float, float] | None


@dataclass(frozen=True)
class Source:
    """The `stretches` of the detectors, and their number if it is known beforehand."""

    stretches: Iterable[Strain]
    sample_rate: float | None
    detectors: tuple[str, ...]
    n_stretches: int | None = None


def open_source(
    inputs: Sequence[Any], plan: Plan, *, channels: Channels, sample_rate: Any, quality: Any
) -> Source:
    """Open whatever the user gave, and read no more than its first piece."""
    if sample_rate is not None:
        sample_rate = checked_positive("sample_rate", sample_rate, "Hz")
    items = _flattened(inputs)
    first = next(items, None)
    if first is None:
        raise ValueError("No strain was given. If it is a generator that was used, make it again.")
    items = itertools.chain([first], items)
    # Only a table has two dimensions. A gwpy series is read like a file, by its times.
    if len(getattr(first, "shape", ())) != 2:
        how = {"channels": channels, "sample_rate": sample_rate, "quality": quality}
        return _open_files(list(items), plan, how)
    if quality is not None:
        raise ValueError("`quality` applies to files, and this strain was read. Leave it out.")
    pieces = (piece for item in items for piece in _pieces(item, channels, sample_rate))
    return _open_stream(pieces, plan)


def _flattened(inputs: Sequence[Any]) -> Iterator[Any]:
    for item in inputs:
        is_single = hasattr(item, "shape") or isinstance(item, str | bytes | Mapping)
        if isinstance(item, Iterable) and not is_single:
            yield from item
        else:
            yield item


def _open_files(paths: list[Any], plan: Plan, how: dict[str, Any]) -> Source:
    if plan is not None:
        stretches = iter_strain(*paths, **how, duration=plan[0], overlap=plan[1])
        _require_rate(stretches.sample_rate)
    else:
        stretches = iter_strain(*paths, **how)
        rate = stretches.sample_rate
        if rate is not None and not _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]:
            stretches = iter_strain(*paths, **how, duration=_ROWS_PER_STRETCH / rate)
    return Source(stretches, stretches.sample_rate, stretches.detectors, len(stretches))


def _require_rate(sample_rate: float | None) -> float:
    if sample_rate is None:
        raise ValueError("Whitening needs a rate, and the input states none. Give sample_rate.")
    return sample_rate


def _pieces(item: Any, channels: Channels, sample_rate: float | None) -> Iterator[Strain]:
    """A Strain or a table in pieces, so that a memory map is never copied whole."""
    strain = as_strain_table(item, channels)
    positions = strain.positions(channels)
    columns = take_columns(strain.table, positions)
    rate = strain.checked_rate(sample_rate)
    names = strain.labels(positions) or tuple(f"column {at}" for at in range(len(positions)))
    start_time = strain.start_time if rate else None
    for row in range(0, len(columns[0]), _ROWS_PER_STRETCH):
        data = np.column_stack([column[row : row + _ROWS_PER_STRETCH] for column in columns])
        time = None if start_time is None else start_time + row / rate
        yield Strain(data.astype(np.float64, copy=False), rate, time, names)


def _open_stream(pieces: Iterator[Strain], plan: Plan) -> Source:
    first = next(pieces, None)
    if first is None:
        raise ValueError("The strain has no rows. Give data that the detectors recorded.")
    length, n_shared = _ROWS_PER_STRETCH, 0
    if plan is not None:
        rate = _require_rate(first.sample_rate)
        length, n_shared = (round(seconds * rate) for seconds in plan)
    stretches = cut_again(itertools.chain([first], pieces), length, n_shared)
    return Source(stretches, first.sample_rate, first.detectors)
