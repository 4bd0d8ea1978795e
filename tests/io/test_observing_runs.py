"""Frames as the collaborations hand them out, other detectors, and a cluster's disks."""

import errno
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skng.detectors import get_detector
from skng.exceptions import CalibrationWarning, GapWarning, InjectionWarning, UnusedInputWarning
from skng.io import (
    NoOverlapError,
    StrainFiles,
    UnreadableFileError,
    calibration_warnings,
    iter_strain,
    listed_times,
    read_detector,
    read_strain,
)

GPS = 1_200_000_000
OBSERVING = 0b1_1111_1111


@pytest.fixture
def write_frame(tmp_path):
    """Write strain at 256 Hz, with a state vector at 16 Hz that is given for each second."""
    gwframe = pytest.importorskip("gwframe")

    def write(name, strain, state=None, start=GPS, vector="GDS-CALIB_STATE_VECTOR"):
        seconds = len(state) if strain is None else len(strain) // 256
        kind = "STATE" if strain is None else "HOFT"
        path = tmp_path / "frames" / name / f"{name[0]}-{name}_{kind}-{start}-{seconds}.gwf"
        path.parent.mkdir(parents=True, exist_ok=True)
        frame = gwframe.Frame(start=start, duration=seconds)
        if strain is not None:
            frame.add_channel(f"{name}:GDS-CALIB_STRAIN", strain.copy(), 256)
        if state is not None:
            frame.add_channel(f"{name}:{vector}", np.repeat(state, 16).astype(np.uint32), 16)
        with gwframe.FrameWriter(str(path)) as writer:
            writer.write_frame(frame)
        return path

    return write


@pytest.mark.parametrize("apart", [False, True])
def test_a_state_vector_is_applied(write_frame, noise, apart):
    # In turn: no strain, no intent to observe, and a stochastic injection.
    state = [OBSERVING, OBSERVING - 1, OBSERVING - 2, OBSERVING - 32, *[OBSERVING] * 4]
    paths = [write_frame("H1", noise[:, 0], None if apart else state)]
    paths += [write_frame("L1", noise[:, 1], [3] * 8)]
    paths += [write_frame("H1", None, state)] * apart
    with pytest.warns(InjectionWarning):
        assert_array_equal(read_strain(paths, quality=[]).data, noise)
    with pytest.warns(InjectionWarning), pytest.warns(GapWarning, match="state vector, for 2 s"):
        stretches = iter_strain(paths)
    (strain,) = stretches
    noise[256:768, 0] = np.nan
    assert_array_equal(strain.data, noise)
    assert strain.injections == (("H1", "STOCH", GPS + 3, GPS + 4),)
    assert stretches.flags["L1"]["applied"] == {"HOFT_OK": 1, "OBSERVATION_INTENT": 1}
    assert stretches.flags["L1"]["injections"] == {}


def test_a_state_vector_of_zeros_is_named_in_the_error(write_frame, noise):
    paths = write_frame("H1", noise[:, 0], [0] * 8), write_frame("L1", noise[:, 1])
    with pytest.raises(NoOverlapError, match="not observing, by its state vector, for 8 s"):
        read_strain(paths, channels=("H1:GDS-CALIB_STRAIN", "L1:GDS-CALIB_STRAIN"))


def test_a_state_vector_of_unknown_bits_is_not_passed_over(write_frame, noise):
    k1 = write_frame("K1", noise[:, 0], [0] * 8, vector="DET-DQ_STATE_VECTOR")
    with pytest.warns(UnusedInputWarning, match="K1:DET-DQ_STATE_VECTOR was not applied"):
        assert_array_equal(read_strain(k1, write_frame("L1", noise[:, 1])).data, noise)


@pytest.mark.parametrize("names", [("CE", "H1", "L1"), ("GEO600", "K1"), ("H1", "H2", "NEMO")])
def test_no_detector_is_dropped_for_its_name(write_frame, write_gwosc, names):
    samples = np.random.default_rng(0).normal(size=(len(names), 512))
    for write in (write_frame, write_gwosc):
        paths = list(map(write, names, samples))
        assert StrainFiles(paths).detectors == list(names)
        assert_array_equal(read_strain(paths, channels=names).data, samples.T)


def test_two_spellings_are_one_detector(write_frame, noise):
    paths = [
        write_frame("GEO600", noise[:1024, 0]),
        write_frame("G1", noise[1024:, 0], start=GPS + 4),
        write_frame("K1", noise[:, 1]),
    ]
    assert_array_equal(read_strain(paths, channels=("G1", "KAGRA")).data, noise)


@pytest.fixture
def run(write_frame, tmp_path):
    """Frames of 4 s for 24 s of H1 and L1, their cache, and their strain."""
    samples = np.random.default_rng(0).normal(size=(2, 6, 1024))
    paths, lines = [], []
    for name, own in zip(("H1", "L1"), samples, strict=True):
        for start, strain in zip(range(GPS, GPS + 24, 4), own, strict=True):
            paths.append(write_frame(name, strain, [OBSERVING] * 4, start))
            lines.append(f"{name[0]} {name}_HOFT {start} 4 file://localhost{paths[-1]}\n")
    (tmp_path / "run.lcf").write_text("".join(lines))
    return paths, tmp_path / "run.lcf", samples.reshape(2, -1).T


