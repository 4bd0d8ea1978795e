"""What the four estimators share: fitting through a sketch, and scoring rows."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skng._columns import Channels, as_table, column_positions, require_finite, take_columns
from skng.estimators import _parameters
from skng.estimators._report import Report
from skng.estimators._result import Result
from skng.exceptions import NegativeDensityWarning
from skng.likelihood._model import Model
from skng.likelihood._rows import FLOOR, floored_log_density
from skng.sketch import Floats, Sketch, StandardisedSamples

Solver = Callable[[StandardisedSamples], Result]
_ROWS_AT_ONCE = 1 << 16
_FARTHEST = 1e40  # standardised; the series' sixth power of this is still finite


@dataclass
class _Fit:
    """A sketch and how to fit it. The fit waits until it is needed, so a stream pays for one."""

    sketch: Sketch
    centered: bool
    solver: Solver
    made_by: BaseEstimator
    announced: bool = False

    @cached_property
    def result(self) -> Result:
        return self.solver(StandardisedSamples(self.sketch, self.centered))

    def announce(self, stacklevel: int) -> Result:
        if not self.announced:
            for warning in self.result.warnings:
                warnings.warn(warning, stacklevel=stacklevel + 1)
            self.announced = True
        return self.result


class SketchEstimator(Report, DensityMixin, BaseEstimator):
    """An estimator that reads its samples once, into a sketch, and works from that alone."""

    channels: Channels
    assume_centered: bool
    n_jobs: int | None

    @abstractmethod
    def _solver(self) -> Solver:
        """Check the parameters, and return the fit that they describe."""

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : array, DataFrame, memory map, Dask array or Sketch
            White output of the two detectors, of shape (n_samples, 2). A Sketch holds two
            columns already, so `channels` does not apply to it.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        fit = self._reading(X, Sketch())
        fit.announce(stacklevel=2)
        self._note_columns(X)
        self._fit = fit
        return self

    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Add rows to those seen so far.

        This only reads them. The model is fitted, and warns, when a result is next asked for.

        Parameters
        ----------
        X : array, DataFrame, memory map, Dask array or Sketch
            More rows, of shape (n_samples, 2).
        y : None
            Ignored.

        Returns
        -------
        self
            The estimator.
        """
        if self.__sklearn_is_fitted__():
            self._check_columns(X)
            self._fit = self._reading(X, self._fit.sketch)
        else:
            fit = self._reading(X, Sketch())
            self._note_columns(X)
            self._fit = fit
        return self

    def _reading(self, X: Any, seen: Sketch) -> _Fit:
        solver, centered = self._solver(), _parameters.flag(self.assume_centered, "assume_centered")
        if isinstance(X, Sketch):
            sketch = seen + X
        else:
            sketch = copy(seen).update(X, channels=self.channels, n_jobs=self.n_jobs)
        made_by = copy(self)  # its parameters as they are now
        made_by.__dict__.pop("_fit", None)
        return _Fit(sketch, centered, solver, made_by)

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
    def _result(self) -> Result:
        check_is_fitted(self)
        return self._fit.announce(stacklevel=3)

    @property
    def _title(self) -> str:
        return " ".join(repr(self._fit.made_by).split())

    @property
    def sketch_(self) -> Sketch:
        """The sketch of all rows seen. Any estimator can be fitted to it."""
        check_is_fitted(self)
        return copy(self._fit.sketch)

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows seen."""
        return self.sketch_.n_samples

    def score_samples(self, X: Any) -> Floats:
        """The log density of each row, exactly, in the data's units.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            Always finite: where the series is negative it is floored, with a warning.
        """
        return self._log_densities(X, against=None) - 2 * np.log(self._result.scaling.unit)

    def score(self, X: Any, y: None = None) -> float:
        """The mean log density of the rows, which is comparable between estimators.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Rows to score.
        y : None
            Ignored.

        Returns
        -------
        float
            The mean of :meth:`score_samples`.
        """
        return float(np.mean(self.score_samples(X)))

    def decision_function(self, X: Any) -> Floats:
        """Each row's log likelihood ratio, against the best fit of noise alone.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            Positive where a row is likelier with the fitted signal than without.
        """
        return self._log_densities(X, against=self._result.null)

    def aic(self, X: Any) -> float:
        """Akaike's information criterion.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            The rows that were fitted.

        Returns
        -------
        float
            Lower is better.
        """
        return -2 * float(self.score_samples(X).sum()) + 2 * self._result.n_parameters

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            The rows that were fitted.

        Returns
        -------
        float
            Lower is better.
        """
        scores = self.score_samples(X)
        return float(-2 * scores.sum() + np.log(len(scores)) * self._result.n_parameters)

    def _log_densities(self, X: Any, against: Model | None) -> Floats:
        result, floored = self._result, []

        def score(h1: Floats, h2: Floats) -> Floats:
            values, count = floored_log_density(result.model, result.family.sixth, h1, h2)
            floored.append(count)
            return values - floored_log_density(against, 0.0, h1, h2)[0] if against else values

        values = self._over_rows(X, score)
        if sum(floored):
            message = (
                f"The fitted series is not positive at {sum(floored)} of {len(values)} rows, whose "
                f"density was raised to {FLOOR:g} of the Gaussian one. Such rows are beyond the "
                'series: expansion="gaussian" has none.'
            )
            warnings.warn(message, NegativeDensityWarning, stacklevel=3)
        return values

    def _over_rows(self, X: Any, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """Apply `function` to the standardised columns, a block of rows at a time."""
        scaling = self._result.scaling
        if isinstance(X, Sketch):
            raise TypeError("A Sketch has no rows to score. Pass the samples themselves.")
        self._check_columns(X)
        table = as_table(X)
        columns = take_columns(table, column_positions(table, self.channels))
        if not len(columns[0]):
            raise ValueError("X has no rows. Pass at least one to score.")
        require_finite(columns)
        values = np.empty(len(columns[0]))
        for start in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            with np.errstate(over="ignore"):
                h1, h2 = (
                    (column[rows].astype(np.float64) - origin) / scaling.unit
                    for column, origin in zip(columns, scaling.origin, strict=True)
                )
            values[rows] = function(h1.clip(-_FARTHEST, _FARTHEST), h2.clip(-_FARTHEST, _FARTHEST))
        return values
