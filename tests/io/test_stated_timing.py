"""How people state times and units. Each is understood or refused, and none is dropped."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skng.exceptions import GapWarning
from skng.io import iter_strain, read_strain

GPS = 1_200_000_000
TIMES = GPS + np.arange(512) / 256


@pytest.fixture
def late(noise):
    """Two seconds of each detector, of which L1's begin a second after H1's."""
    return noise[:512, 0], noise[256:768, 1]


@pytest.fixture
def read_table(tmp_path):
    def read(header, *columns, **options):
        path, table = tmp_path / "a.csv", np.column_stack(columns)
        np.savetxt(path, table, "%.17g", ",", header=header, comments="", encoding="utf-8")
        return read_strain(path, **options)

    return read


@pytest.fixture
def read_arrays(tmp_path):
    def read(*files, **options):
        for number, arrays in enumerate(files):
            np.savez(tmp_path / f"{number}.npz", **arrays)
        return read_strain(sorted(tmp_path.glob("*.npz")), **options)

    return read


def assert_aligned(strain, noise):
    assert (strain.start_time, strain.sample_rate) == (GPS + 1, 256)
    assert_array_equal(strain.data, noise[256:512])


@pytest.mark.parametrize(
    "header", ["t_H1,H1,t_L1,L1", "time,H1,time,L1", "time,H1,time.1,L1", "time_H,H1,time_L,L1", ""]
)
def test_each_detector_has_its_own_time_column(read_table, late, noise, header):
    assert_aligned(read_table(header, TIMES, late[0], TIMES + 1, late[1]), noise)


@pytest.mark.parametrize(
    "names", ["H1 L1 t_H1 t_L1", "H1 L1 time_H time_L", "a b t_a t_b", "x1 x2 t1 t2"]
)
def test_each_detector_has_its_own_time_array(read_arrays, late, noise, names):
    arrays = dict(zip(names.split(), [*late, TIMES, TIMES + 1], strict=True))
    assert_aligned(read_arrays(arrays), noise)


@pytest.mark.parametrize(
    "comments",
    [
        f"# H1: t0={GPS} fs=256\n# L1: t0={GPS + 1} fs=256",
        f"# H1 starts at {GPS}, L1 starts at {GPS + 1}\n# H1 L1 sample rate: 0.256 kHz",
    ],
)
def test_comments_time_each_detector(read_table, late, noise, comments):
    assert_aligned(read_table(f"{comments}\nH1,L1", *late), noise)


@pytest.mark.parametrize(
    ("comment", "message"),
    [
        (f"# t0: {GPS}, {GPS + 1}", "'t0' = .* not understood"),
        (f"# H1: t0={GPS}", "none for L1"),
        ("# Hanford\n# start: 21:19:42\n# Livingston\n# start: 21:19:43", "'start' = 21:19:43"),
        (f"# files: H1-{GPS}.gwf and L1-{GPS + 1}.gwf", "not understood"),
        ("# L1 is 1 s late", "may not start together"),
        ("# units: m, mm", "two units"),
    ],
)
def test_comments_that_leave_a_doubt_are_refused(read_table, late, comment, message):
    with pytest.raises(ValueError, match=message):
        read_table(f"{comment}\nH1,L1", *late, sample_rate=256)


@pytest.mark.parametrize(
    "comment",
    [
        "H1 and L1 from 2015-09-14 09:50:45 UTC",
        f"H1 L1, GPS {GPS} to {GPS + 8}",
        "start: 2015-09-14T09:50:45Z, time zone: UTC+1, n_times = 2048",
    ],
)
def test_a_time_that_both_detectors_share_is_no_obstacle(read_table, noise, comment):
    assert_array_equal(read_table(f"# {comment}\nH1,L1", noise).data, noise)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("debut", GPS, GPS + 1),
        ("segment", [GPS, GPS + 2], [GPS + 1, GPS + 3]),
        ("meta", f'{{"t0": {GPS}}}', f'{{"t0": {GPS + 1}}}'),
        ("recorded", "2018-01-14 21:19:42", "2018-01-14 21:19:43"),
        ("start", np.datetime64("2018-01-14T21:19:42"), np.datetime64("2018-01-14T21:19:43")),
        ("first_sample", 0, 256),
    ],
)
def test_a_time_under_any_name_must_be_the_same_for_both(read_arrays, late, name, first, second):
    h1, l1 = {"H1": late[0], name: first}, {"L1": late[1], name: second}
    with pytest.raises(ValueError, match=f"'{name}', so they may not start together"):
        read_arrays(h1, l1)
    assert len(read_arrays(h1, l1 | {name: first}).data) == 512


@pytest.mark.parametrize(
    "extra",
    [
        {"gps_ns": 500_000_000},
        {"time_hanford": TIMES},
        {"when": np.arange(512).astype("M8[ms]")},
        {"start": ["21:19:42", "21:19:43"]},
    ],
)
def test_timing_that_is_not_understood_is_named(read_arrays, late, extra):
    arrays = {"H1": late[0], "L1": late[1], "fs": 256, "t0": GPS} | extra
    with pytest.raises(ValueError, match=f"'{next(iter(extra))}'.* not understood"):
        read_arrays(arrays, channels=("H1", "L1"))


def test_the_times_of_other_things_change_nothing(tmp_path, late, noise):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(H1=late[0], L1=late[1], t0_H1=GPS, t0_L1=GPS + 1, fs=256)
        file.update({"events/time": TIMES[::20], "injection/start": GPS + 0.5, "psd/df": 0.25})
        file.attrs.update(created="2024-01-01", seed=1234567890, trigger_time=GPS + 1.5)
    assert_aligned(read_strain(tmp_path / "a.h5"), noise)


def test_a_link_within_a_file_says_whose_time_it_is(tmp_path, late, noise):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"H1/strain": late[0], "L1/strain": late[1], "H1/fs": 256})
        file.update(a=GPS, b=GPS + 1)
        file["H1/t0"], file["L1/t0"] = h5py.SoftLink("/a"), h5py.SoftLink("/b")
        file["L1/fs"] = file["H1/fs"]
    assert_aligned(read_strain(tmp_path / "a.h5"), noise)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("time_millis", 4e3), ("timeMs", 4e3), ("TIME [ms]", 4e3), ("time [ps]", 4e12)],
)
def test_a_unit_of_time_is_applied(read_table, noise, name, rate):
    assert read_table(f"{name},H1,L1", np.arange(2048) / 4, noise).sample_rate == rate


@pytest.mark.parametrize("name", ["time_ticks", "time [10 ms]", "time*1000"])
def test_an_unknown_unit_of_time_is_named(read_table, noise, name):
    with pytest.raises(ValueError, match="not understood") as caught:
        read_table(f"{name},H1,L1", np.arange(2048) / 4, noise)
    assert name in str(caught.value)


def test_a_hash_in_a_header_begins_no_comment(read_table, noise):
    rows = np.arange(2048)
    assert read_table("Sample #,time [ms],H1,L1", rows, rows / 4, noise).sample_rate == 4000


@pytest.mark.parametrize("gain", ["scale_L1", "L1_factor", "L1 calibration"])
def test_a_gain_that_only_one_detector_has_is_refused(read_arrays, late, gain):
    with pytest.raises(ValueError, match=r"-2, so they cannot be compared"):
        read_arrays({"H1": late[0], "L1": late[1], gain: -2.0})


@pytest.mark.parametrize(("suffix", "seconds"), [("txt", 1), ("csv", 1), ("txt", 4)])
def test_a_spectrum_that_gwpy_wrote_as_text_is_refused(tmp_path, noise, suffix, seconds):
    series = pytest.importorskip("gwpy.timeseries").TimeSeries
    for name, values in zip(["H1", "L1"], noise.T, strict=True):
        series(values, sample_rate=256).asd(seconds).write(str(tmp_path / f"{name}.{suffix}"))
    with pytest.raises(ValueError, match="so it is a spectrum"):
        read_strain(sorted(tmp_path.iterdir()))


def test_datasets_that_each_hold_a_segment_are_joined(tmp_path, noise):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for column, name in enumerate(["H1", "L1"]):
            for second in (0, 2):
                values = noise[256 * second :][:256, column]
                dataset = file.create_dataset(f"{name}/{GPS + second}", data=values)
                dataset.attrs.update(x0=GPS + second, dx=1 / 256)
    with pytest.warns(GapWarning, match="1 s cannot be used"):
        strain = read_strain(tmp_path / "a.h5")
    noise[256:512] = np.nan
    assert_array_equal(strain.data, noise[:768])


def test_rates_and_durations_may_be_quantities(tmp_path, noise):
    units = pytest.importorskip("astropy.units")
    np.save(tmp_path / "a.npy", noise)
    options = {"duration": 5000 * units.ms, "overlap": 2 * units.s}
    stretches = iter_strain(tmp_path / "a.npy", sample_rate=0.256 * units.kHz, **options)
    assert [len(stretch.data) for stretch in stretches] == [1280, 1280]


def _table_under(remark, folder, times=True):
    rows = np.random.default_rng(0).normal(size=(100, 3))
    rows[:, 0] = np.arange(100) / 4
    np.savetxt(folder / "table.csv", rows if times else rows[:, 1:], delimiter=",", header=remark)
    return folder / "table.csv"


@pytest.mark.parametrize(
    "remark",
    [
        "cut from the 4 kHz files",
        "trigger times in ms are listed apart",
        "sampled from the 16 kHz files",
        "the original had 16384 samples per second",
        "10 ms, H1, L1",
        "day one run",
    ],
)
def test_a_remark_above_strain_is_neither_a_unit_nor_a_rate(tmp_path, remark):
    assert read_strain(_table_under(remark, tmp_path)).sample_rate == 4
    if "," not in remark:
        assert read_strain(_table_under(remark, tmp_path, times=False)).sample_rate is None


@pytest.mark.parametrize("remark", ["light travel time in ms", "times in ms were converted"])
def test_a_remark_that_may_be_the_unit_of_the_times_is_refused(tmp_path, remark):
    with pytest.raises(ValueError, match="may or may not put its times in ms"):
        read_strain(_table_under(remark, tmp_path))
