"""Each sample's burst probability, against time."""

from collections.abc import Callable
from math import ceil, expm1, floor
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from skng.likelihood import MAX_RATE
from skng.plot._canvas import Display
from skng.plot._fitted import BLOCK, Array, blocks, last_step, row_times, unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_STEMS = 4000


class BurstProbabilityDisplay(Display):
    """The probability that each sample holds a burst, against time.

    Long data are cut into 4000 stretches, and the peak of each is drawn: no burst is thinned away.

    Parameters
    ----------
    rows : ndarray of shape (n_stems,)
        The positions of the drawn samples.
    probabilities : ndarray of shape (n_stems,)
        Their burst probabilities.
    times : ndarray of shape (n_stems,), optional
        Their times in seconds. Without them, the axis counts samples.

    Attributes
    ----------
    stems_ : matplotlib.collections.LineCollection
        One line for each drawn sample.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, signal_variance=20, duty_cycle=0.02, random_state=0)
    >>> fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    >>> len(BurstProbabilityDisplay.from_estimator(fit, X).probabilities)
    4000
    """

    def __init__(self, *, rows: Any, probabilities: Array, times: Array | None = None) -> None:
        self.rows, self.probabilities, self.times = rows, probabilities, times

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, times: ArrayLike | None = None, ax: "Axes | None" = None
    ) -> Self:
        """Draw ``predict_proba(X)``.

        Parameters
        ----------
        estimator : PopcornMLEstimator, PoissonMLEstimator or Pipeline
            Fitted, or a fitted pipeline that ends in one.
        X : array, DataFrame or memory map of shape (n_samples, n_detectors)
            The data, as `estimator` takes them.
        times : array-like, optional
            The time in seconds of each row that the last step sees. A pipeline that starts
            with a Whitener supplies them.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        BurstProbabilityDisplay
            The numbers and the artists.
        """
        fitted_bursts(estimator)  # refuses a model without bursts
        final, table = unwrap(estimator, X)
        rows, values, at = peaks(final.predict_proba, table, row_times(estimator, X, times))
        return cls(rows=rows, probabilities=values, times=at).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        self.stems_ = draw_stems(ax, self.rows, self.probabilities, self.times)
        if not np.any(self.probabilities):
            ax.text(0.5, 0.5, "The fit has no bursts", ha="center", transform=ax.transAxes)
        ax.set(ylim=(-0.02, 1.05), ylabel="Burst probability")
        return self


class FittedBursts(NamedTuple):
    """What a fit says of its bursts, under names that serve for every model of them."""

    frequency: float  # the duty cycle or the rate
    variance: float  # of one burst or source
    occupancy: float  # the fraction of samples that hold signal
    highest_frequency: float
    labels: tuple[str, str]  # of the frequency and the variance
    n_nodes: int  # along each axis of a surface: fewer where the density has many terms


POPCORN_LABELS = ("Duty cycle ξ", "Burst variance")


def has_bursts(estimator: Any) -> bool:
    return hasattr(last_step(estimator), "log_likelihood_ratio_surface")


def fitted_bursts(estimator: Any) -> FittedBursts:
    fit = last_step(estimator)
    if not has_bursts(fit):
        raise TypeError(
            f"{type(fit).__name__} has no model of bursts. "
            "Pass a fitted PopcornMLEstimator or PoissonMLEstimator."
        )
    if hasattr(fit, "rate_"):
        labels = ("Sources in a sample, λ", "Source variance")
        return FittedBursts(
            fit.rate_, fit.source_c2_, -expm1(-fit.rate_), MAX_RATE, labels, n_nodes=28
        )
    return FittedBursts(
        fit.duty_cycle_, fit.burst_c2_, fit.duty_cycle_, 1.0, POPCORN_LABELS, n_nodes=48
    )


def peaks(score: Callable[[Any], Array], table: Any, times: Any) -> tuple[Any, Array, Array | None]:
    """The row, score and time of the highest score in each stretch of the table."""
    if times is not None and np.shape(times) != (len(table),):
        raise ValueError(
            f"times must have one entry for each of the {len(table)} rows, but has shape "
            f"{np.shape(times)}. After whitening, use Whitener.output_times."
        )
    stretch = min(ceil(len(table) / _MAX_STEMS), BLOCK)
    found, heights = [], []
    for start, block in blocks(table, BLOCK // stretch * stretch):
        scores = score(block)
        padded = np.pad(scores, (0, -len(scores) % stretch), constant_values=-np.inf)
        best = padded.reshape(-1, stretch).argmax(axis=1) + np.arange(0, len(scores), stretch)
        found.append(start + best)
        heights.append(scores[best])
    rows = np.concatenate(found)
    at = None if times is None else np.asarray(times)[rows].astype(np.float64)
    return rows, np.concatenate(heights), at


def draw_stems(ax: "Axes", rows: Any, heights: Array, times: Array | None) -> Any:
    if times is None:
        ax.set_xlabel("Sample")
        return ax.vlines(rows, 0, heights, lw=0.8)
    # Ticks cannot show a fraction of a second on a GPS time.
    origin = floor(times.min()) if times.min() > 1e5 else 0
    ax.set_xlabel(f"Time (s) from {origin}" if origin else "Time (s)")
    return ax.vlines(times - origin, 0, heights, lw=0.8)
