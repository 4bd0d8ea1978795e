"""What every estimator must do. A new one joins with an `Entry` in `ENTRIES`."""

import copy
import inspect
import io
import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy.stats import uniform
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils import get_tags

import skng
from skng import log_likelihood_ratio_scorer
from skng._inference import Result, _climb
from skng.backgrounds import Mergers, PowerLaw
from skng.datasets import Bursts, make_detector_data, make_strain
from skng.exceptions import SkngWarning

# Small data cannot support every estimate. The families' own tests hold the warnings to account.
pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

TRIANGLE, CORNER = ("E1", "E2", "E3"), ("E1", "E2")
START = 10**9 + 220  # the strain lies in two stretches, of which folds can be made
HEAVY = Mergers(masses=[(40, 35)], spin_mean=0, spin_width=0)  # a few templates serve


@cache
def samples(detectors=None):
    variances = [1, 2, 1.5] if detectors == TRIANGLE else [1, 2]
    options = {"detectors": detectors, "noise_variance": variances, "random_state": 0}
    return make_detector_data(4000, signal_variance=9, duty_cycle=0.1, **options)


@cache
def strain():
    bursts = Bursts(omega=2e-5, count=16)
    return make_strain(72, sample_rate=256, bursts=bursts, start_time=START, random_state=0)


@dataclass
class Entry:
    """An estimator, and small `data` that hold a signal.

    `summary` names the attribute that holds its summary of those data, or makes one from them and
    the parameters. `refuses` lists the ways of comparing models that cannot apply to it.
    """

    name: str
    data: Callable
    summary: str | Callable
    parameters: dict = field(default_factory=dict)
    refuses: tuple[str, ...] = ()

    def new(self):
        return getattr(skng, self.name)(**self.parameters)

    @cached_property
    def _fitted(self):
        return self.new().fit(self.data())

    @cached_property
    def summarised(self):
        if callable(self.summary):
            return self.summary(self.data(), **self.parameters)
        return getattr(self._fitted, self.summary)

    def fitted(self):
        """Each test gets its own, which shares no state with the next."""
        return copy.deepcopy(self._fitted)

    def __str__(self):
        return "-".join([self.name, *map(str, self.parameters.get("detectors", ()))])


ENTRIES = [
    Entry("CrossCorrelationDetector", samples, "sketch_"),
    Entry("MomentCumulantEstimator", samples, "sketch_"),
    Entry("EdgeworthMLEstimator", samples, "sketch_"),
    Entry("PopcornMLEstimator", samples, "sketch_", {"expansion": "gaussian"}),
    Entry("PoissonMLEstimator", samples, "sketch_"),
    Entry(
        "MomentCumulantEstimator", partial(samples, TRIANGLE), "sketch_", {"detectors": TRIANGLE}
    ),
    Entry("PopcornMLEstimator", partial(samples, TRIANGLE), "sketch_", {"detectors": TRIANGLE}),
    Entry("EdgeworthMLEstimator", partial(samples, CORNER), "sketch_", {"detectors": CORNER}),
    Entry("IsotropicEstimator", strain, "spectrum_"),
    Entry("IntermittentEstimator", strain, "segments_", refuses=("aic", "bic")),
    Entry(
        "SpectralEstimator",
        strain,
        "spectrum_",
        {"model": PowerLaw(omega=uniform(0, 1e-3)), "random_state": 0},
        refuses=("score", "aic", "bic", "scorer"),
    ),
    Entry(
        "MergerRateEstimator",
        strain,
        skng.Candidates.from_strain,
        {"population": HEAVY, "random_state": 0},
        refuses=("aic", "bic", "scorer"),
    ),
]


@pytest.fixture(params=ENTRIES, ids=str)
def entry(request):
    return request.param


def result_of(fit):
    """All that must survive a pickle and the loss of the data."""
    return {
        "estimates": {name: getattr(fit, f"{name}_", None) for name in fit.stderr_},
        "stderr": fit.stderr_,
        "intervals": fit.conf_int(0.1).to_dict(),
        "limit": fit.upper_limit(),
        "statistic": fit.statistic_,
        "summary": str(fit.summary()),
        "warnings": [(type(each), str(each), each.remedies) for each in fit.warnings_],
    }


def fitted_attributes(estimator):
    return [name for name in dir(estimator) if name.endswith("_") and not name.startswith("_")]


