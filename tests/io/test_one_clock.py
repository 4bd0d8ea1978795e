"""A known pair, offset in time, reads the same in every container, timing style, case and unit."""

import itertools
from typing import NamedTuple

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skng.io import read_strain

GPS = 1_200_000_000
N_SAMPLES = 96
DETECTORS = ("H1", "L1")
# The names that a style may give each piece of timing.
NAMES = {
    "times": ["time", "t", "gps_time", "timestamp"],
    "elapsed": ["time", "t", "elapsed"],
    "start": ["t0", "gps_start", "start_time", "GPSstart", "epoch"],
    "rate": ["fs", "sample_rate", "SamplingFrequency"],
    "spacing": ["dt", "delta_t", "Xspacing"],
    "duration": ["duration"],
}
STYLES = [
    ("times",),
    ("times", "rate"),
    ("times", "start", "spacing"),
    ("elapsed", "start"),
    ("start", "rate"),
    ("start", "spacing", "duration"),
]
CASES = [str.lower, str.upper, str.title]
# The unit of time and its size in seconds; then each detector's unit of samples and its size.
UNITS = [
    (("", 1), ("", 1), ("", 1)),
    (("s", 1), ("m", 1), ("mm", 1e-3)),
    (("ms", 1e-3), ("1e-21 strain", 1e-21), ("strain", 1)),
]


class Series(NamedTuple):
    detector: str
    samples: np.ndarray
    unit: str
    arrays: dict
    numbers: dict

    @property
    def name(self):
        return f"{self.detector} [{self.unit}]" if self.unit else self.detector

    def columns(self, suffix=""):
        return {**{key + suffix: x for key, x in self.arrays.items()}, self.name: self.samples}

    def settings(self, suffix=""):
        return {key + suffix: value for key, value in self.numbers.items()}


def describe(detector, samples, start, rate, style, case, time_unit, unit, rng):
    """State one detector's timing in a style, with names drawn at random."""
    elapsed = np.arange(len(samples)) / rate
    seconds = {"times": start + elapsed, "elapsed": elapsed, "start": start}
    seconds |= {"spacing": 1 / rate, "duration": len(samples) / rate}
    stated = {}
    for piece in style:
        name = rng.choice(NAMES[piece])
        if piece == "rate":
            stated[case(name)] = float(rate)
        else:
            stated[case(f"{name}_{time_unit[0]}".rstrip("_"))] = seconds[piece] / time_unit[1]
    arrays = {name: value for name, value in stated.items() if np.ndim(value)}
    numbers = {name: value for name, value in stated.items() if name not in arrays}
    return Series(case(detector), samples / unit[1], unit[0], arrays, numbers)


def save_text(path, columns, settings):
    lines = [f"# {name} = {float(value)!r}" for name, value in settings.items()]
    header = "\n".join([*lines, ",".join(columns)])
    np.savetxt(path, np.column_stack([*columns.values()]), "%.17g", ",", header=header, comments="")


def save_npz(path, columns, settings):
    with path.open("wb") as file:
        np.savez(file, **columns, **settings)


def save_datasets(path, columns, settings):
    with h5py.File(path, "w") as file:
        file.update(columns | settings)


def save_records(path, columns, settings):
    records = np.rec.fromarrays([*columns.values()], dtype=[(name, float) for name in columns])
    with h5py.File(path, "w") as file:
        file.create_dataset("table", data=records).attrs.update(settings)


def save_npy(path, columns, settings):
    """An .npy file has no place for a number but a column that repeats it."""
    columns = columns | {name: np.full(N_SAMPLES, value) for name, value in settings.items()}
    with path.open("wb") as file:
        np.save(file, np.rec.fromarrays([*columns.values()], dtype=[(n, float) for n in columns]))


def a_file_each(save):
    def write(folder, pair):
        for number, series in enumerate(pair):
            save(folder / str(number), series.columns(), series.settings())
        return folder / "0", folder / "1"

    return write


