"""Estimators side by side, over scenarios."""

from typing import TYPE_CHECKING, Self

from skng.plot._canvas import Display, literal, require_columns, rows_where

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_LABELS = {
    "bias": "Bias of {}",
    "scatter": "Scatter of {}",
    "rmse": "Root-mean-square error of {}",
    "coverage": "Coverage of the interval for {}",
    "fit_time": "Time of a fit (s)",
}
_MARKERS = "osD^vP*X"


class ComparisonDisplay(Display):
    """One measure of each estimator in each scenario, with its Monte Carlo error.

    The legend counts the fits that failed, since the measures leave them out.

    Parameters
    ----------
    summary : DataFrame
        The rows of ``skng.benchmark.summarize`` for one parameter.
    measure : {"rmse", "bias", "scatter", "coverage", "fit_time"}, default="rmse"
        The column to draw.

    Attributes
    ----------
    errorbars_ : dict of matplotlib.container.ErrorbarContainer
        The points, by estimator.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import MomentCumulantEstimator
    >>> from skng.benchmark import Scenario, compare_estimators, summarize
    >>> estimators = {name: MomentCumulantEstimator(method=name) for name in ("plain", "cross")}
    >>> results = compare_estimators(estimators, Scenario(), n_trials=10, random_state=0)
    >>> list(ComparisonDisplay.from_summary(summarize(results), parameter="c4").errorbars_)
    ['plain', 'cross']
    """

    def __init__(self, *, summary: "DataFrame", measure: str = "rmse") -> None:
        if measure not in _LABELS:
            raise ValueError(f"measure must be one of {list(_LABELS)}, not {measure!r}.")
        self.summary, self.measure = summary, measure

    @classmethod
    def from_summary(
        cls,
        summary: "DataFrame",
        *,
        parameter: str | None = None,
        measure: str = "rmse",
        ax: "Axes | None" = None,
    ) -> Self:
        """Draw one measure of one parameter.

        Parameters
        ----------
        summary : DataFrame
            What ``skng.benchmark.summarize`` returns.
        parameter : str, optional
            Such as ``"c4"``, if there are several.
        measure : {"rmse", "bias", "scatter", "coverage", "fit_time"}, default="rmse"
            The column to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        ComparisonDisplay
            The numbers and the artists.
        """
        needed = ["scenario", "estimator", "parameter", "n_failed", *_LABELS]
        require_columns(summary, needed, "summarize")
        return cls(summary=rows_where(summary, "parameter", parameter), measure=measure).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        places = {name: at for at, name in enumerate(self.summary["scenario"].unique())}
        groups = self.summary.groupby("estimator", sort=False)
        self.errorbars_ = {}
        for at, (name, rows) in enumerate(groups):
            n_failed = rows["n_failed"].sum()
            self.errorbars_[name] = ax.errorbar(
                rows[self.measure],
                rows["scenario"].map(places) + 0.7 * ((at + 0.5) / len(groups) - 0.5),
                xerr=rows[f"{self.measure}_error"],
                fmt=_MARKERS[at % len(_MARKERS)],
                ms=5,
                label=literal(name) + (f" ({n_failed} failed)" if n_failed else ""),
            )
        self._mark_scale(ax)
        for place in range(1, len(places)):
            ax.axhline(place - 0.5, color="0.9", lw=0.8)
        ax.set_yticks(list(places.values()), [literal(name) for name in places])
        ax.set_ylim(len(places) - 0.5, -0.5)
        ax.set_xlabel(_LABELS[self.measure].format(literal(self.summary["parameter"].iloc[0])))
        ax.legend(fontsize="small")
        return self

    def _mark_scale(self, ax: "Axes") -> None:
        values = self.summary[self.measure]
        if self.measure in ("bias", "coverage"):
            ideal = 0 if self.measure == "bias" else self.summary["confidence"].iloc[0]
            ax.axvline(ideal, color="grey", ls=":")
        elif values.max() > 10 * values.min() > 0:
            ax.set_xscale("log")
