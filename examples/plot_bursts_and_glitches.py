"""
Tell bursts from glitches
=========================

A burst reaches both co-located detectors, while a glitch is in one alone. A popcorn fit that
assumes Gaussian noise cannot tell them apart. With ``noise="mixture"`` it can.
"""

import warnings

import matplotlib.pyplot as plt

from skng import PopcornMLEstimator
from skng.datasets import make_detector_data
from skng.exceptions import SkngWarning

DUTY_CYCLE = 0.002

X = make_detector_data(
    50_000, duty_cycle=DUTY_CYCLE, signal_variance=25, noise="glitchy", random_state=0
)

fits = {}
for noise in "gaussian", "mixture":
    with warnings.catch_warnings(action="ignore", category=SkngWarning):  # printed below
        fit = PopcornMLEstimator(expansion="gaussian", noise=noise).fit(X)
    fits[noise] = fit
    error = fit.stderr_["duty_cycle"]
    print(f"{noise}: duty cycle {fit.duty_cycle_:.4f} ± {error:.4f}; the truth is {DUTY_CYCLE}")
    for warning in fit.warnings_:
        print(f"    {type(warning).__name__}")

# %%
# Each dot is a sample. Bursts lie along the diagonal, and glitches along the two axes.

figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), sharex=True, sharey=True, layout="constrained")
for ax, (noise, fit) in zip(axes, fits.items(), strict=True):
    dots = ax.scatter(*X.T, c=fit.predict_proba(X), s=8, vmin=0, vmax=1, cmap="coolwarm")
    ax.set(title=f'noise="{noise}"', xlabel="Detector 1", aspect="equal")
axes[0].set_ylabel("Detector 2")
figure.colorbar(dots, ax=axes, label="Probability of a burst")
plt.show()
