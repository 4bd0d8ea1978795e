from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import special, stats

from skng.cumulants import (
    cumulants_to_moments,
    joint_cumulants,
    joint_cumulants_to_moments,
    joint_moments_to_cumulants,
    moments_to_cumulants,
)

numbers = st.floats(-2, 2, allow_subnormal=False)
sequences = st.lists(numbers, min_size=1, max_size=6)
values = arrays(float, st.integers(2, 8), elements=numbers, fill=st.nothing())
pairs = arrays(float, st.tuples(st.integers(2, 8), st.just(2)), elements=numbers, fill=st.nothing())
I, J = np.indices((5, 5))  # noqa: E741


def cumulants_of(sample):
    return moments_to_cumulants([np.mean(sample**order) for order in range(1, 7)])


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for at, block in enumerate(rest):
            yield [*rest[:at], [items[0], *block], *rest[at + 1 :]]


@pytest.mark.parametrize(
    ("moment", "cumulants"),
    [
        (lambda n: stats.poisson.pmf(np.arange(60), 1.7) @ np.arange(60.0) ** n, [1.7] * 6),
        (lambda n: special.poch(2.5, n), [2.5 * factorial(n) for n in range(6)]),
        (stats.norm(3, 2).moment, [3, 4, 0, 0, 0, 0]),
    ],
    ids=["poisson", "gamma", "gaussian"],
)
def test_conversions_agree_with_textbook_distributions(moment, cumulants):
    moments = [moment(order) for order in range(1, 7)]
    assert_allclose(cumulants_to_moments(cumulants), moments, rtol=1e-9)
    assert_allclose(moments_to_cumulants(moments), cumulants, rtol=1e-7, atol=1e-8)


@given(pairs)
def test_joint_cumulants_equal_the_sum_over_set_partitions(X):
    found = joint_cumulants(X, order=5)
    for i, j in [(1, 0), (0, 1), (1, 1), (2, 1), (0, 3), (3, 1), (2, 2), (1, 3), (2, 3)]:
        expected = sum(
            (-1) ** (len(blocks) - 1)
            * factorial(len(blocks) - 1)
            * np.prod([X[:, block].prod(axis=1).mean() for block in blocks])
            for blocks in partitions([0] * i + [1] * j)
        )
        assert found[i, j] == pytest.approx(expected, abs=1e-9)


def test_orders_beyond_the_one_asked_for_are_nan():
    found = joint_cumulants(np.random.default_rng(0).normal(size=(9, 2)))
    assert (np.isnan(found) == (I + J > 4)).all()


@given(sequences)
def test_round_trips_give_back_their_input(sequence):
    assert_allclose(moments_to_cumulants(cumulants_to_moments(sequence)), sequence, atol=1e-8)
    assert_allclose(cumulants_to_moments(moments_to_cumulants(sequence)), sequence, atol=1e-8)


@given(arrays(float, (4, 3), elements=numbers))
def test_the_joint_round_trip_gives_back_its_input(table):
    table[0, 0] = 0
    assert_allclose(joint_moments_to_cumulants(joint_cumulants_to_moments(table)), table, atol=1e-9)


@given(values, values)
def test_cumulants_of_independent_variables_add(x, y):
    # Over all pairs, the two empirical distributions are exactly independent.
    total = np.add.outer(x, y)
    assert_allclose(cumulants_of(total), cumulants_of(x) + cumulants_of(y), atol=1e-7)


@given(values, values, values)
def test_mixed_cumulants_are_those_of_the_common_signal_whatever_the_noise(signal, first, second):
    s, n1, n2 = (grid.ravel() for grid in np.meshgrid(signal, first, second))
    found = joint_cumulants(np.column_stack([s + n1, s + n2]))
    for i, j in [(1, 1), (2, 1), (1, 2), (3, 1), (2, 2), (1, 3)]:
        assert found[i, j] == pytest.approx(cumulants_of(signal)[i + j - 1], abs=1e-9)


@given(pairs, st.integers(-25, 15), st.sampled_from([-3.0, 0.7]))
def test_cumulants_are_homogeneous_from_strain_units_to_large_ones(X, exponent, factor):
    a, b = 10.0**exponent, factor * 10.0**exponent
    assert_allclose(joint_cumulants(X * [a, b]) / (a**I * b**J), joint_cumulants(X), atol=1e-9)


@given(pairs, st.floats(-1e5, 1e5), st.floats(-1e5, 1e5))
def test_a_shift_changes_only_the_means(X, a, b):
    expected = joint_cumulants(X)
    expected[1, 0] += a
    expected[0, 1] += b
    assert_allclose(joint_cumulants(np.add(X, [a, b])), expected, atol=1e-7)


@given(pairs)
def test_swapping_the_columns_transposes_the_table(X):
    assert_allclose(joint_cumulants(X[:, ::-1]), joint_cumulants(X).T, atol=1e-10)


def test_float32_strain_does_not_underflow():
    X = np.random.default_rng(0).laplace(size=(100, 2))
    found = joint_cumulants((X * 1e-21).astype(np.float32))[4, 0]
    assert found / 1e-84 == pytest.approx(stats.kurtosis(X[:, 0]) * X[:, 0].var() ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moments_to_cumulants([]), "orders 1 to n"),
        (lambda: cumulants_to_moments([[1, 2]]), "one dimension"),
        (lambda: moments_to_cumulants([1j]), "complex"),
        (lambda: joint_moments_to_cumulants([1, 2]), "table"),
        (lambda: joint_moments_to_cumulants([[50, 1], [1, 1]]), "divide power sums"),
        (lambda: joint_cumulants(np.ones((2, 9))), r"\(n_samples, 2\)"),
        (lambda: joint_cumulants([[0, 1], [np.nan, 1]]), "row 1"),
        (lambda: joint_cumulants(np.ones((9, 2)), order=0), "order"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
