"""The posterior of each parameter of a model, and of each pair."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skng._core.extras import import_extra
from skng.estimators import SpectralEstimator, fit_of
from skng.plot._canvas import Display, literal, pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOGARITHMIC_PRIORS = ("loguniform", "reciprocal", "lognorm")
_INCHES_A_PANEL = 1.9


class CornerDisplay(Display):
    """A corner plot, with the regions that hold 68% and 95%. It needs the ``sampling`` extra.

    Parameters
    ----------
    samples : DataFrame
        As :attr:`skng.SpectralEstimator.samples_`.
    logarithmic : collection of str, default=()
        The parameters to show by their logarithm.

    Attributes
    ----------
    ax_ : ndarray of shape (n_parameters, n_parameters)
        The panels.
    figure_ : matplotlib.figure.Figure
        Where they are drawn.

    Examples
    --------
    >>> from skng import SpectralEstimator
    >>> from skng.datasets import make_strain
    >>> fit = SpectralEstimator(random_state=0).fit(make_strain(256, omega=3e-6, random_state=0))
    >>> CornerDisplay.from_estimator(fit).ax_.shape
    (2, 2)
    """

    def __init__(self, *, samples: Any, logarithmic: Collection[str] = ()) -> None:
        self.samples = samples
        self.logarithmic = logarithmic

    @classmethod
    def from_estimator(cls, estimator: Any, *, figure: "Figure | None" = None) -> Self:
        """Draw a fit's posterior, in the logarithm where a prior is log-uniform or log-normal.

        Parameters
        ----------
        estimator : SpectralEstimator
            Fitted.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw on. By default, a new one.

        Returns
        -------
        CornerDisplay
            The numbers and the artists.
        """
        if not isinstance(estimator, SpectralEstimator):
            raise TypeError(
                f"Expected a fitted SpectralEstimator, not {type(estimator).__name__}. For an "
                "IsotropicEstimator, use PosteriorDisplay."
            )
        priors = fit_of(estimator).model.priors
        logarithmic = [name for name in priors if priors[name].dist.name in _LOGARITHMIC_PRIORS]
        return cls(samples=estimator.samples_, logarithmic=logarithmic).plot(figure)

    def plot(self, figure: "Figure | None" = None) -> Self:
        """Draw on `figure`, or on a new one."""
        corner = import_extra("corner", extra="sampling", purpose="A corner plot")
        columns, labels = [], []
        for name, values in self.samples.items():
            is_logarithmic = name in self.logarithmic
            columns.append(np.log10(values) if is_logarithmic else values)
            labels.append(r"$\log_{10}$ " * is_logarithmic + literal(name))
        n = len(columns)
        if figure is None:
            figure = pyplot().figure(figsize=(1.5 + _INCHES_A_PANEL * n,) * 2)
        corner.corner(
            np.column_stack(columns),
            fig=figure,
            labels=labels,
            bins=20,
            smooth=1.0,
            levels=(0.68, 0.95),
            color="C0",
            plot_datapoints=False,
            fill_contours=True,
            quiet=True,
        )
        self.figure_ = figure
        self.ax_ = np.reshape(np.array(figure.axes), (n, n))  # type: ignore[assignment]
        # Older versions of corner widen the panels of a given figure, beyond the priors' ends.
        ranges = [(column.min(), column.max()) for column in map(np.asarray, columns)]
        for panel, (row, column) in zip(figure.axes, np.ndindex(n, n), strict=True):
            panel.set_xlim(ranges[column])
            if row > column:
                panel.set_ylim(ranges[row])
        return self
