"""The public `Whitener`."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skng._core.columns import Channels, take_columns
from skng._core.validation import check_flag
from skng._pickles import PlainPickle
from skng.exceptions import SkngWarning
from skng.preprocessing import _pickled
from skng.preprocessing._checks import (
    check_band,
    check_caller,
    check_gaps,
    check_notches,
    check_shared_filter,
    check_steps,
    declared_detectors,
)
from skng.preprocessing._dependence import RowChecks
from skng.preprocessing._filter import block_frequencies
from skng.preprocessing._filter_grid import FilterGrid, checked_delay, checked_response, make_grid
from skng.preprocessing._input import as_strain_table
from skng.preprocessing._site_checks import (
    check_alignment,
    check_arms,
    check_separation,
    check_signs,
    detector_names,
    require_one_site,
)
from skng.preprocessing._whitening import (
    RawColumns,
    design_whitening,
    whitened_rows,
    whitened_times,
)


class Whitener(PlainPickle, TransformerMixin, BaseEstimator):
    """Turn the raw strain of two or three detectors into independent samples.

    Each detector is divided by its response, whitened by its own spectrum and cut to `band`. The
    band is shifted down to zero frequency and sampled at twice its width, so the output has fewer
    rows than the input. It keeps the input's units: the `c2` of a white common signal is that
    signal's variance within the band.

    Three detectors are a triangle, such as E1, E2 and E3. They are whitened by one filter, from the
    geometric mean of their spectra, so that their sum stays free of signal.

    NaN, masked samples and runs of one value, such as zeros, are gaps. So is a splice, where rows
    from different times meet, as they do in the training rows of cross-validation. Rows within the
    filter's reach of a gap or of either end are left out, so that no transient remains. Shuffled
    rows are refused.

    Rates, frequencies and times may be astropy quantities.

    Parameters
    ----------
    sample_rate : float, optional
        The input's rate in Hz. It must be given unless the input states its own.
    band : pair of float, optional
        The frequencies to keep, in Hz, rounded inwards to multiples of ``1 / filter_duration``.
        By default all. The shift removes a signal's skewness; a band from 0 is not shifted.
    delay : float, default=0.0
        The seconds by which the second detector is delayed: positive if the signal reaches it
        first. Any fraction of a sample, up to ``filter_duration / 16``. The output's rows and
        times do not depend on it.
    response : sequence of float, default=(1, 1)
        Each detector's response to the signal: ``(1, -1)`` for Hanford and Livingston. Leave it
        out for detectors at one site, whose geometry the estimator's ``detectors`` describe.
    notches : sequence of float or of pairs, optional
        Frequencies, or ``(low, high)`` ranges, to remove, such as lines that both detectors
        share. Each takes a further ``2 / filter_duration`` on either side. The rest of the band
        closes up, so the output stays white and its rate falls.
    filter_duration : float, optional
        The seconds in the filter, and in each segment of the spectrum's estimate. By default 2,
        doubled until the band is 64 frequency bins wide. `fit` needs four times as much data.
    channels : two or three of int or str, optional
        The columns to take from a wider table.
    trust_strain : bool, default=False
        Skip the searches for splices, shuffled rows and earlier filters. They expect noise like a
        ground detector's, and can misread other noise, such as that of a resonance.

    Attributes
    ----------
    output_rate_ : float
        The output's rows per second: twice the width of the frequencies kept.
    match_ : float
        The overlap of the filters, at most 1: how common a white signal stays.
    memory_ : int
        Output rows this far apart or more depend on no common input.
    passbands_ : ndarray of shape (n_pieces, 2)
        The (low, high) ranges in Hz that are kept: the band, less the notches, whatever an
        earlier filter has weakened, and a wall of noise that is too steep for `filter_duration`.
    frequencies_ : ndarray of shape (n_frequencies,)
        The frequencies in those ranges, in Hz.
    spectra_ : ndarray of shape (n_frequencies, n_detectors)
        Each detector's one-sided power spectral density, in the input's units squared per Hz.
    detectors_ : tuple of str, or None
        The detectors, such as ``("H1", "L1")``, if the input named them.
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
    >>> whitener.frequencies_[[0, -1]], whitener.spectra_.shape
    (array([ 30., 330.]), (601, 2))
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
        trust_strain: bool = False,
    ) -> None:
        self.sample_rate = sample_rate
        self.band = band
        self.delay = delay
        self.response = response
        self.notches = notches
        self.filter_duration = filter_duration
        self.channels = channels
        self.trust_strain = trust_strain

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate the spectra, and design the filters.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2 or 3), Strain, or gwpy TimeSeriesDict
            Raw strain, evenly sampled, with NaN or a mask in its gaps.
        y : None
            Ignored.

        Returns
        -------
        Whitener
            This whitener.

        Warns
        -----
        GapWarning
            If a part of the band is left out, because an earlier filter weakened it or the noise
            is too steep there.
        SignalMismatchWarning
            If the detectors are H1 and L1, and `response` gives them the same sign. If they are
            at one site but not aligned, and the estimator may not know. If the band is high for a
            triangle's arms.
        NotWhiteWarning
            If a triangle's spectra differ in shape.
        SeparatedDetectorsWarning
            If the input names detectors at two sites, whose `c2` is not that of a background.
        """
        check_flag(self.trust_strain, "trust_strain")
        strain = as_strain_table(X, self.channels)
        sample_rate = strain.checked_rate(self.sample_rate)
        grid = make_grid(sample_rate, self.band, self.notches, self.filter_duration)
        positions = strain.positions(self.channels)
        delay = checked_delay(self.delay, grid, len(positions))
        response = checked_response(self.response, len(positions))
        detectors = detector_names(strain.labels(positions) or ())
        require_one_site(detectors)

        columns = take_columns(strain.table, positions)
        raw = RawColumns.inspect(columns, grid.sample_rate, response, self.trust_strain)
        whitening = design_whitening(raw, grid, delay, response)
        declared = declared_detectors()
        _warn(check_arms(detectors or declared, whitening.filters))
        _warn(check_band(grid, whitening.grid, whitening.was_filtered))
        _warn(check_notches(self.notches, self.band, grid.sample_rate))
        _warn(check_shared_filter(whitening.spectra))
        _warn(check_signs(detectors, response) + check_separation(detectors))
        # A DataFrame takes the names to the estimator, which then checks them itself.
        if self._output_container() == "default":
            _warn(check_alignment(detectors, declared))

        validate_data(self, strain.table, skip_check_array=True)
        self._filters, self._positions, self._response = whitening.filters, positions, response
        self.output_rate_ = whitening.grid.output_rate
        self.match_ = whitening.match
        self.memory_ = whitening.grid.memory
        self.passbands_ = whitening.grid.passbands
        self.frequencies_ = whitening.grid.frequencies
        self.spectra_ = whitening.spectra
        self.detectors_ = detectors
        return self

    def transform(self, X: Any) -> Any:
        """Whiten strain.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2 or 3), Strain, or gwpy TimeSeriesDict
            Raw strain, evenly sampled, with NaN or a mask in its gaps.

        Returns
        -------
        ndarray of shape (n_output, n_detectors)
            Independent samples, at the times that :meth:`output_times` gives. After
            ``set_output(transform="pandas")`` it is a DataFrame, with those times as its index.

        Warns
        -----
        GapWarning
            If `X` has gaps or splices, with the time that they cost.
        NonGaussianNoiseWarning
            If the noise levels drift together, or the detectors make the same step. Either
            passes for bursts.
        StandardErrorWarning
            If the detectors share bursts of several rows, so that a fit's errors will be too
            small, and the `c2` of a fit of bursts too low.
        IncomparableScoreWarning
            Within a pipeline's ``score``, which cannot choose between whiteners.
        """
        raw = self._inspect(X)
        rows = whitened_rows(raw, self._filters)
        _warn(check_gaps(raw, self._grid) + check_steps(raw.breaks.common_steps))
        _warn(RowChecks(len(self._filters)).update(rows).warnings() + check_caller())
        if self._output_container() != "pandas":
            return rows
        import pandas as pd

        # scikit-learn would give the rows the index of X, which has more of them.
        times = pd.Index(whitened_times(raw, self._grid), name="time")
        return pd.DataFrame(rows, index=times, columns=self.get_feature_names_out(), copy=False)

    def output_times(self, X: Any) -> NDArray[np.float64]:
        """Give the time of each row of ``transform(X)``.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2 or 3), Strain, or gwpy TimeSeriesDict
            Raw strain, as passed to :meth:`transform`.

        Returns
        -------
        ndarray of shape (n_output,)
            Seconds from the first row of `X`, at the first detector.
        """
        return whitened_times(self._inspect(X), self._grid)

    def gains(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """Give the factor by which each detector's filter multiplies a wave's amplitude.

        Parameters
        ----------
        frequencies : array of shape (n_frequencies,)
            In Hz.

        Returns
        -------
        ndarray of shape (n_frequencies, n_detectors)
            About 1 in a band of white noise, and 0 outside the band.
        """
        check_is_fitted(self)
        wanted = np.ravel(np.asarray(frequencies, dtype=np.float64))
        # The side bins of neighbouring pieces overlap.
        nodes, places = np.unique(block_frequencies(self._grid), return_inverse=True)
        powers = [np.bincount(places, np.abs(each.gain) ** 2) for each in self._filters]
        columns = [np.interp(wanted, nodes, power, left=0, right=0) for power in powers]
        return np.sqrt(np.column_stack(columns))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns after those of the input.

        Parameters
        ----------
        input_features : array of str, optional
            The names of all the input's columns. They must be those seen in `fit`, if any were.

        Returns
        -------
        ndarray of str
            The columns' names, or else the detectors', or else ``x0`` and ``x1``.
        """
        check_is_fitted(self)
        seen = getattr(self, "feature_names_in_", None)
        names = seen if input_features is None else input_features
        if names is None:
            return np.array(self.detectors_ or [f"x{at}" for at in self._positions], dtype=object)
        if seen is not None and list(names) != list(seen):
            raise ValueError("input_features is not equal to feature_names_in_. Leave it out.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to the number of features, "
                f"{self.n_features_in_}, but has {len(names)}."
            )
        return np.array([names[at] for at in self._positions], dtype=object)

    @property
    def _grid(self) -> FilterGrid:
        return self._filters[0].grid

    def _inspect(self, X: Any) -> RawColumns:
        check_is_fitted(self)
        strain = as_strain_table(X, self.channels)
        strain.checked_rate(self._grid.sample_rate)
        validate_data(self, strain.table, reset=False, skip_check_array=True)
        detectors = detector_names(strain.labels(self._positions) or ())
        if detectors and self.detectors_ and detectors != self.detectors_:
            raise ValueError(
                f"The strain is of {detectors}, but the whitener was fitted to {self.detectors_}. "
                "Give those detectors in that order, or fit it again."
            )
        columns = take_columns(strain.table, self._positions)
        return RawColumns.inspect(
            columns, self._grid.sample_rate, self._response, self.trust_strain
        )

    def _output_container(self) -> str:
        """What `set_output` or scikit-learn's configuration asks for."""
        own_choice = getattr(self, "_sklearn_output_config", {})
        return own_choice.get("transform", get_config()["transform_output"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return _pickled.to_plain(super().__getstate__())

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(_pickled.from_plain(stored))


def _warn(due: Iterable[SkngWarning]) -> None:
    for warning in due:
        warnings.warn(warning, stacklevel=3)
