"""The likelihood over the frequency and the variance of bursts."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng.plot._bursts import POPCORN_LABELS, fitted_bursts
from skng.plot._canvas import Display
from skng.plot._fitted import Array, last_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Half of χ² with two degrees of freedom, at 68.3%, 95.4% and 99.7%; then a wider view.
_DROPS = (0.0, 1.15, 3.09, 5.91, 12.0, 25.0)
_COLOURS = ("#08306b", "#2171b5", "#6baed6", "#c6dbef", "#eef4fb")
_N_COARSE, _MAX_ZOOMS = 16, 8


class PopcornLikelihoodDisplay(Display):
    """The popcorn likelihood ratio over duty cycle and burst variance.

    Colours show the drop of ln Λ from the highest point drawn. For well-measured Gaussian bursts,
    the first three levels bound about 68%, 95% and 99.7%. Other bursts keep their fitted shape,
    which makes the regions too small. A long diagonal ridge means that only the product of the
    two is measured.

    For a PoissonMLEstimator, the rate λ stands in the place of the duty cycle, and the variance
    of one source in that of a burst.

    Parameters
    ----------
    duty_cycles : ndarray of shape (m,)
        One axis of the grid.
    burst_variances : ndarray of shape (n,)
        The other, in the data's units.
    log_likelihood_ratio : ndarray of shape (m, n)
        ln Λ on the grid.
    best_fit : pair of float, optional
        The duty cycle and burst variance to mark.
    labels : pair of str, optional
        The names of the two axes.

    Attributes
    ----------
    contours_ : matplotlib.contour.QuadContourSet
        The filled contours.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, signal_variance=20, duty_cycle=0.02, random_state=0)
    >>> fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    >>> PopcornLikelihoodDisplay.from_estimator(fit).log_likelihood_ratio.shape
    (48, 48)
    """

    def __init__(
        self,
        *,
        duty_cycles: Array,
        burst_variances: Array,
        log_likelihood_ratio: Array,
        best_fit: tuple[float, float] | None = None,
        labels: tuple[str, str] = POPCORN_LABELS,
    ) -> None:
        self.duty_cycles, self.burst_variances = duty_cycles, burst_variances
        self.log_likelihood_ratio, self.best_fit = log_likelihood_ratio, best_fit
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        duty_cycles: ArrayLike | None = None,
        burst_variances: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Draw ``log_likelihood_ratio_surface``, for the data that `estimator` was fitted to.

        Parameters
        ----------
        estimator : PopcornMLEstimator, PoissonMLEstimator or Pipeline
            Fitted, or a fitted pipeline that ends in one.
        duty_cycles, burst_variances : array-like, optional
            The grid: positive and increasing. By default it closes in on the likely region.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        PopcornLikelihoodDisplay
            The numbers and the artists.
        """
        fit, bursts = last_step(estimator), fitted_bursts(estimator)
        found = bursts.frequency > 0 and bursts.variance > 0
        best = (float(bursts.frequency), float(bursts.variance)) if found else None
        if duty_cycles is None or burst_variances is None:
            region = _likely_region(fit, best, bursts.highest_frequency)
            x, y = _grid(region, bursts.n_nodes, best)
            if best is not None and _is_thin_ridge(fit, y):
                y = fit.c2_ / x[::-1]  # a node on the ridge at every frequency
        if duty_cycles is not None:
            x = _checked_axis(duty_cycles, "duty_cycles")
        if burst_variances is not None:
            y = _checked_axis(burst_variances, "burst_variances")
        surface = fit.log_likelihood_ratio_surface(x, y)
        display = cls(
            duty_cycles=x,
            burst_variances=y,
            log_likelihood_ratio=surface,
            best_fit=best,
            labels=bursts.labels,
        )
        return display.plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        highest = self.log_likelihood_ratio.max()
        if not np.isfinite(highest):
            raise ValueError(
                "The fitted series is negative at the data all over this grid. "
                "Choose a grid nearer the fit, or leave it to the default."
            )
        ax = self._use(ax)
        drop = np.minimum(highest - self.log_likelihood_ratio, 1e9)
        self.contours_ = ax.contourf(
            self.duty_cycles, self.burst_variances, drop.T, levels=_DROPS, colors=_COLOURS
        )
        self._mark_thin_ridge(ax, drop)
        bar = ax.inset_axes((1.03, 0, 0.04, 1))
        label = f"Drop of ln Λ from {highest:z.1f}"
        ax.figure.colorbar(self.contours_, cax=bar, label=label, format="%.2g")
        if self.best_fit is not None:
            ax.plot(*self.best_fit, "X", color="C1", mec="white", ms=9, label="fit", clip_on=False)
            ax.legend(fontsize="small", loc="upper right")
        ax.set(xscale="log", yscale="log", xlabel=self.labels[0], ylabel=self.labels[1])
        ax.set(xlim=self.duty_cycles[[0, -1]], ylim=self.burst_variances[[0, -1]])
        for axis, values in ((ax.xaxis, self.duty_cycles), (ax.yaxis, self.burst_variances)):
            if values[-1] < 10 * values[0]:  # logarithmic ticks would crowd, or be missing
                ax.set(**{f"{axis.axis_name}scale": "linear"})  # type: ignore[attr-defined]
                axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]
            else:
                axis.set_minor_formatter("")  # their labels would overlap
        return self

    def _mark_thin_ridge(self, ax: "Axes", drop: Array) -> None:
        """Contours all but lose a ridge that is one node wide, so its nodes get dots."""
        inside = drop < _DROPS[-2]
        rows, columns = np.nonzero(inside & (inside.sum(axis=1, keepdims=True) == 1))
        colours = np.take(_COLOURS, np.digitize(drop[rows, columns], _DROPS) - 1)
        ax.scatter(self.duty_cycles[rows], self.burst_variances[columns], s=14, c=list(colours))


