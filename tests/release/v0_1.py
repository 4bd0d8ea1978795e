"""What is recorded of release 0.1, which is commit 9c2aa13."""

from functools import partial

import numpy as np
from release import interface, results, stored

MODULES = "benchmark cli cumulants datasets distributions estimators exceptions io plot"
MODULES += " preprocessing significance sketch"
CASES = results.CASES
FITS = {
    f"{name} on {kind}": partial(results.fit, name, kind)
    for name, (_, kinds) in results.FITS.items()
    for kind in kinds.split()
}
# The fits whose attributes are recorded.
EXAMPLES = {
    name: FITS[f"{name} on {kinds.split()[0]}"] for name, (_, kinds) in results.FITS.items()
}
BENCHMARKS = [results.estimation_benchmark, results.detection_benchmark]
WITH_JOBLIB = ["popcorn", "moments on a table", "sketch", "whitener", "pipeline"]
STORED_AGAIN = ["edgeworth changed", "popcorn unsolved", "pipeline", "sketch"]

tables, of_command = results.benchmark_tables, results.of_command
make, use = stored.make, stored.use


def write_files(folder):
    """Its sketch file is kept in tests/sketch."""
    return {}


def command_reports(folder):
    """The command's JSON for white samples, for their sketch, and for raw strain."""
    white, raw, sketch = folder / "white.npy", folder / "raw.npy", folder / "sketch.npz"
    np.save(white, results.samples("bursts"))
    np.save(raw, results.raw_strain())
    whitening = "--sample-rate 256 --band 20 100 --delay 0.0005 --response 1 -1 --notch 60"
    return {
        "white": interface.run("fit", white, "--slides", 2, "--save-sketch", sketch),
        "sketch": interface.run("fit", sketch, "--expansion", "gaussian"),
        "raw": interface.run("fit", raw, *whitening.split(), "--expansion", "gaussian"),
        "demo": interface.run("demo"),
    }
