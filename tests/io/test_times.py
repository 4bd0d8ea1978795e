"""Segments, vetoes and gates: how they are read, and which samples they leave out."""

import gzip
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skng.exceptions import ResamplingWarning
from skng.io import NoOverlapError, Strain, StrainFiles, iter_strain, read_strain, read_times

GPS = 1_126_259_446
TIMES = [[GPS + 1.0, GPS + 2.5], [GPS + 4.25, GPS + 5.0], [GPS + 6.0, GPS + 7.0]]


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.txt").write_bytes(text.encode(encoding))
        return tmp_path / "list.txt"

    return write


@pytest.fixture
def paths(write_gwosc, noise):
    return [write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1])]


def within(times):
    """Whether each row of `noise` lies in any of the times."""
    t = GPS + np.arange(2048) / 256
    return np.any([(t >= start) & (t < end) for start, end in times], axis=0)


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("start end", lambda at, a, b: [a, b]),
        ("seg start stop duration", lambda at, a, b: [at, a, b, b - a]),
        ("start end duration", lambda at, a, b: [a, b, b - a]),
        ("duration stop start seg", lambda at, a, b: [b - a, b, a, at]),
        ("index start end", lambda at, a, b: [7 - at, a, b]),
        ("centre half_width taper", lambda at, a, b: [(a + b) / 2, (b - a) / 2 - 0.25, 0.25]),
    ],
)
def test_every_way_of_saving_a_list_gives_the_same_times(save, names, row):
    for (separator, mark), (encoding, end), header, n_rows in itertools.product(
        [(",", "."), ("\t", "."), (" ", "."), (";", ","), (" ", ",")],
        [("utf-8", "\n"), ("utf-16", "\r\n")],
        [None, "# ", "Vetoes of the 4 kHz files, to 1 ms\n\n"],
        [1, 3],
    ):
        if header is None and names.startswith("duration"):
            continue
        lines = [] if header is None else [header + separator.join(names.split())]
        for at, times in reversed(list(enumerate(TIMES[:n_rows]))):
            lines.append(separator.join(repr(x).replace(".", mark) for x in row(at, *times)))
        path = save("\n".join(lines).replace("\n", end), encoding)
        assert read_times(path, gates="centre" in names).tolist() == TIMES[:n_rows]


def test_whole_seconds_overlaps_and_tables_are_read(save):
    assert read_times(save(f"{GPS},{GPS + 5}\n{GPS + 3},{GPS + 9}\n")).tolist() == [[GPS, GPS + 9]]
    assert read_times(save("0 4\n1 5\n")).tolist() == [[0, 5]]
    table = pd.DataFrame(TIMES, columns=["start", "end"])
    assert read_times(table).tolist() == TIMES
    assert read_times(save(table.assign(flag="H1:WIND").to_csv())).tolist() == TIMES
    assert read_times([save(f"{GPS + 6} {GPS + 7}\n"), TIMES[:2]]).tolist() == TIMES


def test_gwpys_lists_and_flags_are_read_as_objects_and_as_files(tmp_path):
    segments = pytest.importorskip("gwpy.segments")
    listed = segments.SegmentList(map(segments.Segment, TIMES))
    flag = segments.DataQualityFlag("H1:WIND:1", active=listed, known=[(GPS, GPS + 99)])
    listed.write(str(tmp_path / "list.txt"), format="segwizard")
    listed.write(str(tmp_path / "list.h5"), path="vetoes")
    flag.write(str(tmp_path / "flag.h5"))
    flag.write(str(tmp_path / "flag.json"))
    for source in [listed, flag, [flag, listed], *tmp_path.iterdir()]:
        assert read_times(source).tolist() == TIMES
    flag.write(str(tmp_path / "list.h5"), append=True)
    with pytest.raises(ValueError, match="not just one"):
        read_times(tmp_path / "list.h5")


def test_the_gates_of_o1_reach_to_the_ends_of_their_tapers(data_dir):
    (path,) = (data_dir / "pipelines").glob("H1-gating_*.txt.gz")
    with gzip.open(path) as file:
        centre, half_width, taper = np.loadtxt(file).T
    times = read_times(path, gates=True)

    def is_gated(t):
        return ((t[:, None] >= times[:, 0]) & (t[:, None] < times[:, 1])).any(axis=1)

    for offset in (-0.501, -0.499, 0, 0.499, 0.501):
        t = centre + offset
        assert_array_equal(is_gated(t), (np.abs(t[:, None] - centre) < half_width + taper).any(1))
    assert len(centre) == 341
    with pytest.raises(ValueError, match="no known form"):
        read_times(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{GPS} 4\n", "row 1 ends before it starts"),
        ("start,duration\n2.5,4.5\n", "no known form"),
        (f"0 {GPS} {GPS + 4} 5\n", "no known form"),
        (f"{GPS}\n{GPS + 4}\n", "1 column"),
        (f"{GPS},{GPS + 1}\n{GPS + 2},\n{GPS + 4},{GPS + 5}\n", "row 2 lacks|line 2"),
        (f"H1 {GPS} {GPS + 1}\nL1 {GPS + 2} {GPS + 3}\n", "H1 and L1"),
        ("1.12626E+09,1.12627E+09\n", "lost digits"),
        ("start [ms],end [ms]\n2.5,4.5\n", "in ms"),
        (f"time,duration,taper\n{GPS},1.5,0.25\n", "no known form"),
        ("<?xml version='1.0'?>\n<LIGO_LW/>\n", "LIGO_LW"),
        ('{"segments": 1}', "JSON"),
        ("# nothing\n", "no rows"),
    ],
)
def test_a_doubtful_list_is_refused_by_name(save, text, message):
    with pytest.raises(ValueError, match=f"list.txt: .*({message})"):
        read_times(save(text), gates=True)


