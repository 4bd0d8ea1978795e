"""The CPU time and the memory of the merger search, beside PyCBC's matched filter.

    python merger_speed.py FOLDER [--pycbc]

It simulates 4096 s of H1 and L1 at 4096 Hz into FOLDER, unless they are there. The *floor* is the
time to read both files and take one real Fourier transform in blocks of 4 s. Use one thread:
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1.
"""

import argparse
import resource
import sys
from pathlib import Path
from time import process_time

import numpy as np
from pygwb_benchmark import prepare_floor, simulate

from skng import Candidates, MergerRateEstimator
from skng._chirps._bank import get_bank
from skng._chirps._settings import DEFAULT_BAND, population_text
from skng.datasets import make_strain
from skng.io import iter_strain

SECONDS = 4096


def timed(function):
    start = process_time()
    function()
    return process_time() - start


def pycbc_seconds(templates):
    """PyCBC's filter alone, at 1024 Hz in blocks of 32 s, for both detectors and every template."""
    from pycbc.fft import backend_cpu
    from pycbc.filter import matched_filter_core
    from pycbc.types import FrequencySeries, zeros

    length = 32 * 1024
    values = np.random.default_rng(0).standard_normal(length + 2, np.float32).view(np.complex64)
    data = FrequencySeries(values, delta_f=1 / 32)
    series = []
    for template in templates:
        spectrum = np.zeros(len(data), np.complex64)
        spectrum[template.bins] = template.spectrum
        series.append(FrequencySeries(spectrum, delta_f=1 / 32))
    room = {name: zeros(length, dtype=np.complex64) for name in ("out", "corr_out")}

    def one_block():
        for template in series:
            matched_filter_core(template, data, None, *DEFAULT_BAND, h_norm=1.0, **room)

    print(f"PyCBC transforms with {backend_cpu.get_backend().__name__}")
    return min(timed(one_block) for _ in range(3)) * 2 * SECONDS / 26


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pycbc", action="store_true")
    options = parser.parse_args()
    paths = simulate(options.folder, SECONDS)
    # This loads the templates and the compiled code.
    Candidates.from_strain(make_strain(32, random_state=0))

    floor = np.median([timed(lambda: prepare_floor()(paths)) for _ in range(5)])
    seconds = timed(lambda: MergerRateEstimator().fit(iter_strain(*paths)))
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"floor: {floor:.2f} s")
    print(f"fit: {seconds:.1f} s, {seconds / floor:.0f} floors, {megabytes:.0f} MB", flush=True)

    clean = make_strain(256, random_state=0)
    glitchy = make_strain(256, glitch_rate=0.02, glitch_snr=(1e3, 1e4), random_state=0)
    plain, slowed = (timed(lambda x=x: Candidates.from_strain(x)) for x in (clean, glitchy))
    print(f"with a glitch of SNR 1e3 to 1e4 every 50 s: {slowed / plain:.2f} times as long")

    if options.pycbc:
        templates = get_bank(population_text(None), DEFAULT_BAND).templates
        print(f"PyCBC, for {len(templates)} templates: {pycbc_seconds(templates):.1f} s")


if __name__ == "__main__":
    main()
