"""The bursts that the intermittent search found: their times, and the delay of one."""

from math import floor
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skng.estimators import IntermittentEstimator, fit_of
from skng.plot._canvas import Display, literal
from skng.plot._fitted import Array, last_step

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class BurstTimesDisplay(Display):
    """The likely bursts of an intermittent search, against time.

    A stem's height is the log odds that its segment holds a burst, and its colour is the delay.
    Times without data are grey.

    Parameters
    ----------
    bursts : DataFrame
        With the columns ``time``, ``log_odds`` and ``delay``.
    spans : ndarray of shape (n_spans, 2)
        The start and the stop of each run of data, in seconds.
    longest_delay : float
        The end of the colour scale, in seconds.

    Attributes
    ----------
    stems_, heads_ : matplotlib collections
        A line and a dot for each burst.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IntermittentEstimator
    >>> from skng.datasets import Bursts, make_strain
    >>> strain = make_strain(64, bursts=Bursts(omega=5e-6, count=20), random_state=0)
    >>> BurstTimesDisplay.from_estimator(IntermittentEstimator().fit(strain)).spans
    array([[ 2.0625, 61.9375]])
    """

    def __init__(self, *, bursts: "pd.DataFrame", spans: Array, longest_delay: float) -> None:
        self.bursts = bursts
        self.spans = spans
        self.longest_delay = longest_delay

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: "Axes | None" = None) -> Self:
        """Draw ``bursts_``.

        Parameters
        ----------
        estimator : IntermittentEstimator
            Fitted.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        BurstTimesDisplay
            The numbers and the artists.
        """
        fit = intermittent_fit(estimator)
        display = cls(
            bursts=fit.bursts_,
            spans=fit_of(fit).solution.spans.copy(),
            longest_delay=float(fit_of(fit).delay_grid[-1]),
        )
        return display.plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        # Ticks cannot show a fraction of a second on a GPS time.
        origin = floor(self.spans[0, 0]) if self.spans[0, 0] > 1e5 else 0
        spans = self.spans - origin
        gaps = np.column_stack([spans[:-1, 1], spans[1:, 0] - spans[:-1, 1]])
        ax.broken_barh(gaps.tolist(), (0, 1), transform=ax.get_xaxis_transform(), color="0.9")

        # The likeliest are drawn last, so that they lie on top.
        bursts = self.bursts.sort_values("log_odds")
        times, heights = bursts["time"] - origin, bursts["log_odds"]
        longest = 1e3 * self.longest_delay
        ax.axhline(0, color="0.4", lw=0.8)
        self.stems_ = ax.vlines(times, 0, heights, color="0.6", lw=0.8)
        self.heads_ = ax.scatter(
            times,
            heights,
            c=1e3 * bursts["delay"],
            cmap="coolwarm",
            vmin=-longest,
            vmax=longest,
            edgecolors="0.2",
            linewidths=0.5,
            zorder=3,
        )
        ax.figure.colorbar(self.heads_, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="Delay (ms)")
        if not len(bursts):
            ax.text(0.5, 0.6, "The fit has no likely bursts", ha="center", transform=ax.transAxes)
        ax.set(xlim=(spans[0, 0], spans[-1, 1]), ylim=(-3, 1.1 * max([5, *heights])))
        ax.set_xlabel(f"Time (s) from {origin}" if origin else "Time (s)")
        ax.set_ylabel("Log odds of a burst")
        return self


class BurstDelayDisplay(Display):
    """The posterior of one burst's delay between the detectors.

    Parameters
    ----------
    posterior : Series
        Probabilities by evenly spaced delays in seconds.
    time : float
        Of the burst, for the legend.
    detectors : pair of str
        The delay is that of the first after the second.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The posterior.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IntermittentEstimator
    >>> from skng.datasets import Bursts, make_strain
    >>> strain = make_strain(64, bursts=Bursts(omega=5e-6, count=20), random_state=0)
    >>> BurstDelayDisplay.from_estimator(IntermittentEstimator().fit(strain)).detectors
    ('H1', 'L1')
    """

    def __init__(self, *, posterior: "pd.Series", time: float, detectors: tuple[str, str]) -> None:
        self.posterior = posterior
        self.time = time
        self.detectors = detectors

    @classmethod
    def from_estimator(cls, estimator: Any, burst: int = 0, *, ax: "Axes | None" = None) -> Self:
        """Draw ``delay_posterior(burst)``.

        Parameters
        ----------
        estimator : IntermittentEstimator
            Fitted.
        burst : int, default=0
            The row in ``bursts_``. By default the likeliest.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        BurstDelayDisplay
            The numbers and the artists.
        """
        fit = intermittent_fit(estimator)
        posterior = fit.delay_posterior(burst)
        time = float(fit.bursts_["time"][burst])
        return cls(posterior=posterior, time=time, detectors=fit.segments_.detectors).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        delays = 1e3 * self.posterior.index.to_numpy()
        density = self.posterior.to_numpy() / (delays[1] - delays[0])
        label = f"{self.time:.2f} s: {delays[density.argmax()]:.1f} ms"
        (self.line_,) = ax.plot(delays, density, label=label)
        ax.fill_between(delays, density, color=self.line_.get_color(), alpha=0.2)
        first, second = map(literal, self.detectors)
        ax.set(xlim=(delays[0], delays[-1]), xlabel=f"Delay of {first} after {second} (ms)")
        ax.set_ylabel("Probability per ms")
        ax.set_ylim(0, auto=None)
        ax.legend(fontsize="small")
        return self


def intermittent_fit(estimator: Any) -> IntermittentEstimator:
    fit = last_step(estimator)
    if not isinstance(fit, IntermittentEstimator):
        raise TypeError(
            f"This figure shows bursts in separated detectors, which {type(fit).__name__} does not "
            "model. Pass a fitted IntermittentEstimator."
        )
    return fit
