"""The intermittent search on real strain, at every offset of its grid of segments.

The folder holds the 32 s files of H1 and L1 around GW150914, GW170814 and GW151226, from the
Gravitational Wave Open Science Center (https://gwosc.org), CC BY 4.0.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from skng import IntermittentEstimator
from skng.exceptions import IdentifiabilityWarning
from skng.io import read_strain
from skng.significance import time_slide_test

EVENTS = {"GW150914": 1126259446, "GW170814": 1186741846, "GW151226": 1135136334}
# At 4096 Hz the grid repeats after 256 samples.
OFFSETS = range(0, 256, 16)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", IdentifiabilityWarning)
    estimator = IntermittentEstimator(detectors=("H1", "L1"), sample_rate=4096)
    for name, start in EVENTS.items():
        data = read_strain(sorted(folder.glob(f"[HL]-*-{start}-32.hdf5"))).data
        rows = []
        for offset in OFFSETS:
            fit = estimator.fit(data[offset:])
            row = {"ln Λ": fit.log_likelihood_ratio_, "offset": offset}
            row["n_likely"] = (fit.bursts_["probability"] > 0.9).sum()
            if row["n_likely"]:
                row["time"] = fit.bursts_["time"][0] + offset / 4096
                row["delay (ms)"] = 1e3 * fit.bursts_["delay"][0]
            rows.append(row)
        table = pd.DataFrame(rows).set_index("offset")
        print(name, table.agg(["min", "max"]).round(2), sep="\n")
        # The slides are at the least favourable offset.
        slides = time_slide_test(estimator, data[table["ln Λ"].idxmin() :], random_state=0)
        print(f"p = {slides.pvalue}, loudest slide {slides.null_distribution.max():.1f}\n")


if __name__ == "__main__":
    main()
