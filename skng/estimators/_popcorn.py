"""The popcorn maximum-likelihood estimator."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skng._columns import Channels
from skng.estimators import _parameters
from skng.estimators._base import Solver
from skng.estimators._likelihood import LikelihoodEstimator
from skng.estimators._maximum import fit_popcorn
from skng.likelihood._objective import log_density, total
from skng.likelihood._rows import burst_probability
from skng.likelihood._surface import log_likelihoods
from skng.sketch import Floats, StandardisedSamples


class PopcornMLEstimator(LikelihoodEstimator):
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
    channels : pair of int or str, optional
        The two columns to take from a wider table. By default there must be exactly two.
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
        channels: Channels = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.expansion = expansion
        self.symmetric = symmetric
        self.noise = noise
        self.duty_cycle = duty_cycle
        self.channels = channels
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _solver(self) -> Solver:
        family = _parameters.family(
            self.expansion, self.symmetric, self.noise, self.duty_cycle, self.assume_centered
        )
        return partial(fit_popcorn, family=family)

    @property
    def duty_cycle_(self) -> float:
        """ξ, the chance that a sample holds a burst; 0 where noise alone fits best."""
        return self._result.family.duty_cycle or self._result.value("duty_cycle")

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

    def predict_proba(self, X: Any) -> Floats:
        """Each row's probability of holding a burst, under the fitted model.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, 2)
            Rows to judge.

        Returns
        -------
        ndarray of shape (n_samples,)
            From 0 to 1. Loud bursts all round to 1: rank those by :meth:`decision_function`.
        """
        result = self._result
        probability = partial(burst_probability, result.model, result.family.sixth)
        return self._over_rows(X, probability) * (self.duty_cycle_ > 0)

    def log_likelihood_ratio_surface(
        self, duty_cycles: ArrayLike, burst_variances: ArrayLike
    ) -> Floats:
        """ln Λ of the fitted data, over a grid of duty cycles and burst variances.

        The two noise variances follow by a common amount, and all else stays as fitted, so far
        from the peak it lies a little below the profile likelihood.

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
        result = self._result
        rows = [_parameters.probability(xi, "A duty cycle", True) for xi in np.ravel(duty_cycles)]
        variances = np.ravel(burst_variances).astype(float) / result.scaling.unit**2
        if not np.all((variances >= 0) & np.isfinite(variances)):
            raise ValueError("burst_variances must be finite and not negative.")
        points = StandardisedSamples(self.sketch_, result.family.centered).fine
        family = replace(result.family, duty_cycle=None)
        surface = [log_likelihoods(result.model, xi, variances, points, family) for xi in rows]
        return np.array(surface) - total(log_density(result.null, points, family), points)
