"""The first two figures of Martellini & Regimbau, arXiv:1405.5775.

    python studies/paper_figures.py --full --save docs/figures

--full takes the paper's 1e5 trials in place of 5000, and docs/reproduction.md has the results.

The first figure shows how a signal's fourth cumulant widens the estimate of its variance. The
paper's caption gives the signal a variance of 1 and c4 = 3, but centres its curves on 2. We take
its Laplace parameter a = 1, which has c2 = 2. The dashed curve has the variance 2·c2²/T, as in the
paper's text; its caption prints c4. Of the trials, 14.80% ± 0.11% lie below that curve's 5% point,
and 4.72% ± 0.07% below the other's. That is short of 5% because the estimate is still skewed.

The second shows how well the Edgeworth series follows four heavy-tailed densities. The
approximation errors of the series and of a Gaussian are::

    signal       here             the paper's     which are
    Laplace      0.0837, 0.1479   0.085, 0.15     ours, to 2%
    hypersecant  0.0338, 0.0947   0.015, 0.055    our logistic values
    logistic     0.0155, 0.0557   0.03, 0.085     our hypersecant values, about 10% low
    NIG          0.0680, 0.1133   0.0046, 0.013   the squares of ours
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skng.distributions import Laplace, approximation_error, edgeworth_pdf, get_signal

parser = argparse.ArgumentParser(description="The paper's first two figures.")
parser.add_argument("--full", action="store_true", help="use the paper's number of trials")
parser.add_argument("--save", type=Path, help="write the figures into this folder")
args, _ = parser.parse_known_args()

# The distribution of the variance estimate.
# Without noise, the estimate is the mean of s² over T samples, and its variance is
# (c4 + 2·c2²)/T. Taking the signal for a Gaussian one drops c4.

n_samples, n_trials = 10_000, 100_000 if args.full else 5000
signal, rng = Laplace(variance=2), np.random.default_rng(0)
c2, c4 = signal.cumulant(2), signal.cumulant(4)
estimates = np.array(
    [np.mean(signal.sample(n_samples, random_state=rng) ** 2) for _ in range(n_trials)]
)
laws = {
    "with c4": stats.norm(c2, np.sqrt((c4 + 2 * c2**2) / n_samples)),
    "Gaussian signal": stats.norm(c2, np.sqrt(2 * c2**2 / n_samples)),
}

scatter = estimates.std(ddof=1)
print(f"{n_trials} trials: mean {estimates.mean():.5f} ± {stats.sem(estimates):.5f},", end=" ")
print(f"scatter {scatter:.5f} ± {scatter / np.sqrt(2 * n_trials):.5f}")
for name, law in laws.items():
    below = np.mean(estimates < law.ppf(0.05))
    error = np.sqrt(below * (1 - below) / n_trials)
    print(f"{name}: scatter {law.std():.5f}; below its 5% point: {below:.4f} ± {error:.4f}")

variance_figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
x = np.linspace(c2 - 4.5 * scatter, c2 + 4.5 * scatter, 300)
ax.hist(estimates, bins=x[::5], density=True, color="0.8", label=f"{n_trials:,} trials")
for (name, law), style in zip(laws.items(), ["-", "--"], strict=True):
    ax.plot(x, law.pdf(x), style, label=name)
ax.set(xlabel="Estimate of c2", ylabel="Probability density", title="Laplace signal, T = 10,000")
ax.legend()

# Four densities and their approximations.
# AE is the L2 distance from the exact density. The paper's Laplace signal has variance 2.

signals = {
    "Laplace": get_signal("laplace", variance=2),
    "hypersecant": get_signal("hypersecant"),
    "logistic": get_signal("logistic"),
    "normal inverse Gaussian": get_signal("nig"),
}
density_figure, axes = plt.subplots(2, 2, figsize=(8.5, 5.6), sharex=True, layout="constrained")
x = np.linspace(-5, 5, 401)
for ax, (name, signal) in zip(axes.flat, signals.items(), strict=True):
    c2, c4 = signal.cumulant(2), signal.cumulant(4)
    edgeworth = approximation_error(signal)
    gaussian = approximation_error(signal, expansion="gaussian")
    print(f"{name}: AE {edgeworth:.4f} (Edgeworth), {gaussian:.4f} (Gaussian),", end=" ")
    print(f"{gaussian / edgeworth:.1f} times as large")
    ax.plot(x, signal.pdf(x), "k", label="exact")
    ax.plot(x, edgeworth_pdf(x, c2=c2, c4=c4), "--", label=f"Edgeworth\nAE {edgeworth:.4f}")
    ax.plot(x, edgeworth_pdf(x, c2=c2), ":", label=f"Gaussian\nAE {gaussian:.4f}")
    ax.set_title(f"{name}: c2 = {c2:g}, c4 = {c4:g}", fontsize="medium")
    ax.legend(fontsize="small", loc="upper right")
density_figure.supxlabel("Signal", fontsize="medium")
density_figure.supylabel("Probability density", fontsize="medium")

if args.save:
    variance_figure.savefig(args.save / "variance-estimate.png", dpi=90)
    density_figure.savefig(args.save / "densities.png", dpi=90)
else:
    plt.show()
