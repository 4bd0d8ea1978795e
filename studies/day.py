"""A day of GWOSC-like files on a local Dask cluster: time, memory and disk, and the cost of a year.

    python studies/day.py write FOLDER     # 5.8 GB for a day at 4096 Hz
    python studies/day.py measure FOLDER   # a tenth of the files, and then all

The files hold H1 and L1 at design noise that drifts, with gaps, vetoed seconds, glitches, and a
known background of which half comes in bursts. With no arguments it does both steps on a small
sample in a temporary folder. Nothing else should run while it measures.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
from distributed import LocalCluster

from skng.datasets import Bursts, make_strain

FILE_SECONDS = 4096
START = 302_305 * FILE_SECONDS  # early in O3
STEADY_OMEGA = 1e-7
BURSTS = Bursts(omega=1e-7, rate=0.02)
FLAGS = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]
GOOD, VETOED, OFF = 127, 1, 0
YEAR = 365.25 * 86_400


def write(folder, seconds, sample_rate):
    strain, truth = make_strain(
        seconds,
        sample_rate=sample_rate,
        omega=STEADY_OMEGA,
        bursts=BURSTS,
        glitch_rate=1 / 60,
        drift=0.05,
        start_time=START,
        stretch_duration=FILE_SECONDS,
        return_truth=True,
        random_state=0,
    )
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    masks = [quality_mask(seconds, rng) for _ in strain.detectors]
    for piece in strain:
        first = round(piece.start_time - START)
        for name, samples, mask in zip(piece.detectors, piece.data.T, masks, strict=True):
            own = mask[first : first + FILE_SECONDS]
            samples = np.where(np.repeat(own == OFF, sample_rate), np.nan, samples)
            write_gwosc(folder, name, START + first, samples, own)
    facts = {"omega": truth.omega, "steady_omega": STEADY_OMEGA, "n_bursts": len(truth.bursts)}
    (folder / "truth.json").write_text(json.dumps(facts | {"sample_rate": sample_rate}))


def quality_mask(seconds, rng):
    """A detector loses lock for 20 minutes every 6 hours, and has 10 s vetoed every hour."""
    mask = np.full(seconds, GOOD, dtype=np.uint32)
    for value, every, length in [(VETOED, 3600, 10), (OFF, 6 * 3600, 1200)]:
        for start in rng.integers(seconds, size=round(seconds / every)):
            mask[start : start + length] = value
    return mask


def write_gwosc(folder, name, start, samples, mask):
    path = folder / f"{name[0]}-{name}_SIMULATED-{start}-{len(mask)}.hdf5"
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = name
        file["strain/Strain"] = samples
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=len(mask) / len(samples))
        file["quality/simple/DQmask"] = mask
        file["quality/simple/DQmask"].attrs.update(Xstart=start, Xspacing=1.0)
        file["quality/simple/DQShortnames"] = np.array(FLAGS, "S")


def watch(arguments, workers):
    """Run the command. Return its JSON, seconds, CPU seconds, and its and a worker's peak bytes."""

    def cpu(process):
        return sum(process.cpu_times()[:2])

    before = sum(map(cpu, workers))
    own_cpu = own_peak = worker_peak = 0
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        command = [sys.executable, "-m", "skng", "search", "--json", *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own_cpu, own_peak = cpu(process), max(own_peak, process.memory_info().rss)
            worker_peak = max(worker_peak, *(worker.memory_info().rss for worker in workers))
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed.")
        output.seek(0)
        result = json.load(output)
    costs = {
        "seconds": seconds,
        "workers' CPU seconds": sum(map(cpu, workers)) - before,
        "command's CPU seconds": own_cpu,
        "command's memory (MB)": own_peak / 1e6,
        "a worker's memory (MB)": worker_peak / 1e6,
    }
    return result, costs


def measure_one(files, address, workers, n_slides):
    """Search the files, and then slide the saved run."""
    with tempfile.TemporaryDirectory(dir=files[0].parent) as saved:
        common = ["--scheduler", address, "--save", saved]
        result, costs = watch([*files, *common], workers)
        sizes = [path.stat().st_size for path in Path(saved).rglob("*")]
        costs["saved (MB)"] = sum(sizes) / 1e6
        result, slides = watch([saved, *common, "--slides", n_slides], workers)
    costs["CPU seconds for a slide"] = slides["workers' CPU seconds"] / n_slides
    costs["a sliding worker's memory (MB)"] = slides["a worker's memory (MB)"]
    costs["strain (MB)"] = sum(path.stat().st_size for path in files) / 1e6
    baseline = result["baselines"]["H1-L1"]
    return result, {"span (s)": baseline["stop"] - baseline["start"]} | costs


def measure(folder, n_workers, n_slides):
    starts = sorted({path.stem.split("-")[-2] for path in folder.glob("*.hdf5")})
    print("truth:", (folder / "truth.json").read_text())
    columns = []
    with LocalCluster(
        n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        with cluster.get_client() as client:
            client.run(exec, "import skng.search")  # a cluster does this once, not for each day
        for count in (max(round(len(starts) / 10), 1), len(starts)):
            files = [path for start in starts[:count] for path in folder.glob(f"*-{start}-*.hdf5")]
            result, costs = measure_one(files, cluster.scheduler_address, workers, n_slides)
            columns.append(costs)
            describe(result)

    tenth, whole = columns
    growth = (YEAR - whole["span (s)"]) / (whole["span (s)"] - tenth["span (s)"])
    print(f"{'':32}{'a tenth':>10}{'all':>10}{'a year, on their line':>24}")
    for name in whole:
        year = whole[name] + growth * (whole[name] - tenth[name])
        if name == "a worker's memory (MB)":  # it holds one part, however many there are
            year = whole[name]
        print(f"{name:32}{tenth[name]:10.1f}{whole[name]:10.1f}{year:24,.0f}")


def describe(result):
    steady, bursts = result["steady"], result["intermittent"]["H1-L1"]
    print(result["baselines"])
    print(f"standard: {steady['omega']:.3g} ± {steady['stderr']:.2g}; {steady['scatter']}")
    for name, error in bursts["stderr"].items():
        print(f"intermittent, {name}: {bursts[name]:.3g} ± {error or np.inf:.2g}")
    print(f"ln Λ = {bursts['log_likelihood_ratio']:.1f}; slides: {bursts['slides']}")
    for warning in result["warnings"]:
        print(f"{warning['category']} {warning['sources']}: {warning['message']}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("step", nargs="?", choices=["write", "measure"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("day"))
    parser.add_argument("--seconds", type=int, default=86_400)
    parser.add_argument("--sample-rate", type=int, default=4096)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--slides", type=int, default=2)
    options = parser.parse_args()
    if options.step == "write":
        write(options.folder, options.seconds, options.sample_rate)
    elif options.step == "measure":
        measure(options.folder, options.workers, options.slides)
    else:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), FILE_SECONDS + 512, sample_rate=256)
            measure(Path(folder), n_workers=1, n_slides=1)


if __name__ == "__main__":
    main()
