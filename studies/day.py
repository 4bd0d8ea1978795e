"""Days of GWOSC-like files on a local Dask cluster: time, memory, disk, and the cost of a year.

    python studies/day.py write FOLDER     # 5.8 GB for a day at 4096 Hz
    python studies/day.py measure FOLDER   # the files of a tenth of a day, and then all

The files hold H1 and L1 at design noise that drifts, with gaps, vetoed seconds, glitches, and a
known background of which half comes in bursts. With no arguments it does both steps on a small
sample in a temporary folder. The memory is each process's greatest, which only Linux
gives in this way. Times are CPU seconds, so other work on the machine matters little.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
from distributed import Client

FILE_SECONDS = 4096
START = 302_305 * FILE_SECONDS  # early in O3
STEADY_OMEGA = 1e-7
BURSTS = {"omega": 1e-7, "rate": 0.02}
FLAGS = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]
GOOD, VETOED, OFF = 127, 1, 0
DAY = 86_400
YEAR = 365.25 * DAY
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def write(folder, seconds, sample_rate):
    # A child's greatest memory counts its parent's, so the measuring process imports no skng.
    from skng.datasets import Bursts, make_strain

    strain, truth = make_strain(
        seconds,
        sample_rate=sample_rate,
        omega=STEADY_OMEGA,
        bursts=Bursts(**BURSTS),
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


def start(stack, module, *arguments, **streams):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, **streams))
    stack.callback(process.kill)
    return process


def usage_of(process):
    """Wait for its end. Return its CPU seconds and its greatest memory in MB."""
    _, _, usage = os.wait4(process.pid, 0)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def search(arguments, n_workers):
    """Run the command on a cluster of its own. Return its JSON and each kind of process's costs."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = ["--scheduler-file", folder / "scheduler.json", *LOOPBACK]
        quiet = {"stderr": subprocess.DEVNULL}
        scheduler = start(stack, "distributed.cli.dask_scheduler", "--port=0", *cluster, **quiet)
        worker = ["distributed.cli.dask_worker", "--no-nanny", "--nthreads=1", *cluster]
        workers = [start(stack, *worker, **quiet) for _ in range(n_workers)]
        with Client(scheduler_file=str(folder / "scheduler.json")) as client:
            client.wait_for_workers(n_workers)
            arguments = ["search", "--json", "--scheduler", client.scheduler.address, *arguments]
        output = stack.enter_context((folder / "result.json").open("w+"))
        command = start(stack, "skng", *arguments, stdout=output)
        usages = {"command": [usage_of(command)]}
        for process in [*workers, scheduler]:
            process.kill()
        usages |= {"workers": [*map(usage_of, workers)], "scheduler": [usage_of(scheduler)]}
        output.seek(0)
        result = json.load(output)
    costs = {}
    for name, own in usages.items():
        costs[f"{name}: CPU seconds"] = sum(seconds for seconds, _ in own)
        costs[f"{name}: memory (MB)"] = max(memory for _, memory in own)
    return result, costs


def measure_one(files, n_workers, n_slides):
    with tempfile.TemporaryDirectory(dir=files[0].parent) as saved:
        result, costs = search([*files, "--save", saved, "--slides", n_slides], n_workers)
        costs["saved (MB)"] = sum(path.stat().st_size for path in Path(saved).rglob("*")) / 1e6
    costs["strain (MB)"] = sum(path.stat().st_size for path in files) / 1e6
    baseline = result["baselines"]["H1-L1"]
    return result, {"span (s)": baseline["stop"] - baseline["start"]} | costs


def measure(folder, n_workers, n_slides, days=(0.1, np.inf)):
    starts = sorted({path.stem.split("-")[-2] for path in folder.glob("*.hdf5")})
    print("truth:", (folder / "truth.json").read_text())
    columns = []
    for length in days:
        count = round(min(max(length * DAY / FILE_SECONDS, 1), len(starts)))
        files = [path for start in starts[:count] for path in folder.glob(f"*-{start}-*.hdf5")]
        result, costs = measure_one(files, n_workers, n_slides)
        columns.append(costs)
        print(costs)
        describe(result)

    first, last = columns[0], columns[-1]
    growth = (YEAR - last["span (s)"]) / (last["span (s)"] - first["span (s)"])
    print("The last column is a year, on the line through the first and the one before it.")
    for name in last:
        year = last[name] + growth * (last[name] - first[name])
        # Short data are fitted in memory and long data on disk, so memory follows no line.
        last_column = "" if "memory" in name else f"{year:14,.0f}"
        print(f"{name:26}", *(f"{column[name]:10.1f}" for column in columns), last_column)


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
    parser.add_argument("--seconds", type=int, default=DAY)
    parser.add_argument("--sample-rate", type=int, default=4096)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--slides", type=int, default=2)
    parser.add_argument("--days", type=float, nargs="+", default=[0.1, np.inf], help="to measure")
    options = parser.parse_args()
    if options.step == "write":
        write(options.folder, options.seconds, options.sample_rate)
    elif options.step == "measure":
        measure(options.folder, options.workers, options.slides, options.days)
    else:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), FILE_SECONDS + 512, sample_rate=256)
            measure(Path(folder), n_workers=1, n_slides=1, days=(0, np.inf))


if __name__ == "__main__":
    main()
