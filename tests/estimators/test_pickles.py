"""A pickle holds parameters and plain data, so that private names are free to move."""

import io
import pickle
from pathlib import Path

import pytest

from skng.estimators import _deferred_fit

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def names_in(stored):
    """Every class and function that loading `stored` looks up."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(stored)).load()
    return names


def test_a_pickle_names_nothing_of_skng_but_its_one_loader(make, X):
    fit = make().fit(X)
    fit.summary()
    ours = {name for name in names_in(pickle.dumps(fit)) if name.startswith("skng")}
    assert ours == {"skng._pickles.new_instance"}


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
