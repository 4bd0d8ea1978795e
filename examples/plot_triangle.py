"""
A background in the Einstein Telescope's triangle
=================================================

From raw strain with ET-D noise to the energy density of a background whose strain is white. One
filter whitens all three detectors, so that their sum, the null stream, holds no signal.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, Whitener
from skng.analysis import energy_density
from skng.datasets import make_strain

triangle = ("E1", "E2", "E3")
omega = 1e-8  # at 25 Hz. White strain has Ω ∝ f³.
strain = make_strain(
    512, detectors=triangle, noise="ET", omega=omega, spectral_index=3, random_state=0
)

whitener = Whitener(band=(5, 400))
estimator = CrossCorrelationDetector(detectors=triangle)
model = make_pipeline(whitener, estimator).fit(strain)
found = energy_density(model, spectral_index=3)
print(f"Ω = {found.omega:.3e} ± {found.stderr:.0e}, for a true {omega:g}")

# %%
# Each detector's variance is its noise plus the signal's ``c2``. The null stream measures the noise
# alone. On the right, the same steps measure Ω in narrower bands.

figure, (spectra, bands) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
spectra.loglog(whitener.frequencies_, np.sqrt(whitener.spectra_), lw=0.6, label=triangle)
white_level = np.sqrt(estimator.c2_ / (whitener.output_rate_ / 2))
spectra.axhline(white_level, color="black", ls="--", label="fitted background")
spectra.set(xlabel="Frequency (Hz)", ylabel="Strain (1/√Hz)")
spectra.legend()
print("variance less c2:", estimator.noise_variance_)
print("null stream:     ", estimator.null_stream_noise_)

for low, high in [(5, 50), (50, 100), (100, 200), (200, 300), (300, 400)]:
    model.set_params(whitener__band=(low, high)).fit(strain)
    part = energy_density(model, spectral_index=3)
    bands.errorbar((low + high) / 2, part.omega, part.stderr, (high - low) / 2, "o", color="C0")
bands.axhline(omega, color="black", lw=0.8, label="truth")
bands.set(xlabel="Band (Hz)", ylabel="Ω at 25 Hz")
bands.legend()
plt.show()
