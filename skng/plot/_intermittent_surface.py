"""The intermittent search's likelihood over duty cycle and burst energy."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng.estimators import IntermittentEstimator
from skng.plot._canvas import Display
from skng.plot._fitted import Array
from skng.plot._intermittent import intermittent_fit
from skng.plot._surface import _DROPS, PopcornLikelihoodDisplay, _checked_axis, _grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each node is a fit of its own, so they are few.
_N_COARSE = 8
_N_FINE = 16
_LARGEST_DUTY_CYCLE = 0.5


class IntermittentLikelihoodDisplay(Display):
    """The likelihood ratio over the duty cycle ξ and a burst's energy density A.

    Colours show the drop of ln Λ from the highest point drawn. The noise and the steady part are
    fitted at each point. A long diagonal ridge means that only the product of the two is measured.
    A burst that fills several segments makes the regions smaller than the errors in ``stderr_``.

    Parameters
    ----------
    duty_cycles : ndarray of shape (m,)
    burst_omegas : ndarray of shape (n,)
        The axes of the grid.
    log_likelihood_ratio : ndarray of shape (m, n)
        ln Λ on the grid.
    best_fit : pair of float, optional
        The ξ and A to mark.

    Attributes
    ----------
    contours_ : matplotlib.contour.QuadContourSet
        The filled contours.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IntermittentEstimator
    >>> from skng.datasets import Bursts, make_strain
    >>> strain = make_strain(64, bursts=Bursts(omega=5e-6, count=20), random_state=0)
    >>> fit = IntermittentEstimator().fit(strain)
    >>> grid = {"duty_cycles": [0.01, 0.03, 0.1], "burst_omegas": [3e-5, 1e-4]}
    >>> IntermittentLikelihoodDisplay.from_estimator(fit, **grid).log_likelihood_ratio.shape
    (3, 2)
    """

    def __init__(
        self,
        *,
        duty_cycles: Array,
        burst_omegas: Array,
        log_likelihood_ratio: Array,
        best_fit: tuple[float, float] | None = None,
    ) -> None:
        self.duty_cycles = duty_cycles
        self.burst_omegas = burst_omegas
        self.log_likelihood_ratio = log_likelihood_ratio
        self.best_fit = best_fit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        duty_cycles: ArrayLike | None = None,
        burst_omegas: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Draw ``log_likelihood_ratio_surface``, for the data that `estimator` was fitted to.

        Parameters
        ----------
        estimator : IntermittentEstimator
            Fitted.
        duty_cycles, burst_omegas : array-like, optional
            The grid: positive and increasing. By default it has 16 by 16 nodes around the likely
            region, which take some 30 times as long as the fit.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        IntermittentLikelihoodDisplay
            The numbers and the artists.
        """
        fit = intermittent_fit(estimator)
        best = (fit.duty_cycle_, fit.burst_omega_) if fit.duty_cycle_ > 0 else None
        if duty_cycles is None or burst_omegas is None:
            x, y = _grid(_likely_region(fit, best), _N_FINE, None)
        if duty_cycles is not None:
            x = _checked_axis(duty_cycles, "duty_cycles")
        if burst_omegas is not None:
            y = _checked_axis(burst_omegas, "burst_omegas")
        surface = fit.log_likelihood_ratio_surface(x, y)
        display = cls(duty_cycles=x, burst_omegas=y, log_likelihood_ratio=surface, best_fit=best)
        return display.plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        if not np.isfinite(self.log_likelihood_ratio).any():
            raise ValueError(
                "All of this grid lies beyond the model. Keep the duty cycles up to 0.5 and the "
                "energies within the fit's burst_omega_range_, or leave the grid to the default."
            )
        contours = PopcornLikelihoodDisplay(
            duty_cycles=self.duty_cycles,
            burst_variances=self.burst_omegas,
            log_likelihood_ratio=np.fmax(self.log_likelihood_ratio, -np.inf),
            best_fit=self.best_fit,
            labels=("Duty cycle ξ", "A burst's energy density A"),
        )
        self.contours_ = contours.plot(self._use(ax)).contours_
        return self


def _likely_region(fit: IntermittentEstimator, best: tuple[float, float] | None) -> Array:
    """The ends of both axes around all that is within the last contour."""
    ends = np.array([[0.1 / len(fit.segments_), _LARGEST_DUTY_CYCLE], fit.burst_omega_range_])
    if best is not None and fit.bursts_log_likelihood_ratio_ > _DROPS[-1]:
        # Clear bursts have one peak. Its errors say how far the last contour reaches.
        errors = np.array([fit.stderr_["duty_cycle"], fit.stderr_["burst_omega"]]) / best
        reach = np.exp(np.minimum(np.sqrt(2 * _DROPS[-1]) * errors, 20))
        around = np.column_stack([best / reach, best * reach])
        return np.clip(around, ends[:, :1], ends[:, 1:])
    axes = _grid(ends, _N_COARSE, None)
    surface = fit.log_likelihood_ratio_surface(*axes)
    inside = np.nonzero(surface >= np.nanmax(surface) - _DROPS[-1])
    for pair, axis, at in zip(ends, axes, inside, strict=True):
        pair[:] = axis[max(at.min() - 1, 0)], axis[min(at.max() + 1, _N_COARSE - 1)]
    return ends
