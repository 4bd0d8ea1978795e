"""Every binary format, against the files of GWOSC and the writers of gwpy, gwframe and NumPy."""

import gzip
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skng.exceptions import GapWarning, InjectionWarning
from skng.io import read_strain
from skng.sketch import Sketch

GPS = 1_126_259_446


@pytest.fixture
def timeseries():
    return pytest.importorskip("gwpy.timeseries")


@pytest.fixture
def gwframe():
    return pytest.importorskip("gwframe")


def assert_holds(strain, data, start=GPS, rate=256, detectors=("H1", "L1")):
    assert (strain.start_time, strain.sample_rate, strain.detectors) == (start, rate, detectors)
    assert strain.data.dtype == np.float64
    assert_array_equal(strain.data, data)


@pytest.mark.parametrize("suffixes", [("hdf5", "hdf5"), ("gwf", "gwf"), ("hdf5", "gwf")])
def test_gw150914_is_what_gwpy_reads(data_dir, timeseries, gwframe, suffixes):
    stems = [data_dir / f"{site}-{site}1_LOSC_4_V2-{GPS}-32" for site in "HL"]
    expected = [timeseries.TimeSeries.read(f"{stem}.hdf5", format="hdf5.gwosc") for stem in stems]
    strain = read_strain(f"{stem}.{suffix}" for stem, suffix in zip(stems, suffixes, strict=True))
    assert_holds(strain, np.column_stack([series.value for series in expected]), rate=4096)


def test_gwosc_text_equals_its_hdf5(data_dir, tmp_path):
    h1, v1 = (data_dir / f"{site}-{site}1_GWOSC_4KHZ_R1-1186741846-32" for site in "HV")
    expected = read_strain(f"{h1}.hdf5", f"{v1}.hdf5")
    plain = tmp_path / "renamed.dat"
    with gzip.open(f"{v1}.txt.gz") as file:
        plain.write_bytes(file.read())
    for path in (f"{v1}.txt.gz", plain):
        assert_holds(read_strain(f"{h1}.hdf5", path), expected.data, 1186741846, 4096, ("H1", "V1"))
    assert [item[:2] for item in expected.injections] == [("H1", "CW")]


def make_series(timeseries, noise, rate=256):
    return [
        timeseries.TimeSeries(values, t0=GPS, sample_rate=rate, name=name, channel=name)
        for name, values in zip(
            ["H1:GDS-CALIB_STRAIN", "L1:GDS-CALIB_STRAIN"], noise.T, strict=True
        )
    ]


@pytest.mark.parametrize("rate", [256, 1000, 16384])
@pytest.mark.parametrize("suffix", ["hdf5", "txt", "csv"])
def test_files_that_gwpy_writes(tmp_path, timeseries, noise, suffix, rate):
    paths = [tmp_path / f"H1.{suffix}", tmp_path / f"L1.{suffix}"]
    h1, l1 = make_series(timeseries, noise, rate)
    h1[:-3].write(str(paths[0]))
    l1[5:].write(str(paths[1]))
    strain = read_strain(*paths)
    assert_holds(strain, noise[5:-3], pytest.approx(GPS + 5 / rate, rel=0, abs=5e-7), rate)


def test_gwpy_objects_and_their_file(tmp_path, timeseries, noise):
    h1, l1 = make_series(timeseries, noise.copy())
    both = timeseries.TimeSeriesDict({h1.name: h1, l1.name: l1})
    assert_holds(read_strain(h1, l1), noise)
    assert_holds(read_strain(both), noise)
    assert_holds(read_strain(both.values()), noise)
    assert_holds(read_strain([h1[:100], h1[100:]], l1), noise)
    both["H1:PEM-MAGNETOMETER"] = h1 * 2
    both.write(str(tmp_path / "all.h5"))
    h1.psd().write(str(tmp_path / "all.h5"), path="H1:PSD", append=True)
    assert_holds(read_strain(tmp_path / "all.h5"), noise)
    with pytest.raises(ValueError, match="H1 twice"):
        read_strain(tmp_path / "all.h5", channels=(h1.name, "H1:PEM-MAGNETOMETER"))
    with pytest.raises(ValueError, match="axis in 'Hz'"):
        read_strain(tmp_path / "all.h5", channels=("H1:PSD", "L1"))
    with pytest.raises(ValueError, match="axis in 'Hz'"):
        read_strain(h1.psd(), l1)


