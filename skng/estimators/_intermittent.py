"""The search of separated detectors for a background of bursts."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skng._bursts import (
    DEFAULT_BAND,
    DEFAULT_DURATION,
    POPULATIONS,
    BurstFit,
    Segments,
    segments_of_strain,
)
from skng._core.validation import check_choice, check_count, check_number, check_probability
from skng._inference import Floats, Result
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY
from skng.estimators._separated import SeparatedSearch, sought_by
from skng.spectra import CrossSpectrum, checked_calibration_errors, with_calibration_error

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class IntermittentEstimator(SeparatedSearch[BurstFit]):
    """The energy density Ω of a background of bursts, from separated detectors.

    A burst comes from one direction, so it is coherent between the detectors at its own delay. The
    likelihood of each short segment is summed over all directions, so no delay is given. Each
    detector has glitches of its own, and a steady background may lie under the bursts. For
    significance, use :func:`skng.significance.time_slide_test`.

    Parameters
    ----------
    detectors : pair of str or skng.detectors.Detector, optional
        Such as ``("H1", "L1")``. An array needs them, and a `Strain` names its own.
    sample_rate : float, optional
        In Hz. Likewise.
    band : (low, high), default=(24, 400)
        In Hz. The default ends at 0.4 of the sample rate if that is lower. `Segments` bring their
        own band, notches and duration. A value other than the default must then agree with theirs.
    notches : list or path, optional
        Frequencies and (low, high) ranges in Hz to leave out, or a notch-list file.
    spectral_index : float, default=2/3
        α in ``Ω(f) = Ω·(f/f_ref)^α``, for the bursts and the steady part.
    spectral_shape : callable, optional
        Takes an array of frequencies to Ω(f), up to a factor, and replaces the power law. For real
        mergers give :class:`skng.backgrounds.Mergers`, whose spectrum turns over.
    segment_duration : float, default=0.125
        In seconds. It is best near the time that a burst spends in the band.
    population : {"single", "euclidean", "cosmological"}, default="single"
        Sources at one distance, uniform in volume out to a greatest distance, or thinning out
        gradually as real ones do. With the shape of `Mergers`, "euclidean" means the last.
    reference_frequency : float, default=25.0
        The frequency in Hz at which Ω is given.
    hubble_constant : float, default=67.66
        H0 in km/s/Mpc. Ω is proportional to 1/H0².
    calibration_error : float or mapping, default=0
        As for :class:`IsotropicEstimator`. The limit allows for it.
    n_jobs : int, optional
        The number of threads that whiten the strain, and of processes that fit over two hours of
        segments from files. It does not change the result.

    Attributes
    ----------
    omega_ : float
        The total Ω at the reference frequency. Noise can make it negative.
    steady_omega_, intermittent_omega_ : float
        Its two parts. The steady one includes whatever is too faint to be told from it.
    duty_cycle_, burst_omega_ : float
        ξ, the chance that a segment holds a burst, and A, the mean Ω in such a segment. Their
        product is `intermittent_omega_`.
    stderr_ : dict
        The standard errors of these five, by their names without the last underscore.
    log_likelihood_ratio_, statistic_ : float
        ln Λ of the whole signal against noise alone.
    bursts_log_likelihood_ratio_ : float
        ln Λ of the whole signal against a steady background alone: the evidence for bursts.
    steady_log_likelihood_ratio_ : float
        ln Λ of the whole signal against bursts alone: the evidence for a steady part under them.
    bursts_ : DataFrame
        A row for each likely burst, likeliest first. ``time``, ``probability`` and ``log_odds``
        are those of its best segment, and all its segments span ``start`` to ``stop``. ``delay``
        is the seconds by which it reached the first detector after the second, give or take
        ``delay_error``. ``log_odds`` assumes that the fitted bursts exist, and ``probability``
        also allows for there being none, from even odds.
    segments_ : Segments
        What was fitted.
    converged_ : bool
    n_iter_ : int
    warnings_ : tuple of warnings

    Examples
    --------
    >>> from skng import IntermittentEstimator
    >>> from skng.datasets import Bursts, make_strain
    >>> strain = make_strain(128, bursts=Bursts(omega=5e-6, count=40), random_state=0)
    >>> fit = IntermittentEstimator().fit(strain)
    >>> print(f"{fit.omega_:.0e} ± {fit.stderr_['omega']:.0e}")
    5e-06 ± 1e-06
    >>> fit.bursts_.columns[:3].tolist()
    ['time', 'probability', 'delay']
    """

    _limit_on = "omega"
    _compare_with = "score on other data, or log_likelihood_ratio_"

    def __init__(
        self,
        *,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] = DEFAULT_BAND,
        notches: Any = None,
        spectral_index: float = 2 / 3,
        spectral_shape: Callable[[Any], ArrayLike] | None = None,
        segment_duration: float = DEFAULT_DURATION,
        population: str = "single",
        reference_frequency: float = REFERENCE_FREQUENCY,
        hubble_constant: float = HUBBLE_CONSTANT,
        calibration_error: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.detectors = detectors
        self.sample_rate = sample_rate
        self.band = band
        self.notches = notches
        self.spectral_index = spectral_index
        self.spectral_shape = spectral_shape
        self.segment_duration = segment_duration
        self.population = population
        self.reference_frequency = reference_frequency
        self.hubble_constant = hubble_constant
        self.calibration_error = calibration_error
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit noise, bursts and a steady background. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : Strain, iterable of Strain, array of shape (n_samples, 2), or Segments
            Raw strain of at least 30 s, in which NaN marks a gap, or its segments.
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
        """Add other times. The model is fitted, and warns, when a result is next asked for.

        Parameters
        ----------
        X : Strain, iterable of Strain, array of shape (n_samples, 2), or Segments
            As for :meth:`fit`. Each call loses 2 s at either end of its strain.
        y : None
            Ignored.

        Returns
        -------
        self
            The estimator.
        """
        fit = self._unsolved(X)
        if self.__sklearn_is_fitted__():
            segments = self._fit.segments("partial_fit") + fit.segments("partial_fit")
            fit = self._unsolved(segments)
        self._keep(fit, announce=False)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Each segment's probability of holding a burst, under the fitted model.

        Parameters
        ----------
        X : Segments, or strain as for :meth:`fit`
            Such as `segments_`, whose ``times`` go with the result.

        Returns
        -------
        ndarray of shape (n_segments,)
        """
        return self._fitted.probabilities(self._segments_like_fitted(X))

    def decision_function(self, X: Any) -> Floats:
        """Each segment's log likelihood ratio, against the best fit of noise alone.

        Parameters
        ----------
        X : Segments, or strain as for :meth:`fit`
            What to score.

        Returns
        -------
        ndarray of shape (n_segments,)
            Segments overlap by half, so ln Λ is about half of the sum.
        """
        return self._fitted.log_ratios(self._segments_like_fitted(X))

    def score_samples(self, X: Any) -> Floats:
        """The log density of each segment's whitened coefficients.

        Parameters
        ----------
        X : Segments, or strain as for :meth:`fit`
            What to score.

        Returns
        -------
        ndarray of shape (n_segments,)
        """
        return self._fitted.log_densities(self._segments_like_fitted(X))

    def score(self, X: Any, y: None = None) -> float:
        """ln Λ against the fitted noise alone, for each second of `X`.

        A density would grow with the number of bins in a segment. This does not, so on held-out
        strain it compares estimators with any band, notches or `segment_duration`.

        Parameters
        ----------
        X : Segments, or strain as for :meth:`fit`
            What to score.
        y : None
            Ignored.

        Returns
        -------
        float
        """
        log_ratios = self.decision_function(X)
        # Segments overlap by half, so each counts half, and adds half of its duration.
        return float(log_ratios.mean() / self._fit.preparation.segment_duration)

    def log_likelihood_ratio_surface(
        self, duty_cycles: ArrayLike, burst_omegas: ArrayLike
    ) -> Floats:
        """ln Λ over a grid of ξ and A, with the noise and the steady part fitted at each point.

        Parameters
        ----------
        duty_cycles : array of shape (m,)
            Values of ξ.
        burst_omegas : array of shape (n,)
            Values of A.

        Returns
        -------
        ndarray of shape (m, n)
            It is NaN beyond the model: for ξ above 0.5, and A outside `burst_omega_range_`.
        """
        xi = [check_probability(x, "A duty cycle", allow_one=True) for x in np.ravel(duty_cycles)]
        omegas = [
            check_number(x, "A burst's Ω", low=0, strict=True) for x in np.ravel(burst_omegas)
        ]
        return self._fitted.surface(np.array(xi), np.array(omegas))

    def delay_posterior(self, burst: int = 0) -> pd.Series:
        """The probability of each delay for one burst.

        Parameters
        ----------
        burst : int, default=0
            Its row in `bursts_`.

        Returns
        -------
        Series
            Probabilities that add up to 1, by the delay in seconds.
        """
        import pandas as pd

        posterior = self._fitted.delay_posterior(check_count(burst, "burst", low=0))
        delays = pd.Index(self._fitted.delay_grid, name="delay", copy=True)
        return pd.Series(posterior, delays, name="probability")

    @property
    def _result(self) -> Result:
        fit = self._fitted
        return with_calibration_error(fit.result, fit.calibration_error, fit.preparation.baseline)

    @property
    def omega_(self) -> float:
        return self._result.value("omega")

    @property
    def steady_omega_(self) -> float:
        return self._result.value("steady_omega")

    @property
    def intermittent_omega_(self) -> float:
        return self._result.value("intermittent_omega")

    @property
    def duty_cycle_(self) -> float:
        return self._result.value("duty_cycle")

    @property
    def burst_omega_(self) -> float:
        return self._result.value("burst_omega")

    @property
    def burst_omega_range_(self) -> tuple[float, float]:
        """The least and the greatest A of the model. Fainter bursts count as steady."""
        return self._fitted.burst_omega_range

    @property
    def log_likelihood_ratio_(self) -> float:
        return self._result.log_likelihood_ratio

    @property
    def bursts_log_likelihood_ratio_(self) -> float:
        return self._fitted.solution.gain_of_bursts

    @property
    def steady_log_likelihood_ratio_(self) -> float:
        return self._fitted.solution.gain_of_steady

    @property
    def bursts_(self) -> pd.DataFrame:
        return self._fitted.bursts()

    @property
    def segments_(self) -> Segments:
        check_is_fitted(self)
        return self._fit.segments("segments_")

    @property
    def converged_(self) -> bool:
        return self._result.converged

    @property
    def n_iter_(self) -> int:
        return self._result.n_iter

    def _unsolved(self, X: Any) -> BurstFit:
        spectrum = sought_by(self)
        check_number(spectrum.spectral_index, "spectral_index", low=-10, high=10)
        population = check_choice(self.population, "population", POPULATIONS)
        options = {name: getattr(self, name) for name in ("band", "notches", "segment_duration")}
        if isinstance(X, Segments):
            X._preparation.refuse_contradiction(detectors=self.detectors, **options)
        else:
            X = self._segments_of_strain(X, **options)
        baseline = "-".join(sorted(X.detectors))
        (error,) = checked_calibration_errors(self.calibration_error, [baseline])
        fit = BurstFit(X, spectrum, population, calibration_error=float(error), n_jobs=self.n_jobs)
        fit.refuse_repeats()
        return fit

    def _segments_of_strain(self, X: Any, **options: Any) -> Segments:
        if isinstance(X, CrossSpectrum):
            raise TypeError("A CrossSpectrum has lost the bursts' times. Pass strain or Segments.")
        if isinstance(X, str | os.PathLike):
            raise TypeError(
                f"X is the path {os.fspath(X)!r}. Pass skng.io.iter_strain(path) for strain, or "
                "Segments.load(path) for segments."
            )
        return segments_of_strain(
            X, detectors=self.detectors, sample_rate=self.sample_rate, n_jobs=self.n_jobs, **options
        )

    def _segments_like_fitted(self, X: Any) -> Segments:
        if isinstance(X, Segments):
            return X
        fitted = self._fit.preparation
        return self._segments_of_strain(
            X, band=fitted.band, notches=fitted.notches, segment_duration=fitted.segment_duration
        )

    def _drop_data(self) -> None:
        self._fit = self._fit.without_data()

    def _from_plain(self, plain: dict[str, Any]) -> BurstFit:
        return BurstFit.from_plain(plain)
