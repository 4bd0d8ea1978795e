"""
Find a background of bursts in separated detectors
==================================================

Twenty faint inspirals from random directions lie in two minutes of glitchy H1 and L1 noise. Their
energy density is too low for the standard search. The intermittent search finds them, and is given
no delay.
"""

import matplotlib.pyplot as plt

from skng import IntermittentEstimator, IsotropicEstimator, Segments
from skng.datasets import Bursts, make_strain
from skng.plot import (
    BurstDelayDisplay,
    BurstTimesDisplay,
    IntermittentLikelihoodDisplay,
    SignificanceDisplay,
)
from skng.significance import time_slide_test

strain, truth = make_strain(
    128, bursts=Bursts(omega=7e-7, count=20), glitch_rate=0.05, return_truth=True, random_state=0
)
standard = IsotropicEstimator().fit(strain)
print(f"standard search: Ω = {standard.omega_:.1e} ± {standard.stderr_['omega']:.1e}")

# %%
# The segments are made once, and serve both the fit and the time slides. The total Ω is known no
# better than in the standard search, because it includes a steady part. The bursts' part,
# ``intermittent_omega``, has a smaller error. Its true value is 7e-7.

segments = Segments.from_strain(strain)
fit = IntermittentEstimator().fit(segments)
print(fit.summary())

# %%
# The likeliest bursts are among the loudest that were put in, at their times and delays.

print("Found:", fit.bursts_[["time", "probability", "delay"]].head(4).round(4), sep="\n")
print("Put in:", truth.bursts.nlargest(4, "snr").round(4), sep="\n")

# %%
# The ticks below the stems mark the true times. No glitch is taken for a burst, and no time slide
# comes near the data.

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
times = BurstTimesDisplay.from_estimator(fit, ax=axes[0, 0])
times.ax_.plot(truth.bursts["time"], [-2.7] * len(truth.bursts), "k|")
BurstDelayDisplay.from_estimator(fit, ax=axes[0, 1])
IntermittentLikelihoodDisplay.from_estimator(fit, ax=axes[1, 0])
SignificanceDisplay.from_result(time_slide_test(fit, segments, 19, random_state=0), ax=axes[1, 1])
plt.show()
