"""The cross-correlation detector."""

import numpy as np
from scipy.special import ndtr, stdtrit

from skng._core.columns import Channels
from skng._core.validation import check_probability
from skng._inference import Floats
from skng.estimators._base import Detectors, SketchEstimator
from skng.estimators._closed_form import (
    closed_form_model,
    degrees_of_freedom,
    solve_cross_correlation,
)
from skng.estimators._result import SampleResult
from skng.likelihood import Model, signal_weights
from skng.sketch import StandardisedSamples


class CrossCorrelationDetector(SketchEstimator):
    """A Gaussian signal at one site, found by the detectors' correlation.

    The statistic is ``Λ_CC = mean(h1·h2) / √(mean(h1²)·mean(h2²))``, which may be negative. Its
    p-value and threshold are exact in Gaussian noise. The estimate of c2 holds in any noise.
    It measures no higher cumulant: `c3_`, `c4_` and `excess_kurtosis_` are NaN.

    For other `detectors`, each pair's correlation counts with the sign that a background gives it.
    A triangle's three are weighted so that their sum scatters as one does.

    Parameters
    ----------
    false_alarm_probability : float, default=0.05
        The chance that Gaussian noise alone exceeds `threshold_`.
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
        detectors: Detectors = None,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.false_alarm_probability = false_alarm_probability
        self.detectors = detectors
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _model(self) -> Model:
        self._false_alarm_probability()
        return closed_form_model("gaussian", self._geometry(), bool(self.assume_centered))

    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        return solve_cross_correlation(samples, self._model(), self._geometry())

    def _false_alarm_probability(self) -> float:
        return check_probability(self.false_alarm_probability, "false_alarm_probability")

    @property
    def log_likelihood_ratio_(self) -> float:
        """ln Λ of the Gaussian fit. For a pair it is ``−T/2·ln(1 − Λ_CC²)``, or 0 if Λ_CC < 0."""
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

        The estimate of c2 is taken as Gaussian. For the paper's pair it has the variance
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
        geometry = result.parameters.geometry
        noise = np.diag(np.maximum(result.parameters.core_variances, 1e-30))
        covariance = noise + signal_c2 * geometry.correlation
        weights = signal_weights(covariance, geometry)

        def variance_if_gaussian(covariance: Floats) -> float:
            """That of one sample's ``Σ W_ab·h_a·h_b``."""
            return 2 * float(np.trace(weights @ covariance @ weights @ covariance))

        from_c4 = signal_c4 * (1 + variance_if_gaussian(geometry.correlation)) / 3
        scatter = np.sqrt((variance_if_gaussian(covariance) + from_c4) / self.n_samples_seen_)
        if_uncorrelated = variance_if_gaussian(np.diag(np.diag(covariance)))
        c2_at_threshold = self.threshold_ * np.sqrt(if_uncorrelated)
        return float(ndtr((c2_at_threshold - signal_c2) / scatter))

    def _facts(self) -> list[tuple[str, str]]:
        return [
            *super()._facts(),
            ("threshold", f"{self.threshold_:.5g}"),
            ("ln Λ", f"{self.log_likelihood_ratio_:.5g}"),
        ]
