"""`run_search` in floors, and the standard search of three detectors against that of two.

    python studies/search_speed.py FOLDER

It simulates 4096 s of H1, L1 and V1 at 4096 Hz into FOLDER, unless they are there. The *floor* is
the time to read the files of H1 and L1 and take one real Fourier transform in blocks of 4 s. The
contenders take turns in one process, and the first round, which loads compiled code, is left out.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from day import GOOD, write_gwosc
from pygwb_benchmark import OMEGA, RATE, START, prepare_floor

from skng import IntermittentEstimator, IsotropicEstimator
from skng.datasets import make_strain
from skng.exceptions import SkngWarning
from skng.io import iter_strain
from skng.search import run_search

DETECTORS = ("H1", "L1", "V1")
SECONDS = 4096


def simulate(folder):
    folder.mkdir(parents=True, exist_ok=True)
    if len(list(folder.glob("*.hdf5"))) < len(DETECTORS):
        options = {"sample_rate": RATE, "omega": OMEGA, "random_state": 0}
        strain = make_strain(SECONDS, detectors=DETECTORS, **options)
        for name, samples in zip(DETECTORS, strain.data.T, strict=True):
            write_gwosc(folder, name, START, samples, np.full(SECONDS, GOOD, dtype=np.uint32))
    return sorted(folder.glob("*.hdf5"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    three = simulate(options.folder)
    two, floor = three[:2], prepare_floor()
    contenders = {
        "floor": lambda: floor(two),
        "IsotropicEstimator": lambda: IsotropicEstimator().fit(iter_strain(two)),
        "IntermittentEstimator": lambda: IntermittentEstimator().fit(iter_strain(two)),
        "run_search": lambda: run_search(two),
        "standard search of two": lambda: run_search(two, intermittent=False),
        "standard search of three": lambda: run_search(three, intermittent=False),
    }
    seconds = {name: [] for name in contenders}
    for _ in range(options.rounds + 1):
        for name, contender in contenders.items():
            began = time.perf_counter()
            contender()
            seconds[name].append(time.perf_counter() - began)
    medians = {name: np.median(own[1:]) for name, own in seconds.items()}
    for name, median in medians.items():
        print(f"{name:26}{median:6.2f} s{median / medians['floor']:6.1f} floors")
    ratio = medians["standard search of three"] / medians["standard search of two"]
    print(f"Three detectors take {ratio:.2f} times as long as two.")


if __name__ == "__main__":
    main()
