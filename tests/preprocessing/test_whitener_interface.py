"""The whitener as a scikit-learn transformer, and its errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from skng import Whitener

X = np.random.default_rng(0).normal(size=(16 * 256, 2))

_FEWER_ROWS = "A filter in time drops the rows within its reach of either end."
_NEIGHBOURS = "A filter in time mixes neighbouring rows."
IMPOSSIBLE = {
    "check_transformer_general": _FEWER_ROWS,
    "check_transformer_data_not_an_array": _FEWER_ROWS,
    "check_methods_sample_order_invariance": _NEIGHBOURS,
    "check_methods_subset_invariance": _NEIGHBOURS,
}


@parametrize_with_checks(
    [Whitener(sample_rate=1, filter_duration=2, channels=(0, 1))],
    expected_failed_checks=lambda _: IMPOSSIBLE,
)
def test_scikit_learn_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sample_rate": None}, "sample_rate must be a positive"),
        ({"sample_rate": -1}, "sample_rate must be a positive"),
        ({"band": (30, 130)}, "beyond the Nyquist frequency of 128 Hz"),
        ({"band": (90, 30)}, "0 <= low < high"),
        ({"band": 30}, "band must be"),
        ({"band": (30, np.nan)}, "band must be"),
        ({"band": (30, 31), "filter_duration": 2}, "too narrow"),
        ({"delay": 7}, "give the delay in seconds"),
        ({"delay": np.nan}, "delay must be"),
        ({"response": (1, 0)}, "response must be"),
        ({"response": -1}, "response must be"),
        ({"notches": "60"}, "notches must list"),
        ({"notches": [(70, 60)]}, "notches must list"),
        ({"notches": [(0, 128)]}, "leave nothing"),
        ({"filter_duration": 0}, "filter_duration must be"),
        ({"filter_duration": 1e-3}, "under two samples"),
        ({"filter_duration": 8}, "Too little data to whiten.* needs 32 s"),
    ],
)
def test_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        Whitener(**{"sample_rate": 256} | parameters).fit(X)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (X[:2000], "Too little data to whiten"),
        (X[:0], "Too little data to whiten"),
        (np.where(np.arange(len(X))[:, None] % 400, X, np.nan), "longest run is 1.5"),
        (X.T, "transposed"),
        (X[:, [0, 1, 1]], "channels"),
        (X[:, [0, 0]], "identical"),
        (X * [1, 0], "second detector's strain is constant"),
        (X * [np.nan, 1], "first detector's strain is constant or NaN"),
        (X + 0j, "Complex"),
        (np.where(np.arange(len(X))[:, None] == 77, np.inf, X), "infinity, first in row 77"),
    ],
)
def test_bad_data_are_refused_and_leave_no_half_fitted_whitener(data, message):
    whitener = Whitener(sample_rate=256)
    with pytest.raises(ValueError, match=message):
        whitener.fit(data)
    with pytest.raises(NotFittedError):
        whitener.transform(X)


def test_transform_refuses_data_shorter_than_the_filter():
    with pytest.raises(ValueError, match="needs more than 576"):
        Whitener(sample_rate=256).fit(X).transform(X[:576])


def test_channels_pick_columns_of_a_dataframe_by_name():
    table = pd.DataFrame({"time": np.arange(len(X)), "second": X[:, 1], "first": X[:, 0]})
    assert_array_equal(
        Whitener(sample_rate=256, channels=("first", "second")).fit_transform(table),
        Whitener(sample_rate=256).fit_transform(X),
    )


def test_default_filter_grows_to_resolve_a_slow_detector():
    slow = Whitener(sample_rate=0.25).fit(X)
    assert slow.output_rate_ == 0.25
    assert slow.memory_ == 128 * 9 / 8
