"""Whitening as functions on arrays: find the usable rows, design the filters, apply them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import (
    Breaks,
    NoDataError,
    Spans,
    filtered_ranges,
    find_breaks,
    noise_spectrum,
    require_consecutive,
    segment_starts,
    true_spans,
    typical_offset,
    usable_rows,
)
from skng._core.columns import Columns
from skng.preprocessing._filter import Filter, delay_factor, matched_gains
from skng.preprocessing._filter_grid import FilterGrid


@dataclass(frozen=True)
class RawColumns:
    """Two detectors' strain, and which of its rows are `usable`.

    The row after each splice is not, so that no run of usable rows crosses one. Strain that
    `is_trusted` is searched only for gaps.
    """

    columns: Columns
    usable: NDArray[np.bool_]
    breaks: Breaks
    is_trusted: bool

    @classmethod
    def inspect(
        cls, columns: Columns, sample_rate: float, response: tuple[float, float], is_trusted: bool
    ) -> Self:
        usable = usable_rows(columns)
        if is_trusted:
            return cls(columns, usable, Breaks([], []), is_trusted)
        runs = true_spans(usable)
        require_consecutive(columns, runs)
        breaks = find_breaks(columns, runs, sample_rate, response)
        usable[breaks.splices] = False
        return cls(columns, usable, breaks, is_trusted)

    def output_spans(self, grid: FilterGrid) -> Spans:
        """Number the output rows that are beyond the filter's reach of any gap or end."""
        spans = grid.output_spans(true_spans(self.usable))
        if not spans:
            raise NoDataError(
                f"Too little data to whiten: X has {len(self.usable)} rows, and the filter needs "
                f"more than {2 * grid.reach} ({2 * grid.reach / grid.sample_rate:g} s) without a "
                "gap. Give more data, or shorten filter_duration."
            )
        return spans


@dataclass(frozen=True)
class Whitening:
    """The two detectors' filters, the `spectra` that they whiten, and their overlap."""

    filters: tuple[Filter, Filter]
    spectra: NDArray[np.float64]
    match: float
    was_filtered: bool = False

    @property
    def grid(self) -> FilterGrid:
        return self.filters[0].grid


def design_whitening(
    raw: RawColumns, grid: FilterGrid, delay: float, response: tuple[float, float]
) -> Whitening:
    """Estimate the spectra and make the filters, for what earlier filters have left of `grid`."""
    starts = segment_starts(true_spans(raw.usable), grid)
    raw.output_spans(grid)  # raises if the gaps leave nothing
    _require_distinct(raw.columns, starts, grid.length)
    filtered = []
    if not raw.is_trusted:
        for column in raw.columns:
            filtered += filtered_ranges(column, starts, grid)
        grid = _without(grid, filtered)

    spectra = np.column_stack([noise_spectrum(column, starts, grid) for column in raw.columns])
    gains, match = matched_gains(grid, spectra)
    offsets = [typical_offset(column, starts, grid.length) for column in raw.columns]
    first = Filter(grid, offsets[0], gains[0] / response[0])
    second = Filter(grid, offsets[1], gains[1] / response[1] * delay_factor(grid, delay))
    return Whitening((first, second), spectra, match, was_filtered=bool(filtered))


def whitened_rows(raw: RawColumns, filters: tuple[Filter, Filter]) -> NDArray[Any]:
    spans = raw.output_spans(filters[0].grid)
    pairs = zip(filters, raw.columns, strict=True)
    return np.column_stack([each.apply(column, raw.usable, spans) for each, column in pairs])


def whitened_times(raw: RawColumns, grid: FilterGrid) -> NDArray[np.float64]:
    """The seconds from the first raw row to each whitened one."""
    numbers = [np.arange(start, stop) for start, stop in raw.output_spans(grid)]
    return np.concatenate(numbers) / grid.output_rate


def _require_distinct(columns: Columns, starts: list[int], length: int) -> None:
    first, second = columns
    if all(np.array_equal(first[at : at + length], second[at : at + length]) for at in starts):
        raise ValueError(
            "The two columns are identical, so one detector's noise would read as a common "
            "signal. Give two different detectors."
        )


def _without(grid: FilterGrid, filtered: list[tuple[float, float]]) -> FilterGrid:
    narrowed = grid.without(filtered)
    if not narrowed.pieces:
        raise ValueError(
            "The detectors have no power in a common part of the band: an earlier filter has "
            "weakened all of it. Give strain that has not been filtered, or choose another band. "
            "If the noise itself has that shape, set trust_strain=True."
        )
    return narrowed
