"""The data against the fitted and Gaussian densities."""

import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import integrate, stats

from skng.exceptions import NegativeDensityWarning
from skng.plot._canvas import Display, literal
from skng.plot._fitted import BLOCK, Array, blocks, detectors, rows, table_like, unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bins are a tenth of the core's width at the centre, and widen in the tails, up to any glitch.
_KNEE = 3.0
_EDGES = _KNEE * np.sinh(np.arange(-750, 751) / 30)
_LINEAR_UP_TO = 25


class DensityDisplay(Display):
    """The data against the fitted density, on a logarithmic axis that shows the tails.

    The variable is the noise-weighted mean of the two detectors, which holds all of the signal.
    Its unit is the width of its core: the median absolute deviation, scaled to a Gaussian's σ.

    Parameters
    ----------
    edges : ndarray of shape (n_bins + 1,)
        The bins.
    counts : ndarray of shape (n_bins,)
        The number of samples in each.
    grid : ndarray of shape (n_points,)
        Where the densities are evaluated.
    densities : dict of ndarray of shape (n_points,)
        The curves, by name.

    Attributes
    ----------
    errorbar_ : matplotlib.container.ErrorbarContainer
        The data, with 68% Poisson intervals.
    lines_ : dict of matplotlib.lines.Line2D
        The curves, by name.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, signal_variance=20, duty_cycle=0.02, random_state=0)
    >>> fit = PopcornMLEstimator(expansion="gaussian").fit(X)
    >>> list(DensityDisplay.from_estimator(fit, X).densities)
    ['fit', 'noise alone', 'Gaussian']
    """

    def __init__(
        self, *, edges: Array, counts: Array, grid: Array, densities: dict[str, Array]
    ) -> None:
        self.edges, self.counts, self.grid, self.densities = edges, counts, grid, densities

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: "Axes | None" = None) -> Self:
        """Draw `X` with the fit, the fit of noise alone, and a Gaussian of the data's variance.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any of skng's estimators, fitted, or a fitted pipeline that ends in one.
        X : array, DataFrame or memory map of shape (n_samples, 2)
            The data, as `estimator` takes them.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        DensityDisplay
            The numbers and the artists.
        """
        estimator, table = unwrap(estimator, X)
        noise = np.asarray(estimator.noise_variance_, dtype=float)
        weight = float(noise[1] / noise.sum()) if (noise > 0).all() else 0.5
        width, null_width = _core_widths(estimator, table, weight)
        counts, variance = _histogram(estimator, table, weight, width)
        occupied = np.flatnonzero(counts)
        low, high = max(occupied[0] - 2, 0), min(occupied[-1] + 3, len(counts))
        edges = _EDGES[low : high + 1]
        start, stop = np.arcsinh(edges[[0, -1]] / _KNEE)
        grid = _KNEE * np.sinh(np.linspace(start, stop, 200))
        fit, noise_alone = _marginals(estimator, table, weight, grid * width, null_width)
        densities = {
            "fit": fit * width,
            "noise alone": noise_alone * width,
            "Gaussian": stats.norm.pdf(grid, scale=np.sqrt(variance)),
        }
        return cls(edges=edges, counts=counts[low:high], grid=grid, densities=densities).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        seen = self.counts > 0
        counts, centres = self.counts[seen], (self.edges[1:] + self.edges[:-1])[seen] / 2
        # Empty bins go to their neighbours. Left out, they would lift a sparse tail above the fit.
        starts, ends = self.edges[:-1][seen], self.edges[1:][seen]
        one = 1 / (counts.sum() * np.diff([starts[0], *(ends[:-1] + starts[1:]) / 2, ends[-1]]))
        errors = [
            counts - stats.gamma.ppf(0.1587, counts),
            stats.gamma.isf(0.1587, counts + 1) - counts,
        ]
        self.errorbar_ = ax.errorbar(
            centres, counts * one, errors * one, fmt="k.", ms=4, lw=0.6, label="data"
        )
        styles = {"noise alone": "--", "Gaussian": ":"}
        self.lines_ = {
            name: ax.plot(self.grid, density, ls=styles.get(name, "-"), label=literal(name))[0]
            for name, density in self.densities.items()
        }
        if np.abs(self.edges).max() > _LINEAR_UP_TO:
            ax.set_xscale("symlog", linthresh=10, linscale=1.5)
        ax.set_ylim(one.min() / 30, 4 * (counts * one).max())
        ax.set(yscale="log", xlim=self.edges[[0, -1]], ylabel="Probability density")
        ax.set_xlabel("Weighted mean of the detectors (core widths)")
        ax.legend(fontsize="small")
        return self


def _core_widths(estimator: Any, table: Any, weight: float) -> tuple[float, float]:
    """Of the weighted mean and of the null stream, from rows spread over the whole table."""
    sample = rows(table, slice(None, None, 1 + len(table) // BLOCK))
    first, second = detectors(estimator, sample)
    mean, null = (
        float(stats.median_abs_deviation(values, scale="normal") or values.std())
        for values in (weight * first + (1 - weight) * second, first - second)
    )
    if not (mean > 0 and null > 0):
        raise ValueError("The rows of X do not vary, so they have no density. Pass the data.")
    return mean, null


def _histogram(estimator: Any, table: Any, weight: float, width: float) -> tuple[Array, float]:
    counts, squares = np.zeros(len(_EDGES) - 1), 0.0
    for start, block in blocks(table):
        first, second = detectors(estimator, block, start)
        values = (weight * first + (1 - weight) * second) / width
        counts += np.histogram(np.clip(values, _EDGES[0], _EDGES[-1]), _EDGES)[0]
        squares += float(values @ values)
    return counts, squares / len(table)


def _marginals(
    estimator: Any, table: Any, weight: float, means: Array, null_width: float
) -> tuple[Array, Array]:
    """The fitted and noise-only densities of the weighted mean: the null stream integrated out."""
    mean = means[:, np.newaxis]
    # The density lies on three ridges: a common signal, and a glitch in either detector alone.
    ridges = [0 * mean, mean / weight, -mean / (1 - weight)]
    reach = np.arcsinh(10 + 4 * np.abs(means).max() / null_width)
    offsets = null_width * np.sinh(np.linspace(-reach, reach, 121))
    null = np.sort(np.hstack([ridge + offsets for ridge in ridges]), axis=1)
    first, second = mean + (1 - weight) * null, mean - weight * null
    nodes = table_like(estimator, table, first.ravel(), second.ravel())
    with warnings.catch_warnings():
        # The nodes reach far beyond the data, where a series may be negative.
        warnings.simplefilter("ignore", NegativeDensityWarning)
        log_fit = estimator.score_samples(nodes)
        log_noise = log_fit - estimator.decision_function(nodes)
    fit, noise = (
        integrate.trapezoid(np.exp(log).reshape(null.shape), null, axis=1)
        for log in (log_fit, log_noise)
    )
    return fit, noise
