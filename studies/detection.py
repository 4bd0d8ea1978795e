"""How much fainter a background of rare bursts do the non-Gaussian statistics detect?

    python studies/detection.py --full --save docs/figures/detection.png

Without --full it measures only the power at T = 1e4. --full adds T = 1e6 and the weakest detectable
signals, and docs/accuracy-one-site.md has its results. Points of one length share their noise and
their null trials, so their errors are correlated.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

from skng import CrossCorrelationDetector, EdgeworthMLEstimator, PopcornMLEstimator
from skng.benchmark import (
    Scenario,
    compare_detectors,
    detection_power,
    roc_curves,
    weakest_detectable_signal,
)
from skng.plot import RocDisplay

parser = argparse.ArgumentParser(description="Detection against duty cycle.")
parser.add_argument("--full", action="store_true", help="run the whole study")
parser.add_argument("--scale", type=float, default=1, help="multiply the numbers of trials")
parser.add_argument("--n-jobs", type=int, help="worker processes")
parser.add_argument("--keep", type=Path, help="a folder, to resume or extend a run")
parser.add_argument("--save", type=Path, help="write the figure to this file")
args, _ = parser.parse_known_args()

STANDARD = {"cross-correlation": CrossCorrelationDetector()}
NON_GAUSSIAN = {
    "Edgeworth": EdgeworthMLEstimator(),
    "popcorn": PopcornMLEstimator(expansion="gaussian"),
}
BOUND = "Neyman-Pearson bound"
if args.full:
    DUTY_CYCLES = {10**4: [1, 0.03, 0.01, 0.003, 0.001], 10**6: [1, 1e-3, 1e-4, 1e-5]}
    TRIALS = {10**4: (160, 499), 10**6: (100, 299)}  # with a signal, and without
else:
    DUTY_CYCLES, TRIALS = {10**4: [1, 0.01, 0.001]}, {10**4: (30, 39)}


def run(name, estimators, scenarios, trials, bound=True):
    """Runs have one seed, so a trial has the same noise in all of them."""
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    return compare_detectors(
        estimators,
        scenarios,
        n_trials=round(args.scale * trials[0]),
        n_null_trials=round(args.scale * trials[1]),
        bound=bound,
        random_state=0,
        n_jobs=args.n_jobs,
        checkpoint=args.keep and args.keep / f"{name}.jsonl",
    )


def show(title, table, index, value, digits=2):
    cell = f"{{:.{digits}f}}".format
    text = table[value].map(cell) + " ± " + table[f"{value}_error"].map(cell)
    wide = table.assign(text=text).pivot(index=index, columns="estimator", values="text")
    print(f"\n{title} ({table['n_failed'].sum()} failed fits)")
    print(wide[table["estimator"].unique()].to_string())


# The bound at any length.
# For Gaussian bursts in known, equal noise, the best statistic needs only a histogram of the
# detectors' mean. Drawing that histogram directly costs the same at any T. This places the
# simulated signals, checks their bound by another route, and reaches a year of data.


def weakest_for_the_bound(n_samples, duty_cycle, n_trials=4000):
    edges = np.append(np.arange(0, 8, 0.1), np.inf)
    noise = -2 * np.diff(stats.norm.sf(edges))

    def excess_power(log_ratio):
        width = np.sqrt(1 + 2 * np.exp(log_ratio) / duty_cycle)
        signal = (1 - duty_cycle) * noise - 2 * duty_cycle * np.diff(stats.norm.sf(edges / width))
        rng = np.random.default_rng(0)
        without, with_signal = (
            rng.multinomial(n_samples, bins[::-1], n_trials) @ np.log(signal / noise)[::-1]
            for bins in (noise, signal)
        )
        return np.mean(with_signal > np.quantile(without, 0.9)) - 0.9

    return np.exp(
        optimize.brentq(excess_power, *np.log([1e-3, 3] / np.sqrt(n_samples)), xtol=0.003)
    )


def ladder(n_samples, duty_cycle, ratios):
    return [Scenario(n_samples=n_samples, duty_cycle=duty_cycle, ratio=ratio) for ratio in ratios]


def study(n_samples):
    """Trials at one fixed ratio, and at ratios that bracket each statistic's weakest signal."""
    unit, trials = 1 / np.sqrt(n_samples), TRIALS[n_samples]
    standard, others, louder = [], [], []
    for duty_cycle in DUTY_CYCLES[n_samples]:
        standard += ladder(n_samples, duty_cycle, [FIXED * unit])
        others += ladder(n_samples, duty_cycle, [FIXED * unit])
        if args.full:
            weakest = float(f"{weakest_for_the_bound(n_samples, duty_cycle):.2g}")
            standard += ladder(n_samples, duty_cycle, unit * np.array([2.1, 3.6]))
            others += ladder(n_samples, duty_cycle, weakest * np.array([0.85, 1.2, 1.7, 2.4]))
            if duty_cycle in DUTY_CYCLES[n_samples][-2:]:
                ratios = [3.4 * weakest, 4.8 * weakest, 5.4 * unit, 8 * unit]
                louder += ladder(n_samples, duty_cycle, ratios)
    cheap = trials if args.full else (80, 499)  # cross-correlation can afford more
    runs = [
        run(f"standard-{n_samples}", STANDARD, standard, cheap, bound=False),
        run(f"non-gaussian-{n_samples}", NON_GAUSSIAN, list(dict.fromkeys(others)), trials),
    ]
    if louder:  # these two are furthest from the bound where bursts are rarest
        laggards = STANDARD | {"Edgeworth": NON_GAUSSIAN["Edgeworth"]}
        runs.append(run(f"louder-{n_samples}", laggards, louder, trials, bound=False))
    return pd.concat(runs)


