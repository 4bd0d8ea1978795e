"""A scorer for cross-validation."""

from typing import Any

import numpy as np


def log_likelihood_ratio_scorer(estimator: Any, X: Any, y: None = None) -> float:
    """The mean log likelihood ratio of the rows of `X`, against noise alone.

    Pass it as ``scoring``. Unlike ``score`` it has no units, and the noise's own fluctuations
    cancel in it, so it scatters far less between folds. Each estimator is measured against its own
    noise model: to choose between ``noise="gaussian"`` and ``"mixture"``, use ``score``.

    Parameters
    ----------
    estimator : fitted estimator, or pipeline that ends in one
        The model to score.
    X : array or DataFrame of shape (n_samples, 2)
        Held-out rows.
    y : None
        Ignored.

    Returns
    -------
    float
        Positive where the fitted signal helps to predict `X`.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from skng import CrossCorrelationDetector, log_likelihood_ratio_scorer
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, random_state=0)
    >>> scores = cross_val_score(CrossCorrelationDetector(), X, scoring=log_likelihood_ratio_scorer)
    >>> round(float(scores.mean()), 1)
    0.1
    """
    return float(np.mean(estimator.decision_function(X)))
