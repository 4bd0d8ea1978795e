"""The data against the fitted and Gaussian densities."""

from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import stats

from skng.distributions import edgeworth_pdf, gram_charlier_pdf
from skng.likelihood import Model, NoSignal, Parameters
from skng.plot._canvas import Display, literal
from skng.plot._fitted import BLOCK, Array, blocks, centred_rows, rows, unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bins are a tenth of the core's width at the centre, and widen in the tails, up to any glitch.
_KNEE = 3.0
_EDGES = _KNEE * np.sinh(np.arange(-750, 751) / 30)
_LINEAR_UP_TO = 25


class DensityDisplay(Display):
    """The data against the fitted density, on a logarithmic axis that shows the tails.

    The variable is the noise-weighted mean of the two detectors, which holds all of the signal.
    For detectors that are not aligned, it is their sum that is most sensitive to the signal.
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
        X : array, DataFrame or memory map of shape (n_samples, n_detectors)
            The data, as `estimator` takes them.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        DensityDisplay
            The numbers and the artists.
        """
        estimator, table = unwrap(estimator, X)
        weights = _most_sensitive_sum(estimator)
        width = _core_width(estimator, table, weights)
        counts, variance = _histogram(estimator, table, weights, width)
        occupied = np.flatnonzero(counts)
        low, high = max(occupied[0] - 2, 0), min(occupied[-1] + 3, len(counts))
        edges = _EDGES[low : high + 1]
        start, stop = np.arcsinh(edges[[0, -1]] / _KNEE)
        grid = _KNEE * np.sinh(np.linspace(start, stop, 200))
        fit, noise_alone = _marginals(estimator, weights, grid * width)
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
        ax.set_xlabel("Weighted sum of the detectors (core widths)")
        ax.legend(fontsize="small")
        return self


def _most_sensitive_sum(estimator: Any) -> Array:
    """The weights of the sum that has the least noise, and the signal of one detector."""
    covariance = estimator._result.parameters.geometry.correlation
    noise = np.asarray(estimator.noise_variance_, dtype=float)
    scales = np.sqrt(noise / noise.max()) if (noise > 0).all() else np.ones(len(noise))
    _, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    weights = axes[:, -1] / scales
    return np.copysign(1, weights[0]) * weights / np.sqrt(weights @ covariance @ weights)


def _core_width(estimator: Any, table: Any, weights: Array) -> float:
    """From rows spread over the whole table."""
    sample = rows(table, slice(None, None, 1 + len(table) // BLOCK))
    values = centred_rows(estimator, sample) @ weights
    width = float(stats.median_abs_deviation(values, scale="normal") or np.ptp(values))
    if not width > 0:
        raise ValueError("The rows of X do not vary, so they have no density. Pass the data.")
    return width


def _histogram(estimator: Any, table: Any, weights: Array, width: float) -> tuple[Array, float]:
    counts, squares = np.zeros(len(_EDGES) - 1), 0.0
    for start, block in blocks(table):
        values = centred_rows(estimator, block, start) @ weights / width
        counts += np.histogram(np.clip(values, _EDGES[0], _EDGES[-1]), _EDGES)[0]
        squares += float(values @ values)
    return counts, squares / len(table)


def _marginals(estimator: Any, weights: Array, values: Array) -> tuple[Array, Array]:
    """The fitted and the noise-only density of the weighted sum, at `values` about its mean."""
    result = estimator._result
    unit = result.scaling.unit
    standardised = values / unit + weights @ [noise["mean"] for noise in result.parameters.noises]
    noise_alone = Model(NoSignal(), result.model.noise)
    return (
        _marginal(result.model, result.parameters, weights, standardised) / unit,
        _marginal(noise_alone, result.null, weights, standardised) / unit,
    )


def _marginal(model: Model, parameters: Parameters, weights: Array, values: Array) -> Array:
    """The sum is the signal of one detector, plus noise that is a mixture of Gaussians."""
    components = [model.noise.components(noise) for noise in parameters.noises]
    chances = reduce(np.multiply.outer, [chance for chance, _ in components]).ravel()
    weighted = [w**2 * variances for w, (_, variances) in zip(weights, components, strict=True)]
    noise_variances = reduce(np.add.outer, weighted).ravel()
    x = values - weights @ [noise["mean"] for noise in parameters.noises]

    terms = model.signal.terms(parameters)
    signals = list(np.broadcast(terms.weight, terms.c2, terms.c3, terms.c4))
    if terms.quiet_weight is not None:
        signals.append((terms.quiet_weight, 0.0, 0.0, 0.0))
    series = edgeworth_pdf if model.signal.series.he6_factor else gram_charlier_pdf
    density = np.zeros(len(x))
    for weight, c2, c3, c4 in signals:
        for chance, variance in zip(chances, noise_variances, strict=True):
            density += weight * chance * series(x, c2=c2 + variance, c3=c3, c4=c4)
    # A series can be negative far out.
    return np.maximum(density, 0)
