"""
A steady background in separated detectors
==========================================

Simulate an hour of Hanford and Livingston, with glitches, drifting noise, a gap and a background of
Ω = 1e-6 at 25 Hz. The standard search measures Ω, and four figures show how well.
"""

import matplotlib.pyplot as plt

from skng import IsotropicEstimator
from skng.datasets import make_strain
from skng.plot import (
    CrossSpectrumDisplay,
    PosteriorDisplay,
    RunningEstimateDisplay,
    SensitivityDisplay,
)

OMEGA = 1e-6

strain = make_strain(
    3600,
    sample_rate=512,
    omega=OMEGA,
    glitch_rate=0.02,
    drift=0.1,
    gaps=[(1500, 1700)],
    stretch_duration=512,
    random_state=0,
)
fit = IsotropicEstimator(band=(20, 200)).fit(strain)
print(fit.summary())

# %%
# The spectrum follows the fitted power law, and the running estimate settles as time adds up. The
# posterior leaves the spectral index free. The true background, which is dotted, lies above the
# sensitivity curve at some frequencies, and that is why it is detected.

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
CrossSpectrumDisplay.from_estimator(fit, ax=axes[0, 0])
RunningEstimateDisplay.from_estimator(fit, ax=axes[0, 1])
axes[0, 1].axhline(OMEGA, color="k", ls=":")
PosteriorDisplay.from_estimator(fit, ax=axes[1, 0])
axes[1, 0].plot(OMEGA, 2 / 3, "k+")
frequencies = SensitivityDisplay.from_estimator(fit, ax=axes[1, 1]).curve.index
axes[1, 1].plot(frequencies, OMEGA * (frequencies / 25) ** (2 / 3), "k:")
plt.show()
