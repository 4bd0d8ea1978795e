"""
GW150914 as a popcorn burst
===========================

Whiten 32 s of LIGO strain, fit the popcorn model with glitchy noise, and see which samples it takes
for bursts. The model knows nothing of black holes, only that a signal is in both detectors at once.

The script takes a folder that holds the Hanford and Livingston HDF5 files around GW150914 (32 s,
4096 Hz), as its argument or in ``SKNG_TEST_DATA``. ``--full`` runs 99 time slides in place of 19.

The data are from the Gravitational Wave Open Science Center (https://gwosc.org), CC BY 4.0.
"""

import argparse
import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skng import PopcornMLEstimator, Whitener
from skng.exceptions import IdentifiabilityWarning
from skng.io import read_strain
from skng.significance import time_slide_test

parser = argparse.ArgumentParser(description="GW150914 as a popcorn burst.")
parser.add_argument("folder", nargs="?", default=os.environ.get("SKNG_TEST_DATA", "."))
parser.add_argument("--full", action="store_true", help="run 99 time slides")
options, _ = parser.parse_known_args()
files = sorted(Path(options.folder).glob("[HL]-[HL]1_*_4[K_]*-112625944?-32.hdf5"))


def analyse(strain):
    # One burst cannot measure a duty cycle. The summary says so, and once is enough.
    warnings.simplefilter("ignore", IdentifiabilityWarning)

    # The wave reached Livingston 7 ms before Hanford, whose arms respond with the opposite sign.
    whitener = Whitener(
        sample_rate=strain.sample_rate, band=(35, 350), delay=0.007, response=(1, -1)
    )
    popcorn = PopcornMLEstimator(expansion="gaussian", noise="mixture")
    model = make_pipeline(whitener, popcorn).fit(strain.data)
    print(popcorn.summary())

    n_slides = 99 if options.full else 19
    test = time_slide_test(model, strain.data, n_slides=n_slides, random_state=0)
    print(f"p = {test.pvalue:.2f} over {n_slides} time slides")
    return whitener.output_times(strain.data), whitener.transform(strain.data), popcorn


def draw(strain, times, X, popcorn):
    probability = popcorn.predict_proba(X)
    peak = times[popcorn.decision_function(X).argmax()]
    print(f"The likeliest burst is at GPS {strain.start_time + peak:.3f}")

    _, (whole, close) = plt.subplots(2, figsize=(8, 5.5), layout="constrained")
    whole.plot(times, probability, color="black", linewidth=0.8)
    whole.set(xlabel=f"seconds from GPS {strain.start_time:.0f}", ylabel="burst probability")
    whole.set_title("GW150914 (data: GWOSC)")
    near = abs(times - peak) < 0.1
    close.plot(times[near], X[near] / X.std(axis=0), ".-", label=strain.detectors)
    close.set(xlabel=whole.get_xlabel(), ylabel="whitened, shifted strain / σ")
    close.legend()
    plt.show()


if len(files) == 2:
    strain = read_strain(*files)
    draw(strain, *analyse(strain))
else:
    print(
        f"This example needs one H1 and one L1 file of GW150914, and {options.folder!r} has "
        f"{len(files)}.\nDownload the 32 s, 4096 Hz HDF5 files from https://gwosc.org, such as "
        "H-H1_LOSC_4_V2-1126259446-32.hdf5,\nand give their folder as the argument."
    )