def test_a_series_built_on_rounded_gps_times_keeps_its_rate(tmp_path, timeseries, noise):
    times = GPS + np.arange(len(noise)) / 1000
    pair = {name: timeseries.TimeSeries(noise[:, i], times=times) for i, name in enumerate("ab")}
    assert_holds(read_strain(pair), noise, rate=1000, detectors=("a", "b"))
    np.savez(tmp_path / "a.npz", H1=noise[:, 0], L1=noise[:, 1], t0=times[0], dt=np.diff(times)[0])
    assert_holds(read_strain(tmp_path / "a.npz"), noise, rate=1000)


def test_the_input_is_not_changed(timeseries, noise):
    noise[:50] = 0
    h1, l1 = make_series(timeseries, noise.copy())
    with pytest.warns(GapWarning):
        read_strain(h1, l1)
    assert_array_equal(h1.value, noise[:, 0])


def test_two_strain_channels_of_one_detector_need_a_choice(tmp_path, noise):
    path = tmp_path / "a.npz"
    np.savez(path, **{"H1:STRAIN": -noise[:, 0], "H1:STRAIN_CLEAN": noise[:, 0], "L1": noise[:, 1]})
    with pytest.raises(ValueError, match="'H1:STRAIN', 'H1:STRAIN_CLEAN'"):
        read_strain(path)
    assert_holds(read_strain(path, channels=("H1:STRAIN_CLEAN", "L1")), noise, None, None)


def test_frames_are_joined_with_their_gaps_and_masks(tmp_path, gwframe, noise):
    with gwframe.FrameWriter(str(tmp_path / "a.gwf")) as writer:
        for second in (0, 2, 6):
            frame = gwframe.Frame(start=GPS + second, duration=2)
            for name, values in zip(["H1", "L1"], noise.reshape(8, 256, 2).T, strict=True):
                samples = values[:, second : second + 2].T.ravel()
                frame.add_channel(f"{name}:GWOSC-4KHZ_R1_STRAIN", samples, 256)
            quality = np.array([3, 1 if second == 2 else 3], np.int32)
            injected = np.array([second != 6, 1], np.int32)
            frame.add_channel("L1:GWOSC-4KHZ_R1_DQMASK", quality, 1, unit="0:DATA 1:CBC_CAT1 ")
            frame.add_channel("L1:GWOSC-4KHZ_R1_INJMASK", injected, 1, unit="0:NO_CBC_HW_INJ ")
            writer.write_frame(frame)
    with pytest.warns(GapWarning), pytest.warns(InjectionWarning):
        strain = read_strain(tmp_path / "a.gwf")
    noise[1024:1536] = noise[768:1024, 1] = np.nan
    assert_holds(strain, noise)
    assert strain.injections == (("L1", "CBC", GPS + 6, GPS + 7),)


def test_a_missing_frame_reader_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "a.gwf").write_bytes(b"IGWD\0")
    monkeypatch.setitem(sys.modules, "gwframe", None)
    with pytest.raises(ImportError, match="'gwf' extra"):
        read_strain(tmp_path / "a.gwf")


def save_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def save_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


@pytest.mark.parametrize("save", [save_hdf5, save_npz])
def test_named_arrays_are_timed_by_an_array_or_by_scalars(tmp_path, noise, save):
    path, times = tmp_path / "data", GPS + np.arange(len(noise)) / 256
    named = {"H1": noise[:, 0], "L1": noise[:, 1]}
    save(path, **named)
    assert_holds(read_strain(path, sample_rate=256), noise, start=None)
    save(path, **named, time=times, note=b"calibrated")
    assert_holds(read_strain(path), noise)
    save(path, **named, sample_rate=256, start_time=GPS)
    assert_holds(read_strain(path), noise)
    save(path, X=noise, t=times)
    assert_holds(read_strain(path), noise, detectors=("X[0]", "X[1]"))
    save(path, X=noise)
    assert_holds(read_strain(path), noise, None, None, ("0", "1"))
    save(path, H1=noise[None, :, 0], L1=noise[:, 1, None], t=times[None])
    assert_holds(read_strain(path), noise)
    save(path, **named, freq=np.arange(99) / 4, psd=np.ones(99))
    assert_holds(read_strain(path, channels=("H1", "L1")), noise, None, None)
    save(path, **named, fs=256, time=1000 * (times - GPS))
    with pytest.raises(ValueError, match=r"256 Hz, but its times mean 0\.256 Hz"):
        read_strain(path)
    save(path, **named, fs=256, dt=0.5)
    with pytest.raises(ValueError, match="256 Hz, but a spacing that means 2 Hz"):
        read_strain(path)


