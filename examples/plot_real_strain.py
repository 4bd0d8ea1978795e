"""
GW150914 as a popcorn burst
===========================

Whiten 32 s of LIGO strain, fit the popcorn model with glitchy noise, and see which samples it takes
for bursts. The model knows nothing of black holes, only that a signal is in both detectors at once.

Download the event's two HDF5 files (32 s, 4096 Hz) from the Gravitational Wave Open Science Center
(https://gwosc.org; CC BY 4.0). Run the script in their folder, or name that in ``SKNG_TEST_DATA``.
"""

import os
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skng import PopcornMLEstimator, Whitener
from skng.exceptions import IdentifiabilityWarning, SeparatedDetectorsWarning
from skng.io import read_strain
from skng.significance import time_slide_test

# One burst cannot measure a duty cycle, and one delay describes only one direction on the sky.
warnings.simplefilter("ignore", IdentifiabilityWarning)
warnings.simplefilter("ignore", SeparatedDetectorsWarning)


def find_the_burst(strain):
    # The wave reached Livingston 7 ms before Hanford, whose arms respond with the opposite sign.
    whitener = Whitener(band=(35, 350), delay=0.007, response=(1, -1))
    popcorn = PopcornMLEstimator(expansion="gaussian", noise="mixture")
    model = make_pipeline(whitener, popcorn).fit(strain)

    test = time_slide_test(model, strain, n_slides=19, random_state=0)
    print(f"ln Λ = {test.statistic:.1f}, and p = {test.pvalue:.2f} from 19 time slides")

    X = whitener.transform(strain)
    times = whitener.output_times(strain.data)
    peak = times[popcorn.decision_function(X).argmax()]
    print(f"The likeliest burst is at GPS {strain.start_time + peak:.3f}")

    _, (whole, close) = plt.subplots(2, figsize=(8, 5.5), layout="constrained")
    whole.plot(times, popcorn.predict_proba(X), color="black", linewidth=0.8)
    whole.set(xlabel=f"Seconds from GPS {strain.start_time:.0f}", ylabel="Burst probability")
    whole.set_title("GW150914 (data: GWOSC)")
    near = abs(times - peak) < 0.1
    close.plot(times[near], X[near] / X.std(axis=0), ".-", label=strain.detectors)
    close.set(xlabel=whole.get_xlabel(), ylabel="Whitened, shifted strain / σ")
    close.legend()
    plt.show()


folder = Path(os.environ.get("SKNG_TEST_DATA", "."))
files = sorted(folder.glob("[HL]-[HL]1_*_4[K_]*-112625944?-32.hdf5"))
if len(files) == 2:
    find_the_burst(read_strain(*files))
else:
    print(
        f"This needs one H1 and one L1 file of GW150914, and {folder.resolve()} has {len(files)}.",
        "Download them from https://gwosc.org, such as H-H1_LOSC_4_V2-1126259446-32.hdf5.",
        file=sys.stderr,
    )
