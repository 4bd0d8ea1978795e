"""The joint posterior of a power law's amplitude and index."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng.estimators import fit_of
from skng.plot._canvas import Display
from skng.plot._isotropic import fitted_isotropic, omega_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = {0.95: "--", 0.68: "-"}


class PosteriorDisplay(Display):
    """The posterior density of log Ω and α, with the regions that hold 68% and 95% of it.

    Parameters
    ----------
    posterior : DataFrame
        What :meth:`skng.IsotropicEstimator.posterior` returns.
    reference_frequency : float, default=25.0
        For the label, in Hz.

    Attributes
    ----------
    mesh_ : matplotlib.collections.QuadMesh
        The density.
    contours_ : dict
        The contour that holds each probability.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import IsotropicEstimator
    >>> from skng.datasets import make_strain
    >>> fit = IsotropicEstimator().fit(make_strain(64, omega=1e-5, random_state=0))
    >>> list(PosteriorDisplay.from_estimator(fit).contours_)
    [0.95, 0.68]
    """

    def __init__(self, *, posterior: Any, reference_frequency: float = 25.0) -> None:
        self.posterior = posterior.loc[:, posterior.columns > 0]
        self.reference_frequency = reference_frequency
        if min(self.posterior.shape) < 2:
            raise ValueError(
                "A figure needs at least two spectral indices and two amplitudes above 0; got "
                f"{self.posterior.shape[0]} and {self.posterior.shape[1]}. Give a larger grid, or "
                "spectral_indices that tilt a spectral_shape."
            )

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        omegas: ArrayLike | None = None,
        spectral_indices: ArrayLike | None = None,
        prior: str = "log-uniform",
        ax: "Axes | None" = None,
    ) -> Self:
        """Compute the posterior, and draw it.

        Parameters
        ----------
        estimator : IsotropicEstimator
            Fitted.
        omegas, spectral_indices, prior
            As for :meth:`skng.IsotropicEstimator.posterior`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        PosteriorDisplay
            The numbers and the artists.
        """
        estimator = fitted_isotropic(estimator)
        posterior = estimator.posterior(omegas, spectral_indices, prior=prior)
        reference = fit_of(estimator).sought.reference_frequency
        return cls(posterior=posterior, reference_frequency=reference).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        omegas = self.posterior.columns.to_numpy(dtype=np.float64)
        indices = self.posterior.index.to_numpy(dtype=np.float64)
        probability = self.posterior.to_numpy()
        density = probability / np.outer(np.gradient(indices), np.gradient(np.log(omegas)))
        self.mesh_ = ax.pcolormesh(
            omegas, indices, density, shading="gouraud", cmap="Blues", vmin=0, rasterized=True
        )
        # A region holds the densest cells, down to where they sum to its probability.
        order = np.argsort(density, axis=None)[::-1]
        held = np.cumsum(probability.ravel()[order]) / probability.sum()
        self.contours_ = {}
        for level, style in _LEVELS.items():
            height = density.ravel()[order[np.searchsorted(held, level)]]
            self.contours_[level] = ax.contour(
                omegas, indices, density, [height], colors="k", linestyles=style, linewidths=1
            )
            ax.plot([], [], "k", ls=style, lw=1, label=f"{level:.0%}")
        # The labels of a logarithmic axis collide if it spans only a decade or so.
        if omegas[-1] > 30 * omegas[0]:
            ax.set_xscale("log")
        ax.set_xlabel(omega_label(self.reference_frequency))
        is_tilt = self.posterior.index.name == "tilt"
        ax.set_ylabel(r"Tilt $\alpha$ of the shape" if is_tilt else r"Spectral index $\alpha$")
        ax.legend(fontsize="small", loc="upper right")
        return self
