"""Whitening as functions on arrays: find the usable rows, design the filters, apply them."""

from dataclasses import dataclass
from itertools import combinations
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
from skng.preprocessing._filter import Filter, block_frequencies, matched_gains
from skng.preprocessing._filter_grid import FilterGrid
from skng.preprocessing._high_pass import higher, wall_leaks


@dataclass(frozen=True)
class RawColumns:
    """Two or three detectors' strain, and which of its rows are `usable`.

    The row after each splice is not, so that no run of usable rows crosses one. Strain that
    `is_trusted` is searched only for gaps.
    """

    columns: Columns
    usable: NDArray[np.bool_]
    breaks: Breaks
    is_trusted: bool

    @classmethod
    def inspect(
        cls, columns: Columns, sample_rate: float, response: tuple[float, ...], is_trusted: bool
    ) -> Self:
        usable = usable_rows(columns)
        if is_trusted:
            return cls(columns, usable, Breaks([], []), is_trusted)
        runs = true_spans(usable)
        try:
            require_consecutive(columns, runs)
        except ValueError as error:
            remedy = "If the rows are in order, give trust_strain=True."
            raise ValueError(f"{error} {remedy}") from None
        # A signal cancels in the difference of an aligned pair, and in the sum of a triangle.
        signs = (1, -1) if len(columns) == 2 else (1, 1, 1)
        breaks = find_breaks(columns, runs, sample_rate, np.divide(signs, response).tolist())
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
    """The detectors' filters, the noise `spectra` in their band, and the filters' overlap."""

    filters: tuple[Filter, ...]
    spectra: NDArray[np.float64]
    match: float
    was_filtered: bool = False

    @property
    def grid(self) -> FilterGrid:
        return self.filters[0].grid


def design_whitening(
    raw: RawColumns, grid: FilterGrid, delay: float, response: tuple[float, ...]
) -> Whitening:
    """Estimate the spectra and make the filters, for what walls and filters leave of `grid`."""
    runs = true_spans(raw.usable)
    _require_distinct(raw.columns, segment_starts(runs, grid, grid.length), grid.length)
    while True:
        starts = segment_starts(runs, grid, grid.segment_length)
        raw.output_spans(grid)  # raises if the gaps leave nothing
        filtered = _filtered_ranges(raw, starts, grid)
        # A stopband is full of leakage, but is left out anyway.
        kept = grid.without(filtered)
        judged = kept if kept.pieces else grid
        if not any(wall_leaks(column, starts, judged) for column in raw.columns):
            break
        grid = higher(grid)
    grid = _without(grid, filtered)

    taps = grid.high_pass_taps
    spectra = np.column_stack([noise_spectrum(each, starts, grid, taps) for each in raw.columns])
    whitened = spectra
    if len(raw.columns) == 3:
        # Only one filter for all keeps the null stream null. This mean ignores their levels.
        shared = np.exp(np.log(spectra).mean(axis=1))
        whitened = np.column_stack([shared] * 3)
    gains, match = matched_gains(grid, whitened)

    divided: list[NDArray[Any]] = [gain / each for gain, each in zip(gains, response, strict=True)]
    divided[1] = divided[1] * np.exp(-2j * np.pi * block_frequencies(grid) * delay)
    offsets = [typical_offset(column, starts, grid.length) for column in raw.columns]
    filters = tuple(Filter(grid, *each) for each in zip(offsets, divided, strict=True))
    spectra = spectra / grid.high_pass_gain(grid.bins)[:, np.newaxis] ** 2
    return Whitening(filters, spectra, match, was_filtered=bool(filtered))


def _filtered_ranges(
    raw: RawColumns, starts: list[int], grid: FilterGrid
) -> list[tuple[float, float]]:
    ranges = []
    if not raw.is_trusted:
        for column in raw.columns:
            ranges += filtered_ranges(column, starts, grid, grid.high_pass_taps, grid.high_pass_bin)
    return ranges


def whitened_rows(raw: RawColumns, filters: tuple[Filter, ...]) -> NDArray[Any]:
    spans = raw.output_spans(filters[0].grid)
    pairs = zip(filters, raw.columns, strict=True)
    return np.column_stack([each.apply(column, raw.usable, spans) for each, column in pairs])


def whitened_times(raw: RawColumns, grid: FilterGrid) -> NDArray[np.float64]:
    """The seconds from the first raw row to each whitened one."""
    numbers = [np.arange(start, stop) for start, stop in raw.output_spans(grid)]
    return np.concatenate(numbers) / grid.output_rate


def _require_distinct(columns: Columns, starts: list[int], length: int) -> None:
    segments = [slice(at, at + length) for at in starts]
    for first, second in combinations(columns, 2):
        if all(np.array_equal(first[rows], second[rows]) for rows in segments):
            raise ValueError(
                "Two columns are identical, so one detector's noise would read as a common "
                "signal. Give different detectors, or pick them with channels."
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
