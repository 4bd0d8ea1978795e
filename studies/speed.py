"""How fast are the co-located fits?

This times skng beside what a careful user would write: paper_likelihood.py, maximised from the
moment estimates by SciPy's L-BFGS-B and by iminuit, with numerical gradients. The limit is one read
of the array, X.sum(). skng's times are medians of warm fits with n_jobs=-1, and include the
standard errors and checks. The slow baselines run once.

    pip install . iminuit
    python studies/speed.py --full --data FOLDER

Without --full every size is a hundredth. FOLDER holds the two GWOSC files of GW150914. The full run
takes a few minutes and 4 GB of memory. docs/performance.md has its results.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import paper_likelihood as paper
from iminuit import Minuit
from scipy.optimize import minimize

from skng import EdgeworthMLEstimator, MomentCumulantEstimator, PopcornMLEstimator
from skng.datasets import make_detector_data
from skng.exceptions import SkngWarning

OPTIONS = {"assume_centered": True, "n_jobs": -1}  # the paper's models have no mean
LAPLACE = {"signal": "laplace", "signal_variance": 0.1, "random_state": 0}
POPCORN = {"signal_variance": 4, "duty_cycle": 0.01, "random_state": 0}
SAME_MAXIMUM = 0.05  # in ln Λ: a third of a standard error
COMMAND = Path(sys.executable).with_name("skng")


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def warm_time(function, *arguments, repeats=9):
    function(*arguments)
    return np.median([timed(function, *arguments)[0] for _ in range(repeats)])


def run(*command, **environment):
    # An installed package has its bytecode, so the imports are timed with it.
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}
    options = {"cwd": Path(__file__).parent, "env": environment}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def scaled_problem(X, popcorn):
    """ln Λ of parameters of order 1, their start and bounds, and their units."""
    start = paper.popcorn_start(X) if popcorn else paper.moment_estimates(X)
    units = np.ones(len(start))  # the noise has unit variance
    bounds = [(1e-3, None)] * 3 + [(None, None)] * 2
    if popcorn:
        units[2:] = start[2], start[2] ** 1.5, start[2] ** 2, start[5]
        bounds.append((1e-3, 1 / start[5]))
    function = paper.log_likelihood_ratio(X)
    return lambda scaled: function(scaled * units), start / units, bounds, units


def fit_with_scipy(X, popcorn):
    function, start, bounds, units = scaled_problem(X, popcorn)
    # The default tolerances are for the mean, and stop short of the maximum of so long a sum.
    options = {"ftol": 1e-4 / len(X), "gtol": 0}
    mean = lambda scaled: -function(scaled) / len(X)  # noqa: E731
    return minimize(mean, start, method="L-BFGS-B", bounds=bounds, options=options).x * units


def fit_with_iminuit(X, popcorn):
    function, start, bounds, units = scaled_problem(X, popcorn)
    minuit = Minuit(lambda scaled: -function(scaled), start)
    minuit.errordef, minuit.limits, minuit.errors = Minuit.LIKELIHOOD, bounds, len(X) ** -0.5
    minuit.strategy = 0  # its quickest: no Hessian
    return np.array(minuit.migrad().values) * units


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def header(*titles):
    print()
    show(*titles)
    print("|---" * len(titles) + "|")


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def rows(n_samples):
    return f"T = {n_samples:.0e}".replace("e+0", "e")


def against(seconds, ours):
    return f"{duration(seconds)} ({seconds / ours:,.{0 if seconds > 10 * ours else 1}f}×)"


def compare_likelihood_fit(estimator, X, target):
    """Print one row, and return how far each baseline's ln Λ ends above skng's."""
    popcorn = isinstance(estimator, PopcornMLEstimator)
    name = f"{'popcorn' if popcorn else 'Edgeworth'} fit, {rows(len(X))}"
    ours, read = warm_time(estimator.fit, X), warm_time(X.sum)
    baselines = [timed(fit, X, popcorn) for fit in (fit_with_scipy, fit_with_iminuit)]
    ratios = (against(seconds, ours) for seconds, _ in baselines)
    show(name, duration(ours), f"{ours / read:.1f}", *ratios, target)
    function = paper.log_likelihood_ratio(X)
    reached = function(paper.point_of(estimator)[0])
    return {name: [function(point) - reached for _, point in baselines]}


def compare_fits(n_samples):
    header("work", "skng", "in reads of X", "NumPy and SciPy", "iminuit", "target at full size")
    X = make_detector_data(n_samples, **LAPLACE)
    edgeworth = EdgeworthMLEstimator(**OPTIONS)
    gaps = compare_likelihood_fit(edgeworth, X, "100×; at most 8 reads")
    gaps |= compare_likelihood_fit(edgeworth, X[: n_samples // 10], "30×")
    bursts = make_detector_data(n_samples, **POPCORN)
    gaps |= compare_likelihood_fit(PopcornMLEstimator(**OPTIONS), bursts, "100×")

    moments = MomentCumulantEstimator(**OPTIONS)
    ours, read = warm_time(moments.fit, X), warm_time(X.sum)
    plain = against(warm_time(paper.moment_estimates, X), ours)
    show(f"moment fit, {rows(n_samples)}", duration(ours), f"{ours / read:.1f}", plain, "", "2×")
    found = [*moments.noise_variance_, moments.c2_, moments.c3_, moments.c4_]
    np.testing.assert_allclose(found, paper.moment_estimates(X), atol=1e-9)
    print(f"\nOne read of X takes {read / n_samples * 1e9:.2f} ns a row.")

    header("per-sample ln Λ, less that at skng's estimates", "L-BFGS-B", "iminuit", "same maximum")
    for name, gap in gaps.items():
        show(name, *(f"{one:+.4f}" for one in gap), str(max(map(abs, gap)) < SAME_MAXIMUM))
    return max(map(max, gaps.values())) < SAME_MAXIMUM


def extra_memory(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.1f} MB"


def compare_sizes(n_samples):
    X = make_detector_data(10 * n_samples, **LAPLACE)
    fit, sizes = EdgeworthMLEstimator(**OPTIONS).fit, (X, X[:n_samples])
    long, short = (warm_time(fit, part, repeats=5) for part in sizes)
    name = f"Edgeworth fit, {rows(len(X))} against {rows(n_samples)}"
    show(f"{name}: time", f"{duration(long)}, {long / short:.1f}×", "at most 11×")
    memory = " against ".join(extra_memory(fit, part) for part in sizes)
    show(f"{name}: extra memory", memory, "no more")


def time_a_stream(n_samples):
    code = f"import json, year; print(json.dumps(year.stream({n_samples})[1]))"
    cost = json.loads(run(sys.executable, "-c", code))
    name = f"{rows(n_samples)} streamed, all four"
    show(f"{name}: time apart from simulation", duration(cost["sketch"] + cost["fits"]), "")
    show(f"{name}: peak memory of the process", f"{cost['peak_mb']:.0f} MB", "under 500 MB")


def time_gw150914(files):
    options = "--band 35 350 --delay 0.007 --response 1 -1 --noise mixture --n-jobs -1"
    command = [COMMAND, "fit", *files, *options.split()]
    run(*command)  # compiles what the other rows did not need
    seconds, _ = timed(run, *command, "--slides", "99")
    show("`skng fit` on GW150914, mixture noise, 99 slides", duration(seconds), "under 30 s")


def time_starting_up():
    for code in ("pass", "import skng", "from skng import EdgeworthMLEstimator"):
        seconds = warm_time(run, sys.executable, "-c", code, repeats=3)
        show(f'`python -c "{code}"`', duration(seconds), "")
    show("`skng --help`", duration(warm_time(run, COMMAND, "--help", repeats=3)), "")
    code = (
        "import time, skng; X = skng.datasets.make_detector_data(random_state=0);"
        "fit = skng.EdgeworthMLEstimator().fit;"
        "start = time.perf_counter(); fit(X); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first fit ever, which compiles", "first fit of a later process"):
            show(name, duration(float(run(sys.executable, "-c", code, NUMBA_CACHE_DIR=cache))), "")


def main():
    parser = argparse.ArgumentParser(description="Time skng against plain NumPy and SciPy.")
    parser.add_argument("--full", action="store_true", help="T = 1e7, in place of 1e5")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="GWOSC's files of GW150914")
    arguments = parser.parse_args()
    files = sorted(arguments.data.resolve().glob("*-1126259446-32.hdf5")) if arguments.data else []
    if arguments.data and len(files) != 2:
        parser.error(f"{arguments.data} must hold two files *-1126259446-32.hdf5, not {len(files)}")
    n_samples = 10**7 if arguments.full else 10**5
    warnings.simplefilter("ignore", SkngWarning)  # they are about the estimates, not the times

    at_the_maximum = compare_fits(n_samples)
    header("work", "skng", "target at full size")
    compare_sizes(n_samples)
    time_a_stream(100 * n_samples)
    if files:
        time_gw150914(files)
    time_starting_up()
    if not at_the_maximum:
        sys.exit("A baseline found a higher likelihood than skng.")


if __name__ == "__main__":
    main()