def test_the_listed_times_become_nan_in_their_own_detector(paths, noise):
    cuts = {
        "segments": {None: [(GPS + 0.5, GPS + 99)], "L1": [(GPS, GPS + 7.5)]},
        "vetoes": {"H1": TIMES, "l1": [(GPS + 2, GPS + 3)]},
        "gates": [(GPS + 3.0012, 0.25, 0.125)],
    }
    outside = within([(GPS, GPS + 0.5), (GPS + 2.6262, GPS + 3.3762)])
    noise[outside | within(TIMES), 0] = np.nan
    noise[outside | within([(GPS + 2, GPS + 3), (GPS + 7.5, GPS + 8)]), 1] = np.nan
    assert_array_equal(read_strain(paths, **cuts).data, noise)
    stretches = iter_strain(paths, **cuts)
    assert_array_equal(next(iter(stretches.between(GPS + 2, GPS + 6))).data, noise[512:1536])
    assert stretches.lost == {
        "H1": {"segments": 0.5, "vetoes": 3.25, "gates": 0.75},
        "L1": {"segments": 1, "vetoes": 1, "gates": 97 / 256},
    }


def test_strain_in_memory_takes_vetoes_too(noise):
    strain = read_strain(Strain(noise.copy(), 256.0, float(GPS), ("H1", "L1")), vetoes=TIMES)
    noise[within(TIMES)] = np.nan
    assert_array_equal(strain.data, noise)
    assert (strain.start_time, strain.sample_rate) == (GPS, 256)


def test_a_vetoed_glitch_does_not_leak_through_resampling(write_gwosc, noise):
    fast = np.full(4096, 1e-21)
    fast[2000] = 1.0
    paths = write_gwosc("H1", fast, rate=512), write_gwosc("L1", noise[:, 1])
    with pytest.warns(ResamplingWarning):
        h1 = read_strain(paths, vetoes={"H1": [(GPS + 3.9, GPS + 3.91)]}).data[:, 0]
    assert_allclose(h1[np.isfinite(h1)], 1e-21)


@pytest.mark.parametrize("kind", ["segments", "vetoes", "gates"])
def test_a_list_that_touches_none_of_the_data_is_an_error(paths, save, kind):
    path = save(f"{GPS - 9} {GPS}\n{GPS + 8} {GPS + 20}\n")
    with pytest.raises(ValueError, match=f"{kind} in .*list.txt touches none.*{GPS} to {GPS + 8}"):
        read_strain(paths, **{kind: [path, TIMES]})
    with pytest.raises(ValueError, match="it is empty"):
        read_strain(paths, **{kind: []})
    with pytest.raises(ValueError, match="'V1', which is not among"):
        read_strain(paths, **{kind: {"V1": TIMES}})
    with pytest.raises(ValueError, match=r"Write \[\(start, end\)\]"):
        read_strain(paths, **{kind: (GPS, GPS + 1)})


def test_strain_without_times_takes_no_list(tmp_path, noise):
    np.save(tmp_path / "a.npy", noise)
    with pytest.raises(ValueError, match="states no times"):
        read_strain(tmp_path / "a.npy", sample_rate=256, vetoes=[(1, 2)])


def test_the_error_names_what_covers_all_the_data(paths, write_gwosc, noise):
    with pytest.raises(NoOverlapError, match=r"is vetoed for 8 s.*times to leave out"):
        read_strain(paths, vetoes={"H1": [(GPS, GPS + 8)]})
    paths[1] = write_gwosc("L1", noise[:, 1], injections=[0b01111] * 8)
    with pytest.raises(NoOverlapError, match=r"L1 .*hardware injections for 8 s.*keep_injections"):
        StrainFiles(paths).stretches(keep_injections=False)


def test_injections_that_are_not_kept_cost_only_their_own_detector(paths, write_gwosc, noise):
    # Continuous waves throughout, and a chirp in the third second.
    paths[1] = write_gwosc("L1", noise[:, 1], injections=[23, 23, 22, 23, 23, 23, 23, 23])
    stretches = StrainFiles(paths).stretches(keep_injections=False)
    noise[512:768, 1] = np.nan
    assert_array_equal(next(iter(stretches)).data, noise)
    assert stretches.lost == {"H1": {}, "L1": {"injections": 1}}