def with_rows(X, rows, value):
    """Samples or strain in which the second detector has `value` in these rows."""
    data = np.array(X if isinstance(X, np.ndarray) else X.data)
    data[rows, 1] = value
    return data if isinstance(X, np.ndarray) else replace(X, data=data)


def test_every_estimator_has_an_entry():
    classes = {name for name in skng.__all__ if hasattr(getattr(skng, name), "upper_limit")}
    estimators = {name for name in classes if issubclass(getattr(skng, name), BaseEstimator)}
    assert estimators == {entry.name for entry in ENTRIES}


def test_parameters_are_keywords_that_a_clone_keeps_and_a_fit_leaves_alone(entry):
    kinds = {each.kind for each in inspect.signature(type(entry.new())).parameters.values()}
    assert kinds == {inspect.Parameter.KEYWORD_ONLY}
    twin = clone(entry.fitted())
    assert repr(twin) == repr(entry.new())
    assert vars(twin).keys() == twin.get_params(deep=False).keys()


@pytest.mark.parametrize("method", ["conf_int", "upper_limit", "summary", "remove_data"])
def test_there_is_no_result_before_the_fit(entry, method):
    with pytest.raises(NotFittedError):
        getattr(entry.new(), method)()
    assert not [name for name in fitted_attributes(entry.fitted()) if hasattr(entry.new(), name)]


def test_a_failed_fit_leaves_the_estimator_as_it_was(entry):
    spoilt = with_rows(entry.data(), 1000, np.inf)
    for estimator in entry.new(), entry.fitted():
        before = dict(vars(estimator))
        for method in {"fit", "partial_fit"} & set(dir(estimator)):
            with pytest.raises(ValueError, match="infinity"):
                getattr(estimator, method)(spoilt)
            assert vars(estimator).keys() == before.keys()
            assert all(vars(estimator)[name] is value for name, value in before.items())
    assert_equal(result_of(estimator), result_of(entry.fitted()))


def test_a_warning_that_is_an_error_fails_the_fit_as_a_whole(entry, monkeypatch):
    planted = property(lambda self: (SkngWarning("planted"),), lambda self, value: None)
    estimator = entry.new()
    monkeypatch.setattr(Result, "warnings", planted)
    with warnings.catch_warnings(action="error"), pytest.raises(SkngWarning):
        estimator.fit(entry.summarised)
    assert vars(estimator).keys() == vars(entry.new()).keys()


def test_errors_intervals_and_the_summary_go_by_the_same_names(entry):
    fit = entry.fitted()
    intervals, text = fit.conf_int(), str(fit.summary())
    assert list(intervals.index) == list(fit.stderr_)
    assert list(intervals.columns) == ["lower", "upper", "note"]
    for name, stderr in fit.stderr_.items():
        lower, upper = intervals[name]
        assert_equal([lower, upper], [intervals["lower"][name], intervals.loc[name, "upper"]])
        if name.startswith("noise_variance") or not 0 < stderr < np.inf:
            continue
        value = getattr(fit, f"{name}_")
        assert lower <= value <= upper
        narrower = fit.conf_int(alpha=0.5)[name]
        assert lower <= narrower["lower"] < narrower["upper"] <= upper
        row = next(line.split() for line in text.splitlines() if line.split()[:1] == [name])
        printed = np.array(row[1:5], dtype=float)
        assert printed == pytest.approx([value, stderr, lower, upper], rel=0.01, abs=0)


def test_the_limit_lies_above_the_estimate_and_grows_with_the_confidence(entry):
    fit = entry.fitted()
    assert getattr(fit, f"{fit._limit_on}_") < fit.upper_limit() < fit.upper_limit(0.99) < np.inf
    for call in fit.upper_limit, fit.conf_int, fit.summary:
        with pytest.raises(ValueError, match="above 0 and below 1"):
            call(95)


def test_the_fit_keeps_the_warnings_that_it_raised(entry):
    estimator = entry.new()
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert estimator.fit(entry.summarised) is estimator
        kept = [str(each) for each in estimator.warnings_]
    assert kept == [str(item.message) for item in caught]
    assert all(type(each).__name__ in str(estimator.summary()) for each in estimator.warnings_)


