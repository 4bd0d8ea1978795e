"""Are the co-located estimators honest on a triangle, and what does it gain over a pair?

Each study prints a table: errors, coverage, faults and power. Name those to run. --full runs the
trials of docs/accuracy-one-site.md.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from calibration import show

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
    Sketch,
)
from skng.datasets import make_detector_data
from skng.distributions import PoissonSources, get_signal
from skng.exceptions import NullStreamWarning, SkngWarning

ET = ("E1", "E2", "E3")
GEOMETRIES = {"aligned pair": None, "E1 and E2": ET[:2], "triangle": ET}
ESTIMATORS = {
    "cross-correlation": CrossCorrelationDetector,
    "moments": partial(MomentCumulantEstimator, method="cross"),
    "Edgeworth": EdgeworthMLEstimator,
    "popcorn": partial(PopcornMLEstimator, expansion="gaussian"),
    "popcorn, Edgeworth": PopcornMLEstimator,
    "popcorn, mixture": partial(PopcornMLEstimator, expansion="gaussian", noise="mixture"),
    "Poisson": PoissonMLEstimator,
}


def fits(names, detectors, n_samples, seed, **scenario):
    rng = np.random.default_rng(seed)
    X = make_detector_data(n_samples, detectors=detectors, random_state=rng, **scenario)
    sketch = Sketch().update(X)
    return {name: ESTIMATORS[name](detectors=detectors).fit(sketch) for name in names}


def errors(scale):
    """The scatter and the stated error in unit noise, times √T, and the rate of false alarms."""
    n_samples, n_trials, rows = 50_000, round(500 * scale), []
    names = ["cross-correlation", "moments", "Edgeworth"]
    for number, geometry in enumerate(("E1 and E2", "triangle")):
        found = {name: [] for name in names}
        for trial in range(n_trials):
            fitted = fits(
                names, GEOMETRIES[geometry], n_samples, (1, number, trial), signal_variance=0
            )
            for name, fit in fitted.items():
                c2 = fit.c2_, fit.stderr_["c2"]
                found[name].append(
                    (*c2, fit.c4_, fit.stderr_["c4"], fit.pvalue_, len(fit.warnings_))
                )
        for name, trials in found.items():
            c2, c2_error, c4, c4_error, pvalue, n_warnings = np.transpose(trials)
            root = np.sqrt(n_samples)
            # The other two hold c2 at 0, so only the moments show its scatter in noise.
            c2_scatter = c2.std() if name == "moments" else np.nan
            rows.append(
                {
                    "detectors": geometry,
                    "estimator": name,
                    "c2 scatter, error": f"{root * c2_scatter:.3f}, {root * c2_error.mean():.3f}",
                    "c4 scatter, error": f"{root * c4.std():.3f}, {root * c4_error.mean():.3f}",
                    "p ≤ 0.05": np.mean(pvalue <= 0.05),
                    "warned": np.count_nonzero(n_warnings),
                    "trials": n_trials,
                }
            )
    show(pd.DataFrame(rows))


def steady(signal, variance, names=("moments", "Edgeworth"), **noise):
    truth = {"c2": variance, "c4": get_signal(signal, variance=variance).cumulant(4)}
    return {"signal": signal, "signal_variance": variance, **noise}, truth, names


def bursts(duty_cycle, variance, names, **noise):
    c4 = 3 * duty_cycle * (1 - duty_cycle) * variance**2
    truth = {"c2": duty_cycle * variance, "c4": c4, "duty_cycle": duty_cycle}
    return {"duty_cycle": duty_cycle, "signal_variance": variance, **noise}, truth, names


def sources(rate, variance):
    truth = {"c2": rate * variance, "c4": 3 * rate * variance**2, "rate": rate}
    signal = PoissonSources(rate=rate, variance=rate * variance)
    return {"signal": signal}, truth, ("moments", "Poisson")


CASES = {
    "Laplace 0.05": steady("laplace", 0.05),
    "hypersecant 0.1": steady("hypersecant", 0.1),
    "logistic 0.1": steady("logistic", 0.1),
    "NIG 0.05": steady("nig", 0.05),
    "Laplace 0.2": steady("laplace", 0.2),
    "logistic 1": steady("logistic", 1),
    "popcorn": bursts(0.01, 12, ("moments", "popcorn", "popcorn, Edgeworth")),
    "50 loud bursts": bursts(1e-3, 100, ("cross-correlation", "popcorn")),
    "Poisson": sources(0.5, 2),
}
UNEQUAL = {"noise_variance": (1, 4, 9)}
TRIANGLE_ONLY = {
    "Laplace 0.1, noise 1:4:9": steady("laplace", 0.1, **UNEQUAL),
    "popcorn, noise 1:4:9": bursts(0.02, 30, ("popcorn",), **UNEQUAL),
    "popcorn, glitchy": bursts(0.01, 12, ("popcorn, mixture",), noise="glitchy"),
}


def coverage(scale, geometry="triangle"):
    """How often the 95% intervals hold the truth, among the fits that raise no warning."""
    cases = CASES | TRIANGLE_ONLY if geometry == "triangle" else CASES
    rows = []
    for number, (label, (scenario, truth, names)) in enumerate(cases.items()):
        n_trials = round((150 if "glitchy" in label else 300) * scale)
        covered = {name: [] for name in names}
        n_null_stream = 0
        for trial in range(n_trials):
            fitted = fits(names, GEOMETRIES[geometry], 50_000, (2, number, trial), **scenario)
            n_null_stream += has_null_stream_warning(fitted[names[0]])
            for name, fit in fitted.items():
                if not fit.warnings_:
                    covered[name].append(covers(fit, truth))
        for name, trials in covered.items():
            shares = pd.DataFrame(trials).mean()
            rows.append(
                {
                    "signal": label,
                    "estimator": name,
                    "unwarned": f"{len(trials)} of {n_trials}",
                    "covered": ", ".join(f"{key} {share:.1%}" for key, share in shares.items()),
                    "null-stream warnings": n_null_stream,
                }
            )
        show(pd.DataFrame(rows[-len(names) :]))


def covers(fit, truth):
    measured = [name for name in truth if np.isfinite(fit.stderr_.get(name, np.inf))]
    intervals = {name: fit._result.interval(name, 0.05) for name in measured}
    return {name: low <= truth[name] <= high for name, (low, high, _) in intervals.items()}


def has_null_stream_warning(fit):
    return any(isinstance(each, NullStreamWarning) for each in fit.warnings_)


def faults(scale):
    """How often the null stream shows that one detector's gain is wrong."""
    signals = {
        "steady, c2 = 0.1": {"signal_variance": 0.1},
        "steady, c2 = 1": {"signal_variance": 1},
        "1000 bursts of variance 100": {"duty_cycle": 0.01, "signal_variance": 100},
    }
    rows, n_trials = [], round(40 * scale)
    for number, (label, scenario) in enumerate(signals.items()):
        warned = dict.fromkeys((1, 1.03, 1.1, 1.3, 2), 0)
        for trial in range(n_trials):
            rng = np.random.default_rng((3, number, trial))
            X = make_detector_data(100_000, detectors=ET, random_state=rng, **scenario)
            for gain in warned:
                fit = CrossCorrelationDetector(detectors=ET).fit(X * (1, 1, gain))
                warned[gain] += has_null_stream_warning(fit)
        rows.append(
            {"signal": label, "trials": n_trials} | {f"gain {g}": n for g, n in warned.items()}
        )
    show(pd.DataFrame(rows))


