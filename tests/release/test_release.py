"""A program written against any release goes on working, and what it stored still opens.

Anything may be added. `record.py` made the records, and says how. `-k 0.2` tests one release.
"""

import io
import json
import pickle
import shutil
import tarfile
from importlib import import_module
from pathlib import Path

import joblib
import pandas as pd
import pytest
from release import interface, results, separated, v0_1, v0_2

from skng.search import run_search

pytestmark = pytest.mark.filterwarnings(
    "ignore::skng.exceptions.SkngWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

HERE = Path(__file__).parent
RELEASES = {"0.1": v0_1, "0.2": v0_2}


def unpacked(path):
    with tarfile.open(path) as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


INTERFACE, RESULTS, PICKLES = (
    {version: json.loads((HERE / version / f"{name}.json").read_text()) for version in RELEASES}
    for name in ("interface", "results", "pickles")
)
PICKLED = {version: unpacked(HERE / version / "pickles.tar.xz") for version in RELEASES}


def for_each(name, items_of):
    """Run a test for each release's `version`, with each of its items as the argument `name`."""
    pairs = [(version, item) for version in RELEASES for item in items_of(version)]
    return pytest.mark.parametrize(("version", name), pairs)


# Defaults that are now spelled None, and mean what they did for every call that was right.
NOW_NONE = {("parameters", "('c2', 'c3', 'c4')"), ("hubble_constant", "67.66")}


def assert_takes_the_same_calls(now, then):
    """Old parameters keep their name, place and default. New ones are optional."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        assert name in by_name
        new_place, new_kind, new_default = by_name.pop(name)
        if kind == "KEYWORD_ONLY":
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), name
        else:
            assert (new_place, new_kind) == (place, kind), name
        if (name, default) in NOW_NONE and new_default == "None":
            default = "None"
        assert default in (new_default, interface.REQUIRED), name
    for name, (_, kind, default) in by_name.items():
        assert default != interface.REQUIRED or kind.startswith("VAR_"), name


@for_each("path", lambda version: INTERFACE[version]["names"])
def test_a_public_name_keeps_its_path_arguments_and_members(version, path):
    module_name, _, name = path.rpartition(".")
    module, then = import_module(module_name), INTERFACE[version]["names"][path]
    assert name in module.__all__
    thing = getattr(module, name)
    if "signature" in then:
        assert_takes_the_same_calls(interface.signature(thing), then["signature"])
    for base in then.get("bases", ()):
        assert base in [each.__name__ for each in thing.__mro__]
    for member, signature in then.get("members", {}).items():
        assert hasattr(thing, member)
        if signature is not None:
            assert_takes_the_same_calls(interface.signature(getattr(thing, member)), signature)


@for_each("name", lambda version: INTERFACE[version]["attributes"])
def test_a_fit_keeps_its_attributes(version, name):
    for attribute in INTERFACE[version]["attributes"][name]:
        assert hasattr(RELEASES[version].EXAMPLES[name](), attribute), attribute


@for_each("name", lambda version: INTERFACE[version]["warnings"])
def test_a_fit_keeps_its_warnings(version, name):
    raised = RELEASES[version].FITS[name]().warnings_
    classes = {base.__name__ for each in raised for base in type(each).__mro__}
    assert classes >= set(INTERFACE[version]["warnings"][name])


@pytest.mark.parametrize("version", RELEASES)
def test_tables_keep_their_columns(version):
    for name, table in RELEASES[version].tables().items():
        assert set(table) >= set(INTERFACE[version]["columns"][name]), name


@pytest.mark.parametrize("version", RELEASES)
def test_the_command_keeps_its_flags(version):
    now = interface.flags()
    for command, flags in INTERFACE[version]["flags"].items():
        for flag, then in flags.items():
            # A flag for two values may come to take any number of them.
            assert now[command][flag]["nargs"] in (then["nargs"], then["nargs"] == 2 and "+"), flag
            assert set(now[command][flag]["choices"]) >= set(then["choices"]), flag


@pytest.mark.parametrize("version", RELEASES)
def test_the_command_keeps_its_json_keys_and_numbers(version, tmp_path):
    release = RELEASES[version]
    for name, report in release.command_reports(tmp_path).items():
        assert not set(INTERFACE[version]["json"][name]) - interface.json_keys(report), name
        results.assert_as_recorded(release.of_command(report), RESULTS[version][f"command, {name}"])


@for_each("case", lambda version: RELEASES[version].CASES)
def test_results_on_fixed_data_stay(version, case):
    results.assert_as_recorded(RELEASES[version].CASES[case](), RESULTS[version][case])


@for_each("file", lambda version: PICKLED[version])
def test_a_pickle_of_the_release_loads_scores_and_goes_on(version, file):
    name, _, tool = file.rpartition(".")
    loaded = {"pickle": pickle, "joblib": joblib}[tool].load(io.BytesIO(PICKLED[version][file]))
    results.assert_as_recorded(RELEASES[version].use(name, loaded), PICKLES[version][name])


@for_each("name", lambda version: RELEASES[version].STORED_AGAIN)
def test_a_pickle_of_the_release_can_be_stored_again(version, name):
    loaded = pickle.loads(pickle.dumps(pickle.loads(PICKLED[version][f"{name}.pickle"])))
    results.assert_as_recorded(RELEASES[version].use(name, loaded), PICKLES[version][name])


@pytest.fixture
def files_of_0_2(tmp_path):
    for name, content in unpacked(HERE / "0.2" / "files.tar.xz").items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize("name", v0_2.FILES, ids="0.2-{}".format)
def test_a_file_of_the_release_opens_without_its_strain(name, files_of_0_2):
    results.assert_as_recorded(v0_2.FILES[name](files_of_0_2), RESULTS["0.2"][name])


@pytest.mark.parametrize("version", ["0.2"])
def test_a_saved_run_goes_on_and_merges_with_one_of_the_release(version, files_of_0_2):
    jobs = [files_of_0_2 / "job1", files_of_0_2 / "job2"]
    run_search(separated.write_files(files_of_0_2), band=(24, 56), save=jobs[0], job=(1, 2))
    # The first job's parts may have been made again, so the tolerance is that for strain.
    wider = separated.FROM_STRAIN / separated.FROM_SUMMARY
    recorded = {
        name: [values, wider * tolerance]
        for name, (values, tolerance) in RESULTS[version]["merged jobs"].items()
    }
    results.assert_as_recorded(separated.of_search(run_search(jobs).to_dict()), recorded)


@for_each("run", lambda version: RELEASES[version].BENCHMARKS)
def test_a_checkpoint_of_the_release_resumes(version, run, tmp_path):
    path = Path(shutil.copy(HERE / version / f"{run.__name__}.jsonl", tmp_path))
    _, *lines = map(json.loads, path.read_text().splitlines())
    stored_times = {each["fit_time"] for line in lines for each in line["records"].values()}
    resumed = run(n_trials=3, checkpoint=path)
    # No trial takes exactly the same time twice, so these were read and not run again.
    assert set(resumed.loc[resumed["trial"] < 2, "fit_time"]) == stored_times
    columns = resumed.columns.intersection(["trial", "estimator", "estimate", "statistic"])
    # Simulated strain keeps its statistics but not its samples, so only its new trial must agree.
    rows = resumed["trial"] >= (2 if run is v0_2.strain_benchmark else 0)
    fresh = run(n_trials=3).loc[rows, columns]
    atol = 0 if run is v0_2.strain_benchmark else 1e-3
    pd.testing.assert_frame_equal(resumed.loc[rows, columns], fresh, atol=atol)
