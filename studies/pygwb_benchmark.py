"""The standard search beside pygwb, on the same files: estimate, error, CPU time and memory.

pygwb needs an environment of its own:

    python -m venv pygwb-env
    pygwb-env/bin/pip install pygwb==1.5.1 "gwpy<4" "numpy<2" "astropy<7.2"
    python studies/pygwb_benchmark.py FOLDER --pygwb pygwb-env/bin/python

The files are simulated into FOLDER, and kept there. Each contender runs in a fresh process with one
thread, and its imports are not timed. The *floor* is the time to read both files and take one real
Fourier transform in blocks of 4 s.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np

DETECTORS = ("H1", "L1")
START = 1_000_000_000
RATE = 4096
BAND = (20, 1700)
OMEGA = 1e-6


def simulate(folder, duration):
    """Write uncompressed files in GWOSC's layout, unless they are there."""
    from skng.datasets import make_strain

    paths = [folder / f"{name[0]}-{name}_SIMULATED-{START}-{duration}.hdf5" for name in DETECTORS]
    if all(path.exists() for path in paths):
        return paths
    folder.mkdir(parents=True, exist_ok=True)
    files = [h5py.File(path.with_suffix(".part"), "w") for path in paths]
    for file, name in zip(files, DETECTORS, strict=True):
        dataset = file.create_dataset("strain/Strain", (duration * RATE,), float)
        dataset.attrs.update(Xstart=START, Xspacing=1 / RATE)
        file["meta/Detector"] = name
    row = 0
    for strain in make_strain(
        duration, sample_rate=RATE, omega=OMEGA, stretch_duration=512, random_state=0
    ):
        for file, column in zip(files, strain.data.T, strict=True):
            file["strain/Strain"][row : row + len(column)] = column
        row += len(strain.data)
    for file, path in zip(files, paths, strict=True):
        file.close()
        path.with_suffix(".part").rename(path)
    return paths


def prepare_floor():
    from scipy.fft import rfft

    def floor(paths):
        # One small buffer stays in the cache, which makes this the fastest way that we found.
        buffer = np.empty(32 * RATE)
        for path in paths:
            with h5py.File(path) as file:
                dataset = file["strain/Strain"]
                for row in range(0, len(dataset), len(buffer)):
                    dataset.read_direct(buffer, np.s_[row : row + len(buffer)])
                    rfft(buffer.reshape(-1, 4 * RATE))
        return {}

    return floor


def prepare_skng():
    from skng import IsotropicEstimator
    from skng.io import iter_strain

    def search(paths):
        fit = IsotropicEstimator(band=BAND).fit(iter_strain(*paths))
        return {"omega": fit.omega_, "stderr": fit.stderr_["omega"]}

    return search


def prepare_pygwb():
    from gwpy.timeseries import TimeSeries
    from pygwb.baseline import Baseline
    from pygwb.detector import Interferometer
    from pygwb.parameters import Parameters

    def search(paths):
        """The steps of pygwb_pipe, with its defaults: no gating, and the delta-sigma cut."""
        settings = Parameters()
        settings.alpha = 2 / 3
        settings.flow, settings.fhigh = BAND
        interferometers = []
        for name, path in zip(DETECTORS, paths, strict=True):
            with h5py.File(path) as file:
                samples = file["strain/Strain"][:]
            series = TimeSeries(
                samples, t0=START, sample_rate=RATE, name=name, channel=f"{name}:STRAIN"
            )
            interferometer = Interferometer.get_empty_interferometer(name)
            interferometer.set_timeseries_from_gwpy_timeseries(
                gwpy_timeseries=series,
                new_sample_rate=RATE,
                cutoff_frequency=settings.cutoff_frequency,
                segment_duration=settings.segment_duration,
                number_cropped_seconds=settings.number_cropped_seconds,
                window_downsampling=settings.window_downsampling,
                ftype=settings.ftype,
                time_shift=0,
                random_time_shift=False,
                channel=series.channel,
            )
            interferometers.append(interferometer)
            del samples, series
        baseline = Baseline.from_parameters(*interferometers, settings)
        baseline.set_cross_and_power_spectral_density(settings.frequency_resolution)
        baseline.set_average_power_spectral_densities()
        baseline.set_average_cross_spectral_density()
        band = {"fref": settings.fref, "flow": settings.flow, "fhigh": settings.fhigh}
        baseline.calculate_delta_sigma_cut(
            delta_sigma_cut=settings.delta_sigma_cut, alphas=settings.alphas_delta_sigma_cut, **band
        )
        baseline.set_point_estimate_sigma(alpha=settings.alpha, **band)
        return {"omega": float(baseline.point_estimate), "stderr": float(baseline.sigma)}

    return search


CONTENDERS = {"floor": prepare_floor, "skng": prepare_skng, "pygwb": prepare_pygwb}


def measure_here(name, paths):
    run = CONTENDERS[name]()
    start = time.process_time()
    result = run(paths)
    result["seconds"] = time.process_time() - start
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result["megabytes"] = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(json.dumps(result))


def measure(python, name, paths):
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command = [python, __file__, "--measure", name, *paths]
    done = subprocess.run(command, env=os.environ | threads, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the files: 270 MB for 4096 s")
    parser.add_argument("--pygwb", help="the Python of pygwb's environment")
    parser.add_argument("--duration", type=int, default=4096, help="a multiple of 32 s")
    parser.add_argument("--repeats", type=int, default=3, help="pygwb runs only once")
    arguments = parser.parse_args()
    # A child inherits its parent's peak memory, so the simulation has a process of its own.
    with ProcessPoolExecutor(1) as pool:
        paths = pool.submit(simulate, arguments.folder, arguments.duration).result()
    pythons = {"floor": sys.executable, "skng": sys.executable}
    if arguments.pygwb:
        pythons["pygwb"] = arguments.pygwb
    runs = {name: [] for name in pythons}
    for repeat in range(arguments.repeats):
        for name, python in pythons.items():
            if name != "pygwb" or repeat == 0:
                runs[name].append(measure(python, name, paths))
    floor = np.median([run["seconds"] for run in runs["floor"]])
    for name, results in runs.items():
        seconds = [run["seconds"] for run in results]
        line = f"{name}: {np.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f}), "
        line += f"{np.median(seconds) / floor:.1f} floors, {results[0]['megabytes']:.0f} MB"
        if name != "floor":
            line += f", Ω = {results[0]['omega']:.3e} ± {results[0]['stderr']:.3e}"
        print(line)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure_here(sys.argv[2], sys.argv[3:])
    else:
        main()
