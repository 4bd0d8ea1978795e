"""
A limit on a phase transition from O3
=====================================

Fit the sound waves of a first-order phase transition to the cross spectra of the third observing
run, over the foreground of mergers. The spectra are from LIGO, Virgo and KAGRA (arXiv:2101.12130,
data release LIGO-G2001287), as pygwb ships them. Keep them in a subfolder ``published`` of
the working folder, or of the one that ``SKNG_TEST_DATA`` names.

This example needs the extra ``sampling``.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
from scipy.stats import loguniform

from skng import CrossSpectrum, SpectralEstimator
from skng.backgrounds import PowerLaw, SoundWaves
from skng.plot import CornerDisplay, CrossSpectrumDisplay

FOLDER = Path(os.environ.get("SKNG_TEST_DATA", ".")) / "published"

spectra = [
    CrossSpectrum.load(FOLDER / f"C_O3_{first[0]}{second[0]}.dat", detectors=(first, second))
    for first, second in [("H1", "L1"), ("H1", "V1"), ("L1", "V1")]
]

# %%
# The transition's peak may lie anywhere from 10 to 200 Hz. Further away it could hide a background
# of any size, and the prior would set the limit. The mergers are fixed at the catalogue's estimate.

transition = SoundWaves(omega=loguniform(1e-11, 1e-5), peak_frequency=loguniform(10, 200))
fit = SpectralEstimator(
    model=transition + PowerLaw(omega=5e-10, index=2 / 3),
    calibration_error={"H1-L1": 0.148, "H1-V1": 0.123, "L1-V1": 0.108},
    random_state=0,
).fit(spectra)
print(fit.summary())

# %%
# The data favour no transition, and limit Ω at its peak. The limit is weakest for a peak
# below the band.

CornerDisplay.from_estimator(fit)
plt.show()

# %%
# The model's range is far narrower than the error of any one band of C(f).

CrossSpectrumDisplay.from_estimator(fit)
plt.show()
