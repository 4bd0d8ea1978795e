"""Simulated runs of 4096 s, searched for mergers. `merger_rate.py` reads what this saves.

    python merger_runs.py FOLDER clean-300=10 hostile=211 ...

Each argument is a case and its number of runs. Runs that the folder holds are not made again, and
the cases take turns. A number in a case's name is its rate over the true one. All are searched for
the default population.
"""

import argparse
import warnings
import zlib
from pathlib import Path

from intermittent_common import with_scattered_light
from merger_common import NOISE, RUN_SECONDS, TRUE_RATE, with_chirp_glitches, with_lal_mergers

from skng import Candidates
from skng.backgrounds import Mergers
from skng.datasets import make_strain
from skng.exceptions import SkngWarning

GLITCHY = {"glitch_rate": 1 / 50, "drift": 0.1}
WRONG_MASSES = {"heavier": {"peak_mass": 45.0}, "lighter": {"peak_fraction": 0.01}}
KINDS = ("clean", "glitchy", "three", "lal", "precessing", "hostile", *WRONG_MASSES)


def factor_of(case):
    return float(case.partition("-")[2] or 0)


def kind_of(case):
    return case.partition("-")[0]


def population_of(case):
    changes = WRONG_MASSES.get(kind_of(case), {})
    return Mergers(local_rate=TRUE_RATE * factor_of(case), **changes)


def strain_of(case, run):
    kind = kind_of(case)
    seed = zlib.crc32(f"{case} {run}".encode())
    start = run * RUN_SECONDS
    options = {"noise": NOISE, "start_time": start, "stretch_duration": 1024, "random_state": seed}
    if kind == "hostile":
        strain = make_strain(RUN_SECONDS, glitch_snr=(5, 1e4), **GLITCHY, **options)
        return with_chirp_glitches(with_scattered_light(strain, seed), seed)
    if kind in ("lal", "precessing"):
        model = "IMRPhenomT" if kind == "lal" else "IMRPhenomXPHM"
        return with_lal_mergers(
            make_strain(RUN_SECONDS, **options), population_of(case), model, seed
        )
    if kind == "glitchy":
        options |= GLITCHY
    if kind == "three":
        gaps = {"H1": [(300, 900)], "L1": [(1500, 2100)], "V1": [(2700, 3300)]}
        options |= {"detectors": ("H1", "L1", "V1"), "gaps": gaps}
    return make_strain(RUN_SECONDS, background=population_of(case), lowest_frequency=19, **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("sizes", nargs="+", help=f"KIND-RATE=RUNS, with a kind of {KINDS}")
    options = parser.parse_args()
    sizes = {case: int(runs) for case, runs in (each.split("=") for each in options.sizes)}
    options.folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", SkngWarning)
    jobs = [(run / size, case, run) for case, size in sizes.items() for run in range(size)]
    for _, case, run in sorted(jobs):
        path = options.folder / f"{case}.{run:04d}.h5"
        if not path.exists():
            Candidates.from_strain(strain_of(case, run), random_state=run).save(path)
            print(path, flush=True)


if __name__ == "__main__":
    main()
