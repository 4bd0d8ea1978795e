"""The cross-correlation detector."""

import numpy as np
from scipy.special import ndtr, stdtrit

from skng._core.columns import Channels
from skng._core.validation import check_probability
from skng.estimators._base import SketchEstimator
from skng.estimators._closed_form import degrees_of_freedom, solve_cross_correlation
from skng.estimators._result import SampleResult
from skng.sketch import StandardisedSamples


class CrossCorrelationDetector(SketchEstimator):
    """The standard search: a Gaussian signal, found by the detectors' correlation.

    The statistic is ``Λ_CC = mean(h1·h2) / √(mean(h1²)·mean(h2²))``, which may be negative. Its
    p-value and threshold are exact in Gaussian noise. The estimate of c2 holds in any noise.

    Parameters
    ----------
    false_alarm_probability : float, default=0.05
        The chance that Gaussian noise alone exceeds `threshold_`.
    channels : pair of int or str, optional
        The two columns to take from a wider table. By default there must be exactly two.
    assume_centered : bool, default=False
        Take the means to be 0, as the paper does, instead of estimating them.
    n_jobs : int, optional
        Threads for the pass over the data; -1 uses every core.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(100_000, signal_variance=0.1, random_state=0)
    >>> detector = CrossCorrelationDetector().fit(X)
    >>> detector.detected_, round(detector.c2_, 1)
    (True, 0.1)
    """

    def __init__(
        self,
        *,
        false_alarm_probability: float = 0.05,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.false_alarm_probability = false_alarm_probability
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        self._false_alarm_probability()

    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        return solve_cross_correlation(samples)

    def _false_alarm_probability(self) -> float:
        return check_probability(self.false_alarm_probability, "false_alarm_probability")

    @property
    def log_likelihood_ratio_(self) -> float:
        """``ln Λ = −T/2·ln(1 − Λ_CC²)``, or 0 for a negative correlation."""
        return self._result.log_likelihood_ratio

    @property
    def threshold_(self) -> float:
        """The value of Λ_CC that Gaussian noise exceeds with `false_alarm_probability`."""
        dof = degrees_of_freedom(self.n_samples_seen_, self._result.model.noise.centered)
        t = -stdtrit(dof, self._false_alarm_probability())
        return float(t / np.hypot(t, np.sqrt(dof)))

    @property
    def detected_(self) -> bool:
        """Whether the statistic exceeds the threshold."""
        self._doubt_pvalue()
        return self.statistic_ > self.threshold_

    def false_dismissal_probability(self, c2: float, c4: float = 0) -> float:
        """The chance of missing a signal, in as many samples of noise like the fitted one.

        ``mean(h1·h2)`` is taken as Gaussian, with variance
        ``(v1·v2 + c2·(v1 + v2) + 2·c2² + c4) / T``. That needs many bursts, if there are bursts.

        Parameters
        ----------
        c2, c4 : float
            The signal's cumulants, in the data's units.

        Returns
        -------
        float
            The probability that the statistic stays below the threshold.
        """
        result = self._result
        signal_c2 = float(c2) / result.scaling.unit**2
        signal_c4 = float(c4) / result.scaling.unit**4
        if not (0 <= signal_c2 < np.inf and -2 * signal_c2**2 <= signal_c4 < np.inf):
            raise ValueError(f"A signal has finite c2 ≥ 0 and c4 ≥ −2·c2²; got c2={c2}, c4={c4}.")
        v1, v2 = (max(noise["variance"], 1e-30) for noise in result.parameters.noises)
        variance_of_product = v1 * v2 + signal_c2 * (v1 + v2) + 2 * signal_c2**2 + signal_c4
        scatter = np.sqrt(variance_of_product / self.n_samples_seen_)
        covariance_at_threshold = self.threshold_ * np.sqrt((v1 + signal_c2) * (v2 + signal_c2))
        return float(ndtr((covariance_at_threshold - signal_c2) / scatter))

    def _facts(self) -> list[tuple[str, str]]:
        return [
            *super()._facts(),
            ("threshold", f"{self.threshold_:.5g}"),
            ("ln Λ", f"{self.log_likelihood_ratio_:.5g}"),
        ]
