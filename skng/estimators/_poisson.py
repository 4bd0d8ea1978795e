"""The maximum-likelihood estimator for a Poisson number of overlapping sources."""

from numpy import ravel
from numpy.typing import ArrayLike

from skng._core.columns import Channels
from skng._core.validation import check_number
from skng._inference import Floats
from skng.estimators._base import Detectors
from skng.estimators._burst_estimator import BurstEstimator
from skng.estimators._burst_findings import read_burst_fit
from skng.estimators._findings import DETECTED, Findings
from skng.estimators._remedies import USE_CROSS_MOMENTS
from skng.estimators._result import NOT_MEASURED
from skng.exceptions import Remedy, SignalMismatchWarning, SkngWarning
from skng.likelihood import MAX_RATE, Fit, Model, PoissonSignal, gain_of_wider_model
from skng.sketch import StandardisedSamples

_NOT_THIS_MODEL = 8.0  # a gain in ln Λ from one more parameter: 4 standard deviations


class PoissonMLEstimator(BurstEstimator):
    """Maximum likelihood for a random number of overlapping sources.

    Each sample holds k ~ Poisson(λ) Gaussian sources of variance v. That is popcorn for small λ,
    and a Gaussian background for large λ. The whole signal has ``c2 = λ·v`` and ``c4 = 3·λ·v²``.
    It does not measure `c3_`. For significance, see :mod:`skng.significance`.

    Parameters
    ----------
    noise : {"gaussian", "mixture"}, default="gaussian"
        "mixture" gives each detector glitches of its own, with or without a signal, so that only
        coincident transients count as signal. Use it on real data.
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
    >>> from skng import PoissonMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> from skng.distributions import PoissonSources
    >>> signal = PoissonSources(rate=0.7, variance=0.7 * 5)
    >>> estimator = PoissonMLEstimator().fit(make_detector_data(1e6, signal=signal, random_state=0))
    >>> round(estimator.rate_, 1), round(estimator.source_c2_, 1)
    (0.7, 5.0)
    """

    def __init__(
        self,
        *,
        noise: str = "gaussian",
        detectors: Detectors = None,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.noise = noise
        self.detectors = detectors
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _signal_model(self) -> PoissonSignal:
        return PoissonSignal()

    def _read_fit(self, fit: Fit, samples: StandardisedSamples) -> Findings:
        advice = [Remedy("To measure them use more data.")]
        findings = read_burst_fit(fit, samples, self._signal_model(), advice)
        if fit.parameters.geometry.is_aligned:  # only such a signal could have a skewness
            findings.estimates["c3"] = NOT_MEASURED
        if fit.log_likelihood_ratio >= DETECTED:
            findings.warnings += _check_sources_add_up(fit)
        return findings

    @property
    def rate_(self) -> float:
        """λ, the mean number of sources in a sample, up to 1000; 0 where noise alone fits best."""
        return self._result.value("rate")

    @property
    def source_c2_(self) -> float:
        """v, the variance of one source."""
        return self._result.value("source_c2")

    def log_likelihood_ratio_surface(self, rates: ArrayLike, source_variances: ArrayLike) -> Floats:
        """ln Λ of the fitted data, over a grid of rates and source variances.

        The two noise variances follow by a common amount, and all else stays as fitted, so far
        from the peak it lies a little below the profile likelihood.

        Parameters
        ----------
        rates : array of shape (m,)
            Values of λ, above 0 and at most 1000.
        source_variances : array of shape (n,)
            Variances of a source, in the data's units.

        Returns
        -------
        ndarray of shape (m, n)
            ln Λ at each pair.
        """
        checked = [check_number(rate, "A rate", low=1e-300, high=MAX_RATE) for rate in ravel(rates)]
        return self._surface(checked, source_variances, "source_variances")


def _check_sources_add_up(fit: Fit) -> list[SkngWarning]:
    """Sources that are not Gaussian, not equal or not Poisson in number bias λ."""
    wider_model = Model(PoissonSignal(has_free_growth=True), fit.model.noise)
    gain, _ = gain_of_wider_model(fit, wider_model)
    if not gain > _NOT_THIS_MODEL:
        return []
    cause = (
        "The signal is not a Poisson number of equal Gaussian sources: letting its variance grow "
        f"faster or slower with their number raises ln Λ by {gain:.3g}. The rate, the source's "
        "variance and c4 of this fit are biased."
    )
    never_overlap = "If the bursts never overlap, use PopcornMLEstimator."
    return [SignalMismatchWarning(cause, remedies=[never_overlap, USE_CROSS_MOMENTS])]
