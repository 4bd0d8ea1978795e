"""
Compare estimators, your own too
================================

Which estimator measures a Laplace signal's fourth cumulant best? That depends on the noise. In
Gaussian noise, the Edgeworth fit and ``"combined"`` scatter least. In Student-t noise they read
the noise's kurtosis as signal, and ``"cross"`` wins.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import BaseEstimator

from skng import EdgeworthMLEstimator, MomentCumulantEstimator
from skng.benchmark import Scenario, compare_estimators, summarize
from skng.plot import ComparisonDisplay

# %%
# An estimator of your own needs only ``fit`` and an attribute such as ``c4_``. With ``stderr_``,
# its coverage is measured too. This one takes the joint cumulant κ31 alone.


class Kappa31(BaseEstimator):
    def fit(self, X, y=None):
        x, y = X.T
        xx, xy = x * x, x * y
        self.c4_ = np.mean(xx * xy) - 3 * xx.mean() * xy.mean()
        influence = xx * xy - 3 * (xx * xy.mean() + xy * xx.mean())
        self.stderr_ = {"c4": influence.std() / np.sqrt(len(X))}
        return self


estimators = {
    "plain": MomentCumulantEstimator(),
    "cross": MomentCumulantEstimator(method="cross"),
    "combined": MomentCumulantEstimator(method="combined"),
    "Edgeworth": EdgeworthMLEstimator(),
    "own": Kappa31(),
}
common = {"n_samples": 100_000, "signal": "laplace", "ratio": 0.1}
scenarios = {
    "equal detectors": Scenario(noise_variance=20, **common),
    "unequal detectors": Scenario(noise_variance=(20 / 3, 60), **common),
    "Student-t noise": Scenario(noise_variance=20, noise="student-t", **common),
}
results = compare_estimators(estimators, scenarios, n_trials=25, parameters=["c4"], random_state=0)
summary = summarize(results)
columns = ["bias", "bias_error", "scatter", "scatter_error", "coverage", "n_warned", "n_failed"]
print(summary.set_index(["scenario", "estimator"])[columns].round(2).to_string())

# %%
# The true c4 is 12. Error bars are Monte Carlo standard errors.

_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
ComparisonDisplay.from_summary(summary, measure="rmse", ax=axes[0])
ComparisonDisplay.from_summary(summary, measure="coverage", ax=axes[1])
plt.show()
