"""Count the splices that a whitener finds in a plain array.

    python studies/splices.py FOLDER_OF_GWOSC_FILES

Each trial joins two pieces of 3 s from different times of one pair of files, or of simulated noise.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from skng import Whitener
from skng.datasets import make_strain
from skng.exceptions import GapWarning, NonGaussianNoiseWarning
from skng.io import read_strain

N_TRIALS = 250


def outcomes(strain, rng):
    """How many splices became a gap, were kept with a warning, or were missed."""
    rate, X = round(strain.sample_rate), strain.data
    whitener = Whitener(sample_rate=rate, band=(35, 350), response=(1, -1)).fit(X)
    counts = Counter()
    for _ in range(N_TRIALS):
        stop, start = rng.integers(3 * rate, 14 * rate), rng.integers(16 * rate, 29 * rate)
        with warnings.catch_warnings(record=True, action="always") as caught:
            whitener.transform(np.vstack([X[stop - 3 * rate : stop], X[start : start + 3 * rate]]))
        raised = {item.category for item in caught}
        if GapWarning in raised:
            counts["gap"] += 1
        elif NonGaussianNoiseWarning in raised:
            counts["warned"] += 1
        else:
            counts["missed"] += 1
    return dict(counts)


def main(folder):
    rng = np.random.default_rng(0)
    for start in 1126259446, 1135136334, 1186741846:
        files = sorted(Path(folder).glob(f"[HL]-*-{start}-32.hdf5"))
        print(start, outcomes(read_strain(*files), rng))
    print("design noise", outcomes(make_strain(32, random_state=0), rng))


if __name__ == "__main__":
    main(sys.argv[1])
