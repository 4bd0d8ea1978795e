"""Three or more detectors, each with its own gaps."""

import pickle
from collections import Counter

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skng.exceptions import GapWarning, ResamplingWarning, UnusedInputWarning
from skng.io import NoOverlapError, StrainFiles, iter_strain, read_strain

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.GapWarning")
GPS, RATE = 1_126_259_446, 256
NAMES = ("H1", "L1", "V1")
SAMPLES = np.random.default_rng(0).normal(size=(40 * RATE, 3))
# The seconds in each detector's files. H1 is alone at first, and L1 from 20 s to 22 s.
HELD = {"H1": [(0, 12), (14, 20), (22, 30)], "L1": [(2, 25)], "V1": [(6, 18), (24, 40)]}


@pytest.fixture
def paths(write_gwosc):
    return [
        write_gwosc(name, SAMPLES[start * RATE : stop * RATE, column], GPS + start)
        for column, name in enumerate(NAMES)
        for start, stop in HELD[name]
    ]


def expected():
    data = np.full_like(SAMPLES, np.nan)
    for column, name in enumerate(NAMES):
        for start, stop in HELD[name]:
            data[start * RATE : stop * RATE, column] = SAMPLES[start * RATE : stop * RATE, column]
    return data


def test_each_detector_is_nan_in_its_own_gaps_only(paths):
    with pytest.warns(GapWarning, match="2 s have fewer than two.*V1 has no data for 10 s"):
        strain = read_strain(paths)
    assert (strain.detectors, strain.start_time) == (NAMES, GPS + 2)
    assert_array_equal(strain.data, expected()[2 * RATE : 30 * RATE])
    assert_array_equal(read_strain(paths, channels=NAMES[::-1]).data, strain.data[:, ::-1])
    assert_array_equal(np.vstack(list(iter_strain(paths, duration=3))), strain.data)
    assert_array_equal(strain[[0, 2]].data[::2], strain.data[[0, 2]])


def test_a_baseline_of_a_network_is_that_pair_read_alone(paths):
    network = StrainFiles(paths).stretches()
    assert network.coincident == [(GPS + 2, GPS + 20), (GPS + 22, GPS + 30)]
    assert network.usable["V1"] == [(GPS + 6, GPS + 18), (GPS + 24, GPS + 30)]
    assert network.lost == {"H1": {"no data": 4}, "L1": {"no data": 5}, "V1": {"no data": 10}}
    for positions in [(0, 1), (2, 0), (1, 2)]:
        alone = iter_strain(paths, channels=[NAMES[at] for at in positions])
        chosen = network.select(positions)
        assert (chosen.coincident, chosen.files) == (alone.coincident, alone.files)
        assert_array_equal(np.vstack(list(chosen)), np.vstack(list(alone)))


def test_a_span_without_one_detector_keeps_its_column(paths):
    part = pickle.loads(pickle.dumps(iter_strain(paths).between(GPS + 2, GPS + 5)))
    assert len(part.files) == 2
    assert_array_equal(next(iter(part)).data, expected()[2 * RATE : 5 * RATE])
    assert part.select((0, 2)) is None


def test_each_sample_is_read_once_for_all_baselines(paths, monkeypatch):
    stretches, counts, read = iter_strain(paths, duration=3), Counter(), h5py.Dataset.read_direct

    def counting(dataset, out, rows):
        counts.update((dataset.file.filename, row) for row in range(rows.start, rows.stop))
        read(dataset, out, rows)

    monkeypatch.setattr(h5py.Dataset, "read_direct", counting)
    n_read = sum(np.isfinite(strain.data).sum() for strain in stretches)
    assert counts.total() == len(counts) == n_read


def test_only_detectors_of_which_no_two_overlap_are_refused(write_gwosc, noise):
    h1, l1 = write_gwosc("H1", noise[:, 0]), write_gwosc("L1", noise[:, 1], GPS + 50)
    with pytest.raises(NoOverlapError, match=r"H1 spans.*L1 spans.*V1 spans"):
        read_strain(h1, l1, write_gwosc("V1", noise[::-1, 0], GPS + 99))
    with pytest.warns(GapWarning, match="L1 has no usable sample"):
        strain = read_strain(h1, l1, write_gwosc("V1", noise[::-1, 0]))
    assert np.isnan(strain.data).all(axis=0).tolist() == [False, True, False]
    with pytest.raises(ValueError, match="H1 and V1 hold the same samples"):
        read_strain(h1, write_gwosc("L1", noise[:, 1]), write_gwosc("V1", noise[:, 0]))


@pytest.mark.parametrize("null", ["E0", "E0:STRAIN", "E1:NULL_STRAIN", "ET:NULL_STREAM"])
def test_a_null_stream_beside_a_triangle_is_no_detector(write_gwosc, null):
    paths = [write_gwosc(f"E{at + 1}:STRAIN", SAMPLES[:, at]) for at in range(3)]
    paths.insert(0, write_gwosc(null, SAMPLES.sum(axis=1)))
    with pytest.warns(UnusedInputWarning, match=f"{paths[0].name} was left out.*null stream"):
        strain = read_strain(paths)
    assert list(strain.detectors) == StrainFiles(paths).detectors == ["E1", "E2", "E3"]
    assert_array_equal(strain.data, SAMPLES)
    assert_array_equal(read_strain(paths, channels=["E2", null]).data[:, 1], SAMPLES.sum(axis=1))


def test_a_tables_detectors_are_all_taken_unless_other_columns_make_it_doubtful(tmp_path):
    path, rows = tmp_path / "table.csv", np.column_stack([SAMPLES.sum(axis=1), SAMPLES])[:200]
    np.savetxt(path, rows, delimiter=",", header="E0,E1,E2,E3")
    assert_array_equal(read_strain(path).data, SAMPLES[:200])
    np.savetxt(path, rows, delimiter=",", header="wind,E1,E2,E3")
    with pytest.raises(ValueError, match=r"'wind', 'E1', 'E2', 'E3'\. Choose two or more"):
        read_strain(path)


def test_a_detector_may_change_its_rate_from_run_to_run(write_gwosc):
    def tone(start, rate, phase):
        return np.sin(2 * np.pi * 31.7 * (start + np.arange(8 * rate) / rate) + phase)

    paths = [
        write_gwosc(name, tone(start, rate, phase), GPS + start, rate)
        for name, phase in [("H1", 0), ("L1", 1)]
        for start, rate in [(0, 1024), (8, 256), (16, 512)]
    ]
    with pytest.warns(ResamplingWarning, match="to the 256 Hz"):
        strain = read_strain(paths)
    times = strain.start_time - GPS + np.arange(len(strain)) / 256
    is_kept = np.isfinite(strain.data[:, 1])
    assert is_kept.sum() == 24 * 256 - 4 * 64
    assert_allclose(
        strain.data[is_kept, 1], np.sin(2 * np.pi * 31.7 * times[is_kept] + 1), atol=1e-6
    )
    with pytest.raises(ValueError, match="Give each time at one rate"):
        read_strain(*paths, write_gwosc("H1", tone(0, 256, 0), GPS))
