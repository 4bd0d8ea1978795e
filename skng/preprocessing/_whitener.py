"""The public `Whitener`."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skng._columns import Channels, Columns, as_table, column_positions, take_columns
from skng._conditioning import (
    NoDataError,
    filtered_ranges,
    noise_spectrum,
    segment_starts,
    true_spans,
    typical_offset,
    usable_rows,
)
from skng.exceptions import GapWarning
from skng.preprocessing._filter import make_filter, matched_gains
from skng.preprocessing._layout import Layout, Spans, checked_delay, checked_response, make_layout


class Whitener(TransformerMixin, BaseEstimator):
    """Turn two detectors' raw strain into independent samples that share their signal.

    Each detector is divided by its response, whitened by its own spectrum and cut to `band`. The
    band is shifted down to zero frequency and sampled at twice its width, so the output has fewer
    rows than the input. It keeps the input's units: the `c2` of a white common signal is that
    signal's variance within the band.

    NaN and runs of one value, such as zeros, are gaps. Rows within the filter's reach of a gap or
    of either end are left out, so that no transient remains. The rows must be consecutive, so
    cross-validate the output, and not a pipeline that holds a whitener.

    Parameters
    ----------
    sample_rate : float
        The input's rate in Hz. It must be given.
    band : pair of float, optional
        The frequencies to keep, in Hz, rounded inwards to multiples of ``1 / filter_duration``.
        By default all. The shift removes a signal's skewness; a band from 0 is not shifted.
    delay : float, default=0.0
        The seconds by which the second detector is delayed: positive if the signal reaches it
        first. Any fraction of a sample, up to ``filter_duration / 16``. The output's rows and
        times do not depend on it.
    response : pair of float, default=(1, 1)
        Each detector's response to the signal: ``(1, -1)`` for Hanford and Livingston.
    notches : sequence of float or of pairs, optional
        Frequencies, or ``(low, high)`` ranges, to remove, such as lines that both detectors
        share. Each takes a further ``2 / filter_duration`` on either side. The rest of the band
        closes up, so the output stays white and its rate falls.
    filter_duration : float, optional
        The seconds in the filter, and in each segment of the spectrum's estimate. By default 2,
        doubled until the band is 64 frequency bins wide. `fit` needs four times as much data.
    channels : pair of int or str, optional
        The two columns to take from a wider table.

    Attributes
    ----------
    output_rate_ : float
        The output's rows per second: twice the width of the frequencies kept.
    match_ : float
        The overlap of the two filters, at most 1: how common a white signal stays.
    memory_ : int
        Output rows this far apart or more depend on no common input.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Notes
    -----
    A spectrum estimated from the data that it whitens biases `c2` low, by a fraction of about
    ``filter_duration / (2 * duration)``.

    Examples
    --------
    >>> import numpy as np
    >>> from skng import Whitener
    >>> strain = np.random.default_rng(0).normal(size=(32 * 1024, 2)).cumsum(axis=0)
    >>> whitener = Whitener(sample_rate=1024, band=(30, 330))
    >>> whitener.fit_transform(strain).shape, whitener.output_rate_
    ((17850, 2), 600.0)
    >>> float(whitener.output_times(strain)[0])
    1.125
    """

    def __init__(
        self,
        *,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        delay: float = 0.0,
        response: tuple[float, float] = (1, 1),
        notches: Sequence[float | tuple[float, float]] | None = None,
        filter_duration: float | None = None,
        channels: Channels = None,
    ) -> None:
        self.sample_rate = sample_rate
        self.band = band
        self.delay = delay
        self.response = response
        self.notches = notches
        self.filter_duration = filter_duration
        self.channels = channels

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate the two spectra, and design the filters.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Raw strain, evenly sampled, with NaN in its gaps.
        y : None
            Ignored.

        Returns
        -------
        Whitener
            This whitener.

        Warns
        -----
        GapWarning
            If an earlier filter emptied a part of the band, which is then left out.
        """
        layout = make_layout(self.sample_rate, self.band, self.notches, self.filter_duration)
        delays = 0.0, checked_delay(self.delay, layout)
        response = checked_response(self.response)
        table = as_table(X)
        positions = column_positions(table, self.channels)
        columns = take_columns(table, positions)
        runs = true_spans(usable_rows(columns))
        starts = segment_starts(runs, layout)
        if not layout.output_spans(runs):
            raise NoDataError("Too little data between the gaps. Shorten filter_duration.")
        _require_distinct(columns, starts, layout.length)

        offsets = [typical_offset(column, starts, layout.length) for column in columns]
        spectra = [noise_spectrum(column, starts, layout) for column in columns]
        holes = [hole for column in columns for hole in filtered_ranges(column, starts, layout)]
        layout, spectra = _without_holes(layout, spectra, holes)
        gains, match = matched_gains(layout, spectra)

        validate_data(self, table, skip_check_array=True)
        self._layout, self._positions = layout, positions
        self._filters = [
            make_filter(layout, gains[at] / response[at], offsets[at], delays[at]) for at in (0, 1)
        ]
        self.output_rate_ = layout.rows_out * layout.resolution
        self.match_ = match
        self.memory_ = math.ceil(2 * layout.reach * layout.rows_out / layout.length)
        return self

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Whiten strain.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Raw strain, evenly sampled, with NaN in its gaps.

        Returns
        -------
        ndarray of shape (n_output, 2)
            Independent samples, at the times that :meth:`output_times` gives.

        Warns
        -----
        GapWarning
            If `X` has gaps, with the time that they cost.
        """
        columns, usable, spans = self._read(X)
        if not usable.all():
            warnings.warn(_gap_message(usable, spans, self._layout), GapWarning, stacklevel=2)
        return np.column_stack(
            [self._filters[at].apply(columns[at], usable, spans) for at in (0, 1)]
        )

    def output_times(self, X: Any) -> NDArray[np.float64]:
        """Give the time of each row of ``transform(X)``.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Raw strain, as passed to :meth:`transform`.

        Returns
        -------
        ndarray of shape (n_output,)
            Seconds from the first row of `X`, at the first detector.
        """
        _, _, spans = self._read(X)
        return np.concatenate([np.arange(*span) for span in spans]) / self.output_rate_

    def _read(self, X: Any) -> tuple[Columns, NDArray[np.bool_], Spans]:
        check_is_fitted(self)
        table = as_table(X)
        validate_data(self, table, reset=False, skip_check_array=True)
        columns = take_columns(table, self._positions)
        usable = usable_rows(columns)
        layout = self._layout
        spans = layout.output_spans(true_spans(usable))
        if not spans:
            raise NoDataError(
                f"Too little data to whiten: X has {len(usable)} rows, and the filter needs more "
                f"than {2 * layout.reach} ({2 * layout.reach / layout.sample_rate:g} s) without a "
                "gap. Give more data, or shorten filter_duration."
            )
        return columns, usable, spans

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _require_distinct(columns: Columns, starts: list[int], length: int) -> None:
    first, second = columns
    if all(np.array_equal(first[at : at + length], second[at : at + length]) for at in starts):
        raise ValueError(
            "The two columns are identical, so one detector's noise would read as a common "
            "signal. Give two different detectors."
        )


def _without_holes(
    layout: Layout, spectra: list[NDArray[np.float64]], holes: list[tuple[float, float]]
) -> tuple[Layout, list[NDArray[np.float64]]]:
    if not holes:
        return layout, spectra
    narrowed = layout.without(holes)
    if not narrowed.pieces:
        raise ValueError(
            "The detectors have no power in a common part of the band. "
            "Give strain that has not been filtered, or choose another band."
        )
    edges = np.array(narrowed.pieces) * layout.resolution
    left = ", ".join(f"{low:g}-{high:g}" for low, high in edges[:5])
    lost = 1 - narrowed.rows_out / layout.rows_out
    warnings.warn(
        f"An earlier filter left little or no power in {lost:.1%} of the band, which was left out. "
        f"What remains is {left}{', ...' if len(edges) > 5 else ''} Hz. "
        "Keep to these frequencies with band or notches.",
        GapWarning,
        stacklevel=3,
    )
    kept = np.isin(layout.bins, narrowed.bins)
    return narrowed, [power[kept] for power in spectra]


def _gap_message(usable: NDArray[np.bool_], spans: Spans, layout: Layout) -> str:
    total = len(usable) / layout.sample_rate
    missing = np.count_nonzero(~usable) / layout.sample_rate
    kept = sum(stop - start for start, stop in spans) / (layout.rows_out * layout.resolution)
    return (
        f"The strain has {len(true_spans(~usable))} gap(s) of NaN or constant values, "
        f"{missing:.6g} s in all. With the filter's reach around them and at both ends, "
        f"{total - kept:.6g} s of {total:.6g} s were left out. "
        "output_times gives the time of each row that remains."
    )
