"""What the estimators of bursts share."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skng._inference import Floats
from skng.estimators._likelihood import LikelihoodEstimator
from skng.likelihood import BurstSignal, Model, log_likelihood_ratio_surface


class BurstEstimator(LikelihoodEstimator):
    """An estimator for which some samples hold signal, and others none."""

    def predict_proba(self, X: Any) -> Floats:
        """Each row's probability of holding a burst, under the fitted model.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_detectors)
            Rows to judge.

        Returns
        -------
        ndarray of shape (n_samples,)
            From 0 to 1. Loud bursts all round to 1: rank those by :meth:`decision_function`.
        """
        result = self._result
        probability = self._over_rows(
            X, partial(result.model.signal_probability, result.parameters)
        )
        # Where noise alone fits best, the fit has no bursts.
        return probability * (result.value(self._bursts.frequency_name) > 0)

    @property
    def _bursts(self) -> BurstSignal:
        """The fitted model of the signal, with any frequency."""
        signal = self._result.model.signal
        assert isinstance(signal, BurstSignal)
        return signal

    def _surface(self, frequencies: list[float], variances: ArrayLike, name: str) -> Floats:
        result = self._result
        standardised = np.ravel(variances).astype(float) / result.scaling.unit**2
        if not np.all((standardised >= 0) & np.isfinite(standardised)):
            raise ValueError(f"{name} must be finite and not negative.")
        return log_likelihood_ratio_surface(
            Model(self._bursts, result.model.noise),
            best=result.parameters,
            null=result.null,
            points=self._fit.samples("log_likelihood_ratio_surface").fine,
            frequencies=np.array(frequencies),
            variances=standardised,
        )
