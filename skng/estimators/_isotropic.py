"""The standard cross-correlation search for separated detectors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skng._conditioning import checked_search_notches
from skng._core.validation import check_number
from skng._inference import LogLikelihood
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY
from skng.estimators._separated import SeparatedSearch, sought_by
from skng.spectra import (
    DEFAULT_GATE_THRESHOLD,
    BackgroundFit,
    CrossSpectrum,
    FitResiduals,
    checked_calibration_errors,
    posterior_table,
    sensitivity_table,
    slide_statistics,
    spectrum_of_input,
    upper_limit,
)

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray


class IsotropicEstimator(SeparatedSearch[BackgroundFit]):
    """The energy density Ω of a steady, isotropic background, from separated detectors.

    This is the standard search. It cross-correlates the detectors, and weighs each frequency by
    their overlap, their noise and the background's spectrum. Glitches are gated, and a noisy minute
    counts for less.

    Parameters
    ----------
    detectors : sequence of str or skng.detectors.Detector, optional
        Two or more, such as ``("H1", "L1")``. An array needs them, and a `Strain` names its own.
    sample_rate : float, optional
        In Hz. Likewise.
    band : (low, high), optional
        In Hz. By default from 20 Hz to 1726 Hz or 0.4 of the rate, or all of a `CrossSpectrum`.
    notches : list or path, optional
        Frequencies and (low, high) ranges in Hz to leave out, or a notch-list file.
    spectral_index : float, default=2/3
        α in ``Ω(f) = Ω·(f/f_ref)^α``: 2/3 for inspirals, and 0 for cosmological backgrounds.
    spectral_shape : callable, optional
        Takes an array of frequencies to Ω(f), up to a factor. It replaces the power law.
    reference_frequency : float, default=25.0
        The frequency in Hz at which `omega_` is given.
    hubble_constant : float, default=67.66
        H0 in km/s/Mpc. Ω is proportional to 1/H0². A spectrum that states no H0 keeps its own.
    calibration_error : float or mapping, default=0
        The fractional error of each baseline's calibration, as in ``{"H1-L1": 0.148}``. The limits
        and the posterior allow for it as the collaborations do: each baseline has its own factor,
        which is normal about 1 and positive. The standard error stays statistical.
    gate_threshold : float or None, default=20.0
        Whatever has a higher signal-to-noise ratio in one detector is cut from both. None keeps
        everything, loud signals included.
    n_jobs : int, optional
        The number of threads. It does not change the result.

    Attributes
    ----------
    omega_ : float
        Ω at the reference frequency. Noise can make it negative.
    stderr_ : dict
        Its standard error, as ``stderr_["omega"]``. It includes a loud background's own
        fluctuations, and the shot noise of one that comes in bursts.
    statistic_, pvalue_ : float
        The signal-to-noise ratio, and the chance of one so high without a background.
    spectrum_ : CrossSpectrum
        What was fitted, with the noise spectra, the time lost and the coherent lines.
    stretches_ : DataFrame
        The spectrum's ``stretches`` that were used, with each one's ``omega`` and ``stderr``, its
        ``deviation`` from `omega_` in errors, and the ``running_omega`` and ``running_stderr``.
    scatter_ : DataFrame
        The ``reduced_chi2`` about the fit and its ``pvalue``, among "bins", "bands" of equal
        weight and "stretches".
    warnings_ : tuple of warnings
        Those that the fit raised.

    Examples
    --------
    >>> from skng import IsotropicEstimator
    >>> from skng.datasets import make_strain
    >>> fit = IsotropicEstimator().fit(make_strain(256, omega=2e-6, random_state=0))
    >>> print(f"{fit.omega_:.1e} ± {fit.stderr_['omega']:.1e}")
    2.2e-06 ± 3.9e-07
    """

    _limit_on = "omega"

    def __init__(
        self,
        *,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        spectral_index: float = 2 / 3,
        spectral_shape: Callable[[Any], ArrayLike] | None = None,
        reference_frequency: float = REFERENCE_FREQUENCY,
        hubble_constant: float = HUBBLE_CONSTANT,
        calibration_error: Any = 0,
        gate_threshold: float | None = DEFAULT_GATE_THRESHOLD,
        n_jobs: int | None = None,
    ) -> None:
        self.detectors = detectors
        self.sample_rate = sample_rate
        self.band = band
        self.notches = notches
        self.spectral_index = spectral_index
        self.spectral_shape = spectral_shape
        self.reference_frequency = reference_frequency
        self.hubble_constant = hubble_constant
        self.calibration_error = calibration_error
        self.gate_threshold = gate_threshold
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate Ω. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : Strain, iterable of Strain, array of shape (n_samples, n_detectors), or spectra
            Raw strain of at least 30 s, in which NaN marks a gap, or a `CrossSpectrum`, or a list
            of them. Every pair of detectors is correlated.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._keep(self._unsolved(X), announce=True)
        return self

    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Add other times or another baseline. Warnings wait until a result is next asked for.

        Parameters
        ----------
        X : strain or spectra, as for :meth:`fit`
            Each call loses 2 s at either end of its strain.
        y : None
            Ignored.

        Returns
        -------
        self
            The estimator.
        """
        earlier = self._fit.spectrum if self.__sklearn_is_fitted__() else None
        self._keep(self._unsolved(X, earlier), announce=False)
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """Each bin's log likelihood ratio of the fitted background against noise alone.

        Parameters
        ----------
        X : strain or spectra, as for :meth:`fit`
            What to score.

        Returns
        -------
        ndarray
            For the bins that are not notched.
        """
        return self._log_densities(X)[1]

    def score(self, X: Any, y: None = None) -> float:
        """The log likelihood ratio of the fitted background against noise alone.

        Parameters
        ----------
        X : strain or spectra, as for :meth:`fit`
            Other data. On the same `X`, scores compare any shapes, bands and notches.
        y : None
            Ignored.

        Returns
        -------
        float
        """
        return float(self.decision_function(X).sum())

    def upper_limit(
        self,
        confidence: float = 0.95,
        *,
        prior: str = "uniform",
        bounds: tuple[float, float] | None = None,
        calibration_error: float = 0.0,
    ) -> float:
        """A Bayesian upper limit on `omega_`.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that Ω is below the limit.
        prior : {"uniform", "log-uniform"}, default="uniform"
            A log-uniform prior gives a lower limit, which depends on its `bounds`.
        bounds : (lowest, highest), optional
            The prior's range: by default from 0 upwards, or from 1e-13 to 1e-5 if log-uniform.
        calibration_error : float, default=0.0
            In place of the estimator's own: the width of one log-normal factor on Ω, which all
            baselines share. Errors of 5% in each of two detectors give 0.07.

        Returns
        -------
        float
        """
        estimate = self._result.estimates["omega"]
        return upper_limit(estimate, confidence, prior, bounds, calibration_error)

    def posterior(
        self,
        omegas: ArrayLike | None = None,
        spectral_indices: ArrayLike | None = None,
        *,
        prior: str = "log-uniform",
    ) -> pd.DataFrame:
        """The joint posterior of a power law's amplitude Ω and index α, on a grid.

        A `spectral_shape` takes the place of the power law, and the grid then has a single row.
        With `spectral_indices`, the shape is tilted by ``(f/f_ref)^α`` for each of them.

        Parameters
        ----------
        omegas, spectral_indices : array-like, optional
            The rising values of the grid, whose ends are those of the priors. By default α lies
            within ±8 and Ω above 1e-13, and the grid closes in on a detected background.
        prior : {"log-uniform", "uniform"}, default="log-uniform"
            The prior on Ω. That on α is uniform.

        Returns
        -------
        DataFrame
            The probability of each cell, with a row for each α and a column for each Ω. Sum over
            an axis for the other's own posterior.
        """
        return posterior_table(self._fitted, omegas, spectral_indices, prior)

    def sensitivity_curve(self, n_sigma: float = 1.0) -> pd.Series:
        """The power-law integrated sensitivity curve.

        A power law that touches the curve has an expected signal-to-noise ratio of `n_sigma`.

        Parameters
        ----------
        n_sigma : float, default=1.0
            The collaborations draw 1 or 2.

        Returns
        -------
        Series
            Ω by frequency.
        """
        n_sigma = check_number(n_sigma, "n_sigma", low=0, strict=True)
        return n_sigma * sensitivity_table(self._fitted)

    @property
    def omega_(self) -> float:
        return self._result.value("omega")

    @property
    def spectrum_(self) -> CrossSpectrum:
        check_is_fitted(self)
        return self._fit.spectrum

    @property
    def stretches_(self) -> pd.DataFrame:
        return FitResiduals(self._fitted.amplitude).stretches()

    @property
    def scatter_(self) -> pd.DataFrame:
        import pandas as pd

        columns = ["reduced_chi2", "pvalue"]
        return pd.DataFrame.from_dict(self._fitted.found.scatters, orient="index", columns=columns)

    def _strain_options(self) -> dict[str, Any]:
        names = ("detectors", "sample_rate", "band", "notches", "gate_threshold", "n_jobs")
        return {name: getattr(self, name) for name in names}

    def _unsolved(self, X: Any, earlier: CrossSpectrum | None = None) -> BackgroundFit:
        sought = sought_by(self)
        spectrum = spectrum_of_input(X, **self._strain_options())
        if earlier is not None:
            spectrum = earlier + spectrum
        calibration = checked_calibration_errors(self.calibration_error, spectrum.baselines)
        fit = BackgroundFit(spectrum, sought, checked_search_notches(self.notches), calibration)
        # A shape that cannot be fitted is refused here, and not when a result is asked for.
        _ = fit.amplitude
        return fit

    def _log_densities(self, X: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self._fitted.log_densities(spectrum_of_input(X, **self._strain_options()))

    def _log_likelihood(self, X: Any) -> LogLikelihood:
        in_noise, ratios = self._log_densities(X)
        return LogLikelihood(float(np.sum(in_noise + ratios)), len(ratios), n_parameters=1)

    def _drop_data(self) -> None:
        self._fit = self._fit.without_data()

    def _from_plain(self, plain: dict[str, Any]) -> BackgroundFit:
        return BackgroundFit.from_plain(plain)


def steady_slides(
    estimator: IsotropicEstimator, X: Any, fractions: Sequence[float]
) -> tuple[float, NDArray[np.float64]]:
    """The statistic, and its values with one detector slid by `fractions` of each stretch."""
    if isinstance(X, CrossSpectrum):
        raise TypeError("A CrossSpectrum has no samples to slide. Pass the strain itself.")
    options = estimator._strain_options()
    statistics = slide_statistics(X, [0.0, *fractions], sought_by(estimator), **options)
    return float(statistics[0]), statistics[1:]
