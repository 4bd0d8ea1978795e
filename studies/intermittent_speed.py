"""The CPU time and the memory of the intermittent search.

    python intermittent_speed.py floors FOLDER    4096 s of files, which are simulated into FOLDER
    python intermittent_speed.py length SECONDS   strain of this length, simulated as it is needed

The *floor* is the time to read both files and take one real Fourier transform in blocks of 4 s.
Use one thread: OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1.
"""

import resource
import sys
import warnings
from pathlib import Path
from time import process_time

import numpy as np
from pygwb_benchmark import prepare_floor, simulate

from skng import IntermittentEstimator
from skng.datasets import make_strain
from skng.exceptions import IdentifiabilityWarning
from skng.io import iter_strain
from skng.significance import time_slide_test

N_SLIDES = 4


def timed(function):
    start = process_time()
    function()
    return process_time() - start


def floors(folder):
    paths = simulate(Path(folder), 4096)
    floor = prepare_floor()
    estimator = IntermittentEstimator()
    rounds = []
    for _ in range(4):
        of_floor = timed(lambda: floor(paths))
        of_fit = timed(lambda: estimator.fit(iter_strain(*paths)))
        of_refit = timed(lambda: estimator.fit(estimator.segments_))
        of_test = timed(lambda: time_slide_test(estimator, estimator.segments_, N_SLIDES, 0))
        rounds.append([of_floor, of_fit, (of_test - of_refit) / N_SLIDES])
    # The first round loads compiled code, and gathers the sources into cells.
    medians = np.median(rounds[1:], axis=0)
    for name, seconds, first in zip(("floor", "fit", "slide"), medians, rounds[0], strict=True):
        print(f"{name}: {seconds:.2f} s, {seconds / medians[0]:.1f} floors (first: {first:.2f} s)")
    print(f"ln Λ = {estimator.statistic_:.1f}")


def length(seconds):
    IntermittentEstimator().fit(make_strain(256, random_state=1))
    simulated = make_strain(float(seconds), stretch_duration=512, random_state=0)
    simulating = 0.0

    def stretches():
        nonlocal simulating
        for index in range(len(simulated)):
            start = process_time()
            strain = simulated[index]
            simulating += process_time() - start
            yield strain

    estimator = IntermittentEstimator()
    total = timed(lambda: estimator.fit(stretches()))
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{total - simulating:.1f} s, {megabytes:.0f} MB, ln Λ = {estimator.statistic_:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", IdentifiabilityWarning)
    if len(sys.argv) != 3 or sys.argv[1] not in ("floors", "length"):
        sys.exit(__doc__)
    {"floors": floors, "length": length}[sys.argv[1]](sys.argv[2])
