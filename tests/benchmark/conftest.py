import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator


@pytest.fixture
def product():
    """A user's own estimator. The class is local, so that it travels to workers by value."""

    class Product(BaseEstimator):
        def __init__(self, *, fail_above=np.inf, warn_above=np.inf, hook=None, random_state=None):
            self.fail_above, self.warn_above = fail_above, warn_above
            self.hook, self.random_state = hook, random_state

        def fit(self, X, y=None):
            values = X[:, 0] * X[:, 1]
            self.c2_ = self.statistic_ = values.mean()
            self.stderr_ = {"c2": values.std(ddof=1) / np.sqrt(len(X))}
            if self.c2_ > self.warn_above:
                warnings.warn("loud", RuntimeWarning, stacklevel=1)
            if self.hook:
                self.hook(self, X)
            if self.c2_ > self.fail_above:
                raise FloatingPointError("too loud")
            return self

        def score(self, X, y=None):
            return -abs(self.c2_)

    return Product
