"""The checks notice a modest fault, of about seven standard deviations, not only a gross one."""

import numpy as np
import pytest

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    Sketch,
)
from skng import exceptions as kinds
from skng.datasets import make_detector_data

N_ROWS = 20_000
NOISE = make_detector_data(N_ROWS, signal_variance=0, random_state=0)


def with_echo(lag):
    """The second detector gets an autocorrelation of 0.15 at `lag`."""
    return NOISE + np.roll(NOISE, lag, axis=0) * (0, 0.155)


@pytest.mark.parametrize("lag", [1, 2, 3, 4])
def test_a_faint_echo_is_reported_with_its_lag(lag):
    with pytest.warns(kinds.NotWhiteWarning, match=f"detector 2 .* 0.1. at lag {lag}"):
        CrossCorrelationDetector().fit(with_echo(lag))


def test_an_echo_is_still_seen_after_a_merge_with_a_few_white_rows():
    white, coloured = Sketch().update(NOISE[:100]), Sketch().update(with_echo(1))
    continued = Sketch().update(with_echo(1)).update(NOISE[:4100])
    for merged in (white + coloured, coloured + white, continued):
        with pytest.warns(kinds.NotWhiteWarning):
            CrossCorrelationDetector().fit(merged)


def test_one_long_glitch_does_not_pass_for_coloured_noise():
    X = NOISE.copy()
    X[100:140, 0] += 100 * np.hanning(40)
    with pytest.warns(kinds.SkngWarning) as caught:
        EdgeworthMLEstimator(expansion="gaussian").fit(X)
    assert kinds.NotWhiteWarning not in [each.category for each in caught]


def test_slightly_skewed_noise_is_reported():
    X = NOISE + (NOISE**2 - 1) * (0.06, 0)  # the null stream's skewness is then 0.12 ± 0.017
    with pytest.warns(kinds.NonGaussianNoiseWarning):
        EdgeworthMLEstimator(expansion="gaussian").fit(X)


def test_skewness_in_the_null_stream_alone_is_reported():
    common, null = NOISE.T
    null = null + 0.025 * (null**2 - 1)  # a skewness of 0.15 ± 0.017
    with pytest.warns(kinds.NonGaussianNoiseWarning):
        EdgeworthMLEstimator(expansion="gaussian").fit(
            np.column_stack([common + null, common - null])
        )


def test_a_faint_signal_of_the_wrong_sign_is_reported():
    X = make_detector_data(N_ROWS, signal_variance=7.5 / np.sqrt(N_ROWS), random_state=0)
    with pytest.warns(kinds.BoundaryWarning, match="anticorrelated"):
        CrossCorrelationDetector().fit(X * (1, -1))


def test_a_rate_on_its_highest_value_is_not_measured_however_small_its_error():
    sketch = Sketch().update(np.random.default_rng(0).uniform(-3, 3, (N_ROWS, 1)) + NOISE)
    for _ in range(25):  # as if there were 7e11 rows
        sketch += sketch
    with pytest.warns(kinds.SkngWarning) as caught:
        PoissonMLEstimator().fit(sketch)
    assert any("all but Gaussian" in str(each.message) for each in caught)


def test_a_slightly_wrong_noise_variance_is_reported():
    error = np.sqrt(3 / N_ROWS)
    with pytest.warns(kinds.NoiseMismatchWarning, match="detector 1"):
        MomentCumulantEstimator(noise_variance=(1 + 7 * error, 1)).fit(NOISE)
