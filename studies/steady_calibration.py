"""Are the standard search's errors honest in simulated strain?

For each scenario this prints the mean and the scatter of the pull, (estimate − truth)/error, which
should be 0 and 1. With --keep FOLDER it can be interrupted and resumed.
"""

import argparse
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory

from skng import IsotropicEstimator
from skng.datasets import make_strain
from skng.exceptions import SkngWarning

# The band then ends at 102 Hz, which holds 99% of the weight of H1 and L1.
SAMPLE_RATE = 256
DURATIONS = (32, 600)
BATCH = 100
GLITCHES = {"glitch_rate": 0.1}
SCENARIOS = {
    "noise alone": {"omega": 0.0},
    "H1-L1": {},
    "H1-V1": {"detectors": ("H1", "V1")},
    "E1-E2": {"detectors": ("E1", "E2")},
    "loud": {"omega": 3e-5},
    "louder than the noise": {"omega": 1e-3},
    "glitches": GLITCHES,
    "drift": {"drift": 0.3},
    "gaps": {"gaps": True},
    "all three": {**GLITCHES, "drift": 0.3, "gaps": True},
}


def random_gaps(duration, rng):
    """A gap of 0.1 to 20 s in every minute, on average. Short data get one of up to 3 s."""
    starts = rng.uniform(0, duration, max(duration // 60, 1))
    lengths = rng.uniform(0.1, min(20, duration / 10), len(starts))
    return list(zip(starts, starts + lengths, strict=True))


def run_batch(name, duration, first):
    rows = []
    for trial in range(first, first + BATCH):
        rng = np.random.default_rng([zlib.crc32(name.encode()), duration, trial])
        options = {"omega": 1e-6, **SCENARIOS[name]}
        if "gaps" in options:
            options["gaps"] = random_gaps(duration, rng)
        # The start decides where long strain is cut into stretches.
        start_time = int(rng.integers(10**9, 2 * 10**9))
        strain = make_strain(
            duration, sample_rate=SAMPLE_RATE, start_time=start_time, random_state=rng, **options
        )
        fit = IsotropicEstimator().fit(strain)
        rows.append(
            {
                "truth": options["omega"],
                "omega": fit.omega_,
                "stderr": fit.stderr_["omega"],
                "limit": fit.upper_limit(),
                "warned": bool(fit.warnings_),
            }
        )
    return pd.DataFrame(rows)


def describe(trials):
    pulls = (trials["omega"] - trials["truth"]) / trials["stderr"]
    return {
        "trials": len(trials),
        "mean": pulls.mean(),
        "scatter": pulls.std(),
        "limit holds": (trials["limit"] >= trials["truth"]).mean(),
        "warned": trials["warned"].mean(),
        "error": trials["stderr"].median(),
        "truth/error": (trials["truth"] / trials["stderr"]).median(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS), help="by default, all")
    parser.add_argument("--trials", type=int, default=1000, help=f"a multiple of {BATCH}")
    parser.add_argument("--durations", type=int, nargs="+", default=DURATIONS, help="in seconds")
    parser.add_argument("--keep", type=Path, help="a folder for finished batches")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    batch = Memory(arguments.keep, verbose=0).cache(run_batch)
    for duration in arguments.durations:
        for name in arguments.scenarios:
            batches = [batch(name, duration, first) for first in range(0, arguments.trials, BATCH)]
            figures = describe(pd.concat(batches))
            listed = ", ".join(f"{label} {value:.4g}" for label, value in figures.items())
            print(f"{duration} s, {name}: {listed}", flush=True)


if __name__ == "__main__":
    main()
