"""The moment estimator of the signal's cumulants."""

from collections.abc import Sequence

import numpy as np

from skng._core.columns import Channels
from skng._core.validation import check_choice, check_flag
from skng.estimators._base import Detectors, SketchEstimator
from skng.estimators._closed_form import closed_form_model, solve_moments
from skng.estimators._joint import METHODS, NoiseVariances
from skng.estimators._result import SampleResult
from skng.likelihood import Model
from skng.sketch import StandardisedSamples


class MomentCumulantEstimator(SketchEstimator):
    """The signal's cumulants from the detectors' joint moments, with no model of its density.

    The estimates have no truncation bias, and `c2_` may come out negative. The statistic is
    ``max(z2, 0)² + z3² + z4²``, where each z is a cumulant over its scatter in Gaussian noise.
    Scores use the Edgeworth density with the estimated cumulants.

    Parameters
    ----------
    method : {"plain", "cross", "combined"}, default="plain"
        "plain" is the paper's, with c4 from ``h1²·h2²``. "cross" weighs all the joint cumulants
        that involve two detectors: it scatters less, and also holds in any noise. "combined" adds
        each detector's own, and scatters least, but needs Gaussian noise.
    symmetric : bool, default=False
        Fix c3 = 0, and leave it out of the statistic.
    noise_variance : sequence of float, optional
        The detectors' noise variances, where they are known. "plain" uses them in the paper's
        formula for c4, and the other methods in their weights.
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
    >>> from skng import MomentCumulantEstimator
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(1_000_000, signal="laplace", signal_variance=2, random_state=0)
    >>> estimator = MomentCumulantEstimator(method="cross").fit(X)
    >>> round(estimator.c2_), round(estimator.c4_)
    (2, 12)
    """

    symmetric = False  # for pickles that lack it

    def __init__(
        self,
        *,
        method: str = "plain",
        symmetric: bool = False,
        noise_variance: Sequence[float] | None = None,
        detectors: Detectors = None,
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.symmetric = symmetric
        self.noise_variance = noise_variance
        self.detectors = detectors
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _model(self) -> Model:
        check_choice(self.method, "method", METHODS)
        check_flag(self.symmetric, "symmetric")
        self._known_noise()
        return closed_form_model("edgeworth", self._geometry(), bool(self.assume_centered))

    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        model, geometry, known = self._model(), self._geometry(), self._known_noise()
        return solve_moments(samples, model, geometry, self.method, known, self.symmetric)

    def _known_noise(self) -> NoiseVariances | None:
        if self.noise_variance is None:
            return None
        n_detectors = self._geometry().n_detectors
        try:
            variances = np.broadcast_to(np.asarray(self.noise_variance, dtype=float), n_detectors)
        except (TypeError, ValueError):
            variances = np.array([np.nan])
        if not np.all((variances > 0) & (variances < np.inf)):
            number = "a pair of" if n_detectors == 2 else "three"
            raise ValueError(
                f"noise_variance must be None, or {number} positive variances, one for each "
                f"detector; got {self.noise_variance!r}."
            )
        return tuple(variances.tolist())
