"""A billion samples, which the paper calls a year of data.

The paper stopped at a million samples, because a billion cost too much. This script

1. streams a simulated year through one sketch and fits the paper's four estimators to it. The
   signal is the paper's weakest: Laplace, with c2 = 2 and c4 = 12, at 0.01 of the noise's variance;
2. checks that the sketch is still accurate at that size. A block repeated 100 times has the block's
   own maximum and a tenth of its errors, so the fit to 10⁹ rows can be compared with the exact
   maximum of paper_likelihood.py on 10⁷.

    python studies/year.py --full

Without --full it takes 10⁷ rows, too few to measure c4. The manual has the results at full size, in
reproduction.md, accuracy-one-site.md and performance.md. There every fit has c2 = 1.980 ± 0.006.
That is 3.2 errors low by the luck of the draw: its two noise series alone have a covariance of
−0.020.
"""

import argparse
import re
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import paper_likelihood as paper
from sklearn.base import clone

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
    Sketch,
)
from skng.datasets import make_detector_data
from skng.exceptions import SkngWarning

HEADLINE = {"signal": "laplace", "signal_variance": 2, "noise_variance": 200}
GAUSSIAN_BURSTS = {"signal_variance": 4, "duty_cycle": 0.01}
LOGISTIC_BURSTS = {"signal": "logistic", "signal_variance": 16, "duty_cycle": 0.05}
CHUNK = 10**6
REPEATS = 100
CONTRACT = 0.1  # standard errors


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss would count the process that started this one
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # in bytes, on macOS


def fit_quietly(estimator, sketch):
    with warnings.catch_warnings(action="ignore", category=SkngWarning):  # kept in warnings_
        return estimator.fit(sketch)


def stream(n_samples):
    """The four fits to `n_samples` simulated rows, and what they cost."""
    rng, sketch = np.random.default_rng(0), Sketch()
    cost = {"simulation": 0.0, "sketch": 0.0}
    for _ in range(n_samples // CHUNK):
        start = time.perf_counter()
        chunk = make_detector_data(CHUNK, **HEADLINE, random_state=rng)
        simulated = time.perf_counter()
        sketch.update(chunk, n_jobs=-1)
        cost["simulation"] += simulated - start
        cost["sketch"] += time.perf_counter() - simulated
    start = time.perf_counter()
    fits = {
        "cross-correlation": fit_quietly(CrossCorrelationDetector(), sketch),
        "moments": fit_quietly(MomentCumulantEstimator(), sketch),
        "Edgeworth": fit_quietly(EdgeworthMLEstimator(), sketch),
        "popcorn": fit_quietly(PopcornMLEstimator(), sketch),
    }
    return fits, cost | {"fits": time.perf_counter() - start, "peak_mb": peak_megabytes()}


def report_headline(n_samples):
    fits, cost = stream(n_samples)
    print(f"Laplace signal, ratio 0.01, {n_samples:,} rows\n")
    print("| estimator | c2 | c4 | warnings |\n|---|---|---|---|\n| truth | 2 | 12 | |")
    for name, fit in fits.items():
        c2 = f"{fit.c2_:.4f} ± {fit.stderr_['c2']:.4f}"
        c4 = f"{fit.c4_:.1f} ± {fit.stderr_['c4']:.1f}" if fit.stderr_["c4"] else "fixed at 0"
        raised = ", ".join(type(warning).__name__ for warning in fit.warnings_)
        print(f"| {name} | {c2} | {c4} | {raised} |")
    print(
        f"\nSketching took {cost['sketch']:.2f} s and the four fits {cost['fits']:.2f} s, beside "
        f"{cost['simulation']:.1f} s of simulation. Peak memory was {cost['peak_mb']:.0f} MB.\n"
    )


def sketch_error(estimator, block):
    """The most standard errors by which a fit to the repeated block misses the exact maximum."""
    sketch = Sketch()
    for _ in range(REPEATS):
        sketch.update(block, n_jobs=-1)
    point, errors = paper.point_of(fit_quietly(estimator, sketch))
    exact = paper.log_likelihood_ratio(block)
    return paper.distance_to_maximum(exact, point, errors, step=0.01 * REPEATS**0.5).max()


def report_accuracy(n_samples):
    print(f"A block repeated to {n_samples:,} rows, against its exact maximum\n")
    print("| fit | data | largest difference, in standard errors |\n|---|---|---|")
    strong = HEADLINE | {"noise_variance": 20}
    cases = [
        (EdgeworthMLEstimator(), "Laplace, ratio 0.01", HEADLINE),
        (EdgeworthMLEstimator(), "Laplace, ratio 0.1", strong),
        # An Edgeworth fit of Gaussian bursts can have a negative density, for which the search
        # charges by the row. The repeated block's maximum would then not be the block's.
        (PopcornMLEstimator(expansion="gaussian"), "Gaussian bursts, ξ = 0.01", GAUSSIAN_BURSTS),
        (PopcornMLEstimator(), "logistic bursts, ξ = 0.05", LOGISTIC_BURSTS),
    ]
    worst = 0.0
    for estimator, name, scenario in cases:
        block = make_detector_data(n_samples // REPEATS, **scenario, random_state=1)
        error = sketch_error(clone(estimator).set_params(assume_centered=True), block)
        print(f"| `{estimator}` | {name} | {error:.4f} |", flush=True)
        worst = max(worst, error)
    return worst


def main():
    parser = argparse.ArgumentParser(description="Fit a simulated year of data.")
    parser.add_argument("--full", action="store_true", help="1e9 rows, in place of 1e7")
    n_samples = 10**9 if parser.parse_args().full else 10**7
    report_headline(n_samples)
    if report_accuracy(n_samples) > CONTRACT:
        sys.exit(f"The sketch's error is over {CONTRACT} standard errors.")


if __name__ == "__main__":
    main()