def test_a_folder_stands_for_the_frames_below_it(run, tmp_path):
    assert_array_equal(read_strain(tmp_path / "frames").data, run[2])
    np.save(tmp_path / "frames" / "V1.npy", run[2])
    with pytest.warns(UnusedInputWarning, match=r"V1\.npy was left out"):
        read_strain(tmp_path / "frames")


def test_a_share_of_a_cache_is_planned_without_the_other_files(run):
    paths, cache, samples = run
    for path in paths[1:3] + paths[7:9]:
        os.remove(path)
    whole = [(GPS, GPS + 24)]
    assert listed_times([cache]) == {"H H1_HOFT": whole, "L L1_HOFT": whole}
    assert listed_times([cache, paths[0]]) is None
    # The veto lies in another share, which is no reason to refuse it.
    stretches = StrainFiles([cache], between=(GPS + 14, GPS + 22)).stretches(
        vetoes=[(GPS + 5, GPS + 6)]
    )
    assert_array_equal(np.vstack(list(stretches)), samples[14 * 256 : 22 * 256])


def test_planning_reads_no_strain_from_a_frame(run):
    paths, cache, samples = run
    # The middle of a file lies among the samples of its strain.
    damaged = bytearray(paths[2].read_bytes())
    damaged[len(damaged) // 2] ^= 1
    paths[2].write_bytes(damaged)
    stretches = iter_strain(cache)
    with pytest.raises(UnreadableFileError, match="damaged") as caught:
        list(stretches)
    samples[2048:3072, 0] = np.nan
    assert_array_equal(np.vstack(list(stretches.without(caught.value.path))), samples)


def test_a_file_that_another_process_holds_is_read(write_gwosc, noise):
    paths = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])
    hold = "import fcntl, sys; f = open(sys.argv[1]); fcntl.flock(f, 2); print(flush=True); input()"
    command = [sys.executable, "-c", hold, paths[0]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert_array_equal(read_strain(paths).data, noise)
        os.truncate(paths[0], 900)
        with pytest.raises(UnreadableFileError, match="another program has it open"):
            read_strain(paths)
        holder.communicate(b"\n")


def test_a_file_system_without_locks_is_read(write_gwosc, noise, monkeypatch):
    paths, open_file = (write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])), h5py.File

    def without_locks(path, mode, locking=None):
        if locking is not False:
            raise OSError(errno.ENOLCK, "Unable to open file (No locks available)")
        return open_file(path, mode, locking=False)

    monkeypatch.setattr(h5py, "File", without_locks)
    assert_array_equal(read_strain(paths).data, noise)


# Hanford's published site, from which LALSuite's vectors were worked out.
HANFORD = """# a remark
name = 'X1'
power_spectral_density = PowerSpectralDensity(asd_file='noise.txt')
latitude = 46 + 27 / 60 + 18.528 / 3600  # north
longitude = -(119 + 24 / 60 + 27.5657 / 3600)
elevation = 142.554
xarm_azimuth = 125.9994
yarm_azimuth = 215.9994
xarm_tilt = -6.195e-4
yarm_tilt = 1.25e-5
"""


def test_a_detectors_file_gives_the_published_geometry(tmp_path):
    (tmp_path / "X1.txt").write_text(HANFORD, encoding="utf-16")
    own, h1 = read_detector(tmp_path / "X1.txt"), get_detector("H1")
    assert own.name == "X1"
    assert_allclose(own.vertex, h1.vertex, rtol=0, atol=0.01)
    assert_allclose([own.x_arm, own.y_arm], [h1.x_arm, h1.y_arm], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("xarm_azimuth = 125.9994", "", "lacks xarm_azimuth"),
        ("142.554", "142,554", "line 6.*no number"),
        ("142.554", "abs(142)", "no number"),
        ("elevation", "altitude", "not understood"),
        ("# a remark", "shape = 'Triangle'", "two arms"),
        ("215.9994", "127.57", "in degrees"),
    ],
)
def test_a_doubtful_detectors_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "X1.txt").write_text(HANFORD.replace(old, new))
    with pytest.raises(UnreadableFileError, match=message):
        read_detector(tmp_path / "X1.txt")


def test_a_band_beyond_the_calibration_of_kagra_or_geo_is_warned_of():
    (warning,) = calibration_warnings(["H1", "K1", "G1"], (35, 400), GPS)
    assert isinstance(warning, CalibrationWarning)
    assert "G1 is calibrated and valid only from 40" in str(warning)
    assert len(calibration_warnings(["K1", "G1"], (20, 400), GPS)) == 2
    assert len(calibration_warnings(["K1", "G1"], (40, 1726), GPS)) == 1
    assert calibration_warnings(["K1", "G1"], (20, 400), 0.0) == []


def test_a_run_of_frames_with_its_lists_gives_what_nan_at_those_times_gives(tmp_path):
    pytest.importorskip("gwframe")
    from day_of_frames import compare

    frames, with_nan = compare(tmp_path, duration=300, frame_duration=128)
    assert frames == with_nan
    assert 200 < frames["seconds"] < 280
