"""
Measure the rate of black-hole mergers
======================================

Half an hour of glitchy H1 and L1 noise holds the black holes of GWTC-3, at 400 times their true
rate. Most of them are far too faint to detect. The merger search counts those that it can, each by
its probability, and turns that into a rate.

This example needs the extra ``mergers``.
"""

import matplotlib.pyplot as plt

from skng import Candidates, MergerRateEstimator
from skng.backgrounds import Mergers
from skng.datasets import make_strain
from skng.plot import CandidateDisplay, RankDisplay, RateLikelihoodDisplay

population = Mergers(local_rate=7200)
strain, truth = make_strain(
    2048,
    background=population,
    lowest_frequency=20,
    glitch_rate=0.02,
    return_truth=True,
    random_state=0,
)
print(f"{len(truth.bursts)} mergers, {sum(truth.bursts['snr'] > 8)} of them above an SNR of 8")

# %%
# The candidates are made once, with their time slides and added mergers. Each fit is then quick.

candidates = Candidates.from_strain(strain, random_state=0)
fit = MergerRateEstimator().fit(candidates)
print(fit.summary())
print(fit.candidates_[["time", "probability", "snr", "chirp_mass"]].head().round(2))

# %%
# The faint mergers alone say the same, less precisely.

faint = MergerRateEstimator(max_snr=8).fit(candidates)
print(f"below an SNR of 8: {faint.local_rate_:.0f} ± {faint.stderr_['local_rate']:.0f}")

# %%
# The candidates follow the slides at low ranks, and the mergers at high ones. The black line marks
# the true rate.

figure, axes = plt.subplot_mosaic("ab;cc", figsize=(10, 7), layout="constrained")
RankDisplay.from_estimator(fit, ax=axes["a"])
RateLikelihoodDisplay.from_estimator(fit, ax=axes["b"]).ax_.vlines(7200, 0, 1, color="k")
CandidateDisplay.from_estimator(fit, strain, ax=axes["c"])
plt.show()
