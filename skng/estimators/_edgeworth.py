"""The Edgeworth maximum-likelihood estimator."""

from skng._core.columns import Channels
from skng.estimators._base import Detectors
from skng.estimators._findings import Findings
from skng.estimators._likelihood import LikelihoodEstimator, checked_series
from skng.estimators._steady_findings import read_steady_fit
from skng.likelihood import Fit, SteadySignal
from skng.sketch import StandardisedSamples


class EdgeworthMLEstimator(LikelihoodEstimator):
    """Maximum likelihood for a steady signal that is close to Gaussian.

    It fits c2, c3, c4 and the two noise variances. The series is truncated, so c4 is biased low
    for a loud signal with heavy tails, and a warning says when that matters.

    Parameters
    ----------
    expansion : {"edgeworth", "gram-charlier", "gaussian"}, default="edgeworth"
        The series for the density of the signal. "gaussian" fixes c3 = c4 = 0.
    symmetric : bool, default=False
        Fix c3 = 0.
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
    >>> from skng import EdgeworthMLEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(1_000_000, signal="laplace", signal_variance=0.05, random_state=0)
    >>> estimator = EdgeworthMLEstimator().fit(X)
    >>> round(estimator.c2_, 2), round(estimator.stderr_["c4"], 3)
    (0.05, 0.002)
    """

    def __init__(
        self,
        *,
        expansion: str = "edgeworth",
        symmetric: bool = False,
        noise: str = "gaussian",
        detectors: Detectors = None,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.expansion = expansion
        self.symmetric = symmetric
        self.noise = noise
        self.detectors = detectors
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _signal_model(self) -> SteadySignal:
        return SteadySignal(checked_series(self.expansion, self.symmetric))

    def _read_fit(self, fit: Fit, samples: StandardisedSamples) -> Findings:
        return read_steady_fit(fit, samples)
