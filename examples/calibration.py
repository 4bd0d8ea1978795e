"""
Are the errors and p-values honest?
===================================

Five studies, each printed as a table: ``pvalues``, ``slides``, ``coverage``, ``glitches`` and
``moments``. Name those to run. ``--full`` runs the trials of the manual's calibration page, and
``--keep FOLDER`` lets the longer ones be interrupted and resumed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
    Sketch,
)
from skng.benchmark import (
    Scenario,
    compare_detectors,
    compare_estimators,
    detection_power,
    summarize,
)
from skng.datasets import make_detector_data
from skng.exceptions import SkngWarning
from skng.significance import monte_carlo_test, time_slide_test

ESTIMATORS = {
    "cross-correlation": CrossCorrelationDetector(),
    **{method: MomentCumulantEstimator(method=method) for method in ("plain", "cross", "combined")},
    "Edgeworth": EdgeworthMLEstimator(),
    "Edgeworth, symmetric": EdgeworthMLEstimator(symmetric=True),
    "Gram-Charlier": EdgeworthMLEstimator(expansion="gram-charlier"),
    "Gaussian ML": EdgeworthMLEstimator(expansion="gaussian"),
    "Edgeworth, mixture": EdgeworthMLEstimator(noise="mixture"),
    "popcorn": PopcornMLEstimator(expansion="gaussian"),
    "popcorn, Edgeworth": PopcornMLEstimator(),
    "popcorn, mixture": PopcornMLEstimator(expansion="gaussian", noise="mixture"),
}
DETECTORS = {"equal": (1, 1), "1:3": (1, 9)}


def pick(*names):
    return {name: ESTIMATORS[name] for name in names}


def show(table):
    print("| " + " | ".join(table.columns) + " |\n" + "|---" * table.shape[1] + "|")
    for row in table.astype(str).itertuples(index=False):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def rates(pvalues):
    return {f"p ≤ {level}": f"{np.mean(np.array(pvalues) <= level):.4f}" for level in (0.05, 0.01)}


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkngWarning)
        return function(*arguments)


def pvalues(run, scale):
    """The p-values from formulas, in Gaussian noise."""
    names = list(ESTIMATORS)[:8]

    def trial(seed, variances):
        X = make_detector_data(
            10_000, signal_variance=0, noise_variance=variances, random_state=seed
        )
        sketch = Sketch().update(X)
        fits = [ESTIMATORS[name].fit(sketch) for name in names]
        return [(fit.pvalue_, bool(fit.warnings_)) for fit in fits]

    rows, n = [], round(2000 * scale)
    for first, (label, variances) in enumerate(DETECTORS.items()):
        seeds = range(first, 2 * n, 2)
        found = np.array(
            Parallel(run["n_jobs"])(delayed(quietly)(trial, s, variances) for s in seeds)
        )
        for name, (values, warned) in zip(names, found.transpose(1, 2, 0), strict=True):
            rows.append(
                {
                    "estimator": name,
                    "detectors": label,
                    "trials": n,
                    **rates(values),
                    "warned": int(warned.sum()),
                }
            )
    show(pd.DataFrame(rows))


def noise_pvalue(seed, test, name, noise, detectors, n_draws):
    rng = np.random.default_rng(seed)
    X = make_detector_data(
        4096,
        signal_variance=0,
        noise=noise,
        noise_variance=DETECTORS[detectors],
        random_state=rng,
    )
    return test(ESTIMATORS[name], X, n_draws, rng, progress=False).pvalue


def slides(run, scale):
    """The p-values from time slides and from simulation, in noise alone."""
    cases = [
        (time_slide_test, "cross-correlation", "glitchy", "equal", 99, 2000),
        (time_slide_test, "cross-correlation", "gaussian", "1:3", 99, 2000),
        (monte_carlo_test, "cross-correlation", "gaussian", "1:3", 99, 2000),
        (time_slide_test, "popcorn, mixture", "glitchy", "1:3", 99, 2000),
    ]
    trial = Memory(run["keep"], verbose=0).cache(noise_pvalue)
    rows = []
    for number, (*case, n) in enumerate(cases):
        seeds = [(number, index) for index in range(round(n * scale))]
        found = Parallel(run["n_jobs"])(delayed(quietly)(trial, seed, *case) for seed in seeds)
        labels = zip(
            ("test", "estimator", "noise", "detectors", "draws"),
            (case[0].__name__, *case[1:]),
            strict=True,
        )
        rows.append({**dict(labels), "trials": len(seeds), **rates(found)})
    show(pd.DataFrame(rows))


def coverage(run, scale):
    """How often 95% intervals hold the truth, among the fits that raised no warning."""
    steady = pick("cross-correlation", "plain", "cross", "combined", "Edgeworth")
    size = {"n_samples": 100_000}
    bursts = {"duty_cycle": 0.01, "ratio": 0.12, **size}
    cases = {
        "noise alone": (Scenario(ratio=0, **size), steady),
        "Laplace 0.05": (Scenario(signal="laplace", ratio=0.05, **size), steady),
        "skewed 0.05, 1:3": (
            Scenario(signal="skewed", ratio=0.05, noise_variance=(1, 9), **size),
            steady,
        ),
        "Laplace 1": (Scenario(signal="laplace", ratio=1, **size), steady),
        "Laplace 0.05, glitchy": (
            Scenario(signal="laplace", ratio=0.05, noise="glitchy", **size),
            pick("cross", "Edgeworth, mixture"),
        ),
        "Laplace 0.05, Student-t": (
            Scenario(signal="laplace", ratio=0.05, noise="student-t", **size),
            pick("cross", "Edgeworth, mixture"),
        ),
        "bursts": (Scenario(**bursts), pick("cross", "popcorn", "popcorn, Edgeworth")),
        "bursts, glitchy": (Scenario(noise="glitchy", **bursts), pick("popcorn, mixture")),
        "50 loud bursts": (
            Scenario(duty_cycle=5e-4, ratio=0.1, **size),
            pick("cross", "popcorn", "popcorn, Edgeworth"),
        ),
        "steady Gaussian": (Scenario(ratio=4, **size), pick("popcorn")),
        "20 loud bursts": (Scenario(duty_cycle=2e-3, ratio=0.4, n_samples=10_000), pick("popcorn")),
        "Laplace 0.1, 1:3": (
            Scenario(signal="laplace", ratio=0.1, noise_variance=(1, 9), **size),
            pick("cross", "Edgeworth", "Edgeworth, mixture"),
        ),
        "Laplace 0.08, 1:3": (
            Scenario(signal="laplace", ratio=0.08, noise_variance=(1, 9), **size),
            pick("Edgeworth", "Edgeworth, mixture"),
        ),
    }
    rows, parameters = [], ("c2", "c3", "c4", "duty_cycle")
    for seed, (label, (scenario, estimators)) in enumerate(cases.items()):
        results = compare_estimators(
            estimators,
            scenario,
            n_trials=round((2000 if scenario.noise == "gaussian" else 1000) * scale),
            parameters=parameters,
            **settings(run, "coverage", seed),
        )
        results = results[results.stderr > 0]
        results["covered"] = (results.lower <= results.truth) & (results.truth <= results.upper)
        for name, fits in results.groupby("estimator", sort=False, observed=True):
            quiet = fits[fits.warnings.fillna("") == ""]
            covered = quiet.groupby("parameter", observed=True).covered.mean().map("{:.1%}".format)
            row = {
                "data": label,
                "estimator": name,
                "trials": fits.trial.nunique(),
                "unwarned": quiet.trial.nunique(),
            }
            rows.append(row | {parameter: covered.get(parameter, "") for parameter in parameters})
    show(pd.DataFrame(rows))


def glitches(run, scale):
    """Power against rare bursts, in glitchy noise and in clean."""
    scenarios = {
        noise: Scenario(ratio=0.012, duty_cycle=0.001, noise=noise)
        for noise in ("glitchy", "gaussian")
    }
    estimators = pick("cross-correlation", "popcorn", "popcorn, mixture")
    results = compare_detectors(
        estimators, scenarios, n_trials=round(1000 * scale), **settings(run, "glitches", 0)
    )
    show(
        detection_power(results)[
            ["scenario", "estimator", "n_failed", "power", "power_error"]
        ].round(3)
    )


def moments(run, scale):
    """The three moment estimates of c4 = 12, for a Laplace signal of variance 2."""
    common = {"signal": "laplace", "n_samples": 100_000}
    scenarios = {
        "equal": Scenario(ratio=0.1, noise_variance=20, **common),
        "1:3": Scenario(ratio=2 / 60, noise_variance=(20, 180), **common),
        "Student-t(10)": Scenario(ratio=0.1, noise_variance=20, noise="student-t", **common),
        "glitchy": Scenario(ratio=0.1, noise_variance=20, noise="glitchy", **common),
    }
    results = compare_estimators(
        pick("plain", "cross", "combined"),
        scenarios,
        n_trials=round(2000 * scale),
        parameters=["c4"],
        **settings(run, "moments", 0),
    )
    columns = ["scenario", "estimator", "mean", "bias_error", "scatter", "scatter_error"]
    show(summarize(results)[columns].round(2))


def settings(run, study, seed):
    checkpoint = run["keep"] and run["keep"] / f"{study}-{seed}.jsonl"
    return {"random_state": seed, "n_jobs": run["n_jobs"], "checkpoint": checkpoint}


if __name__ == "__main__":
    studies = {study.__name__: study for study in (pvalues, slides, coverage, glitches, moments)}
    parser = argparse.ArgumentParser(description="Measure the calibration of errors and p-values.")
    parser.add_argument("studies", nargs="*", help=", ".join(studies))
    parser.add_argument("--full", action="store_const", const=1.0, default=0.01, dest="scale")
    parser.add_argument("--scale", type=float, default=0.01, help="a fraction of the full trials")
    parser.add_argument("--n-jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for finished trials")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    for name in options.studies or studies:
        print(studies[name].__doc__, end="\n\n")
        studies[name](vars(options), options.scale)
