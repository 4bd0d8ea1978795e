"""
Many faint mergers, or a few loud ones?
=======================================

Two populations with the same energy density Ω give the same variance ``c2``, so a standard search
cannot tell them apart. The fourth cumulant can: at a fixed Ω, ``c4`` falls as the rate rises. Here
the Einstein Telescope's triangle measures both, and ``c2²/c4`` gives the rate.

This example needs the extra ``mergers``.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skng import MomentCumulantEstimator, Whitener
from skng.backgrounds import Mergers
from skng.datasets import Bursts, make_strain
from skng.exceptions import SkngWarning

TRIANGLE = ("E1", "E2", "E3")
DETECTORS = {"detectors": TRIANGLE, "noise": "ET", "sample_rate": 256}
OMEGA = 2e-7
RATES = {"few loud": 0.5, "many faint": 5.0}
N_PARTS = 16

# Heavy black holes within a range of distances. Their rate and their loudness are unknown.
population = Mergers(masses=[(35, 30), (30, 25), (25, 20)], min_redshift=1, max_redshift=1.5)

# %%
# By Campbell's theorem, each cumulant is the rate times a mean over single mergers. Making all of
# them louder leaves ``c2²/c4`` as it is, so the model's own cumulants turn that ratio into a rate.

whitener = Whitener(band=(20, 100)).fit(make_strain(512, random_state=0, **DETECTORS))
model = population.cumulants(whitener)
rate_per_ratio = population.per_second * model.c4 / model.c2**2

# %%
# One merger spans many samples, so the estimator's own errors, which take the samples to be
# independent, are too small. The scatter between parts of the strain gives honest ones.

samples, cumulants, errors = {}, {}, {}
for seed, (name, rate) in enumerate(RATES.items(), start=1):
    bursts = Bursts(omega=OMEGA, rate=rate, waveform=population)
    strain = make_strain(1024, bursts=bursts, random_state=seed, **DETECTORS)
    with warnings.catch_warnings(action="ignore", category=SkngWarning):  # of those errors
        samples[name] = whitener.transform(strain)
        estimator = MomentCumulantEstimator(detectors=TRIANGLE)
        fits = (estimator.fit(part) for part in np.array_split(samples[name], N_PARTS))
        by_part = np.array([(fit.c2_, fit.c4_) for fit in fits])
    c2, c4 = cumulants[name] = by_part.mean(axis=0)
    errors[name] = by_part.std(axis=0, ddof=1) / np.sqrt(N_PARTS)

    measured = rate_per_ratio * c2**2 / c4
    # The two cumulants rise and fall together, so their relative errors partly cancel.
    error = measured * np.std(by_part @ [2 / c2, -1 / c4], ddof=1) / np.sqrt(N_PARTS)
    omega = population(25) * c2 / model.c2
    print(f"{name}: Ω = {omega:.2e}, from {measured:.2f} ± {error:.2f} mergers a second")
    print(f"    the truth is {OMEGA:.2e}, from {rate}")

# %%
# The two skies have one variance, but the loud mergers give the samples heavier tails.

unit = model.c2 * OMEGA / population(25)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
variances = np.linspace(0.6, 1.4)
for rate in (0.2, 0.5, 1, 2, 5, 10):
    line = rate_per_ratio * variances**2 / rate
    right.semilogy(variances, line, color="0.8", zorder=0)
    right.text(variances[-1], line[-1], f" {rate:g} a second", va="center", color="0.4")
bins = np.linspace(-30, 30, 81)
for name in RATES:
    left.hist(samples[name][:, 0] / np.sqrt(unit), bins, histtype="step", log=True, label=name)
    scale = np.array([unit, unit**2])
    (c2, c4), (c2_error, c4_error) = cumulants[name] / scale, errors[name] / scale
    right.errorbar(c2, c4, c4_error, c2_error, "o")
left.set(xlabel="Whitened strain of E1, over the signal's scatter", ylabel="Samples")
left.legend()
right.set(xlim=(0.55, 1.7), xlabel="$c_2$ over its true value")
right.set_ylabel("$c_4$ over the true $c_2^2$")
plt.show()
