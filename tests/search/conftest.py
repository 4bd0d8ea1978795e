import json
import shutil

import h5py
import numpy as np
import pytest

from skng._core.intercept import intercept_warnings
from skng.cli import main
from skng.datasets import Bursts, make_strain
from skng.exceptions import SkngWarning
from skng.search import _gather, _part, run_search

RATE = 256
# A boundary between parts. Three files run across it, and two more lie in parts of their own.
BOUNDARY = 600_000 * 2048
STARTS = [BOUNDARY + offset for offset in (-96, -32, 32, 2500, 4500)]
KINDS = ("CBC", "BURST", "DETCHAR", "CW", "STOCH")


def write_gwosc(folder, name, start, samples, injections=None, quality=None):
    path = folder / f"{name}-{start}.hdf5"
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = name
        strain = file.create_dataset("strain/Strain", data=samples, fletcher32=True)
        strain.attrs.update(Xstart=start, Xspacing=1 / RATE)
        if quality is not None:
            file["quality/simple/DQmask"] = np.array(quality, np.uint32)
            file["quality/simple/DQmask"].attrs.update(Xstart=start, Xspacing=1.0)
            file["quality/simple/DQShortnames"] = np.array(["DATA", "CBC_CAT1", "CBC_CAT2"], "S")
        if injections is not None:
            file["quality/injections/Injmask"] = np.array(injections, np.uint32)
            file["quality/injections/Injmask"].attrs.update(Xstart=start, Xspacing=1.0)
            names = [f"NO_{kind}_HW_INJ" for kind in KINDS]
            file["quality/injections/InjShortnames"] = np.array(names, "S")
    return path


@pytest.fixture(name="write_gwosc", scope="session")
def write_gwosc_fixture():
    return write_gwosc


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Five files of 64 s for each of H1 and L1, in order of time, which make four parts."""
    folder = tmp_path_factory.mktemp("strain")
    bursts = Bursts(omega=1e-6, count=20)
    strain = make_strain(320, sample_rate=RATE, bursts=bursts, stretch_duration=64, random_state=0)
    return [
        write_gwosc(folder, name, start, samples)
        for start, piece in zip(STARTS, strain, strict=True)
        for name, samples in zip(piece.detectors, piece.data.T, strict=True)
    ]


@pytest.fixture
def own_files(files, tmp_path):
    """Copies, which a test may damage."""
    (tmp_path / "strain").mkdir()
    return [shutil.copy2(path, tmp_path / "strain" / path.name) for path in files]


@pytest.fixture(scope="session")
def search():
    """`run_search`, whose warnings the tests read from the result."""

    def quietly(*sources, **options):
        with intercept_warnings(SkngWarning):
            return run_search(*sources, **options)

    return quietly


@pytest.fixture(scope="session")
def whole(search, files):
    """The search of all the files in one process."""
    return search(files, n_slides=2)


@pytest.fixture(scope="session")
def assert_like_whole(whole):
    """Check that a result has, digit for digit, the numbers of `whole` for the searches it ran."""
    expected = whole.to_dict()

    def check(result):
        found = result if isinstance(result, dict) else result.to_dict()
        assert found["steady"] == expected["steady"]
        assert found["baselines"] == expected["baselines"]
        if found["settings"]["burst_band"] is not None:
            ours, theirs = (dict(each["intermittent"]["H1-L1"]) for each in (found, expected))
            slides = ours.pop("slides"), theirs.pop("slides")
            assert ours == theirs
            assert found["bursts"] == expected["bursts"]
            if found["settings"]["n_slides"]:
                # A worker's BLAS may have other threads, which add in another order.
                null = slides[1]["null_distribution"]
                assert slides[0]["null_distribution"] == pytest.approx(null, abs=1e-3)

    return check


@pytest.fixture
def analysed(monkeypatch):
    """The names of the parts that this process analyses."""
    names, summarise = [], _part.summarise

    def noting(part, *rest):
        names.append(part.name)
        return summarise(part, *rest)

    monkeypatch.setattr(_part, "summarise", noting)
    monkeypatch.setattr(_gather, "summarise", noting)
    return names


@pytest.fixture
def skng(capsys):
    """Run `skng search`, and return its exit status, output and error output."""

    def run(*arguments):
        try:
            status = main(["search", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def as_json(skng):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*arguments):
        status, out, err = skng(*arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=refuse)

    return run
