"""One figure for one fit."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from skng.plot._bursts import BurstProbabilityDisplay, draw_stems, fitted_bursts, has_bursts, peaks
from skng.plot._canvas import literal, pyplot
from skng.plot._density import DensityDisplay
from skng.plot._fitted import row_times, unwrap
from skng.plot._significance import SignificanceDisplay
from skng.plot._surface import PopcornLikelihoodDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_overview(
    estimator: Any, X: Any, *, times: ArrayLike | None = None, significance: Any = None
) -> "Figure":
    """Draw a fit: its evidence against time, its density, and what else it has to show.

    A popcorn or Poisson fit shows burst probabilities and its likelihood surface. A fit without
    distinct bursts shows each sample's log likelihood ratio. The title names the fit's warnings.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any of skng's estimators, fitted, or a fitted pipeline that ends in one.
    X : array, DataFrame or memory map of shape (n_samples, n_detectors)
        The data, as `estimator` takes them.
    times : array-like, optional
        The time in seconds of each row that the last step sees. A pipeline that starts with a
        Whitener supplies them.
    significance : skng.significance.SignificanceResult, optional
        Adds a panel of the statistic against its null distribution.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, signal_variance=20, duty_cycle=0.02, random_state=0)
    >>> figure = plot_overview(PopcornMLEstimator(expansion="gaussian").fit(X), X)
    >>> figure.axes[0].get_ylabel()
    'Burst probability'
    """
    plt = pyplot()
    fit, table = unwrap(estimator, X)
    panels = ["density"]
    if has_bursts(fit):
        panels.append("surface")
    if significance is not None:
        panels.append("significance")
    figure, axes = plt.subplot_mosaic(
        [["time"] * len(panels), panels],
        figsize=(3 + 3.6 * len(panels), 7),
        height_ratios=(2, 3),
        layout="constrained",
    )
    try:
        _draw_evidence(fit, table, row_times(estimator, X, times), axes["time"])
        DensityDisplay.from_estimator(fit, table, ax=axes["density"])
        if "surface" in axes:
            PopcornLikelihoodDisplay.from_estimator(fit, ax=axes["surface"])
        if "significance" in axes:
            SignificanceDisplay.from_result(significance, ax=axes["significance"])
    except BaseException:
        plt.close(figure)
        raise
    figure.suptitle(literal(_title(fit)), wrap=True)
    return figure


def _draw_evidence(fit: Any, table: Any, times: Any, ax: "Axes") -> None:
    # A steady signal is in every sample, however faint it is.
    if has_bursts(fit) and fitted_bursts(fit).occupancy < 0.5:
        BurstProbabilityDisplay.from_estimator(fit, table, times=times, ax=ax)
    else:
        draw_stems(ax, *peaks(fit.decision_function, table, times))
        ax.set_ylabel("Sample's log likelihood ratio")


def _title(fit: Any) -> str:
    title = f"{type(fit).__name__}, {fit.n_samples_seen_:,} samples"
    raised = dict.fromkeys(type(warning).__name__ for warning in fit.warnings_)
    return f"{title}\nRaised: {', '.join(raised)}" if raised else title
