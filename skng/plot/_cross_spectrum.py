"""The cross spectrum C(f) beside its errors and the fitted background."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng._core.validation import check_choice
from skng.estimators import SpectralEstimator, fit_of
from skng.plot._canvas import Display
from skng.plot._isotropic import fitted_isotropic, frequency_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_BANDS = 40
# Outside this share of the weight, the errors dwarf everything else in the figure.
_SHOWN_WEIGHT = 0.995


class CrossSpectrumDisplay(Display):
    """The cross spectrum C(f), which estimates Ω at each frequency, and the fitted background.

    Parameters
    ----------
    frequencies, values, errors : array-like of shape (n_bins,)
        f, C(f) and σ(f). The error is infinite in a notch.
    shape : array-like of shape (n_bins,)
        The background's spectrum, relative to its value at the reference frequency.
    omega : float
        The fitted Ω at the reference frequency.
    model_range : array-like of shape (2, n_bins), optional
        The lower and upper edge of a band around the fitted background.

    Attributes
    ----------
    points_
        The bands' error bars, or the bins' residuals.
    fit_line_ : matplotlib.lines.Line2D
        The fitted background.
    band_ : matplotlib.collections.PolyCollection or None
        The band around it.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IsotropicEstimator
    >>> from skng.datasets import make_strain
    >>> fit = IsotropicEstimator().fit(make_strain(64, omega=1e-5, random_state=0))
    >>> CrossSpectrumDisplay.from_estimator(fit).ax_.get_xlabel()
    'Frequency (Hz)'
    """

    points_: Any
    band_: Any = None

    def __init__(
        self,
        *,
        frequencies: ArrayLike,
        values: ArrayLike,
        errors: ArrayLike,
        shape: ArrayLike,
        omega: float,
        model_range: ArrayLike | None = None,
    ) -> None:
        self.frequencies = np.asarray(frequencies, dtype=np.float64)
        self.values = np.asarray(values, dtype=np.float64)
        self.errors = np.asarray(errors, dtype=np.float64)
        self.shape = np.asarray(shape, dtype=np.float64)
        self.omega = float(omega)
        self.model_range = None if model_range is None else np.asarray(model_range, np.float64)

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, kind: str = "bands", ax: "Axes | None" = None
    ) -> Self:
        """Draw the spectrum that an estimator has fitted, for the estimator's H0.

        Parameters
        ----------
        estimator : IsotropicEstimator or SpectralEstimator
            Fitted. For the latter, the posterior's median is drawn within its 90% band.
        kind : {"bands", "residuals"}, default="bands"
            "bands" averages C(f) in bands, over the frequencies that carry the estimate.
            "residuals" shows every bin's distance from the fit in units of σ(f), where lines and
            excess scatter stand out.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        CrossSpectrumDisplay
            The numbers and the artists.
        """
        if isinstance(estimator, SpectralEstimator):
            spectrum = estimator.spectrum_
            quantiles = fit_of(estimator).model_quantiles([0.05, 0.5, 0.95])
            return cls(
                frequencies=spectrum.frequencies,
                values=spectrum.values,
                errors=spectrum.errors,
                shape=quantiles[1],
                omega=1.0,
                model_range=quantiles[::2],
            ).plot(ax, kind=kind)
        fit = fit_of(fitted_isotropic(estimator))
        to_own_units = 1 / fit.model.hubble_factor
        display = cls(
            frequencies=fit.spectrum.frequencies,
            values=fit.spectrum.values * to_own_units,
            errors=fit.spectrum.errors * to_own_units,
            shape=fit.amplitude.shape * to_own_units,
            omega=fit.amplitude.omega,
        )
        return display.plot(ax, kind=kind)

    def plot(self, ax: "Axes | None" = None, *, kind: str = "bands") -> Self:
        """Draw on `ax`, or on a new figure. `kind` is as for :meth:`from_estimator`."""
        drawers = {"bands": self._draw_bands, "residuals": self._draw_residuals}
        draw = drawers[check_choice(kind, "kind", drawers)]
        ax = self._use(ax)
        draw(ax)
        ax.legend(fontsize="small", loc="upper left")
        return self

    def _draw_bands(self, ax: "Axes") -> None:
        weights = self.errors**-2.0
        # Where nothing is detected, the band's edge shows which frequencies matter.
        size = self.shape if self.model_range is None else np.abs(self.model_range).max(axis=0)
        share_below = np.cumsum(weights * size**2) / np.sum(weights * size**2)
        first, last = np.searchsorted(share_below, [1e-4, _SHOWN_WEIGHT])
        shown = slice(first, last + 1)
        frequencies = self.frequencies[shown]
        edges = np.geomspace(frequencies[0], frequencies[-1], _N_BANDS + 1)
        bands = np.searchsorted(edges[1:-1], frequencies)
        totals = np.bincount(bands, weights[shown])
        used = totals > 0
        centres, means = (
            np.bincount(bands, (weights * quantity)[shown])[used] / totals[used]
            for quantity in (self.frequencies, self.values)
        )
        errors = totals[used] ** -0.5
        self.points_ = ax.errorbar(centres, means, errors, fmt=".", lw=1, label="$C(f)$, in bands")
        model = self.omega * self.shape[shown]
        if self.model_range is not None:
            # A polarised model diverges at the zeros of the overlap, so it is averaged as C(f) is.
            frequencies = centres
            model, lower, upper = (
                np.bincount(bands, (weights * quantity)[shown])[used] / totals[used]
                for quantity in (self.omega * self.shape, *self.model_range)
            )
            self.band_ = ax.fill_between(
                centres, lower, upper, color="C3", alpha=0.25, lw=0, label="90% of the posterior"
            )
        (self.fit_line_,) = ax.plot(frequencies, model, color="C3", label="fitted background")
        ax.axhline(0, color="0.6", lw=0.5, zorder=0)
        # The errors grow without limit at the zeros of the overlap, and must not set the scale.
        reach = 4 * np.quantile(errors, 0.6)
        ax.set_ylim(min(model.min(), 0) - reach, max(model.max(), 0) + reach)
        ax.set_ylabel(r"$\Omega(f)$")
        frequency_axis(ax, edges[0], edges[-1])

    def _draw_residuals(self, ax: "Axes") -> None:
        used = np.isfinite(self.errors)
        residuals = (self.values - self.omega * self.shape)[used] / self.errors[used]
        label = f"bins, with a scatter of {np.sqrt(np.mean(residuals**2)):.2f}"
        (self.points_,) = ax.plot(
            self.frequencies[used], residuals, ".", ms=1.5, rasterized=True, label=label
        )
        self.fit_line_ = ax.axhline(0, color="C3", lw=1, label="fitted background")
        reach = max(5.0, 1.2 * np.abs(residuals).max())
        ax.set(ylim=(-reach, reach), ylabel=r"$(C - \mathrm{fit})\,/\,\sigma$")
        frequency_axis(ax, self.frequencies[0], self.frequencies[-1])
