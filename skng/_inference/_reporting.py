"""A fit's result as an estimator's attributes, intervals and summary."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from skng._core.validation import check_probability
from skng._inference._result import Result
from skng._inference._summary import Summary
from skng.exceptions import SkngWarning

if TYPE_CHECKING:
    import pandas as pd


class LogLikelihood(NamedTuple):
    """The log density of some data under a fit, and the counts that judge it."""

    total: float
    n_observations: int
    n_parameters: int


class DataRemovedError(ValueError, AttributeError):
    """`what` needs data that `remove_data` has dropped. `hasattr` takes it for a no."""

    @classmethod
    def of(cls, what: str) -> Self:
        return cls(f"{what} needs the fitted data, which remove_data() has dropped. Fit again.")


class Reporting(ABC):
    """What every estimator offers, from its `_result`."""

    _limit_on: ClassVar[str]  # the name of the estimate that `upper_limit` is for
    # What to use where the data have no density under the fit.
    _compare_with: ClassVar[str] = "log_likelihood_ratio_ or statistic_"

    @property
    @abstractmethod
    def _result(self) -> Result:
        """The fit. It raises NotFittedError where there is none."""

    @property
    def _title(self) -> str:
        return " ".join(repr(self).split())

    @abstractmethod
    def _facts(self) -> list[tuple[str, str]]:
        """The labels and values that open the summary."""

    def _drop_data(self) -> None:  # noqa: B027 (a sketch or a spectrum may stay)
        """Drop whatever grows with the data. What then cannot work raises `DataRemovedError`."""

    def _log_likelihood(self, X: Any) -> LogLikelihood:
        """The fitted model's density of `X`, from which `score`, `aic` and `bic` follow."""
        raise TypeError(
            f"{type(self).__name__} gives no density of the data, which score, aic and bic need. "
            f"To compare models, use {self._compare_with}."
        )

    @property
    def stderr_(self) -> dict[str, float]:
        """Standard errors by name: 0 for what is fixed, infinite for what is not measured."""
        result = self._result
        return {name: result.stderr(name) for name in result.estimates}

    @property
    def statistic_(self) -> float:
        """The detection statistic. Larger means more like a signal."""
        return self._result.statistic

    @property
    def pvalue_(self) -> float:
        """The chance of so large a statistic in Gaussian noise, where its law is known."""
        pvalue = self._result.pvalue
        if pvalue is None:
            raise AttributeError(
                "Fits of bursts or of mixture noise have no pvalue_, because the law of their "
                "statistic in noise is not known. Use skng.significance.time_slide_test, or "
                "monte_carlo_test for Gaussian noise."
            )
        self._doubt_pvalue()
        return pvalue

    def _doubt_pvalue(self) -> None:
        for doubt in self._result.pvalue_doubts:
            warnings.warn(doubt, stacklevel=3)

    @property
    def warnings_(self) -> tuple[SkngWarning, ...]:
        """The warnings that the fit raised."""
        return self._result.warnings

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, which respect physical limits such as a variance's at 0.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each name in `stderr_`, with columns ``lower``, ``upper`` and ``note``. The
            note says where an interval reaches a limit, is unbounded, or was not measured.
            Indexed by a name, as in ``low, high = fit.conf_int()["omega"]``, it gives the two ends.
        """
        from skng._inference._intervals import IntervalTable

        alpha = check_probability(alpha, "alpha")
        result = self._result
        names = list(result.estimates)
        return IntervalTable([result.interval(name, alpha) for name in names], index=names)

    def upper_limit(self, confidence: float = 0.95) -> float:
        """An upper limit on the strength of the whole signal, such as `c2_` or `omega_`.

        It takes a flat prior on values from 0. Where a few bursts carry the signal, it allows for
        the chance in their number and their sizes. Bursts so rare that none fell in the data escape
        every limit.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that the truth is below the limit.

        Returns
        -------
        float
            The limit, in the units of the estimate.
        """
        confidence = check_probability(confidence, "confidence")
        return self._result.upper_limit(self._limit_on, confidence)

    def score(self, X: Any, y: None = None) -> float:
        """The mean log density of the observations in `X`, under the fitted model.

        Parameters
        ----------
        X : data, as for `fit`
            What to score. Scores compare estimators that see the same observations in it.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        total, n_observations, _ = self._log_likelihood(X)
        return total / n_observations

    def aic(self, X: Any) -> float:
        """Akaike's information criterion.

        Parameters
        ----------
        X : data, as for `score`
            The data that were fitted.

        Returns
        -------
        float
            Lower is better.
        """
        total, _, n_parameters = self._log_likelihood(X)
        return -2 * total + 2 * n_parameters

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion.

        Parameters
        ----------
        X : data, as for `score`
            The data that were fitted.

        Returns
        -------
        float
            Lower is better.
        """
        total, n_observations, n_parameters = self._log_likelihood(X)
        return float(-2 * total + np.log(n_observations) * n_parameters)

    def remove_data(self) -> Self:
        """Drop the fitted data and keep the result, so that a pickle is small.

        The estimates, errors, intervals, limit, summary and warnings stay. What needs the data,
        such as `partial_fit`, then raises an error that says so.

        Returns
        -------
        self
            The estimator.
        """
        _ = self._result  # a fit that was put off needs the data
        self._drop_data()
        return self

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates, their errors and the fit's warnings, as tables.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the confidence level of the intervals and the upper limit.

        Returns
        -------
        summary
            It prints as text and shows as HTML in a notebook. It also has ``as_text()``,
            ``as_html()`` and ``as_latex()``.
        """
        alpha = check_probability(alpha, "alpha")
        result = self._result
        level = f"{100 * (1 - alpha):g}%"
        limit = result.upper_limit(self._limit_on, 1 - alpha)
        facts = [
            *self._facts(),
            ("p-value", _pvalue_text(result)),
            (f"{level} upper limit on {self._limit_on}", f"{limit:.4g}"),
        ]
        headers = ["estimate", "std err", f"{level} lower", f"{level} upper", "note"]
        rows = []
        for name in result.estimates:
            error = result.stderr(name)
            lower, upper, note = result.interval(name, alpha)
            numbers = (result.value(name), error, lower, upper)
            rows.append([name, *(_rounded(number, error) for number in numbers), note])
        cautions = result.warnings + result.pvalue_doubts
        notes = [f"{type(caution).__name__}: {caution}" for caution in cautions]
        return Summary(self._title, facts, headers, rows, notes)


def _pvalue_text(result: Result) -> str:
    if result.pvalue is None:
        text = "needs time slides"
    elif result.pvalue < 1e-6:
        # The formulas are asymptotic, and no real noise is Gaussian far into its tails.
        text = "< 1e-6"
    else:
        text = f"{result.pvalue:.3g}"
    if result.pvalue_doubts:
        text += " (in doubt: see below)"
    return text


def _rounded(number: float, error: float) -> str:
    """A number to two digits of its error, and so the error itself to three."""
    digits = 4
    if 0 < error < np.inf and 0 < abs(number) < np.inf:
        digits = int(np.clip(np.log10(abs(number) / error) + 3, 3, 12))
    return f"{number:.{digits}g}"