def statistics(names, geometry, n_trials, variance, **noise):
    """Each trial's statistics, for bursts of this variance in 0.1% of 20,000 samples."""
    scenario = {"duty_cycle": 1e-3, "signal_variance": variance, **noise}
    seeds = [(4, list(GEOMETRIES).index(geometry), variance, trial) for trial in range(n_trials)]
    trials = (fits(names, GEOMETRIES[geometry], 20_000, seed, **scenario) for seed in seeds)
    return np.array([[each[name].statistic_ for name in names] for each in trials])


def power(scale, name="popcorn", **noise):
    """The share of trials with rare bursts that are detected, at 5% of false alarms."""
    names = [name, "cross-correlation"]
    for geometry in reversed(GEOMETRIES):
        in_noise = statistics(names, geometry, round(150 * scale), variance=0, **noise)
        thresholds = np.quantile(in_noise, 0.95, axis=0)
        with_bursts = statistics(names, geometry, round(100 * scale), variance=3, **noise)
        found = np.mean(with_bursts > thresholds, axis=0)
        print(
            f"{geometry}: popcorn {found[0]:.0%}, cross-correlation {found[1]:.0%}. In noise, ln Λ "
            f"is {thresholds[0]:.1f} at 95% and {in_noise[:, 0].max():.1f} at most.",
            flush=True,
        )


GLITCHY = {"name": "popcorn, mixture", "noise": "glitchy"}
STUDIES = {
    "errors": errors,
    "coverage": coverage,
    "coverage-of-two": partial(coverage, geometry="E1 and E2"),
    "faults": faults,
    "power": power,
    "power-with-few-glitches": partial(power, glitch_fraction=0.002, **GLITCHY),
    "power-with-glitches": partial(power, glitch_fraction=0.01, **GLITCHY),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    for study in arguments.studies:
        print(f"## {study}\n", flush=True)
        STUDIES[study](1.0 if arguments.full else 0.03)
