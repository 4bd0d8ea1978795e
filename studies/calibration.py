"""Are the errors and p-values of the co-located estimators honest?

Each study prints a table: pvalues, slides, coverage, poisson, glitches and moments. Name those to
run. --full runs the trials of docs/accuracy-one-site.md, and --keep FOLDER lets the longer ones
be interrupted and resumed.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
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
from skng.distributions import PoissonSources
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
    "Poisson": PoissonMLEstimator(),
    "Poisson, mixture": PoissonMLEstimator(noise="mixture"),
}
DETECTORS = {"equal": (1, 1), "1:3": (1, 9)}

laplace = partial(Scenario, signal="laplace", n_samples=100_000)
gaussian = partial(Scenario, n_samples=100_000)
SCENARIOS = {
    "noise alone": gaussian(ratio=0),
    "Laplace 0.05": laplace(ratio=0.05),
    "skewed 0.05, 1:3": gaussian(signal="skewed", ratio=0.05, noise_variance=(1, 9)),
    "Laplace 1": laplace(ratio=1),
    "Laplace 0.05, glitchy": laplace(ratio=0.05, noise="glitchy"),
    "Laplace 0.05, Student-t": laplace(ratio=0.05, noise="student-t"),
    "bursts": gaussian(duty_cycle=0.01, ratio=0.12),
    "bursts, glitchy": gaussian(duty_cycle=0.01, ratio=0.12, noise="glitchy"),
    "50 loud bursts": gaussian(duty_cycle=5e-4, ratio=0.1),
    "steady Gaussian": gaussian(ratio=4),
    "20 loud bursts": gaussian(duty_cycle=2e-3, ratio=0.4, n_samples=10_000),
    "Laplace 0.1, 1:3": laplace(ratio=0.1, noise_variance=(1, 9)),
    "Laplace 0.08, 1:3": laplace(ratio=0.08, noise_variance=(1, 9)),
}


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
    steady = ("cross-correlation", "plain", "cross", "combined", "Edgeworth")
    suited = {
        "Laplace 0.05, glitchy": ("cross", "Edgeworth, mixture"),
        "Laplace 0.05, Student-t": ("cross", "Edgeworth, mixture"),
        "bursts": ("cross", "popcorn", "popcorn, Edgeworth"),
        "bursts, glitchy": ("popcorn, mixture",),
        "50 loud bursts": ("cross", "popcorn", "popcorn, Edgeworth"),
        "steady Gaussian": ("popcorn",),
        "20 loud bursts": ("popcorn",),
        "Laplace 0.1, 1:3": ("cross", "Edgeworth", "Edgeworth, mixture"),
        "Laplace 0.08, 1:3": ("Edgeworth", "Edgeworth, mixture"),
    }
    rows, parameters = [], ("c2", "c3", "c4", "duty_cycle")
    for seed, (label, scenario) in enumerate(SCENARIOS.items()):
        estimators = pick(*suited.get(label, steady))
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


def poisson_trial(rate, seed):
    """λ and v with their intervals, the rate that popcorn implies, and both fits' warnings."""
    X = make_detector_data(
        1_000_000,
        signal=PoissonSources(rate=rate, variance=5 * rate),
        noise_variance=(1, 2),
        random_state=np.random.default_rng([round(100 * rate), seed]),
    )
    sketch = Sketch().update(X)
    fit = ESTIMATORS["Poisson"].fit(sketch)
    intervals = fit.conf_int()
    record = {"rate": fit.rate_, "stderr": fit.stderr_["rate"], "warned": bool(fit.warnings_)}
    for name, truth in {"rate": rate, "source_c2": 5, "c2": 5 * rate, "c4": 75 * rate}.items():
        record[f"{name} covered"] = intervals.lower[name] <= truth <= intervals.upper[name]
    popcorn = ESTIMATORS["popcorn"].fit(sketch)
    record["popcorn ξ"] = popcorn.duty_cycle_
    record["popcorn burst_c2"] = popcorn.burst_c2_
    record["popcorn c4 / truth"] = popcorn.c4_ / (75 * rate)
    record["popcorn warned"] = bool(popcorn.warnings_)
    return record


def poisson(run, scale):
    """Overlapping sources of variance 5, in noise of variances 1 and 2, at T = 1e6."""
    trial = Memory(run["keep"], verbose=0).cache(poisson_trial)
    rows = []
    for rate in (0.02, 0.7, 3):
        tasks = (delayed(quietly)(trial, rate, seed) for seed in range(round(400 * scale)))
        found = pd.DataFrame(Parallel(run["n_jobs"])(tasks))
        relative = {"scatter/λ": found.rate.std() / rate, "stderr/λ": found.stderr.mean() / rate}
        rows.append({"λ": rate, "trials": len(found), **relative, **found.mean()})
    show(pd.DataFrame(rows).round(4))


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
    every_study = (pvalues, slides, coverage, poisson, glitches, moments)
    studies = {study.__name__: study for study in every_study}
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
