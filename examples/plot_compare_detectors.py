"""
Which statistic detects rare bursts?
====================================

Here one sample in 200 holds a burst. Cross-correlation sees only their total energy, which is
small. The popcorn statistic sees that they stand out one by one, and comes close to the
Neyman-Pearson bound, which no statistic can pass.
"""

import matplotlib.pyplot as plt

from skng import CrossCorrelationDetector, PopcornMLEstimator
from skng.benchmark import Scenario, compare_detectors, detection_power, roc_curves
from skng.plot import RocDisplay

estimators = {
    "cross-correlation": CrossCorrelationDetector(),
    "popcorn": PopcornMLEstimator(expansion="gaussian"),
}
scenarios = {
    "Rare bursts in Gaussian noise": Scenario(n_samples=4000, duty_cycle=0.005, ratio=0.015)
}
trials = compare_detectors(estimators, scenarios, n_trials=60, random_state=0)

print("The chance of a detection, at a false-alarm probability of 0.1:")
print(detection_power(trials)[["estimator", "power", "power_error"]].round(2))

# %%
# Each curve follows one statistic as its threshold is lowered.

RocDisplay.from_curves(roc_curves(trials))
plt.show()
