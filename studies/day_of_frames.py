"""Frames with a cache, a state vector, vetoes and gates, against the same strain with NaN.

Both searches must give the same numbers for the two. Run it as `python studies/day_of_frames.py`.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import gwframe
import h5py
import numpy as np

from skng.datasets import make_strain
from skng.exceptions import SkngWarning
from skng.io import StrainFiles
from skng.search import run_search

GPS, RATE, STATE_RATE = 1_240_000_100, 128, 16
NAMES = ("H1", "L1")
OBSERVING, NO_INTENT, INJECTING = 0b1_1111_1111, 0b1_1111_1101, 0b1_1011_1111


def inside(times, spans):
    """Whether each of the sorted times lies in any of the spans."""
    found = np.zeros(len(times), dtype=bool)
    for first, last in np.searchsorted(times, spans):
        found[first:last] = True
    return found


def write_run(folder, duration, frame_duration):
    """Write the frames, their lists and the strain with NaN. Return the first two's arguments."""
    rng = np.random.default_rng(0)

    def spans(seconds_apart, longest):
        starts = GPS + rng.integers(0, duration, max(duration // seconds_apart, 1))
        return np.column_stack([starts, starts + rng.integers(1, longest, len(starts))])

    segments = np.array([[GPS + 7, GPS + duration // 2], [GPS + duration // 2 + 9, GPS + duration]])
    off, injected, vetoes = (
        {name: spans(*how) for name in NAMES}
        for how in [(10_000, duration // 40), (20_000, 8), (1000, 12)]
    )
    centres = spans(500, 2)[:, 0] + 0.8982
    np.savetxt(folder / "segments.txt", segments, "%d", ",")
    np.savetxt(folder / "gates.txt", [(centre, 0.25, 0.25) for centre in centres], "%.4f")
    for name in NAMES:
        rows = [(at, start, end, end - start) for at, (start, end) in enumerate(vetoes[name])]
        np.savetxt(folder / f"{name}.txt", rows, "%d", "\t", header="seg\tstart\tstop\tduration")

    cache = []
    for strain in make_strain(
        duration,
        sample_rate=RATE,
        omega=1e-6,
        start_time=GPS,
        stretch_duration=frame_duration,
        random_state=0,
    ):
        start, seconds = int(strain.start_time), len(strain) // RATE
        times = start + np.arange(len(strain)) / RATE
        for name, samples in zip(NAMES, strain.data.T, strict=True):
            is_bad = ~inside(times, segments)
            for left_out in (off[name], injected[name], vetoes[name]):
                is_bad |= inside(times, left_out)
            if name == "H1":
                is_bad |= inside(times, np.column_stack([centres - 0.5, centres + 0.5]))
            with h5py.File(folder / f"{name}-{start}.hdf5", "w") as file:
                file[name] = np.where(is_bad, np.nan, samples)
                file[name].attrs.update(t0=start, fs=RATE)

            state = np.full(seconds * STATE_RATE, OBSERVING, np.uint32)
            state[inside(times[:: RATE // STATE_RATE], injected[name])] = INJECTING
            state[inside(times[:: RATE // STATE_RATE], off[name])] = NO_INTENT
            frame = gwframe.Frame(start=start, duration=seconds)
            # What is left out is loud, so that no sample of it could pass unseen.
            frame.add_channel(f"{name}:GDS-CALIB_STRAIN", np.where(is_bad, 1e-15, samples), RATE)
            frame.add_channel(f"{name}:GDS-CALIB_STATE_VECTOR", state, STATE_RATE)
            path = folder / f"{name[0]}-{name}_HOFT-{start}-{seconds}.gwf"
            with gwframe.FrameWriter(str(path)) as writer:
                writer.write_frame(frame)
            cache.append(f"{name[0]} {name}_HOFT {start} {seconds} file://localhost{path}\n")
    (folder / "run.lcf").write_text("".join(cache))
    return {
        "segments": folder / "segments.txt",
        "vetoes": {name: folder / f"{name}.txt" for name in NAMES},
        "gates": {"H1": folder / "gates.txt"},
    }


def numbers(*sources, **options):
    """The main results of both searches."""
    with warnings.catch_warnings(action="ignore", category=SkngWarning):
        result = run_search(*sources, band=(24, 50), **options)
    steady, bursts = result.steady, result.intermittent["H1-L1"]
    return {
        "omega": steady.omega_,
        "stderr": steady.stderr_["omega"],
        "seconds": steady.spectrum_.duration,
        "intermittent omega": bursts.omega_,
        "ln Λ": bursts.log_likelihood_ratio_,
    }


def compare(folder, duration, frame_duration=4096):
    """The results from the frames, and those from the strain with NaN."""
    lists = write_run(folder, duration, frame_duration)
    return numbers(folder / "run.lcf", **lists), numbers(sorted(folder.glob("*.hdf5")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=int, default=86_400, help="in seconds")
    with tempfile.TemporaryDirectory() as name:
        frames, with_nan = compare(Path(name), parser.parse_args().duration)
        for key in frames:
            print(f"{key:20}{frames[key]!r:26}{with_nan[key]!r}")
        before = time.process_time()
        with warnings.catch_warnings(action="ignore", category=SkngWarning):
            n_files = len(StrainFiles([Path(name, "run.lcf")]).stretches().files)
        print(f"Planning {n_files} frame files took {time.process_time() - before:.2f} s of CPU.")


if __name__ == "__main__":
    main()
