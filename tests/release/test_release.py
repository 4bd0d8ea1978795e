"""A program written against release 9c2aa13 goes on working, and what it stored still opens.

Anything may be added. `record.py` made the record, and says how.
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
from release import interface, results, stored

pytestmark = pytest.mark.filterwarnings(
    "ignore::skng.exceptions.SkngWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

HERE = Path(__file__).parent
INTERFACE, RESULTS, PICKLES = (
    json.loads((HERE / f"{name}.json").read_text()) for name in ("interface", "results", "pickles")
)
with tarfile.open(HERE / "pickles.tar.xz") as archive:
    FILES = {entry.name: archive.extractfile(entry).read() for entry in archive}


# Defaults that are now spelled None, and mean what they did for every call that 0.1 could make.
NOW_NONE = {("parameters", "('c2', 'c3', 'c4')")}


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
        if (name, default) in NOW_NONE:
            default = "None"
        assert default in (new_default, interface.REQUIRED), name
    for name, (_, kind, default) in by_name.items():
        assert default != interface.REQUIRED or kind.startswith("VAR_"), name


@pytest.mark.parametrize("path", INTERFACE["names"])
def test_a_public_name_keeps_its_path_arguments_and_members(path):
    module_name, _, name = path.rpartition(".")
    module, then = import_module(module_name), INTERFACE["names"][path]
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


@pytest.mark.parametrize("name", INTERFACE["attributes"])
def test_a_fit_keeps_its_attributes_and_its_warnings(name):
    kinds = results.FITS[name][1].split()
    for attribute in INTERFACE["attributes"][name]:
        assert hasattr(results.fit(name, kinds[0]), attribute)
    for kind in kinds:
        raised = results.fit(name, kind).warnings_
        classes = {base.__name__ for each in raised for base in type(each).__mro__}
        assert classes >= set(INTERFACE["warnings"][f"{name} on {kind}"])


def test_benchmark_tables_keep_their_columns():
    for name, table in results.benchmark_tables().items():
        assert set(table) >= set(INTERFACE["columns"][name])


def test_the_command_keeps_its_flags():
    now = interface.flags()
    for command, flags in INTERFACE["flags"].items():
        for flag, then in flags.items():
            assert now[command][flag]["nargs"] == then["nargs"], flag
            assert set(now[command][flag]["choices"]) >= set(then["choices"]), flag


def test_the_command_keeps_its_json_keys_and_numbers(tmp_path):
    for name, report in interface.command_reports(tmp_path).items():
        assert not set(INTERFACE["json"][name]) - interface.json_keys(report), name
        results.assert_as_recorded(results.of_command(report), RESULTS[f"command, {name}"])


@pytest.mark.parametrize("case", results.CASES)
def test_results_on_fixed_data_stay(case):
    results.assert_as_recorded(results.CASES[case](), RESULTS[case])


@pytest.mark.parametrize("file", FILES)
def test_a_pickle_of_the_release_loads_scores_and_goes_on(file):
    name, _, tool = file.rpartition(".")
    loaded = {"pickle": pickle, "joblib": joblib}[tool].load(io.BytesIO(FILES[file]))
    results.assert_as_recorded(stored.use(name, loaded), PICKLES[name])


@pytest.mark.parametrize("name", ["edgeworth changed", "popcorn unsolved", "pipeline", "sketch"])
def test_a_pickle_of_the_release_can_be_stored_again(name):
    loaded = pickle.loads(pickle.dumps(pickle.loads(FILES[f"{name}.pickle"])))
    results.assert_as_recorded(stored.use(name, loaded), PICKLES[name])


@pytest.mark.parametrize("run", [results.estimation_benchmark, results.detection_benchmark])
def test_a_checkpoint_of_the_release_resumes(run, tmp_path):
    path = Path(shutil.copy(HERE / f"{run.__name__}.jsonl", tmp_path))
    _, *lines = map(json.loads, path.read_text().splitlines())
    stored_times = {each["fit_time"] for line in lines for each in line["records"].values()}
    resumed = run(n_trials=3, checkpoint=path)
    # No trial takes exactly the same time twice, so these were read and not run again.
    assert set(resumed.loc[resumed["trial"] < 2, "fit_time"]) == stored_times
    columns = resumed.columns.intersection(["trial", "estimator", "estimate", "statistic"])
    pd.testing.assert_frame_equal(resumed[columns], run(n_trials=3)[columns], atol=1e-3)
