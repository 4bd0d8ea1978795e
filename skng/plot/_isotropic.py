"""What the displays of the standard search share."""

from typing import Any

from skng.estimators import IsotropicEstimator
from skng.plot._fitted import last_step


def fitted_isotropic(estimator: Any) -> IsotropicEstimator:
    """The fitted estimator itself, or the one that ends a pipeline."""
    is_ours = isinstance(estimator, IsotropicEstimator) or hasattr(estimator, "steps")
    if not is_ours or not isinstance(final := last_step(estimator), IsotropicEstimator):
        raise TypeError(
            f"Expected a fitted IsotropicEstimator, not {type(estimator).__name__}. "
            "Pass IsotropicEstimator().fit(X), where X is strain or a CrossSpectrum."
        )
    return final


def omega_label(reference_frequency: float) -> str:
    return rf"$\Omega$ at {reference_frequency:g} Hz"


def frequency_axis(ax: Any, low: float, high: float) -> None:
    """A logarithmic axis in plain numbers, which stay legible over a narrow range too."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

    ax.set(xscale="log", xlabel="Frequency (Hz)")
    if high > low:
        ax.set_xlim(low, high)
    is_wide = high > 6 * low
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if is_wide else MaxNLocator(6))
    ax.xaxis.set_major_formatter(ScalarFormatter())
    ax.xaxis.set_minor_formatter(NullFormatter())