def one_file(save):
    def write(folder, pair):
        first, second = ((s.columns(f"_{s.detector}"), s.settings(f"_{s.detector}")) for s in pair)
        save(folder / "both", first[0] | second[0], first[1] | second[1])
        return [folder / "both"]

    return write


def a_group_each(folder, pair):
    with h5py.File(folder / "both", "w") as file:
        for series in pair:
            group = file.create_group(series.detector)
            group.update(series.arrays, strain=series.samples)
            group["strain"].attrs.update(series.numbers, unit=series.unit)
    return [folder / "both"]


SAVERS = [save_text, save_npz, save_datasets, save_records, save_npy]
CONTAINERS = {
    f"{layout.__name__}, {save.__name__}": layout(save)
    for layout in (a_file_each, one_file)
    for save in SAVERS
} | {"a_group_each": a_group_each}


def offset_pair(style, case, units, rng):
    """Return two series of which either starts later, and what reading them must give."""
    rate, late = int(rng.choice([128, 250, 4096])), int(rng.integers(1, 40))
    samples = 1e-21 * rng.normal(size=(N_SAMPLES + late, 2))
    firsts = rng.permutation([0, late])
    pair = [
        describe(name, x[first:][:N_SAMPLES], GPS + first / rate, rate, style, case, *unit, rng)
        for name, x, first, unit in zip(
            DETECTORS, samples.T, firsts, [units[:2], units[::2]], strict=True
        )
    ]
    return pair, (GPS + late / rate, rate, samples[late:N_SAMPLES])


@pytest.mark.parametrize("container", CONTAINERS)
def test_an_offset_pair_is_aligned_in_every_combination(tmp_path, container):
    rng = np.random.default_rng(list(CONTAINERS).index(container))
    for style, case, units in itertools.product(STYLES, CASES, UNITS):
        pair, (start, rate, samples) = offset_pair(style, case, units, rng)
        strain = read_strain(CONTAINERS[container](tmp_path, pair), channels=DETECTORS)
        stated = str([(*series.columns(), series.numbers) for series in pair])
        assert abs(strain.start_time - start) < 1e-6, stated
        assert strain.sample_rate == rate, stated
        assert_allclose(strain.data, samples, rtol=1e-14, err_msg=stated)


@pytest.mark.parametrize("container", CONTAINERS)
def test_timing_that_disagrees_or_is_not_understood_is_named(tmp_path, container):
    rng = np.random.default_rng(list(CONTAINERS).index(container))
    extras = {"x0": GPS + 7.0, "srate": 100.0, "time_offset": 0.5, "clock_delay": 0.01}
    for style, (name, value) in itertools.product(STYLES, extras.items()):
        case = rng.choice(CASES)
        pair, _ = offset_pair(style, case, UNITS[rng.integers(2)], rng)
        pair[rng.integers(2)].numbers[case(name)] = value
        with pytest.raises(ValueError, match=f"(?i){name}.*(disagree|not understood)"):
            read_strain(CONTAINERS[container](tmp_path, pair), channels=DETECTORS)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_detector_without_times_is_never_paired_with_one_that_has_them(tmp_path, container):
    rng = np.random.default_rng(list(CONTAINERS).index(container))
    for style in STYLES:
        pair, _ = offset_pair(style, rng.choice(CASES), UNITS[0], rng)
        untimed = pair[rng.integers(2)]
        untimed.arrays.clear()
        untimed.numbers.clear()
        with pytest.raises(ValueError, match=r"has no start time|but none for|has none"):
            read_strain(CONTAINERS[container](tmp_path, pair), channels=DETECTORS)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("other", [("V", 1), ("", 1), ("furlong", 1)])
def test_units_that_do_not_convert_are_refused(tmp_path, container, other):
    units = (("", 1), ("m", 1), other)
    pair, _ = offset_pair(STYLES[0], str.upper, units, np.random.default_rng(0))
    with pytest.raises(ValueError, match=r"is in 'm', but .* cannot be compared"):
        read_strain(CONTAINERS[container](tmp_path, pair), channels=DETECTORS)
