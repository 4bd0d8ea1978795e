"""A fit's results as an estimator's attributes, intervals and summary."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from skng.estimators import _parameters
from skng.estimators._result import Result
from skng.estimators._summary import Summary
from skng.exceptions import SkngWarning
from skng.sketch import Floats

if TYPE_CHECKING:
    import pandas as pd

_USE_SLIDES = "Use skng.significance.time_slide_test, or monte_carlo_test for Gaussian noise."


class Report(ABC):
    """The results of `_result`, in the data's units."""

    @property
    @abstractmethod
    def _result(self) -> Result: ...

    @property
    @abstractmethod
    def n_samples_seen_(self) -> int: ...

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @property
    def c2_(self) -> float:
        """The variance of the whole signal, the paper's α²."""
        return self._result.value("c2")

    @property
    def c3_(self) -> float:
        """The third cumulant of the whole signal."""
        return self._result.value("c3")

    @property
    def c4_(self) -> float:
        """The fourth cumulant of the whole signal."""
        return self._result.value("c4")

    @property
    def excess_kurtosis_(self) -> float:
        """``c4/c2²``, or NaN where c2 is not positive."""
        return self._result.value("excess_kurtosis")

    @property
    def noise_variance_(self) -> Floats:
        """The variance of each detector's noise, glitches included."""
        return np.array([self._result.value(f"noise_variance_{detector}") for detector in (1, 2)])

    @property
    def mean_(self) -> Floats:
        """Each detector's offset."""
        scaling, model = self._result.scaling, self._result.model
        return np.add(
            scaling.origin, scaling.unit * np.array([model.first.mean, model.second.mean])
        )

    @property
    def stderr_(self) -> dict[str, float]:
        """Standard errors by name: 0 for what is fixed, infinite for what is not measured."""
        return {name: self._result.stderr(name) for name in self._result.names}

    @property
    def statistic_(self) -> float:
        """The detection statistic. Larger means more like a signal."""
        return self._result.statistic

    @property
    def pvalue_(self) -> float:
        """The chance of so large a statistic in Gaussian noise, where its law is known."""
        result = self._result
        if result.pvalue is None:
            raise AttributeError(
                "Popcorn and mixture-noise fits have no pvalue_, because the law of their "
                f"statistic in noise is not known. {_USE_SLIDES}"
            )
        self._doubt_pvalue()
        return result.pvalue

    def _doubt_pvalue(self) -> None:
        for doubt in self._result.pvalue_doubts:
            warnings.warn(doubt, stacklevel=3)

    @property
    def warnings_(self) -> tuple[SkngWarning, ...]:
        """The warnings that the fit raised."""
        return self._result.warnings

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, which respect the limits c2 ≥ 0 and ξ ≤ 1.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each name in `stderr_`, with columns ``lower``, ``upper`` and ``note``. The
            note says where an interval reaches a limit, is unbounded, or was not measured.
        """
        import pandas as pd

        alpha, result = _parameters.probability(alpha, "alpha"), self._result
        return pd.DataFrame([result.interval(name, alpha) for name in result.names], result.names)

    def upper_limit(self, confidence: float = 0.95) -> float:
        """An upper limit on c2, under a flat prior on c2 ≥ 0, or for clear bursts on log c2.

        Bursts so rare that none fell in the data escape every limit.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that c2 is below the limit.

        Returns
        -------
        float
            The limit, in the data's units squared.
        """
        return self._result.upper_limit(_parameters.probability(confidence, "confidence"))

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
        alpha, result = _parameters.probability(alpha, "alpha"), self._result
        level = f"{100 * (1 - alpha):g}%"
        rows = []
        for name in result.names:
            lower, upper, note = result.interval(name, alpha)
            numbers = (result.value(name), result.stderr(name), lower, upper)
            rows.append([name, *_rounded(numbers, error=numbers[1]), note])
        pvalue = "needs time slides" if result.pvalue is None else _pvalue_text(result.pvalue)
        facts = [
            *self._facts(),
            ("p-value", pvalue + " (in doubt: see below)" * bool(result.pvalue_doubts)),
            (f"{level} upper limit on c2", f"{result.upper_limit(1 - alpha):.4g}"),
        ]
        notes = [
            f"{type(each).__name__}: {each}" for each in result.warnings + result.pvalue_doubts
        ]
        headers = ["estimate", "std err", f"{level} lower", f"{level} upper", "note"]
        return Summary(self._title, facts, headers, rows, notes)

    def _facts(self) -> list[tuple[str, str]]:
        return [("samples", f"{self.n_samples_seen_:,}"), ("statistic", f"{self.statistic_:.5g}")]


def _pvalue_text(pvalue: float) -> str:
    """The formulas are asymptotic, and no real noise is Gaussian far into its tails."""
    return "< 1e-6" if pvalue < 1e-6 else f"{pvalue:.3g}"


def _rounded(numbers: tuple[float, ...], error: float) -> list[str]:
    """Each number to two digits of the error, and the error to three."""

    def digits(number: float) -> int:
        known = 0 < error < np.inf and 0 < abs(number) < np.inf
        return int(np.clip(np.log10(abs(number) / error) + 3, 3, 12)) if known else 4

    return [f"{number:.{digits(number)}g}" for number in numbers]
