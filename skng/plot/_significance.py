"""A detection statistic against its null distribution."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng.plot._canvas import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SignificanceDisplay(Display):
    """The observed statistic against those of time slides, or of simulated noise.

    The curve is the fraction of null trials that reach each value, so every trial is visible.

    Parameters
    ----------
    statistic : float
        The observed value.
    null_distribution : array-like of shape (n_trials,)
        Its values without a common signal.
    pvalue : float
        For the legend.

    Attributes
    ----------
    null_line_, observed_line_ : matplotlib.lines.Line2D
        The null trials, and the observed value.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.datasets import make_detector_data
    >>> from skng.significance import time_slide_test
    >>> X = make_detector_data(5000, signal_variance=0.1, random_state=0)
    >>> result = time_slide_test(CrossCorrelationDetector(), X, n_slides=19, random_state=0)
    >>> SignificanceDisplay.from_result(result).pvalue
    0.05
    """

    def __init__(self, *, statistic: float, null_distribution: ArrayLike, pvalue: float) -> None:
        self.statistic, self.pvalue = float(statistic), float(pvalue)
        self.null_distribution = np.asarray(null_distribution, dtype=np.float64)

    @classmethod
    def from_result(cls, result: Any, *, ax: "Axes | None" = None) -> Self:
        """Draw the result of a test.

        Parameters
        ----------
        result : skng.significance.SignificanceResult
            What ``time_slide_test`` or ``monte_carlo_test`` returns.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        SignificanceDisplay
            The numbers and the artists.
        """
        if not hasattr(result, "null_distribution"):
            raise TypeError(
                f"Expected the result of a significance test, not {type(result).__name__}. "
                "Pass what skng.significance.time_slide_test returns."
            )
        null = result.null_distribution
        return cls(statistic=result.statistic, null_distribution=null, pvalue=result.pvalue).plot(
            ax
        )

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        null = np.sort(self.null_distribution)
        values, first = np.unique(null, return_index=True)
        reached = 1 - first / len(null)
        (self.null_line_,) = ax.step(
            values, reached, ".-", where="pre", ms=4, label=f"{len(null)} null trials"
        )
        self.observed_line_ = ax.axvline(
            self.statistic, color="C3", label=f"observed, p = {self.pvalue:.2g}"
        )
        typical = np.abs(null).max()
        if abs(self.statistic) > 30 * typical > 0:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
        ax.set(yscale="log", ylim=(0.5 / len(null), 1.5), xlabel="Detection statistic")
        ax.set_ylabel("Fraction of trials at or above")
        ax.legend(fontsize="small", loc="upper center")
        return self
