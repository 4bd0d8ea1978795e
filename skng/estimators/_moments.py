"""The moment estimator of the signal's cumulants."""

from collections.abc import Sequence

import numpy as np

from skng._core.columns import Channels
from skng._core.validation import check_choice, check_flag
from skng.estimators._base import SketchEstimator
from skng.estimators._closed_form import solve_moments
from skng.estimators._joint import METHODS, NoiseVariances
from skng.estimators._result import SampleResult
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
        that involve both detectors: it scatters less, and also holds in any noise. "combined" adds
        each detector's own, and scatters least, but needs Gaussian noise.
    symmetric : bool, default=False
        Fix c3 = 0, and leave it out of the statistic.
    noise_variance : pair of float, optional
        The detectors' noise variances, where they are known. "plain" uses them in the paper's
        formula for c4, and the other methods in their weights.
    channels : pair of int or str, optional
        The two columns to take from a wider table. By default there must be exactly two.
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
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.symmetric = symmetric
        self.noise_variance = noise_variance
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_choice(self.method, "method", METHODS)
        check_flag(self.symmetric, "symmetric")
        self._known_noise()

    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        return solve_moments(samples, self.method, self._known_noise(), self.symmetric)

    def _known_noise(self) -> NoiseVariances | None:
        if self.noise_variance is None:
            return None
        try:
            first, second = np.broadcast_to(np.asarray(self.noise_variance, dtype=float), 2)
        except (TypeError, ValueError):
            first = second = np.nan
        if not (0 < first < np.inf and 0 < second < np.inf):
            raise ValueError(
                "noise_variance must be None, or a pair of positive variances, one for each "
                f"detector; got {self.noise_variance!r}."
            )
        return float(first), float(second)
