"""Time skng's readers beside bare h5py, and a CSV file with empty cells beside a whole one.

python studies/reading_speed.py
"""

import tempfile
import timeit
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from skng.io import iter_strain, read_strain

RATE, SECONDS, CSV_ROWS = 4096, 1024, 200_000


def seconds(job):
    return min(timeit.repeat(job, number=1, repeat=3))


def time_hdf5(folder, rng, compression):
    paths = [folder / "H1.hdf5", folder / "L1.hdf5"]
    for path in paths:
        values = 1e-21 * rng.normal(size=RATE * SECONDS)
        with h5py.File(path, "w") as file:
            file["meta/Detector"] = path.stem
            dataset = file.create_dataset("strain/Strain", data=values, compression=compression)
            dataset.attrs.update(Xstart=1_200_000_000, Xspacing=1 / RATE)

    def read_bare():
        for path in paths:
            with h5py.File(path) as file:
                file["strain/Strain"][()]

    bare = seconds(read_bare)
    own = seconds(lambda: sum(len(stretch.data) for stretch in iter_strain(paths)))
    print(f"HDF5, compression {compression}: {own:.3f} s, {own / bare:.2f} times bare h5py")


def time_csv(folder, rng):
    table = pd.DataFrame(1e-21 * rng.normal(size=(CSV_ROWS, 2)), columns=["H1", "L1"])
    table.to_csv(folder / "whole.csv", index=False)
    table.iloc[5000::10_000, 1] = np.nan
    table.to_csv(folder / "holes.csv", index=False)
    whole = seconds(lambda: read_strain(folder / "whole.csv"))
    holes = seconds(lambda: read_strain(folder / "holes.csv"))
    print(f"CSV: {whole:.3f} s; with an empty cell in 10,000 rows, {holes / whole:.2f} times that")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        generator = np.random.default_rng(0)
        time_hdf5(Path(name), generator, None)
        time_hdf5(Path(name), generator, "gzip")
        time_csv(Path(name), generator)
