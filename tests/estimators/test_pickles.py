"""A pickle holds parameters and plain data, so that private names are free to move."""

import pickle
from pathlib import Path

import pytest
from sklearn.base import clone
from triangle import sky

from skng.estimators import _deferred_fit

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def test_a_pickle_of_a_later_format_asks_for_an_upgrade(make, X, monkeypatch):
    fit = make().fit(X)
    with monkeypatch.context() as later:
        later.setattr(_deferred_fit, "_PICKLE_VERSION", 4)
        stored = pickle.dumps(fit)
    with pytest.raises(ValueError, match=r"format 4.*Upgrade skng"):
        pickle.loads(stored)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_pickle_of_format_2_loads_and_goes_on(X):
    # It is PoissonMLEstimator().fit(X[:1000]), for the X of conftest.py.
    fit = pickle.loads((Path(__file__).parent / "format-2.pickle").read_bytes())
    fresh = type(fit)().fit(X[:1000])
    assert fit.rate_ == pytest.approx(fresh.rate_, rel=1e-3)
    assert fit.partial_fit(X[1000:2000]).c2_ == pytest.approx(fresh.fit(X[:2000]).c2_, rel=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_pickle_of_format_3_keeps_its_result_and_goes_on():
    # It is PopcornMLEstimator(expansion="gaussian", detectors=sky.ET).fit(X[:300]).
    X = sky.samples(600, duty_cycle=0.3, variance=20)
    fit = pickle.loads((Path(__file__).parent / "format-3.pickle").read_bytes())
    assert fit._fit._result is not None
    fresh = clone(fit).fit(X[:300])
    assert (fit.duty_cycle_, fit.score(X)) == pytest.approx(
        (fresh.duty_cycle_, fresh.score(X)), 1e-3
    )
    assert fit.partial_fit(X[300:]).c2_ == pytest.approx(fresh.fit(X).c2_, rel=1e-3)
