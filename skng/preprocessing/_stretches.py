"""Independent rows from strain of any length, stretch by stretch."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import NoDataError, checked_band, checked_notches
from skng._core.units import in_units
from skng.exceptions import GapWarning, SkngWarning
from skng.io import Strain
from skng.preprocessing._checks import check_band, check_notches, check_shared_filter, check_steps
from skng.preprocessing._dependence import RowChecks
from skng.preprocessing._filter_grid import (
    checked_delay,
    checked_response,
    filter_seconds,
    make_grid,
)
from skng.preprocessing._site_checks import check_arms, detector_names
from skng.preprocessing._whitener import Whitener
from skng.preprocessing._whitening import (
    RawColumns,
    Whitening,
    design_whitening,
    whitened_rows,
    whitened_times,
)

_STRETCH_SECONDS = 512
# The fewest and the most filter lengths in a stretch.
_STRETCH_LENGTHS = 64, 256
_ROUNDING = 1e-6


@dataclass(frozen=True)
class WhiteStretch:
    """The rows from one stretch, and the `span` of time for which they stand.

    Times are the input's own. If it has none, there is no span, and they count from its first
    row: in seconds, or in rows if it has no rate either.
    """

    rows: NDArray[np.float64]
    times: NDArray[np.float64]
    span: tuple[float, float] | None
    whitening: Whitening | None = None


def stretch_plan(whitener: Whitener) -> tuple[float, float]:
    """Return the duration and the overlap, in seconds, of the stretches that `whitener` needs.

    They start a whole number of filter lengths apart, so that they share one grid of output times.
    """
    seconds = filter_seconds(whitener.band, whitener.filter_duration)
    step = seconds * int(np.clip(round(_STRETCH_SECONDS / seconds), *_STRETCH_LENGTHS))
    return step + 2 * seconds, 2 * seconds


def whitening_settings(whitener: Whitener) -> dict[str, Any]:
    """The parameters in one plain form, so that sketches that were made alike compare equal."""
    notches = {
        low if low == high else (low, high) for low, high in checked_notches(whitener.notches)
    }
    return {
        "band": checked_band(whitener.band),
        "delay": in_units(whitener.delay, "s", name="delay") or 0.0,
        "notches": sorted(notches, key=str),
        "filter_duration": filter_seconds(whitener.band, whitener.filter_duration),
    }


def whiten_stretches(stretches: Iterable[Strain], whitener: Whitener) -> Iterator[WhiteStretch]:
    """Whiten each stretch of :func:`stretch_plan` by its own spectrum, and give each time once.

    The whitener has a `response` for each detector.
    """
    asked = make_grid(
        whitener.sample_rate, whitener.band, whitener.notches, whitener.filter_duration
    )
    n_detectors = len(whitener.response)
    delay = checked_delay(whitener.delay, asked, n_detectors)
    response = checked_response(whitener.response, n_detectors)
    rate = asked.sample_rate
    n_shared = round(stretch_plan(whitener)[1] * rate)

    grid, row_checks = asked, RowChecks(n_detectors)
    due = check_notches(whitener.notches, whitener.band, rate)
    of_spectra: list[SkngWarning] = []
    failures: list[NoDataError] = []
    common_steps: set[int] = set()
    n_rows_read = n_rows_done = 0
    seconds_kept = 0.0
    was_filtered = False
    for strain, first_row in _with_first_rows(stretches, n_shared):
        n_rows_read = first_row + len(strain)
        try:
            columns = tuple(strain.data.T)
            raw = RawColumns.inspect(columns, rate, response, whitener.trust_strain)
            whitening = design_whitening(raw, grid, delay, response)
        except NoDataError as error:
            failures.append(error.with_traceback(None))  # which would keep the stretch in memory
            continue
        if not seconds_kept:
            due += check_arms(detector_names(strain.detectors), whitening.filters)
        of_spectra = of_spectra or check_shared_filter(whitening.spectra)
        common_steps.update(first_row + row for row in raw.breaks.common_steps)
        # What an earlier filter took stays out from here on, so that c2 keeps one meaning.
        grid = whitening.grid
        was_filtered |= whitening.was_filtered
        rows, times = whitened_rows(raw, whitening.filters), whitened_times(raw, grid)

        # The rows at the start may have come with the stretch before.
        start, stop = max(n_rows_done - first_row, grid.reach), len(strain) - grid.reach
        is_new = times * rate > start - _ROUNDING
        n_rows_done = first_row + stop
        if is_new.any():
            rows, times = rows[is_new], times[is_new]
            seconds_kept += len(rows) / grid.output_rate
            row_checks.update(rows)
            yield _with_times(strain, first_row, rows, times, (start, stop), whitening)

    if not seconds_kept:
        raise failures[0]
    due += of_spectra + check_band(asked, grid, was_filtered)
    due += check_steps(sorted(common_steps)) + row_checks.warnings()
    # The shortest gap costs the filter's reach on both sides, as much as the two ends do.
    if seconds_kept * rate < n_rows_read - 3 * grid.reach:
        due.append(_time_lost(n_rows_read / rate, seconds_kept, len(failures)))
    for warning in due:
        warnings.warn(warning, stacklevel=3)


def plain_stretches(
    stretches: Iterable[Strain], response: tuple[float, ...]
) -> Iterator[WhiteStretch]:
    """Take stretches that are white already and do not overlap, less their rows with NaN."""
    divisors = np.array(response)
    row_checks = RowChecks(len(response))
    n_rows = n_kept = 0
    for strain, first_row in _with_first_rows(stretches, n_shared=0):
        kept = np.flatnonzero(~np.isnan(strain.data).any(axis=1))
        n_rows += len(strain)
        n_kept += len(kept)
        if len(kept):
            rows, times = strain.data[kept] / divisors, kept / (strain.sample_rate or 1)
            yield _with_times(strain, first_row, rows, times, (0, len(strain)))
            row_checks.update(rows)

    if not n_kept:
        raise NoDataError("Every row is missing in a detector. Give data that all recorded.")
    due = row_checks.warnings()
    if n_kept < n_rows:
        n_missing = n_rows - n_kept
        cause = f"{n_missing:,} of {n_rows:,} rows are missing in a detector, and were left out."
        due.append(GapWarning(cause))
    for warning in due:
        warnings.warn(warning, stacklevel=3)


def _with_first_rows(stretches: Iterable[Strain], n_shared: int) -> Iterator[tuple[Strain, int]]:
    """Number each stretch's first row from the first of all."""
    origin, first_row = None, 0
    for strain in stretches:
        if strain.start_time is not None and strain.sample_rate is not None:
            if origin is None:
                origin = strain.start_time
            first_row = round((strain.start_time - origin) * strain.sample_rate)
        yield strain, first_row
        first_row += len(strain) - n_shared


def _with_times(
    strain: Strain,
    first_row: int,
    rows: NDArray[np.float64],
    times: NDArray[np.float64],
    span_rows: tuple[int, int],
    whitening: Whitening | None = None,
) -> WhiteStretch:
    """Turn `times` and `span_rows`, which count from the stretch's start, into the input's."""
    rate = strain.sample_rate or 1
    if strain.start_time is None:
        return WhiteStretch(rows, first_row / rate + times, None, whitening)
    start, stop = (strain.start_time + row / rate for row in span_rows)
    return WhiteStretch(rows, strain.start_time + times, (start, stop), whitening)


def _time_lost(total: float, kept: float, n_skipped: int) -> SkngWarning:
    cause = (
        f"Gaps, splices, and the filter's reach around them and at both ends, left "
        f"{total - kept:.6g} s of {total:.6g} s out of the analysis."
    )
    if n_skipped:
        cause += f" {n_skipped} stretch(es) had too little data for a spectrum."
    return GapWarning(cause)
