"""Independent rows from strain of any length, stretch by stretch."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from skng._conditioning import NoDataError
from skng.exceptions import GapWarning
from skng.io import Strain
from skng.preprocessing._drift import Drift
from skng.preprocessing._layout import checked_response, filter_seconds, make_layout
from skng.preprocessing._whitener import Whitener

_STRETCH_SECONDS = 512
# The fewest and the most filter lengths in a stretch.
_STRETCH_LENGTHS = 64, 256
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Piece:
    """The rows from one stretch, and the `span` of time for which they stand.

    Times are the input's own. If it has none, there is no span, and they count from its first
    row: in seconds, or in rows if it has no rate either.
    """

    rows: NDArray[np.float64]
    times: NDArray[np.float64]
    span: tuple[float, float] | None
    whitener: Whitener | None = None


def stretch_plan(whitener: Whitener) -> tuple[float, float]:
    """Return the duration and the overlap, in seconds, of the stretches that `whitener` needs.

    They start a whole number of filter lengths apart, so that they share one grid of output times.
    """
    seconds = filter_seconds(whitener.band, whitener.filter_duration)
    step = seconds * int(np.clip(round(_STRETCH_SECONDS / seconds), *_STRETCH_LENGTHS))
    return step + 2 * seconds, 2 * seconds


def whiten_stretches(stretches: Iterable[Strain], whitener: Whitener) -> Iterator[Piece]:
    """Whiten each stretch of :func:`stretch_plan` by its own spectrum, and give each time once."""
    layout = make_layout(
        whitener.sample_rate, whitener.band, whitener.notches, whitener.filter_duration
    )
    rate, reach = layout.sample_rate, layout.reach
    n_rows, done, kept, failures, drift = 0, 0, 0.0, [], Drift()
    for strain, first in _with_first_rows(stretches, round(stretch_plan(whitener)[1] * rate)):
        n_rows = first + len(strain.data)
        try:
            fitted = clone(whitener).fit(strain.data)
        except NoDataError as error:
            failures.append(str(error))
            continue
        rows, times = _transform_quietly(fitted, strain.data), fitted.output_times(strain.data)
        start, stop = max(done - first, reach), len(strain.data) - reach
        new = times * rate > start - _ROUNDING
        done, kept = first + stop, kept + np.count_nonzero(new) / fitted.output_rate_
        if new.any():
            drift.update(rows[new])
            yield _piece(strain, first, rows[new], times[new], (start, stop), fitted)
    if not kept:
        raise NoDataError(failures[0])
    drift.report()
    # The shortest gap costs the filter's reach on both sides, as much as the two ends do.
    if kept * rate < n_rows - 3 * reach:
        _report_loss(n_rows / rate, kept, len(failures))


def plain_stretches(stretches: Iterable[Strain], response: Any) -> Iterator[Piece]:
    """Take stretches that are white already and do not overlap, less their rows with NaN."""
    divisors = np.array(checked_response(response))
    n_rows = n_kept = 0
    for strain, first in _with_first_rows(stretches, 0):
        kept = np.flatnonzero(~np.isnan(strain.data).any(axis=1))
        n_rows, n_kept = n_rows + len(strain.data), n_kept + len(kept)
        if len(kept):
            times = kept / (strain.sample_rate or 1)
            yield _piece(strain, first, strain.data[kept] / divisors, times, (0, len(strain.data)))
    if not n_kept:
        raise NoDataError("Every row is missing in a detector. Give data that both recorded.")
    if n_kept < n_rows:
        warnings.warn(
            f"{n_rows - n_kept:,} of {n_rows:,} rows are missing in a detector, and were left out.",
            GapWarning,
            stacklevel=2,
        )


def _with_first_rows(stretches: Iterable[Strain], shared: int) -> Iterator[tuple[Strain, int]]:
    """Number each stretch's first row from the first of all."""
    origin, first = None, 0
    for strain in stretches:
        if strain.start_time is not None and strain.sample_rate is not None:
            origin = strain.start_time if origin is None else origin
            first = round((strain.start_time - origin) * strain.sample_rate)
        yield strain, first
        first += len(strain.data) - shared


def _piece(
    strain: Strain,
    first: int,
    rows: NDArray[np.float64],
    times: NDArray[np.float64],
    span_rows: tuple[int, int],
    whitener: Whitener | None = None,
) -> Piece:
    rate = strain.sample_rate or 1
    if strain.start_time is None:
        return Piece(rows, first / rate + times, None, whitener)
    start, stop = (strain.start_time + row / rate for row in span_rows)
    return Piece(rows, strain.start_time + times, (start, stop), whitener)


def _transform_quietly(whitener: Whitener, X: NDArray[np.float64]) -> NDArray[np.float64]:
    # One warning for all the stretches takes the place of one for each.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GapWarning)
        return whitener.transform(X)


def _report_loss(total: float, kept: float, n_skipped: int) -> None:
    skipped = f" {n_skipped} stretch(es) had too little data for a spectrum." if n_skipped else ""
    warnings.warn(
        f"Gaps, and the filter's reach around them and at both ends, left {total - kept:.6g} s of "
        f"{total:.6g} s out of the analysis.{skipped}",
        GapWarning,
        stacklevel=3,
    )
