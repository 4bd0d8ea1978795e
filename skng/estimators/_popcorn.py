"""The popcorn maximum-likelihood estimator."""

import numpy as np
from numpy.typing import ArrayLike

from skng._core.columns import Channels
from skng._core.validation import check_probability
from skng._inference import Floats
from skng.estimators._base import Detectors
from skng.estimators._burst_estimator import BurstEstimator
from skng.estimators._findings import Findings
from skng.estimators._likelihood import checked_series
from skng.estimators._popcorn_findings import read_popcorn_fit, read_steady_fit_as_popcorn
from skng.likelihood import Fit, PopcornSignal, SignalModel, SteadyPopcornSignal
from skng.sketch import StandardisedSamples


class PopcornMLEstimator(BurstEstimator):
    """Maximum likelihood for bursts that fill a fraction ξ of the samples.

    `c2_`, `c3_` and `c4_` are the cumulants of the whole signal, and `burst_c2_`, `burst_c3_` and
    `burst_c4_` those of one burst. For significance, see :mod:`skng.significance`.

    Parameters
    ----------
    expansion : {"edgeworth", "gram-charlier", "gaussian"}, default="edgeworth"
        The series for the density of a burst. "gaussian" fixes c3 = c4 = 0.
    symmetric : bool, default=False
        Fix c3 = 0.
    noise : {"gaussian", "mixture"}, default="gaussian"
        "mixture" gives each detector glitches of its own, with or without a signal, so that only
        coincident transients count as signal. Use it on real data.
    duty_cycle : float, optional
        Fix ξ at this value, above 0 and at most 1.
    detectors : two or three names or Detectors, optional
        The columns' detectors, at one site: ``("E1", "E2", "E3")``, or any two. By default they
        are the paper's aligned pair. Any others see a signal with no skewness, so c3 is 0.
    channels : sequence of int or str, optional
        The detectors' columns in a wider table. By default those that bear the names of
        `detectors`, or else all.
    assume_centered : bool, default=False
        Take the means to be 0, as the paper does, instead of estimating them.
    n_jobs : int, optional
        Threads for the pass over the data; -1 uses every core.

    Examples
    --------
    >>> from skng import PopcornMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(1_000_000, signal_variance=16, duty_cycle=0.01, random_state=0)
    >>> estimator = PopcornMLEstimator(expansion="gaussian").fit(X)
    >>> round(estimator.duty_cycle_, 3), round(estimator.burst_c2_)
    (0.01, 16)
    >>> estimator.predict_proba([[0.5, -0.3], [6.0, 6.5]]).round(2)
    array([0., 1.])
    """

    def __init__(
        self,
        *,
        expansion: str = "edgeworth",
        symmetric: bool = False,
        noise: str = "gaussian",
        duty_cycle: float | None = None,
        detectors: Detectors = None,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.expansion = expansion
        self.symmetric = symmetric
        self.noise = noise
        self.duty_cycle = duty_cycle
        self.detectors = detectors
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _signal_model(self) -> SignalModel:
        series = checked_series(self.expansion, self.symmetric)
        if self.duty_cycle is None:
            return PopcornSignal(series)
        duty_cycle = check_probability(self.duty_cycle, "duty_cycle", allow_one=True)
        if duty_cycle == 1:
            return SteadyPopcornSignal(series)
        return PopcornSignal(series, duty_cycle)

    def _read_fit(self, fit: Fit, samples: StandardisedSamples) -> Findings:
        if isinstance(fit.model.signal, PopcornSignal):
            return read_popcorn_fit(fit, samples, fit.model.signal)
        return read_steady_fit_as_popcorn(fit, samples)

    @property
    def _bursts(self) -> PopcornSignal:
        return PopcornSignal(self._result.model.signal.series)

    @property
    def duty_cycle_(self) -> float:
        """ξ, the chance that a sample holds a burst; 0 where noise alone fits best."""
        return self._result.value("duty_cycle")

    @property
    def burst_c2_(self) -> float:
        """The variance of a burst."""
        return self._result.value("burst_c2")

    @property
    def burst_c3_(self) -> float:
        """The third cumulant of a burst."""
        return self._result.value("burst_c3")

    @property
    def burst_c4_(self) -> float:
        """The fourth cumulant of a burst."""
        return self._result.value("burst_c4")

    def log_likelihood_ratio_surface(
        self, duty_cycles: ArrayLike, burst_variances: ArrayLike
    ) -> Floats:
        """ln Λ of the fitted data, over a grid of duty cycles and burst variances.

        The two noise variances follow by a common amount, and all else stays as fitted, so far
        from the peak it lies a little below the profile likelihood. Where the series is negative,
        it bears the penalty that the fit does.

        Parameters
        ----------
        duty_cycles : array of shape (m,)
            Values of ξ, above 0 and at most 1.
        burst_variances : array of shape (n,)
            Variances of a burst, in the data's units.

        Returns
        -------
        ndarray of shape (m, n)
            It is −inf where the series would be negative at the data.
        """
        checked = [
            check_probability(xi, "A duty cycle", allow_one=True) for xi in np.ravel(duty_cycles)
        ]
        return self._surface(checked, burst_variances, "burst_variances")
