"""Receiver operating characteristics."""

from typing import TYPE_CHECKING, Self

from skng.plot._canvas import Display, literal, require_columns, rows_where

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class RocDisplay(Display):
    """Detection probability against false-alarm probability, for each estimator.

    Parameters
    ----------
    curves : DataFrame
        The rows of ``skng.benchmark.roc_curves`` for one scenario.

    Attributes
    ----------
    lines_ : dict of matplotlib.lines.Line2D
        The curves, by estimator.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.benchmark import Scenario, compare_detectors, roc_curves
    >>> estimators = {"cross-correlation": CrossCorrelationDetector()}
    >>> results = compare_detectors(estimators, Scenario(ratio=0.02), n_trials=20, random_state=0)
    >>> list(RocDisplay.from_curves(roc_curves(results)).lines_)
    ['cross-correlation', 'Neyman-Pearson bound']
    """

    def __init__(self, *, curves: "DataFrame") -> None:
        self.curves = curves

    @classmethod
    def from_curves(
        cls, curves: "DataFrame", *, scenario: str | None = None, ax: "Axes | None" = None
    ) -> Self:
        """Draw the curves of one scenario.

        Parameters
        ----------
        curves : DataFrame
            What ``skng.benchmark.roc_curves`` returns.
        scenario : str, optional
            Its name, if there are several.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        RocDisplay
            The numbers and the artists.
        """
        needed = ["scenario", "estimator", "false_alarm_probability", "power"]
        require_columns(curves, needed, "roc_curves")
        return cls(curves=rows_where(curves, "scenario", scenario)).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        self.lines_ = {
            name: ax.plot(curve["false_alarm_probability"], curve["power"], label=literal(name))[0]
            for name, curve in self.curves.groupby("estimator", sort=False)
        }
        ax.plot([0, 1], [0, 1], ":", color="grey", label="chance")
        ax.set(xlabel="False-alarm probability", ylabel="Detection probability")
        ax.set_title(literal(self.curves["scenario"].iloc[0]), fontsize="medium", wrap=True)
        ax.legend(fontsize="small", loc="lower right")
        return self
