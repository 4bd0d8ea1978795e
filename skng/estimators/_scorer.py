"""A scorer for cross-validation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skng._core.tables import is_instance
from skng._inference import Reporting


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
    X : array, DataFrame or Strain of shape (n_samples, n_detectors), or other data
        Held-out rows. For what has no rows, such as a `CrossSpectrum` or a stream of strain, the
        score is the whole log likelihood ratio.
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
    final = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    if isinstance(final, Reporting) and not hasattr(final, "decision_function"):
        raise TypeError(
            f"{type(final).__name__} gives no likelihood ratio of other data than the fitted. "
            f"To compare models, use {final._compare_with}."
        )
    log_likelihood_ratio = np.sum(estimator.decision_function(X))
    return float(log_likelihood_ratio / _n_rows(X))


def _n_rows(X: Any) -> int:
    if hasattr(X, "shape"):
        return int(X.shape[0])
    # gwpy's series come as a dict or a list, with one entry for each detector.
    parts = list(X.values()) if isinstance(X, Mapping) else X
    if not isinstance(parts, list | tuple):
        return 1
    if is_instance(parts[0], "gwpy.types", "Series"):
        return min(map(len, parts))
    if is_instance(parts[0], "skng.io", "Strain"):
        return sum(map(len, parts))
    return len(parts) if np.iterable(parts[0]) else 1