def _is_thin_ridge(fit: Any, variances: Array) -> bool:
    """Whether the line of the fitted c2 could slip between the nodes of the grid."""
    step = np.log(variances[-1] / variances[0]) / (len(variances) - 1)
    return bool(fit.stderr_["c2"] / fit.c2_ < step / 2)


def _checked_axis(values: ArrayLike, name: str) -> Array:
    axis = np.asarray(values, dtype=np.float64)
    if axis.ndim != 1 or len(axis) < 2 or not (np.diff(axis, prepend=0) > 0).all():
        raise ValueError(
            f"{name} must hold at least two positive, increasing numbers, such as "
            f"numpy.geomspace gives, not {values!r}."
        )
    return axis


def _grid(ends: Array, size: int, best: tuple[float, float] | None) -> list[Array]:
    """Logarithmic axes with a node moved onto the fit, so that a sharp peak is not missed."""
    axes = [np.geomspace(low, high, size) for low, high in ends]
    for axis, value in zip(axes, best or (), strict=False):
        axis[np.argmin(np.abs(np.log(axis / value)))] = value
    return axes


def _likely_region(fit: Any, best: tuple[float, float] | None, highest_frequency: float) -> Array:
    """The ends of both axes around all that is within the last contour."""
    noise = float(np.mean(fit.noise_variance_))
    n_samples = fit.n_samples_seen_
    faintest = 0.1 * noise / np.sqrt(n_samples) / highest_frequency
    ends = np.array([[0.1 / n_samples, highest_frequency], [faintest, 1e3 * noise]])
    if best is not None:
        ends[:, 0] = np.minimum(ends[:, 0], np.divide(best, 10))
        ends[1, 1] = max(ends[1, 1], 300 * best[1])
    for _ in range(_MAX_ZOOMS):
        axes = _grid(ends, _N_COARSE, best)
        surface = fit.log_likelihood_ratio_surface(*axes)
        inside = np.nonzero(surface >= surface.max() - _DROPS[-1])
        before = np.log(ends[:, 1] / ends[:, 0])
        for pair, axis, at, span in zip(ends, axes, inside, before, strict=True):
            # A narrow ridge can slip between the nodes, so leave two of them as a margin.
            margin = np.exp(2 * span / (_N_COARSE - 1))
            pair[:] = np.clip([axis[at.min()] / margin, axis[at.max()] * margin], *pair)
        if (np.log(ends[:, 1] / ends[:, 0]) > 0.8 * before).all():
            break
    return ends
