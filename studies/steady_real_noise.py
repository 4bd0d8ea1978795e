"""Are the standard search's errors honest in real strain, and does an added background come back?

Give the folder of GWOSC's files of 32 s. One detector is shifted in time, so that whatever the two
share is lost, and the signal-to-noise ratio should have the mean 0 and the scatter 1.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

from skng import IsotropicEstimator
from skng.datasets import make_strain
from skng.exceptions import SkngWarning
from skng.io import read_strain

PAIRS = [
    (1126259446, "H1", "L1"),
    (1135136334, "H1", "L1"),
    (1186741846, "H1", "L1"),
    (1186741846, "H1", "V1"),
    (1186741846, "L1", "V1"),
]
RATE = 4096
# The mains are coherent at any shift.
SETTINGS = {"sample_rate": RATE, "band": (20, 500), "notches": [(59.5, 60.5), (179.5, 180.5)]}


def read_pair(folder, start, *detectors):
    files = [next(folder.glob(f"*-{name}_*-{start}-32.hdf5")) for name in detectors]
    return read_strain(*files).data


def shifted_statistics(data, estimator, n_shifts):
    """Each shift pairs the first seconds of one detector with the last seconds of the other."""
    statistics = []
    for seconds in np.linspace(0.1, 4, n_shifts // 2):
        rows = round(seconds * RATE)
        for columns in ([data[rows:, 0], data[:-rows, 1]], [data[:-rows, 0], data[rows:, 1]]):
            statistics.append(estimator.fit(np.column_stack(columns)).statistic_)
    return statistics


def recovered_shares(data, estimator, omega, n_trials, rng):
    """How much of an added background shows in the estimate."""
    shares = []
    for _ in range(n_trials):
        background = make_strain(
            32,
            detectors=estimator.detectors,
            sample_rate=RATE,
            noise=None,
            omega=omega,
            random_state=rng,
        )
        # The noise's own cross product is the same in every trial, and its weights change with the
        # background, so it cannot be subtracted. Inverting either detector's noise cancels it.
        signs = ([1, 1], [1, -1], [-1, 1], [-1, -1])
        estimates = [estimator.fit(sign * data + background.data).omega_ for sign in signs]
        shares.append(np.mean(estimates) / omega)
    return shares


def describe(statistics):
    if not statistics:
        return "no shifts"
    mean, scatter = np.mean(statistics), np.std(statistics)
    return f"{len(statistics)} shifts: mean {mean:.3f}, scatter {scatter:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shifts", type=int, default=200, help="for each pair")
    parser.add_argument("--injections", type=int, default=25, help="for each pair and strength")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    rng = np.random.default_rng(0)
    everything = []
    for start, *detectors in PAIRS:
        data = read_pair(arguments.folder, start, *detectors)
        estimator = IsotropicEstimator(detectors=detectors, **SETTINGS)
        statistics = shifted_statistics(data, estimator, arguments.shifts)
        everything += statistics
        print(start, *detectors, describe(statistics))
        if "V1" in detectors or not arguments.injections:
            continue
        for omega in (5e-5, 5e-4):
            shares = recovered_shares(data, estimator, omega, arguments.injections, rng)
            error = np.std(shares) / np.sqrt(len(shares))
            print(f"    of Ω = {omega:g}, {np.mean(shares):.3f} ± {error:.3f} comes back")
    print("All pairs:", describe(everything))


if __name__ == "__main__":
    main()
