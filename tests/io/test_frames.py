"""Frame files, with fields set by hand where the specification (LIGO-T970130) puts them.

studies/frames.py holds the same reader against LALFrame.
"""

import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skng.exceptions import GapWarning
from skng.io import read_strain

gwframe = pytest.importorskip("gwframe")

GPS = 1_200_000_000
NAMES = ("H1:STRAIN", "L1:STRAIN")
# A field's type, and its distance in bytes from the end of a channel's name and empty comment.
FIELDS = {
    "proc": {"type": ("H", 0), "timeOffset": ("d", 4), "fShift": ("d", 20)},
    "adc": {"bias": ("f", 12), "slope": ("f", 16)},
}


def write(path, frames, kind="proc", units=("", ""), version=8):
    """Write frames, each a start and two series at 256 Hz. A series may be empty."""
    with gwframe.FrameWriter(str(path), compression=0, frame_spec=version) as writer:
        for start, *pair in frames:
            frame = gwframe.Frame(start=start, duration=max(map(len, pair)) / 256)
            for name, values, unit in zip(NAMES, pair, units, strict=True):
                frame.add_channel(name, values.copy(), 256, unit=unit, channel_type=kind)
            writer.write_frame(frame)
    return path


def cksum(data):
    """POSIX's checksum, which is zlib's with the bits of each byte in reverse."""
    data += len(data).to_bytes(8, "little").rstrip(b"\0")
    mirrored = np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little")
    return int(f"{zlib.crc32(mirrored.tobytes(), 0xFFFFFFFF):032b}"[::-1], 2)


def set_in_l1(path, kind="proc", **values):
    """Set fields of L1's channel or vector in a file of one frame, and renew its checksums."""
    data = bytearray(path.read_bytes())
    name = b"\x0a\0L1:STRAIN\0"
    channel = data.index(name)
    vector = data.index(name, channel + 1)
    for field, value in values.items():
        if field in FIELDS[kind]:
            code, distance = FIELDS[kind][field]
            struct.pack_into(f"<{code}", data, channel + len(name) + 3 + distance, value)
            continue
        # compress, type, nData and nBytes stand before the samples, and nDim and nx after them.
        (n_bytes,) = struct.unpack_from("<Q", data, vector + len(name) + 12)
        spacing = vector + len(name) + 20 + n_bytes + 12
        struct.pack_into("<d", data, spacing + {"dx": 0, "startX": 8}[field], value)
    for start in (channel - 14, vector - 14):
        end = start + struct.unpack_from("<Q", data, start)[0] - 4
        struct.pack_into("<I", data, end, cksum(data[start:end]))
    struct.pack_into("<I", data, len(data) - 4, cksum(data[:-4]))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    "offsets", [{"startX": 1}, {"timeOffset": 1}, {"timeOffset": 1.25, "startX": -0.25}]
)
def test_a_channel_starts_at_the_frames_time_plus_both_offsets(tmp_path, noise, offsets):
    path = write(tmp_path / "a.gwf", [(GPS, noise[:512, 0], noise[256:768, 1])])
    strain = read_strain(set_in_l1(path, **offsets), channels=NAMES)
    assert strain.start_time == GPS + 1
    assert_array_equal(strain.data, noise[256:512])


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("proc", {"type": 2}, "holds a spectrum"),
        ("proc", {"type": 3}, "no real time series"),
        ("proc", {"fShift": 100}, "heterodyned"),
        ("adc", {"dx": 1 / 128}, "sampleRate and dx disagree"),
    ],
)
def test_a_channel_that_is_no_strain_in_time_is_refused(tmp_path, noise, kind, fields, message):
    path = write(tmp_path / "a.gwf", [(GPS, *noise.T)], kind)
    with pytest.raises(ValueError, match=f"'L1:STRAIN', .*{message}"):
        read_strain(set_in_l1(path, kind, **fields))


def test_an_adcs_counts_are_calibrated(tmp_path):
    counts = np.random.default_rng(0).integers(-99, 99, (256, 2), np.int16)
    path = write(tmp_path / "a.gwf", [(GPS, *counts.T)], "adc")
    strain = read_strain(set_in_l1(path, "adc", slope=-2, bias=1), channels=NAMES)
    assert_array_equal(strain.data, counts * [1, -2] + [0, 1])


def test_units_are_converted_or_refused(tmp_path, noise):
    path = write(tmp_path / "a.gwf", [(GPS, *noise.T)], units=("m", "mm"))
    assert_array_equal(read_strain(path, channels=NAMES).data, noise * [1, 1e-3])
    with pytest.raises(ValueError, match="cannot be compared"):
        read_strain(write(path, [(GPS, *noise.T)], units=("strain", "counts")))


def test_the_last_frame_may_be_short(tmp_path, noise):
    path = write(tmp_path / "a.gwf", [(GPS, *noise[:256].T), (GPS + 1, *noise[256:400].T)])
    assert_array_equal(read_strain(path, channels=NAMES).data, noise[:400])


def test_an_empty_frame_is_a_gap(tmp_path, noise):
    h1, l1 = noise.T.reshape(2, 8, 256)
    frames = [(GPS + at, h1[at], l1[at, : 0 if at in (0, 3) else 256]) for at in range(8)]
    with pytest.warns(GapWarning, match="L1 has no data for 1 s"):
        strain = read_strain(write(tmp_path / "a.gwf", frames), channels=NAMES)
    noise[768:1024, 1] = np.nan
    assert strain.start_time == GPS + 1
    assert_array_equal(strain.data, noise[256:])


def test_a_frame_of_version_9_is_tested_whole(tmp_path, noise):
    path = write(tmp_path / "a.gwf", [(GPS, *noise.T)], version=9)
    assert_array_equal(read_strain(path, channels=NAMES).data, noise)
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 4] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="truncated or damaged"):
        read_strain(path, channels=NAMES)
