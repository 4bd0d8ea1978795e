"""A scorer for cross-validation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skng._core.tables import is_instance


def log_likelihood_ratio_scorer(estimator: Any, X: Any, y: None = None) -> float:
    """The log likelihood ratio of `X` against noise alone, divided by its number of rows.

    Pass it as ``scoring``. Unlike ``score`` it has no units, and the noise's own fluctuations
    cancel in it, so it scatters far less between folds. Each estimator is measured against its own
    noise model: to choose between ``noise="gaussian"`` and ``"mixture"``, use ``score``.

    The rows are counted before a pipeline's whitener, which gives fewer for a narrower band. So the
    score is the evidence in a fixed length of strain, and can be compared between whiteners.

    Parameters
    ----------
    estimator : fitted estimator, or pipeline that ends in one
        The model to score.
    X : array, DataFrame or Strain of shape (n_samples, 2)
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
    log_likelihood_ratio = np.sum(estimator.decision_function(X))
    return float(log_likelihood_ratio / _n_rows(X))


def _n_rows(X: Any) -> int:
    # gwpy's series come as a dict or a list, with one entry for each detector.
    parts = list(X.values()) if isinstance(X, Mapping) else X
    if isinstance(parts, list | tuple) and is_instance(parts[0], "gwpy.types", "Series"):
        return min(map(len, parts))
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)
