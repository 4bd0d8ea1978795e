"""The paper's Table II, and its histograms of c4.

This gives the mean and scatter of the estimated fourth cumulant, for four signals at three ratios
of signal to noise variance, with a million samples in each trial.

    python studies/table_2.py --full --keep FOLDER --save docs/figures/table-2.png

--full runs the paper's 10,000 trials, and --keep lets it resume. docs/reproduction.md has the
results for the paper's two estimators. These are the other columns, as mean (scatter)::

    signal       ratio  plain: theory  ML: theory    ML clipped    cross         combined
    Laplace      0.03   12.00 (9.43)   11.96 (6.12)  12.07 (6.04)  12.04 (6.57)  12.07 (6.20)
                 0.05   12.00 (3.53)   11.84 (2.37)  11.86 (2.43)  12.01 (2.60)  12.02 (2.47)
                 0.1    12.00 (0.97)   11.34 (0.71)  11.35 (0.75)  12.00 (0.85)  12.00 (0.82)
    hypersecant  0.03    2.00 (2.36)    2.00 (1.53)   2.07 (1.40)   2.00 (1.62)   2.00 (1.53)
                 0.05    2.00 (0.88)    1.98 (0.59)   1.99 (0.60)   2.00 (0.64)   2.00 (0.60)
                 0.1     2.00 (0.24)    1.93 (0.18)   1.93 (0.18)   2.00 (0.20)   2.00 (0.19)
    logistic     0.03    1.20 (2.36)    1.20 (1.53)   1.39 (1.26)   1.20 (1.62)   1.21 (1.53)
                 0.05    1.20 (0.88)    1.20 (0.59)   1.20 (0.59)   1.20 (0.63)   1.20 (0.60)
                 0.1     1.20 (0.24)    1.18 (0.18)   1.18 (0.18)   1.20 (0.19)   1.20 (0.19)
    NIG          0.03    3.00 (2.36)    2.98 (1.53)   3.02 (1.51)   3.01 (1.64)   3.02 (1.55)
                 0.05    3.00 (0.88)    2.94 (0.59)   2.95 (0.61)   3.01 (0.65)   3.01 (0.62)
                 0.1     3.00 (0.24)    2.76 (0.18)   2.76 (0.19)   3.00 (0.22)   3.00 (0.21)

For noise of variance v, the theory's scatter is ``2·(c2 + v)²/√T`` for the plain moments, and
``√(24/T)·(c2 + v/2)²`` for maximum likelihood. Both formulas are for a faint signal. They leave out
the scatter that its own tails add, so they are low by up to an eighth at ratio 0.1.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.stats import norm

from skng import EdgeworthMLEstimator, MomentCumulantEstimator, Sketch
from skng.distributions import edgeworth_pdf, get_signal
from skng.exceptions import TruncationBiasWarning

T, RATIOS = 1_000_000, (0.03, 0.05, 0.1)
# The paper's Laplace signal has c4 = 12, hence variance 2.
VARIANCES = {"laplace": 2, "hypersecant": 1, "logistic": 1, "nig": 1}
SIGNALS = {name: get_signal(name, variance=variance) for name, variance in VARIANCES.items()}
ESTIMATORS = {
    "plain": MomentCumulantEstimator(assume_centered=True),
    "cross": MomentCumulantEstimator(method="cross", assume_centered=True),
    "combined": MomentCumulantEstimator(method="combined", assume_centered=True),
    "ML": EdgeworthMLEstimator(assume_centered=True),
}
# Martellini & Regimbau's Table II, at each ratio: the moment estimator, then maximum likelihood.
PAPER = {
    "laplace": ("12.1 (9.6), 12.0 (3.7), 12.0 (1.1)", "12.1 (6.1), 11.8 (2.4), 11.3 (0.7)"),
    "hypersecant": ("2.0 (2.0), 2.0 (0.9), 2.0 (0.3)", "2.0 (1.4), 2.0 (0.6), 2.0 (0.2)"),
    "logistic": ("1.2 (2.4), 1.2 (0.9), 1.2 (0.3)", "1.4 (1.3), 1.2 (0.6), 1.2 (0.2)"),
    "nig": ("3.0 (2.4), 3.0 (0.9), 3.0 (0.3)", "3.0 (1.5), 3.0 (0.6), 2.9 (0.2)"),
}


def trial(number):
    """c4 by signal, ratio and estimator. The cells of a trial share their noise."""
    rng = np.random.default_rng(number)
    noise, X = rng.standard_normal((T, 2)), np.empty((T, 2))
    c4 = np.empty((len(SIGNALS), len(RATIOS), len(ESTIMATORS)))
    for i, signal in enumerate(SIGNALS.values()):
        common = signal.sample(T, random_state=rng).repeat(2).reshape(T, 2)
        for j, ratio in enumerate(RATIOS):
            gain = np.sqrt(ratio / signal.variance)
            np.multiply(common, gain, out=X)
            sketch = Sketch().update(np.add(X, noise, out=X))
            c4[i, j] = [estimator.fit(sketch).c4_ / gain**4 for estimator in ESTIMATORS.values()]
    return c4


def batch(numbers, folder):
    stored = folder and folder / f"{numbers.start}-{numbers.stop}.npy"
    if stored and stored.exists():
        return np.load(stored)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TruncationBiasWarning)  # the table shows that bias
        c4 = np.array([trial(number) for number in numbers])
    if stored:
        np.save(stored.with_suffix(".part.npy"), c4)
        stored.with_suffix(".part.npy").replace(stored)
    return c4


def theory(signal, ratio):
    """Mean and scatter, at leading order, of the plain and the ML estimator.

    The ML mean is the c4 that maximises the expected log likelihood, found by quadrature.
    """
    noise = signal.variance / ratio
    tau = np.sqrt(signal.variance + noise / 2)
    s, z = np.linspace(-30, 30, 6000), np.linspace(-8, 8, 321)
    density = norm.pdf(tau * z[:, None] - s, scale=np.sqrt(noise / 2)) @ signal.pdf(s)

    def loss(shape):
        fitted = edgeworth_pdf(z, c2=shape[0], c4=abs(shape[1]))
        return -np.average(np.log(fitted), weights=density)

    best = minimize(loss, [1, 0.01], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-15})
    return (
        (signal.cumulant(4), 2 * (signal.variance + noise) ** 2 / np.sqrt(T)),
        (abs(best.x[1]) * tau**4, np.sqrt(24 / T) * tau**4),
    )


def print_table(c4):
    print(f"Mean (scatter) of c4 over {len(c4)} trials\n")
    print("| signal | ratio | plain: paper | skng | theory | ML: paper | skng | theory ", end="")
    print("| ML clipped at 0 | cross | combined |\n" + "|---" * 11 + "|")
    for (i, name), (j, ratio) in product(enumerate(SIGNALS), enumerate(RATIOS)):
        estimates = [*c4[:, i, j].T, c4[:, i, j, 3].clip(0)]
        pairs = [(each.mean(), each.std(ddof=1)) for each in estimates]
        cells = [f"{a:.2f} ({b:.2f})" for a, b in (*pairs, *theory(SIGNALS[name], ratio))]
        plain, cross, combined, ml, clipped, plain_theory, ml_theory = cells
        plain_paper, ml_paper = (row.split(", ")[j] for row in PAPER[name])
        row = [name, f"{ratio}", plain_paper, plain, plain_theory, ml_paper, ml, ml_theory]
        print("| " + " | ".join([*row, clipped, cross, combined]) + " |")


def plot_histograms(c4):
    figure, axes = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")
    for ax, (name, signal), cell in zip(axes.flat, SIGNALS.items(), c4.swapaxes(0, 1), strict=True):
        plain, ml = cell[:, -1, 0], cell[:, -1, 3]
        bins = np.histogram_bin_edges([plain, ml], bins=min(50, 4 + len(plain) // 2))
        ax.hist(plain, bins, color="0.7", label="moments")
        ax.hist(ml, bins, histtype="step", linewidth=1.5, label="maximum likelihood")
        ax.axvline(signal.cumulant(4), color="black", label="true value")
        ax.set(title=name, xlabel="estimated $c_4$", ylabel="trials")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Reproduce the paper's Table II.")
    parser.add_argument("--full", action="store_const", const=10_000, default=16, dest="trials")
    parser.add_argument("--trials", type=int, default=16)
    parser.add_argument("--n-jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for finished trials")
    parser.add_argument("--save", help="a file for the histograms")
    options, _ = parser.parse_known_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    numbers = range(options.trials)
    batches = (delayed(batch)(numbers[at : at + 50], options.keep) for at in numbers[::50])
    results = np.concatenate(Parallel(options.n_jobs)(batches))
    print_table(results)
    histograms = plot_histograms(results)
    if options.save:
        histograms.savefig(options.save, dpi=100)
    else:
        plt.show()
