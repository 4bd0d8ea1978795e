"""How often does a 95% upper limit on c2 lie below the truth?

Every co-located estimator is fitted to the same trials of each scenario. The table gives the
percentage of limits that miss, and in brackets the percentage that miss with no warning.

    python studies/limits.py --trials 2000 --keep FOLDER
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from calibration import ESTIMATORS, SCENARIOS, show
from joblib import Memory, Parallel, delayed

from skng import Sketch
from skng.benchmark import Scenario
from skng.exceptions import SkngWarning

NAMES = [
    *("cross-correlation", "cross", "Edgeworth", "Edgeworth, mixture"),
    *("popcorn", "popcorn, Edgeworth", "popcorn, mixture", "Poisson"),
]


def loud_bursts(number, **settings):
    """This many bursts of variance 300 are expected in 10,000 samples."""
    return Scenario(duty_cycle=number / 10_000, ratio=0.03 * number, **settings)


CASES = {
    **{f"{number} bursts of 300": loud_bursts(number) for number in (3, 10, 30)},
    "10 bursts of 300, glitchy": loud_bursts(10, noise="glitchy"),
    "10 bursts of 300, 1:3": Scenario(duty_cycle=1e-3, ratio=0.1, noise_variance=(1, 9)),
    "10 bursts of 20": Scenario(duty_cycle=1e-3, ratio=0.02),
    **{label: scenario for label, scenario in SCENARIOS.items() if scenario.ratio > 0},
}


def trial(label, seed, name):
    """The limit over the truth, and whether the fit warned."""
    scenario = CASES[label]
    X = scenario.simulate(random_state=np.random.default_rng([list(CASES).index(label), seed]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkngWarning)
        fit = ESTIMATORS[name].fit(Sketch().update(X))
        return fit.upper_limit(0.95) / scenario.truth["c2"], bool(fit.warnings_)


def hundred_trials(label, first_seed, name):
    return [trial(label, seed, name) for seed in range(first_seed, first_seed + 100)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100, help="a multiple of 100")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES, metavar="CASE")
    parser.add_argument(
        "--estimators", nargs="+", default=NAMES, choices=ESTIMATORS, metavar="NAME"
    )
    parser.add_argument("--n-jobs", type=int, default=1)
    parser.add_argument("--keep", help="a folder for finished trials")
    options = parser.parse_args()

    kept_trials = Memory(options.keep, verbose=0).cache(hundred_trials)
    rows = []
    for label in options.cases:
        row = {"data": label}
        for name in options.estimators:
            tasks = (delayed(kept_trials)(label, s, name) for s in range(0, options.trials, 100))
            ratio, warned = np.concatenate(Parallel(options.n_jobs)(tasks)).T
            missed = ratio < 1
            row[name] = f"{100 * missed.mean():.1f} ({100 * np.mean(missed & (warned == 0)):.1f})"
        rows.append(row)
    show(pd.DataFrame(rows))
