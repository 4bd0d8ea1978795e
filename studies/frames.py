"""Hold skng's reader of frame files against LALFrame, on random files that LALFrame writes.

Each file has one to three frames, the last of which may be short, and two channels of a random
kind and type. A channel's start is split at random between the frame's time, its timeOffset and its
vector's startX. Run it where lalsuite is installed, which skng itself never needs:

    python studies/frames.py --files 300
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import lal
import lalframe
import numpy as np

from skng.exceptions import GapWarning
from skng.io import read_strain

CHANNELS = ("H1:TEST-STRAIN", "L1:TEST-STRAIN")
TYPES = {"REAL8": np.float64, "REAL4": np.float32, "INT4": np.int32, "INT2": np.int16}


def series_of(name, values, start, rate, sample_type):
    create = getattr(lal, f"Create{sample_type}TimeSeries")
    series = create(name, start, 0, 1 / rate, lal.DimensionlessUnit, len(values))
    series.data.data = values.astype(TYPES[sample_type])
    return series


def write_file(path, rng):
    """Write a random file, and return each channel's type of sample."""
    rate = int(rng.choice([64, 256, 1000, 4096]))
    start = lal.LIGOTimeGPS(1_200_000_000, int(rng.choice([0, 250_000_000, 123_456_789])))
    lengths = [rate] * rng.integers(0, 3) + [int(rng.integers(3 * rate // 4, rate + 1))]
    settings = {
        name: (
            rng.choice(list(TYPES)),
            rng.choice(["Proc", "Adc", "Sim"]),
            rng.integers(0, rate // 8) / rate,
            rng.integers(-rate // 8, rate // 8) / rate,
        )
        for name in CHANNELS
    }
    file = lalframe.FrameUFrFileOpen(str(path), "w")
    for number, length in enumerate(lengths):
        frame = lalframe.FrameNew(start + number, length / rate, "test", 0, number, 0)
        for name, (sample_type, kind, time_offset, start_x) in settings.items():
            values = rng.normal(scale=1000, size=length)
            series = series_of(name, values, start + number, rate, sample_type)
            # LALFrame sets the two offsets only on a channel that it has read from a file.
            plain = lalframe.FrameNew(start + number, length / rate, "test", 0, number, 0)
            getattr(lalframe, f"FrameAdd{sample_type}TimeSeries{kind}Data")(plain, series)
            lalframe.FrameWrite(plain, f"{path}.plain")
            plain_file = lalframe.FrameUFrFileOpen(f"{path}.plain", "r")
            channel = lalframe.FrameUFrChanRead(plain_file, name, 0)
            lalframe.FrameUFrChanSetTimeOffset(channel, time_offset)
            lalframe.FrameUFrChanVectorSetStartX(channel, start_x)
            lalframe.FrameUFrameHFrChanAdd(frame, channel)
        lalframe.FrameUFrameHWrite(file, frame)
    del file  # This closes it.
    return {name: settings[name][0] for name in CHANNELS}


def read_with_lalframe(path, types):
    """Return the shared span's start, the rate, the samples, and how far apart the starts are."""
    file = lalframe.FrFileOpenURL(str(path))
    starts, columns = [], []
    for name in CHANNELS:
        read = getattr(lalframe, f"FrFileRead{types[name]}TimeSeries")
        frames = [read(file, name, at) for at in range(lalframe.FrFileQueryNFrame(file))]
        starts.append(frames[0].epoch)
        columns.append(np.concatenate([frame.data.data for frame in frames]))
    rate = round(1 / frames[0].deltaT)
    skipped = [round(float(max(starts) - start) * rate) for start in starts]
    length = len(columns[0]) - max(skipped)
    data = np.column_stack([x[skip:][:length] for x, skip in zip(columns, skipped, strict=True)])
    return float(max(starts)), rate, data, max(skipped)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=int, default=300)
    n_files = parser.parse_args().files
    warnings.simplefilter("error", GapWarning)
    rng = np.random.default_rng(0)
    n_equal = n_offset = 0
    with tempfile.TemporaryDirectory() as folder:
        for number in range(n_files):
            path = Path(folder, f"{number}.gwf")
            start, rate, data, offset = read_with_lalframe(path, write_file(path, rng))
            strain = read_strain(path, channels=CHANNELS)
            same_clock = abs(strain.start_time - start) < 5e-7 and strain.sample_rate == rate
            n_equal += same_clock and np.array_equal(strain.data, data)
            n_offset += offset > 0
    print(f"LALFrame {lalframe.__version__}: {n_equal} of {n_files} files are read alike.")
    print(f"In {n_offset} of them the two channels start at different times.")


if __name__ == "__main__":
    main()
