from math import inf, pi, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.distributions.edgeworth import ExpandedNormal

from skng.cumulants import moments_to_cumulants
from skng.distributions import (
    Laplace,
    PoissonSources,
    Skewed,
    approximation_error,
    edgeworth_pdf,
    gram_charlier_pdf,
)

both = pytest.mark.parametrize("series", [edgeworth_pdf, gram_charlier_pdf])


@pytest.mark.filterwarnings("ignore:PDF has zeros")
@pytest.mark.parametrize(("c2", "c3", "c4"), [(1.0, 0.0, 1.2), (2.0, 0.9, 3.0), (0.3, -0.1, 0.1)])
def test_the_edgeworth_series_is_that_of_statsmodels(c2, c3, c4):
    x = np.linspace(-5, 5, 41) * sqrt(c2)
    expected = ExpandedNormal([0.0, c2, c3, c4]).pdf(x)
    assert_allclose(edgeworth_pdf(x, c2=c2, c3=c3, c4=c4), expected, rtol=1e-10)


def test_gram_charlier_lacks_only_the_sixth_hermite_term():
    x = np.linspace(-5, 5, 41)
    difference = edgeworth_pdf(x, c3=0.6, c4=1) - gram_charlier_pdf(x, c3=0.6, c4=1)
    expected = stats.norm.pdf(x) * 0.36 / 72 * special.eval_hermitenorm(6, x)
    assert_allclose(difference, expected, atol=1e-15)


@both
@given(exponent=st.integers(-25, 15), g=st.floats(-2, 2), k=st.floats(-1, 6))
def test_a_series_has_the_cumulants_put_in(series, exponent, g, k):
    unit = 10.0**exponent
    z, step = np.linspace(-14, 14, 281, retstep=True)
    mass = series(z * unit, c2=unit**2, c3=g * unit**3, c4=k * unit**4) * unit * step
    assert mass.sum() == pytest.approx(1, abs=1e-12)
    found = moments_to_cumulants([mass @ z**order for order in range(1, 5)])
    assert_allclose(found, [0, 1, g, k], atol=1e-10)


@both
def test_a_series_is_zero_far_away(series):
    assert_array_equal(series([-inf, 1e300], c3=1, c4=2), 0)


@pytest.mark.parametrize(
    ("signal", "edgeworth", "gaussian"),
    [
        (Laplace(variance=2), 0.0837, 0.1479),
        ("hypersecant", 0.0338, 0.0947),
        ("logistic", 0.0155, 0.0557),
        ("nig", 0.0680, 0.1133),
        ("gaussian", 0, 0),
    ],
)
def test_approximation_errors_are_the_tabulated_ones(signal, edgeworth, gaussian):
    assert approximation_error(signal) == pytest.approx(edgeworth, abs=5e-5)
    assert approximation_error(signal, expansion="gaussian") == pytest.approx(gaussian, abs=5e-5)


def test_the_error_of_a_gaussian_for_laplace_equals_its_closed_form():
    squared = 1 / 4 + 1 / (2 * sqrt(2 * pi)) - special.erfcx(1)
    found = approximation_error(Laplace(variance=2), expansion="gaussian")
    assert found == pytest.approx(sqrt(squared), rel=1e-8)


@pytest.mark.parametrize("skewness", [0.5, -1.7, 2])
def test_the_error_for_a_skewed_signal_equals_a_sum_on_a_grid(skewness):
    x, step = np.linspace(-30, 30, 600_000, retstep=True)
    series = gram_charlier_pdf(x, c3=skewness, c4=1.5 * skewness**2)
    expected = sqrt(np.sum((series - stats.pearson3.pdf(x, skewness)) ** 2) * step)
    found = approximation_error(Skewed(skewness=skewness), expansion="gram-charlier")
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_error_for_a_density_with_a_pole_equals_its_closed_form():
    shape, scale = 0.64, 1.25
    square = special.gamma(2 * shape - 1) / (
        special.gamma(shape) ** 2 * 2 ** (2 * shape - 1) * scale
    )
    overlap = stats.gamma(shape, loc=-0.8, scale=scale).expect(stats.norm.pdf)
    found = approximation_error(Skewed(skewness=2.5), expansion="gaussian")
    assert found == pytest.approx(sqrt(square - 2 * overlap + 1 / sqrt(4 * pi)), rel=1e-5)


@pytest.mark.parametrize("signal", [PoissonSources(), Skewed(skewness=3), Skewed(skewness=-4)])
def test_a_density_with_no_finite_square_is_infinitely_far_from_any_series(signal):
    assert approximation_error(signal) == inf


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="c2"):
        edgeworth_pdf(0, c2=0)
    with pytest.raises(ValueError, match="c4"):
        gram_charlier_pdf(0, c4=np.nan)
    with pytest.raises(ValueError, match="gram-charlier"):
        approximation_error("laplace", expansion="hermite")