@pytest.mark.parametrize(
    "attrs",
    [{"start_time": GPS, "delta_t": 1 / 256}, {"x0": GPS * 1e3, "dx": 1e3 / 256, "xunit": "ms"}],
)
def test_hdf5_attributes_time_a_dataset(tmp_path, noise, attrs):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in zip(["H1", "L1"], noise.T, strict=True):
            file.create_dataset(f"{name}/strain", data=values).attrs.update(attrs)
    assert_holds(read_strain(tmp_path / "a.mat"), noise)


def test_an_hdf5_time_array_has_the_unit_of_its_attribute(tmp_path, noise):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(H1=noise[:, 0], L1=noise[:, 1], time=np.arange(2048) / 4)
        file["time"].attrs["units"] = "ms"
    assert_holds(read_strain(tmp_path / "a.h5"), noise, 0, 4000)


def test_a_float32_start_time_is_refused(write_gwosc, noise):
    with pytest.raises(ValueError, match="stored only to"):
        read_strain(write_gwosc("H1", noise[:, 0], np.float32(GPS)), write_gwosc("L1", noise[:, 1]))


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.transpose, np.asfortranarray, lambda x: x.astype(">f4"), lambda x: x.T.copy()],
)
def test_npy_in_any_order_and_type(tmp_path, noise, form):
    noise = noise.astype(np.float32).astype(np.float64)
    np.save(tmp_path / "a.npy", form(noise))
    assert_holds(read_strain(tmp_path / "a.npy"), noise, None, None, ("0", "1"))


def test_npy_with_a_time_column_or_fields(tmp_path, noise):
    table = np.column_stack([GPS + np.arange(len(noise)) / 256, noise])
    np.save(tmp_path / "a.npy", table)
    assert_holds(read_strain(tmp_path / "a.npy"), noise, detectors=("1", "2"))
    np.save(tmp_path / "a.npy", np.rec.fromarrays(table.T, names="gps,H1,L1"))
    assert_holds(read_strain(tmp_path / "a.npy"), noise)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((9, 2), complex), "complex128"),
        (np.ones((9, 2, 2)), r"shape \(9, 2, 2\)"),
        (np.ones((0, 2)), r"shape \(0, 2\)"),
        (np.ones((300, 300)), "300 columns, beyond the limit of 256"),
        (np.ones(9), "Two detectors are needed"),
    ],
)
def test_arrays_that_are_not_two_real_series_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_strain(tmp_path / "a.npy")


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path, write_gwosc, noise):
    marker = Toucher(tmp_path / "unpickled")
    np.save(tmp_path / "a.npy", np.array([marker, marker]))
    np.savez(tmp_path / "a.npz", H1=np.array([marker, marker]), L1=noise[:, 1])
    np.savez(tmp_path / "b.npz", X=noise, fs=np.array(marker))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(marker))
    for name in ("a.npy", "a.npz", "b.npz", "a.pkl"):
        with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
            read_strain(tmp_path / name)
    # Some versions of gwpy store the channel this way.
    save_hdf5(tmp_path / "a.h5", X=noise)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["X"].attrs["channel"] = np.bytes_(pickle.dumps(marker, protocol=0))
    assert_array_equal(read_strain(tmp_path / "a.h5").data, noise)
    assert not marker.path.exists()


