"""The power-law integrated sensitivity curve."""

from typing import TYPE_CHECKING, Any, Self

from skng.plot._canvas import Display, literal
from skng.plot._isotropic import fitted_isotropic, frequency_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The curve rises steeply at high frequencies. The figure ends this factor above its lowest point.
_SHOWN_RANGE = 1e4


class SensitivityDisplay(Display):
    """The curve that a power law must touch to give a certain signal-to-noise ratio.

    Draw several on one `ax` to compare baselines or runs.

    Parameters
    ----------
    curve : Series
        What :meth:`skng.IsotropicEstimator.sensitivity_curve` returns.
    name : str, optional
        For the legend.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The curve.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IsotropicEstimator
    >>> from skng.datasets import make_strain
    >>> fit = IsotropicEstimator().fit(make_strain(64, random_state=0))
    >>> SensitivityDisplay.from_estimator(fit).name
    'H1-L1, 2σ'
    """

    def __init__(self, *, curve: Any, name: str | None = None) -> None:
        self.curve = curve
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        n_sigma: float = 2.0,
        name: str | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Compute the curve, and draw it.

        Parameters
        ----------
        estimator : IsotropicEstimator
            Fitted.
        n_sigma : float, default=2.0
            The expected signal-to-noise ratio of a power law that touches the curve.
        name : str, optional
            For the legend, which adds `n_sigma`. By default, the baselines.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        SensitivityDisplay
            The numbers and the artists.
        """
        estimator = fitted_isotropic(estimator)
        curve = estimator.sensitivity_curve(n_sigma)
        names = [name] if name else list(estimator.spectrum_.baselines)
        names = [each for each in names if each != "unknown"]
        return cls(curve=curve, name=", ".join([*names, f"{n_sigma:g}σ"])).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        shown = self.curve[self.curve < _SHOWN_RANGE * self.curve.min()]
        label = literal(self.name) if self.name else None
        (self.line_,) = ax.plot(shown.index, shown.to_numpy(), label=label)
        ax.set(yscale="log", ylabel=r"$\Omega(f)$")
        frequency_axis(ax, *ax.dataLim.intervalx)
        if label:
            ax.legend(fontsize="small", loc="upper left")
        return self
