"""
Sources that overlap
====================

When sources are frequent, several fall into one sample. The popcorn model allows only one, so it
takes them for fewer and louder bursts. The Poisson model counts them correctly.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skng import PoissonMLEstimator, PopcornMLEstimator, Sketch
from skng.datasets import make_detector_data
from skng.distributions import PoissonSources
from skng.exceptions import SignalMismatchWarning, TruncationBiasWarning

RATES = [0.01, 0.03, 0.1, 0.3, 1, 2]  # the mean number of sources in a sample
SOURCE_VARIANCE = 10

# Popcorn notices that it does not suit the highest rates. The figure shows by how much.
warnings.simplefilter("ignore", SignalMismatchWarning)
warnings.simplefilter("ignore", TruncationBiasWarning)

rng = np.random.default_rng(0)
poisson_fits, popcorn_fits = [], []
for rate in RATES:
    signal = PoissonSources(rate=rate, variance=rate * SOURCE_VARIANCE)
    X = make_detector_data(200_000, signal=signal, random_state=rng)
    sketch = Sketch().update(X)  # one pass over the samples serves both fits
    poisson_fits.append(PoissonMLEstimator().fit(sketch))
    popcorn_fits.append(PopcornMLEstimator(expansion="gaussian").fit(sketch))

print(poisson_fits[RATES.index(1)].summary())

# %%
# The two models agree while sources are rare. The dotted lines are the truth, and the bars are
# standard errors.


def draw(ax, fits, name, label, truth):
    estimates = np.array([getattr(fit, f"{name}_") for fit in fits])
    errors = np.array([fit.stderr_[name] for fit in fits])
    ax.errorbar(RATES, estimates / truth, errors / truth, fmt="o-", label=label)


figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), sharex=True, layout="constrained")
draw(left, poisson_fits, "rate", "Poisson rate", truth=RATES)
draw(left, popcorn_fits, "duty_cycle", "popcorn duty cycle", truth=RATES)
draw(right, poisson_fits, "source_c2", "Poisson source", truth=SOURCE_VARIANCE)
draw(right, popcorn_fits, "burst_c2", "popcorn burst", truth=SOURCE_VARIANCE)
left.set(title="How many sources?", ylabel="Estimate / true rate")
right.set(title="How loud is each?", ylabel="Estimate / true variance")
for ax in left, right:
    ax.axhline(1, color="black", linestyle=":")
    ax.set(xscale="log", xlabel="Sources per sample")
    ax.legend()
plt.show()
