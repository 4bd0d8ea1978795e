import json

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skng
from skng.benchmark import Scenario, compare_detectors, compare_estimators
from skng.distributions import Laplace, Logistic
from skng.exceptions import FailedFitWarning, VersionWarning

SMALL = Scenario(n_samples=50, signal=Laplace())
both = pytest.mark.parametrize("compare", [compare_estimators, compare_detectors])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def fits(product, monkeypatch):
    """Counts the fits, and presses Ctrl-C at fit number `stop_at`."""
    fit = product.fit

    def counted(self, X, y=None):
        counted.count += 1
        if counted.count == counted.stop_at:
            raise KeyboardInterrupt
        return fit(self, X)

    counted.count, counted.stop_at = 0, None
    monkeypatch.setattr(product, "fit", counted)
    return counted


def assert_same(found, expected):
    assert_frame_equal(*(t.drop(columns="fit_time") for t in (found, expected)), check_exact=True)


@both
def test_an_interrupted_run_resumes_with_nothing_lost_or_repeated(compare, product, fits, path):
    options = {"estimators": {"a": product()}, "scenarios": SMALL, "n_trials": 10}
    whole = compare(**options, random_state=0)
    n_fits, fits.count, fits.stop_at = fits.count, 0, 7
    with pytest.raises(KeyboardInterrupt):
        compare(**options, random_state=0, checkpoint=path)
    assert_same(compare(**options, random_state=0, checkpoint=path), whole)
    assert fits.count == n_fits + 1


def test_a_run_without_a_seed_can_be_extended_and_cut_short(product, fits, path):
    def compare(n_trials, checkpoint):
        return compare_estimators({"a": product()}, SMALL, n_trials=n_trials, checkpoint=checkpoint)

    first = compare(3, path)
    twin = path.with_name("twin.jsonl")
    twin.write_bytes(path.read_bytes())
    longer = compare(5, path)
    assert_frame_equal(longer[: len(first)], first)
    assert_frame_equal(compare(3, path), first)
    assert fits.count == 5
    assert_same(compare(5, twin), longer)


def test_a_line_torn_by_a_crash_is_done_again(product, fits, path):
    options = {"n_trials": 4, "random_state": 0, "checkpoint": path}
    whole = compare_estimators({"a": product()}, SMALL, **options)
    path.write_bytes(path.read_bytes()[:-20])
    assert_same(compare_estimators({"a": product()}, SMALL, **options), whole)
    assert fits.count == 5
    assert len([json.loads(line) for line in path.read_text().splitlines()]) == 1 + 4


@both
def test_awkward_names_and_failures_come_back_as_they_were(compare, product, path):
    names = ["1e5", "NA", "007", '=a,"b"\nc', "ξ $x$"]
    estimators = dict.fromkeys(names, product(fail_above=0.1))
    scenarios = {"nan": SMALL, "1": Scenario(n_samples=60)}
    with pytest.warns(FailedFitWarning):
        first = compare(estimators, scenarios, n_trials=4, random_state=0, checkpoint=path)
    with pytest.warns(FailedFitWarning):
        again = compare(estimators, scenarios, n_trials=4, random_state=0, checkpoint=path)
    assert_frame_equal(again, first, check_exact=True)
    assert list(again["estimator"][:15].unique())[:5] == names


def test_other_settings_are_refused_by_name_and_leave_the_file_alone(product, path):
    def piped(function, **options):
        return {"a": make_pipeline(FunctionTransformer(function), product(**options))}

    options = {"estimators": piped(lambda X: 2 * X), "scenarios": {"s": SMALL}, "random_state": 0}
    options |= {"n_trials": 2, "checkpoint": path}
    compare_estimators(**options)
    before = path.read_bytes()
    compare_estimators(**options | {"estimators": piped(lambda X: 2 * X)})
    for name, value in [
        ("estimators", piped(lambda X: 3 * X)),
        ("estimators", piped(np.abs)),
        ("estimators", piped(lambda X: 2 * X, warn_above=9)),
        ("scenarios", {"s": Scenario(n_samples=50, signal=Logistic())}),
        ("random_state", 1),
        ("parameters", ["c2"]),
        ("confidence", 0.9),
    ]:
        with pytest.raises(ValueError, match=f"different settings: {name}"):
            compare_estimators(**options | {name: value})
    with pytest.raises(ValueError, match="different settings"):
        compare_detectors(**options)
    assert path.read_bytes() == before


def test_a_foreign_or_damaged_file_is_refused_and_left_alone(product, path):
    compare_estimators({"a": product()}, SMALL, n_trials=3, checkpoint=path)
    header, first, *rest = path.read_bytes().splitlines(keepends=True)
    for content, message in [
        (b"a,b\n1,2", "not a checkpoint"),
        (header[:60], "damaged in line 1"),
        (b"".join([header, first[5:], *rest]), "damaged in line 2"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            compare_estimators({"a": product()}, SMALL, n_trials=3, checkpoint=path)
        assert path.read_bytes() == content


def test_a_checkpoint_that_cannot_be_written_stops_the_run_before_any_fit(product, fits, path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        compare_estimators({"a": product()}, SMALL, checkpoint=path / "run.jsonl")
    assert fits.count == 0


@both
def test_trials_of_another_version_are_kept_with_a_warning(
    compare, product, fits, path, monkeypatch
):
    options = {"estimators": {"a": product()}, "scenarios": SMALL, "random_state": 0}
    whole = compare(**options, n_trials=5)
    per_trial, fits.count = fits.count // 5, 0
    monkeypatch.setattr(skng, "__version__", "1.0")
    compare(**options, n_trials=2, checkpoint=path)
    monkeypatch.setattr(skng, "__version__", "2.0")
    with pytest.warns(VersionWarning, match=f"^{2 * per_trial} of .* skng 1.0, and this is 2.0"):
        assert_same(compare(**options, n_trials=5, checkpoint=path), whole)
    assert fits.count == 5 * per_trial
    monkeypatch.setattr(skng, "__version__", "1.0")
    with pytest.warns(VersionWarning, match=f"^{3 * per_trial} of .* skng 2.0, and this is 1.0"):
        compare(**options, n_trials=5, checkpoint=path)


def test_a_parameter_that_is_newer_than_the_file_must_be_at_its_default(product, fits, path):
    options = {"scenarios": SMALL, "n_trials": 2, "checkpoint": path}
    compare_estimators({"a": product()}, **options)
    older = path.read_text().replace(', "warn_above": Infinity', "")
    older = older.replace('"glitch_scale": 8.0, ', "")
    assert "warn_above" not in older
    assert "glitch_scale" not in older
    path.write_text(older)
    compare_estimators({"a": product()}, **options)
    assert fits.count == 2
    with pytest.raises(ValueError, match="different settings: estimators"):
        compare_estimators({"a": product(warn_above=9)}, **options)


def test_the_code_of_skngs_own_scorer_may_differ_from_the_files(path, monkeypatch):
    scorer = skng.log_likelihood_ratio_scorer
    grid = {"assume_centered": [True]}
    search = GridSearchCV(skng.CrossCorrelationDetector(), grid, scoring=scorer, cv=2)
    first = compare_estimators({"a": search}, SMALL, n_trials=1, checkpoint=path)
    monkeypatch.setattr(scorer, "__code__", (lambda estimator, X, y=None: 0).__code__)
    assert_frame_equal(compare_estimators({"a": search}, SMALL, n_trials=1, checkpoint=path), first)
