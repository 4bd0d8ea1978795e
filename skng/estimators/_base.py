"""What the estimators of samples share: fitting through a sketch, results, and scoring rows."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skng._core.columns import Channels, as_table, require_finite, take_columns
from skng._core.validation import check_flag
from skng._inference import Floats, LogLikelihood, Reporting
from skng._pickles import PlainPickle
from skng.detectors import Detector, Site, get_site
from skng.estimators._deferred_fit import DeferredFit
from skng.estimators._joint import noise_names
from skng.estimators._named_columns import require_sketch_of, site_positions
from skng.estimators._result import SampleResult
from skng.exceptions import NegativeDensityWarning, Remedy
from skng.likelihood import DENSITY_FLOOR, Geometry, Model, NoSignal, geometry_of
from skng.sketch import Sketch, StandardisedSamples

Detectors = Sequence[str | Detector] | None

_ROWS_AT_ONCE = 1 << 16
_FARTHEST = 1e40  # standardised; the series' sixth power of this is still finite


class SketchEstimator(PlainPickle, Reporting, DensityMixin, BaseEstimator):
    """An estimator that reads its samples once, into a sketch, and works from that alone."""

    detectors: Detectors = None  # for pickles that lack it
    channels: Channels
    assume_centered: bool
    n_jobs: int | None
    _limit_on = "c2"

    @abstractmethod
    def _model(self) -> Model:
        """The model that the parameters describe. A bad one raises ValueError."""

    @abstractmethod
    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        """Fit the samples."""

    def _site(self) -> Site | None:
        return None if self.detectors is None else get_site(self.detectors)

    def _geometry(self) -> Geometry:
        return geometry_of(self._site())

    def _column_positions(self, table: Any) -> tuple[int, ...]:
        """The columns of `table` that hold the detectors, in their order."""
        return site_positions(table, self.channels, self._site())

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : array, DataFrame, memory map, Dask array or Sketch
            White output of the detectors, of shape (n_samples, n_detectors). A Sketch holds its
            columns already, so `channels` does not apply to it.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        fit = self._reading(X, Sketch())
        fit.result(stacklevel=2)
        self._note_columns(X)
        self._fit = fit
        return self

    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Add rows to those seen so far.

        This only reads them. The model is fitted, and warns, when a result is next asked for.

        Parameters
        ----------
        X : array, DataFrame, memory map, Dask array or Sketch
            More rows, of shape (n_samples, n_detectors).
        y : None
            Ignored.

        Returns
        -------
        self
            The estimator.
        """
        if self.__sklearn_is_fitted__():
            self._check_columns(X)
            self._fit = self._reading(X, self._fit.sketch("partial_fit"))
        else:
            fit = self._reading(X, Sketch())
            self._note_columns(X)
            self._fit = fit
        return self

    def _reading(self, X: Any, seen: Sketch) -> DeferredFit:
        check_flag(self.assume_centered, "assume_centered")
        self._model()  # the parameters are checked before any data are read
        if isinstance(X, Sketch):
            sketch = seen + X
        else:
            table = as_table(X)
            positions = self._column_positions(table)
            sketch = copy(seen).update(table, channels=positions, n_jobs=self.n_jobs)
        require_sketch_of(self._site(), sketch)
        return DeferredFit(sketch, type(self), self.__dict__)

    def _drop_data(self) -> None:
        self._fit = self._fit.without_sketch()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_fit" in state:
            state["_fit"] = self._fit.to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_fit" in state:
            self._fit = DeferredFit.from_plain(state["_fit"], type(self))

    def _note_columns(self, X: Any) -> None:
        if isinstance(X, Sketch):  # it may have come from any table
            self.__dict__.pop("n_features_in_", None)
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, as_table(X), reset=True, skip_check_array=True)

    def _check_columns(self, X: Any) -> None:
        if hasattr(self, "n_features_in_") and not isinstance(X, Sketch):
            validate_data(self, as_table(X), reset=False, skip_check_array=True)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in vars(self)

    @property
    def _result(self) -> SampleResult:
        check_is_fitted(self)
        return self._fit.result(stacklevel=3)

    @property
    def _title(self) -> str:
        return " ".join(repr(self._fit.estimator).split())

    @property
    def sketch_(self) -> Sketch:
        """The sketch of all rows seen. Any estimator can be fitted to it."""
        check_is_fitted(self)
        return copy(self._fit.sketch("sketch_"))

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows seen."""
        check_is_fitted(self)
        return self._fit.n_samples

    @property
    def detectors_(self) -> tuple[Detector, ...] | None:
        """The detectors of the columns, or None for the paper's aligned pair."""
        check_is_fitted(self)
        site = self._fit.estimator._site()
        return site and site.detectors

    @property
    def c2_(self) -> float:
        """The variance of the whole signal, the paper's α², in one detector."""
        return self._result.value("c2")

    @property
    def c3_(self) -> float:
        """The third cumulant of the whole signal, or NaN if the method does not measure it."""
        return self._result.value("c3")

    @property
    def c4_(self) -> float:
        """The fourth cumulant of the whole signal, or NaN if the method does not measure it."""
        return self._result.value("c4")

    @property
    def excess_kurtosis_(self) -> float:
        """``c4/c2²``, or NaN where c2 is not positive."""
        return self._result.value("excess_kurtosis")

    @property
    def noise_variance_(self) -> Floats:
        """The variance of each detector's noise, glitches included."""
        result = self._result
        return np.array([result.value(name) for name in noise_names(len(result.null.noises))])

    @property
    def null_stream_noise_(self) -> Floats:
        """A triangle's noise variances from ``⟨h_i·(h1 + h2 + h3)⟩``, which no signal enters."""
        result = self._result
        if len(result.null_stream_noise) != 3:
            raise AttributeError("Only a triangle has null_stream_noise_. Use noise_variance_.")
        return result.null_stream_noise * result.scaling.unit**2

    @property
    def mean_(self) -> Floats:
        """Each detector's offset."""
        result = self._result
        means = np.array([noise["mean"] for noise in result.parameters.noises])
        return np.add(result.scaling.origin, result.scaling.unit * means)

    def _noise_alone(self) -> list[tuple[float, Floats, Floats]]:
        """For each detector in noise alone: its mean, and its components' weights and widths."""
        result = self._result
        unit = result.scaling.unit
        detectors = []
        for origin, noise in zip(result.scaling.origin, result.null.noises, strict=True):
            weights, variances = result.model.noise.components(noise)
            detectors.append((origin + unit * noise["mean"], weights, unit * np.sqrt(variances)))
        return detectors

    def _facts(self) -> list[tuple[str, str]]:
        return [("samples", f"{self.n_samples_seen_:,}"), ("statistic", f"{self.statistic_:.5g}")]

    def score_samples(self, X: Any) -> Floats:
        """The log density of each row, exactly, in the data's units.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_detectors)
            Rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            Always finite: where the series is negative it is floored, with a warning.
        """
        scaling = self._result.scaling
        return self._log_densities(X) - len(scaling.origin) * np.log(scaling.unit)

    def _log_likelihood(self, X: Any) -> LogLikelihood:
        scores = self.score_samples(X)
        return LogLikelihood(float(scores.sum()), len(scores), self._result.n_parameters)

    def decision_function(self, X: Any) -> Floats:
        """Each row's log likelihood ratio, against the best fit of noise alone.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_detectors)
            Rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            Positive where a row is likelier with the fitted signal than without.
        """
        return self._log_densities(X, relative_to_noise=True)

    def _log_densities(self, X: Any, relative_to_noise: bool = False) -> Floats:
        result = self._result
        noise_alone = Model(NoSignal(), result.model.noise)
        n_floored = 0

        def score_block(columns: tuple[Floats, ...]) -> Floats:
            nonlocal n_floored
            values, count = result.model.floored_log_density(result.parameters, columns)
            n_floored += count
            if relative_to_noise:
                values -= noise_alone.floored_log_density(result.null, columns)[0]
            return values

        values = self._over_rows(X, score_block)
        if n_floored:
            cause = (
                f"The fitted series is not positive at {n_floored} of {len(values)} rows, whose "
                f"density was raised to {DENSITY_FLOOR:g} of the Gaussian one."
            )
            remedy = Remedy(
                'Such rows are beyond the series: expansion="gaussian" has none.',
                "Such rows are beyond the series: --expansion gaussian has none.",
            )
            warnings.warn(NegativeDensityWarning(cause, remedies=[remedy]), stacklevel=3)
        return values

    def _over_rows(self, X: Any, function: Callable[[tuple[Floats, ...]], Floats]) -> Floats:
        """Apply `function` to the standardised columns, a block of rows at a time."""
        scaling = self._result.scaling
        if isinstance(X, Sketch):
            raise TypeError("A Sketch has no rows to score. Pass the samples themselves.")
        self._check_columns(X)
        table = as_table(X)
        columns = take_columns(table, self._column_positions(table))
        if not len(columns[0]):
            raise ValueError("X has no rows. Pass at least one to score.")
        require_finite(columns)
        values = np.empty(len(columns[0]))
        for start in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            with np.errstate(over="ignore"):
                standardised = [
                    (column[rows].astype(np.float64) - origin) / scaling.unit
                    for column, origin in zip(columns, scaling.origin, strict=True)
                ]
            values[rows] = function(tuple(h.clip(-_FARTHEST, _FARTHEST) for h in standardised))
        return values