@pytest.mark.parametrize("way", ["score", "aic", "bic", "scorer"])
def test_a_way_to_compare_models_works_or_says_what_to_use(entry, way):
    fit, X = entry.fitted(), entry.data()
    call = getattr(fit, way, lambda X: log_likelihood_ratio_scorer(fit, X))
    if way in entry.refuses:
        with pytest.raises(TypeError, match=r"To compare models, use \w"):
            call(X)
    elif way == "scorer":
        assert 0 < call(X) < np.inf  # the fitted signal helps to predict the fitted data
    elif way == "bic":
        assert fit.aic(X) < call(X) < np.inf
    else:
        assert np.isfinite(call(X))


def test_a_grid_search_on_the_summary_works_or_says_what_to_pass(entry):
    search = GridSearchCV(entry.new(), {}, cv=2, refit=False, error_score="raise")
    try:
        outcome = search.fit(entry.summarised).best_score_
    except (TypeError, ValueError) as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "strain" in outcome or "samples themselves" in outcome
    else:
        assert np.isfinite(outcome)


def test_the_tags_say_whether_nan_is_a_gap(entry):
    estimator, with_gap = entry.new(), with_rows(entry.data(), slice(1000, 1010), np.nan)
    if get_tags(estimator).input_tags.allow_nan:
        assert np.isfinite(estimator.fit(with_gap).statistic_)
    else:
        with pytest.raises(ValueError, match="NaN"):
            estimator.fit(with_gap)


def test_a_pickle_names_nothing_of_skng_but_its_one_loader(entry):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    fit = entry._fitted
    Recorder(io.BytesIO(pickle.dumps([fit, fit.conf_int(), fit.stderr_]))).load()
    assert {name for name in names if name.startswith("skng")} == {"skng._pickles.new_instance"}


def test_a_pickle_keeps_the_result_and_neither_fits_nor_warns_again(entry, monkeypatch):
    fit, X = entry._fitted, entry.data()
    expected = result_of(fit)
    score = None if "score" in entry.refuses else fit.score(X)
    stored = pickle.dumps(fit)
    to_plain = Result.to_plain
    monkeypatch.setattr(Result, "to_plain", lambda self: to_plain(self) | {"statistic": 12345.0})
    assert pickle.loads(pickle.dumps(fit)).statistic_ == 12345

    monkeypatch.setattr(_climb, "Maximum", None)  # no climb can end
    with warnings.catch_warnings(action="error"):
        loaded = pickle.loads(stored)
        assert_equal(result_of(loaded), expected)
    assert score is None or loaded.score(X) == pytest.approx(score)


def test_remove_data_keeps_the_result_and_what_cannot_work_says_so(entry):
    fit, X = entry.fitted(), entry.data()
    expected, size = result_of(fit), len(pickle.dumps(fit))
    present = [name for name in fitted_attributes(fit) if hasattr(fit, name)]
    assert fit.remove_data().remove_data() is fit
    assert len(pickle.dumps(fit)) <= size

    for small in fit, pickle.loads(pickle.dumps(fit)):
        assert_equal(result_of(small), expected)
        methods = {"score", "decision_function", "predict_proba", "partial_fit"} & set(dir(small))
        refusals = []
        for name in [*present, *sorted(methods - set(entry.refuses))]:
            try:
                found = getattr(copy.copy(small), name)
                if name in methods:
                    found(X[:] if name != "partial_fit" else later(X))
            except ValueError as error:
                refusals.append(str(error))
        assert all("remove_data" in refusal for refusal in refusals)
    assert_equal(result_of(fit.fit(entry.summarised)), expected)


def later(X):
    """The same data at another time."""
    return X if isinstance(X, np.ndarray) else replace(X, start_time=X.start_time + 1024)


STREAMED = [entry for entry in ENTRIES if hasattr(getattr(skng, entry.name), "partial_fit")]


@pytest.mark.parametrize("entry", STREAMED, ids=str)
def test_partial_fit_in_two_calls_gives_the_fit_of_both(entry):
    parts = [entry.data(), later(entry.data())]
    whole = entry.new().fit(np.concatenate(parts) if isinstance(parts[0], np.ndarray) else parts)
    streamed = entry.new().partial_fit(parts[0]).partial_fit(parts[1])
    name = whole._limit_on
    error = whole.stderr_[name]
    assert abs(getattr(streamed, f"{name}_") - getattr(whole, f"{name}_")) < 0.1 * error
    assert streamed.stderr_[name] == pytest.approx(error, rel=0.05)
    assert error < entry.fitted().stderr_[name]