# Power, and the weakest detectable signal.
# The ratio of signal to noise variance is 1.2/√T, which gives cross-correlation even odds.

FIXED = 1.2
results = pd.concat(map(study, DUTY_CYCLES))
fixed = results[np.isclose(results["ratio"] * np.sqrt(results["n_samples"]), FIXED)]
power = detection_power(fixed)
show("Power at a false-alarm probability of 0.1", power, ["n_samples", "duty_cycle"], "power")

STYLES = {"cross-correlation": "C0o", "Edgeworth": "C1s", "popcorn": "C2D", BOUND: "k^"}
LENGTHS = {10**4: {"ls": "-"}, 10**6: {"ls": "--", "mfc": "white"}}


def draw(ax, table, value):
    table = table.sort_values("duty_cycle")
    for (n_samples, name), rows in table.groupby(["n_samples", "estimator"], sort=False):
        # No line leads to the Gaussian signal at ξ = 1: nothing was simulated on the way.
        for _, part in rows.groupby(rows["duty_cycle"] == 1):
            points = part["duty_cycle"], part[value], part[f"{value}_error"]
            ax.errorbar(
                *points, fmt=STYLES[name], ms=5, lw=1.2, elinewidth=0.7, **LENGTHS[n_samples]
            )
    # An infinite error bar is not drawn, and the point would look exact.
    for duty_cycle, rows in table[np.isinf(table[f"{value}_error"])].groupby("duty_cycle"):
        ax.text(1.4 * duty_cycle, rows[value].max(), "errors not bounded here", size="small")
    ax.set(xscale="log", xlabel="Duty cycle ξ (1 is a Gaussian signal)")


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
draw(left, power, "power")
left.set(ylim=(0, 1.03), ylabel="Detection probability", title="A signal of fixed energy density")
for name, style in STYLES.items():
    left.plot([], [], style, ms=5, label=name)
for n_samples in DUTY_CYCLES:
    left.plot([], [], "o", color="grey", ms=5, label=f"T = {n_samples:,}", **LENGTHS[n_samples])
left.legend(fontsize="small", loc="lower left", ncols=2)

if args.full:
    weakest = weakest_detectable_signal(results, reference="cross-correlation")
    weakest[["ratio", "ratio_error"]] *= np.sqrt(weakest[["n_samples"]].to_numpy())
    show("Weakest detectable ratio, times √T", weakest, ["n_samples", "duty_cycle"], "ratio", 3)
    show("Gain over cross-correlation", weakest, ["n_samples", "duty_cycle"], "gain")
    draw(right, weakest[weakest["estimator"] != "cross-correlation"], "gain")
    right.axhline(1, color="C0", lw=1.2)
    right.axhspan(1, 3, color="0.92", label="Drasco & Flanagan, realistic observing times")
    right.set(yscale="log", ylim=(0.45, 80), ylabel="Gain over cross-correlation")
    right.set_yticks([1, 3, 10, 30], ["1", "3", "10", "30"])
    right.set_title("Weakest detectable energy density")
    right.legend(fontsize="small", loc="lower left")

    print("\nThe bound's weakest ratio from histograms, times √T")
    for n_samples, duty_cycles in (DUTY_CYCLES | {10**9: [1, 1e-4, 3e-5, 1e-5, 1e-6]}).items():
        ratios = {xi: weakest_for_the_bound(n_samples, xi, 20_000) for xi in duty_cycles}
        print(n_samples, {xi: f"{ratio * n_samples**0.5:.3f}" for xi, ratio in ratios.items()})
else:
    RocDisplay.from_curves(roc_curves(fixed), scenario="duty_cycle=0.001", ax=right)

if args.save:
    figure.savefig(args.save, dpi=100)
else:
    plt.show()
