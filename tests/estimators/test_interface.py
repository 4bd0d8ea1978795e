"""The estimators as scikit-learn users meet them."""

import pickle
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
    Sketch,
    log_likelihood_ratio_scorer,
)
from skng.estimators import _deferred_fit
from skng.exceptions import NotWhiteWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore::skng.exceptions.TruncationBiasWarning", "ignore::skng.exceptions.SignalMismatchWarning"
)
CLASSES = (
    CrossCorrelationDetector,
    MomentCumulantEstimator,
    EdgeworthMLEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@parametrize_with_checks([each(channels=(0, 1)) for each in CLASSES])
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


def test_a_pipeline_survives_clone_and_pickle(make, X):
    pipeline = clone(make_pipeline(StandardScaler(with_std=False), make())).fit(X)
    restored = pickle.loads(pickle.dumps(pipeline))
    assert restored.score(X) == pipeline.score(X) == pytest.approx(make().fit(X).score(X))
    assert str(restored[-1].summary()) == str(pipeline[-1].summary())


@pytest.mark.filterwarnings("ignore::skng.exceptions.NegativeDensityWarning")
def test_grid_search_finds_the_duty_cycle(X):
    search = GridSearchCV(
        PopcornMLEstimator(expansion="gaussian"),
        {"duty_cycle": [0.3, 0.6, 1.0]},
        scoring=log_likelihood_ratio_scorer,
        cv=2,
    )
    assert search.fit(X).best_params_ == {"duty_cycle": 0.6}


def test_channels_pick_from_a_dataframe_by_name(make, X):
    table = pd.DataFrame({"label": "x", "L1": X[:, 1], "gap": np.nan, "H1": X[:, 0]})
    fit, plain = make(channels=("H1", "L1")).fit(table), make().fit(X)
    assert list(fit.feature_names_in_) == list(table)
    assert fit.c2_ == pytest.approx(plain.c2_)
    np.testing.assert_allclose(fit.score_samples(table), plain.score_samples(X))
    with pytest.raises(ValueError, match="feature names"):
        fit.score(table.iloc[:, ::-1])


def test_partial_fit_reads_every_chunk_and_fits_once(make, X):
    whole, streamed = make().fit(X), make()
    with patch.object(
        _deferred_fit, "StandardisedSamples", wraps=_deferred_fit.StandardisedSamples
    ) as samples:
        for chunk in np.split(X, [1, 4, 5000, 30_000]):
            streamed.partial_fit(chunk)
        assert (streamed.n_samples_seen_, samples.call_count) == (len(X), 0)
        assert abs(streamed.c2_ - whole.c2_) <= 0.02 * whole.stderr_["c2"]
        assert streamed.c4_ == pytest.approx(whole.c4_, abs=0.02 * whole.stderr_["c4"], nan_ok=True)
        assert samples.call_count == 1
    assert streamed.partial_fit(whole.sketch_).n_samples_seen_ == 2 * len(X)
    assert streamed.fit(X).n_samples_seen_ == len(X)


def test_a_streamed_fit_warns_once_when_it_is_read(X):
    streamed = CrossCorrelationDetector().partial_fit(X.repeat(2, axis=0))
    with pytest.warns(NotWhiteWarning):
        first = streamed.c2_
    assert streamed.c2_ == first


def test_a_sketch_and_the_estimator_fitted_to_it_stay_apart(make, X):
    sketch = Sketch().update(X)
    fit = make().fit(sketch).partial_fit(X)
    fit.sketch_.update(X)
    assert (sketch.n_samples, fit.n_samples_seen_) == (len(X), 2 * len(X))
    with pytest.raises(TypeError, match="no rows to score"):
        fit.score(sketch)


def with_value(X, row, value):
    changed = X.copy()
    changed[row, 1] = value
    return changed


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: with_value(X, 31_007, np.nan), "first in row 31007"),
        (lambda X: with_value(X, 3, np.inf), "first in row 3"),
        (lambda X: X + 0j, "Complex data"),
        (lambda X: X[:, 0], "column_stack"),
        (lambda X: X[:, :1], "minimum of 2"),
        (lambda X: X[:, [0, 1, 1]], "channels="),
        (lambda X: X.T, r"Pass X\.T"),
        (lambda X: X * (1, 0) + 0.1, "second detector's column is constant"),
        (lambda X: X[:, [0, 0]] * (1, -2), "duplicates"),
        (lambda X: X[:2], "2 sample"),
        (lambda X: X * (1, 1e-21), "same units"),
        (lambda X: with_value(X, 7, 1e20), "marks missing data"),
        (lambda X: X * 1e-100, "underflow"),
    ],
)
def test_bad_input_is_named_and_leaves_the_estimator_as_it_was(make, X, spoil, message):
    estimator = make()
    with pytest.raises(ValueError, match=message):
        estimator.fit(spoil(X))
    assert vars(estimator) == vars(make())


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (CrossCorrelationDetector, "false_alarm_probability", 5),
        (CrossCorrelationDetector, "assume_centered", "no"),
        (CrossCorrelationDetector, "n_jobs", 0),
        (CrossCorrelationDetector, "channels", (0, 0)),
        (MomentCumulantEstimator, "method", "best"),
        (MomentCumulantEstimator, "noise_variance", (1, -1)),
        (MomentCumulantEstimator, "noise_variance", (1, 2, 3)),
        (EdgeworthMLEstimator, "expansion", None),
        (EdgeworthMLEstimator, "noise", "glitchy"),
        (EdgeworthMLEstimator, "symmetric", 2),
        (PopcornMLEstimator, "duty_cycle", 0),
        (PopcornMLEstimator, "duty_cycle", np.nan),
    ],
)
def test_a_bad_parameter_is_named(X, estimator, name, value):
    for method in ("fit", "partial_fit"):
        with pytest.raises(ValueError, match=name):
            getattr(estimator(**{name: value}), method)(X)


def test_fits_without_a_null_law_point_to_significance(X):
    for estimator in (PopcornMLEstimator(), EdgeworthMLEstimator(noise="mixture")):
        with pytest.raises(AttributeError, match=r"skng\.significance"):
            _ = estimator.fit(X[:10_000]).pvalue_
    assert not hasattr(MomentCumulantEstimator().fit(X), "log_likelihood_ratio_")


def test_the_summary_keeps_names_as_text(X):
    names = ["<b>H1</b>", r"\input{L_1}"]
    fit = MomentCumulantEstimator(channels=names).fit(pd.DataFrame(X, columns=names))
    summary = fit.summary()
    assert "&lt;b&gt;H1" in summary.as_html()
    assert "<b>H1" not in summary.as_html()
    assert r"\textbackslash{}input\{L\_1\}" in summary.as_latex()
    assert summary.as_latex().isascii()
