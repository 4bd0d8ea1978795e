"""The estimate of Ω as the stretches of strain add up."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skng._core.validation import check_choice
from skng.estimators import fit_of
from skng.plot._canvas import Display, literal
from skng.plot._isotropic import fitted_isotropic, omega_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_UNITS = (("days", 86_400), ("hours", 3600), ("s", 1))


class RunningEstimateDisplay(Display):
    """The estimate of Ω against the time that has been analysed, or each stretch's deviation.

    A steady background settles within its shrinking band. A jump points to a bad stretch.

    Parameters
    ----------
    stretches : DataFrame
        The ``stretches_`` of an :class:`skng.IsotropicEstimator`.
    reference_frequency : float, default=25.0
        For the label, in Hz.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        The running estimate, or each baseline's deviations.
    band_
        The range of two standard errors.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IsotropicEstimator
    >>> from skng.datasets import make_strain
    >>> fit = IsotropicEstimator().fit(make_strain(768, sample_rate=256, random_state=0))
    >>> len(RunningEstimateDisplay.from_estimator(fit).stretches)
    3
    """

    band_: Any

    def __init__(self, *, stretches: Any, reference_frequency: float = 25.0) -> None:
        if not len(stretches):
            raise ValueError(
                "There are no stretches to draw, as a spectrum from text keeps none. Fit strain, "
                "or a CrossSpectrum that was saved as .npz."
            )
        self.stretches = stretches
        self.reference_frequency = reference_frequency

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, kind: str = "running", ax: "Axes | None" = None
    ) -> Self:
        """Draw the stretches that an estimator has fitted.

        Parameters
        ----------
        estimator : IsotropicEstimator
            Fitted.
        kind : {"running", "deviations"}, default="running"
            The estimate from all stretches so far, or each one's distance from the final estimate
            in units of its own error.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        RunningEstimateDisplay
            The numbers and the artists.
        """
        estimator = fitted_isotropic(estimator)
        reference = fit_of(estimator).sought.reference_frequency
        return cls(stretches=estimator.stretches_, reference_frequency=reference).plot(
            ax, kind=kind
        )

    def plot(self, ax: "Axes | None" = None, *, kind: str = "running") -> Self:
        """Draw on `ax`, or on a new figure. `kind` is as for :meth:`from_estimator`."""
        drawers = {"running": self._draw_running, "deviations": self._draw_deviations}
        draw = drawers[check_choice(kind, "kind", drawers)]
        ax = self._use(ax)
        seconds = self.stretches["used"].to_numpy().cumsum()
        unit, length = next(each for each in _TIME_UNITS if seconds[-1] > 2 * each[1])
        draw(ax, seconds / length)
        ax.set(xlabel=f"Time analysed ({unit})", xlim=(0, 1.03 * seconds[-1] / length))
        ax.legend(fontsize="small", loc="upper center", ncols=2)
        return self

    def _draw_running(self, ax: "Axes", times: Any) -> None:
        omega = self.stretches["running_omega"].to_numpy()
        reach = 2 * self.stretches["running_stderr"].to_numpy()
        label = "two standard errors"
        if len(times) > 1:
            self.band_ = ax.fill_between(times, omega - reach, omega + reach, alpha=0.25, lw=0)
        else:
            self.band_ = ax.vlines(times, omega - reach, omega + reach, alpha=0.25, lw=8)
        self.band_.set_label(label)
        self.lines_ = ax.plot(times, omega, ".-" if len(times) < 50 else "-", label="estimate")
        ax.axhline(0, color="0.6", lw=0.5, zorder=0)
        # The first errors of a long run would hide all that follows.
        later = slice(len(times) // 20, None)
        lowest = min(np.min((omega - reach)[later]), 0)
        highest = max(np.max((omega + reach)[later]), 0)
        margin = 0.1 * (highest - lowest)
        ax.set_ylim(lowest - margin, highest + 2 * margin)
        ax.set_ylabel(omega_label(self.reference_frequency))

    def _draw_deviations(self, ax: "Axes", times: Any) -> None:
        deviations = self.stretches["deviation"].to_numpy()
        baselines = self.stretches["baseline"].to_numpy()
        self.band_ = ax.axhspan(-2, 2, color="0.9", zorder=0, label="two standard errors")
        self.lines_ = []
        for name in np.unique(baselines):
            own = baselines == name
            self.lines_ += ax.plot(
                times[own], deviations[own], ".", rasterized=len(times) > 2000, label=literal(name)
            )
        reach = max(4.0, 1.2 * np.abs(deviations).max())
        ax.set(ylim=(-reach, reach), ylabel="Deviation of a stretch, in its errors")
