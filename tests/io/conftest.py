import h5py
import numpy as np
import pytest

QUALITY = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]
INJECTIONS = [f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH")]


@pytest.fixture
def noise():
    """Eight seconds of two detectors at 256 Hz, in the units of strain."""
    return 1e-21 * np.random.default_rng(0).normal(size=(2048, 2))


@pytest.fixture
def write_gwosc(tmp_path):
    """Write a series in GWOSC's HDF5 layout, and return its path."""

    def write(detector, values, start=1_126_259_446, rate=256, quality=None, injections=None):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.hdf5"
        with h5py.File(path, "w") as file:
            file["meta/Detector"] = detector
            file["strain/Strain"] = values
            file["strain/Strain"].attrs.update(Xstart=start, Xspacing=1 / rate, Xunits="second")
            for mask, names, mask_name, names_name in [
                (quality, QUALITY, "simple/DQmask", "simple/DQShortnames"),
                (injections, INJECTIONS, "injections/Injmask", "injections/InjShortnames"),
            ]:
                if mask is not None:
                    file[f"quality/{mask_name}"] = np.array(mask, np.uint32)
                    file[f"quality/{mask_name}"].attrs.update(Xstart=start, Xspacing=1.0)
                    file[f"quality/{names_name}"] = np.array(names, "S")
        return path

    return write