@pytest.mark.parametrize("name", ["L1", "strain/Strain"])
@pytest.mark.parametrize("kind", ["link", "virtual", "storage"])
def test_hdf5_never_reads_another_file(tmp_path, noise, kind, name):
    save_hdf5(tmp_path / "other.h5", x=noise[:, 1])
    noise[:, 1].tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["H1"], file["loop"] = noise[:, 0], file["/"]
        if kind == "link":
            file[name] = h5py.ExternalLink(str(tmp_path / "other.h5"), "x")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((2048,), "f8")
            layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "x", (2048,))
            file.create_virtual_dataset(name, layout)
        else:
            file.create_dataset(name, (2048,), "f8", external=str(tmp_path / "other.bin"))
    with pytest.raises(ValueError, match="stored in another file"):
        read_strain(tmp_path / "a.h5")


def test_an_absurd_declared_shape_is_refused_before_it_is_allocated(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("X", (2**50, 2), "f8", chunks=(16, 2))
    with pytest.raises(ValueError, match="beyond the limit"):
        read_strain(tmp_path / "a.h5")
    header = {"descr": "<f8", "fortran_order": False, "shape": (2**40, 2)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("X.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="but there are 0"):
        read_strain(tmp_path / "a.npz")


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.99])
@pytest.mark.parametrize("suffix", ["hdf5", "npy", "npz", "txt.gz", "gwf"])
def test_a_truncated_file_is_named(tmp_path, noise, suffix, kept):
    path, h1, l1 = tmp_path / f"cut.{suffix}", *noise.T.copy()
    if suffix == "gwf":
        pytest.importorskip("gwframe").write(path, {"H1:X": h1, "L1:X": l1}, GPS, 256)
    elif suffix in ("hdf5", "npz"):
        (save_hdf5 if suffix == "hdf5" else save_npz)(path, X=noise)
    else:
        (np.save if suffix == "npy" else np.savetxt)(path, noise)
    assert_array_equal(read_strain(path).data, noise)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"cut.{suffix}: it is truncated"):
        read_strain(path)


def test_a_frame_file_with_a_changed_bit_is_refused(tmp_path, gwframe, noise):
    path = tmp_path / "a.gwf"
    gwframe.write(path, {"H1:X": noise[:, 0].copy(), "L1:X": noise[:, 1].copy()}, GPS, 256)
    intact = path.read_bytes()
    # The last four bytes are the checksum of the whole, which those of its parts make needless.
    for position in [20, *np.linspace(100, len(intact) - 5, 20, dtype=int)]:
        damaged = bytearray(intact)
        damaged[position] ^= 4
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated or damaged"):
            read_strain(path)


def test_foreign_input_is_named(tmp_path, noise):
    Sketch().update(noise).save(tmp_path / "sketch.npz")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("workbook.xml", "<workbook/>")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "page.hdf5").write_text("<html>\n<h1>404 Not Found</h1>\n</html>\n")
    (tmp_path / "empty.txt").touch()
    for name, message in {
        "sketch.npz": "skng sketch",
        "book.xlsx": "spreadsheet",
        "picture.png": "not HDF5, GWF",
        "page.hdf5": "no rows of numbers",
        "empty.txt": "no rows of data",
        ".": "a folder",
    }.items():
        with pytest.raises(ValueError, match=message):
            read_strain(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="not expanded"):
        read_strain(tmp_path / "*.hdf5")
    with pytest.raises(TypeError, match="ndarray"):
        read_strain(noise)


def test_a_missing_hdf5_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in ("H1", "L1"):
            options = {"chunks": (64,), "compression": 32001, "allow_unknown_filter": True}
            dataset = file.create_dataset(name, (64,), "f8", **options)
            dataset.id.write_direct_chunk((0,), bytes(100))
    with pytest.raises(ValueError, match=r"filter 32001 \(Blosc\), which is not installed"):
        read_strain(tmp_path / "a.h5")


def test_npy_fields_may_have_any_letters(tmp_path, noise):
    with (tmp_path / "a.npy").open("wb") as file:
        records = np.rec.fromarrays(noise.T, names="h₁,h₂")
        np.lib.format.write_array(file, records, version=(3, 0))
    assert_holds(read_strain(tmp_path / "a.npy"), noise, None, None, ("h₁", "h₂"))
