"""HDF5 files as GWOSC writes them."""

from functools import partial

import h5py
import numpy as np

from skng.io._clock import declared_clock
from skng.io._segment import Context, Segment


def open_hdf5(path: str, context: Context) -> list[Segment]:
    """Describe the channels of an HDF5 file."""
    with h5py.File(path, "r") as file:
        strain = file["strain/Strain"]
        clock = declared_clock(start=strain.attrs["Xstart"], spacing=strain.attrs["Xspacing"])
        name = file["meta/Detector"][()].decode()
        return [Segment(path, name, len(strain), partial(_read, path, strain.name), clock)]


def _read(path: str, name: str, start: int, stop: int) -> np.ndarray:
    with h5py.File(path, "r") as file:
        return file[name][start:stop]
