"""What the studies of the intermittent search share: resumable trials, and scattered light."""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skng.exceptions import SkngWarning

# The standard search's error in 512 s of H1 and L1 at design noise.
SIGMA = 2.5e-7


def parser_for(description, n_trials):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("results", type=Path, help="a file of trials, which is continued")
    parser.add_argument("--trials", type=int, default=n_trials, help="0 only prints the results")
    parser.add_argument("--only", default="", help="run the cases whose names hold this")
    return parser


def run_trials(options, cases, trial):
    """Call ``trial(case, seed)`` for what the file lacks, and return all its rows as a table.

    The cases take turns, so a run that is stopped has as many trials of each.
    """
    warnings.simplefilter("ignore", SkngWarning)
    rows = []
    if options.results.exists():
        # The last piece is empty, or a line that was cut off.
        lines = options.results.read_text().split("\n")[:-1]
        rows = [json.loads(line) for line in lines]
    done = {(row["case"], row["trial"]) for row in rows}
    for seed in range(options.trials):
        for name, case in cases.items():
            if options.only in name and (name, seed) not in done:
                rows.append({"case": name, "trial": seed, **trial(case, seed)})
                with options.results.open("a") as file:
                    file.write(json.dumps(rows[-1]) + "\n")
    pd.set_option("display.width", 200, "display.max_rows", 500, "display.max_columns", 50)
    return pd.DataFrame(rows)


def with_scattered_light(stretches, seed, *, together=False):
    """Add arches of 2 to 6 s, every 20 s in each detector, that peak at 25 to 60 Hz.

    Their amplitudes are 1e-23 to 1e-21, which gives signal-to-noise ratios of about 2 to 300.
    `together` puts them at the same times in both detectors, as an earthquake might.
    """
    rng = np.random.default_rng([seed, 1])
    for strain in stretches:
        data, rate = strain.data.copy(), strain.sample_rate
        n_arches = rng.poisson(len(data) / rate / 20)
        starts = rng.integers(len(data) - 6 * rate, size=(2, n_arches))
        for column, own_starts in zip(data.T, starts[[0, 0]] if together else starts, strict=True):
            for start in own_starts:
                arch = np.sin(np.linspace(0, np.pi, int(rng.uniform(2, 6) * rate)))
                cycles = rng.uniform() + np.cumsum(rng.uniform(25, 60) * arch) / rate
                amplitude = 10 ** rng.uniform(-23, -21)
                column[start : start + len(arch)] += amplitude * arch * np.sin(2 * np.pi * cycles)
        yield replace(strain, data=data)
