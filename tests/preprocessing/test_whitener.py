"""The whitener against signals whose whitened form is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skng import Whitener
from skng.exceptions import GapWarning

RATE = 1024
BAND = (30, 330)


def shape(frequency):
    """An amplitude spectrum like a detector's: a wall at low frequencies, and a bucket."""
    return 1 + (25 / np.maximum(frequency, 3)) ** 4 + frequency / 150


def in_frequency(X, gain):
    frequency = np.fft.rfftfreq(len(X), 1 / RATE)
    return np.fft.irfft(np.fft.rfft(X.T) * gain(frequency), len(X)).T


def coloured(seconds, seed=0):
    white = np.random.default_rng(seed).normal(size=(seconds * RATE, 2))
    return in_frequency(white, lambda f: np.array([shape(f), 1.5 * shape(0.8 * f)]))


def white(seconds, seed=1):
    return np.random.default_rng(seed).normal(size=seconds * RATE)


def line(X, frequency):
    return np.sin(2 * np.pi * frequency * np.arange(len(X)) / RATE)[:, None]


def whitener(**parameters):
    return Whitener(**{"sample_rate": RATE, "band": BAND} | parameters)


def autocorrelation(Y, n_lags):
    Z = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    spectrum = np.abs(np.fft.rfft(Z, axis=0)) ** 2
    return np.fft.irfft(spectrum, len(Z), axis=0)[1 : n_lags + 1] / len(Z)


def recovered(model, noise, common):
    """Return the covariance of the outputs over the in-band variance, and its standard error."""
    Y = model.fit_transform(noise + common)
    expected = common[:, 0].var() * model.output_rate_ / RATE
    products = Y.prod(axis=1) / expected
    return products.mean(), products.std() / np.sqrt(len(Y))


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"band": (30, 512), "delay": 0.0013},
        {"band": (33.3, 207.9)},
        {"notches": [60, 120.2, (175, 190)]},
    ],
)
def test_output_samples_are_uncorrelated(parameters):
    Y = whitener(**parameters).fit_transform(coloured(256))
    assert np.abs(autocorrelation(Y, 200)).max() < 4.5 / np.sqrt(len(Y))


def test_notches_leave_no_hole_in_the_output_spectrum():
    model = whitener(notches=[60, (175, 190)])
    Y = model.fit_transform(coloured(256))
    assert model.output_rate_ == 2 * (300 - 2 - 17)
    _, power = signal.welch(Y[:, 0], nperseg=1024, detrend=False)
    # Half-overlapping Hann segments count as 0.95 independent ones each.
    error = 1 / np.sqrt(0.95 * (2 * len(Y) // 1024 - 1))
    assert np.abs(power[2:-2] / power.mean() - 1).max() < 4.5 * error


def test_white_signal_in_1024_s_of_coloured_noise_is_recovered_to_2_percent():
    common = 2 * white(1024)[:, None] * [1, -1]
    ratio, error = recovered(whitener(response=(1, -1)), coloured(1024), common)
    assert abs(ratio - 1) < min(0.02, 4 * error)


def test_response_is_divided_out():
    X = coloured(16)
    assert_allclose(
        whitener(response=(2, -0.5)).fit_transform(X * [2, -0.5]),
        whitener().fit_transform(X),
        atol=1e-9,
    )


def test_common_signal_has_equal_gains_and_match_is_its_correlation():
    model = whitener().fit(coloured(64) + np.outer(in_frequency(white(64), shape) * 9, [0, 1]))
    alone = model.transform(np.outer(white(256, seed=2), [1, 1]))
    error = 2 / np.sqrt(len(alone))
    assert alone[:, 0].var() / alone[:, 1].var() == pytest.approx(1, abs=4 * error)
    assert np.corrcoef(alone.T)[0, 1] == pytest.approx(model.match_, abs=4 * error)


def test_match_is_the_overlap_of_the_true_inverse_spectra():
    frequency = np.arange(*BAND, 0.1)
    X = in_frequency(coloured(256), lambda f: np.array([np.ones_like(f), 1 + (f / 100) ** 2]))
    first, second = 1 / shape(frequency), 1 / shape(0.8 * frequency) / (1 + (frequency / 100) ** 2)
    expected = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    assert expected < 0.95
    assert whitener().fit(X).match_ == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("delay", [0.0073, -0.0004, 0.12])
def test_delay_is_exact_to_a_fraction_of_a_sample(delay):
    X = coloured(32)
    advanced = in_frequency(X, lambda f: np.exp(2j * np.pi * np.outer([0, delay], f)))
    model = whitener(delay=delay).fit(X)
    undelayed = whitener().fit(X)
    assert_allclose(model.transform(advanced), undelayed.transform(X), atol=1e-4)
    assert_array_equal(model.output_times(X), undelayed.output_times(X))


@pytest.mark.parametrize("band", [None, (0, 256)])
def test_band_from_zero_is_a_plain_filter_that_keeps_skewness(band):
    X = np.random.default_rng(0).exponential(size=(256 * RATE, 2))
    model = whitener(band=band).fit(X)
    rows = np.round(model.output_times(X) * RATE).astype(int)
    top = band[1] if band else RATE / 2
    expected = in_frequency(X - 1, lambda f: f <= top)[rows]
    # The estimated spectrum ripples by about 1/sqrt(256) in power.
    assert np.std(model.transform(X) - expected) < 0.06 * np.std(expected)


@pytest.mark.parametrize(("notches", "narrowest_piece"), [(None, 300), ([180], 149)])
def test_output_times_place_a_click_after_a_gap(notches, narrowest_piece):
    X = coloured(40)
    X[round(30.4321 * RATE)] += 500
    X[10 * RATE + 17 : 13 * RATE + 5, 1] = np.nan
    model = whitener(notches=notches).fit(X)
    with pytest.warns(GapWarning):
        Y = model.transform(X)
    times = model.output_times(X)
    assert len(times) == len(Y)
    assert_allclose(times[np.abs(Y).argmax(axis=0)], 30.4321, atol=0.5 / narrowest_piece)


@pytest.mark.parametrize("filling", [np.nan, 0.0, 7.0])
def test_gap_changes_no_row_that_is_kept(filling):
    whole = coloured(40) + 1e4
    model = whitener(delay=0.12).fit(whole)
    X = whole.copy()
    X[10 * RATE : 13 * RATE, 0] = filling
    with pytest.warns(GapWarning, match=r"1 gap\(s\).* 3 s in all.* 7.5 s of 40 s were left out"):
        Y = model.transform(X)
    kept = np.isin(model.output_times(whole), model.output_times(X))
    assert_allclose(Y, model.transform(whole)[kept], atol=1e-3)


def test_gaps_do_not_enter_the_spectrum():
    X = coloured(128)
    holed = X.copy()
    holed[5 * RATE :: 8 * RATE, 0] = np.nan
    holed[20 * RATE : 50 * RATE, 1] = 0
    expected = whitener().fit_transform(X)
    assert np.std(whitener().fit(holed).transform(X) - expected) < 0.06 * np.std(expected)


def test_rows_a_memory_apart_share_no_input():
    X = coloured(32)
    model = whitener(delay=0.12).fit(X)
    kicked = X.copy()
    kicked[16 * RATE] += 1
    change = np.abs(model.transform(kicked) - model.transform(X)).max(axis=1)
    touched = np.flatnonzero(change > 1e-7 * change.max())
    assert 0.8 * model.memory_ < np.ptp(touched) < model.memory_


def test_strong_lines_leave_no_trace_of_where_blocks_join():
    X = coloured(96)
    X += 1e3 * line(X, 60.13) + 1e5 * line(X, 401.7) + 1e5 * line(X, 9.3)
    model = whitener().fit(X)
    Y = model.transform(X)
    later = model.transform(X[10 * RATE :])
    assert_allclose(later, Y[-len(later) :], atol=0.01 * Y.std())
    assert np.abs(Y / Y.std(axis=0)).max() < 5.5


def test_notch_removes_a_line_that_reads_as_signal():
    X = coloured(256)
    X += 3 * line(X, 59.97)

    def z(model):
        Y = model.fit_transform(X)
        return np.corrcoef(Y.T)[0, 1] * np.sqrt(len(Y))

    lines = sum(3 * line(X, frequency) for frequency in np.arange(80.1, 300, 20))
    X += lines
    assert z(whitener()) > 8
    assert abs(z(whitener(notches=[60, *np.arange(80.1, 300, 20)]))) < 4


@pytest.mark.parametrize("loudness", [1e2, 1e6])
def test_loud_glitch_does_not_spoil_the_spectrum(loudness):
    X = coloured(32)
    glitchy = X.copy()
    glitchy[16_000:16_020, 0] += loudness * white(1)[:20]
    expected = whitener().fit_transform(X)[:, 0]
    # Losing two segments of 31 moves each bin's amplitude by about 2.5%.
    assert np.std(whitener().fit(glitchy).transform(X)[:, 0] - expected) < 0.04 * expected.std()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1e-25, 1e15])
def test_output_follows_the_units_even_in_float32(unit, dtype):
    X = coloured(16)
    Y = whitener().fit_transform((X * unit).astype(dtype))
    assert_allclose(Y / unit, whitener().fit_transform(X), atol=1e-3)


@pytest.mark.parametrize("band", [BAND, None])
def test_offset_changes_nothing(band):
    X = coloured(16)
    model = whitener(band=band)
    assert_allclose(
        model.fit_transform(X + np.array([1e7, -1e5])), model.fit_transform(X), atol=1e-5
    )


@pytest.mark.parametrize("empty", [(100, 140), (110, 512)])
def test_zeros_in_the_spectrum_are_left_out_of_the_band(empty):
    common = 2 * np.outer(white(256), [1, 1])
    X = in_frequency(coloured(256) + common, lambda f: (f < empty[0]) | (f > empty[1]))
    model = whitener()
    with pytest.warns(GapWarning, match="no power in"):
        ratio, error = recovered(model, X - common, common)
    width = 300 - (min(empty[1], 330) - empty[0])
    # Each edge costs the window's two bins, and a margin of as many again for its skirt.
    assert width - 4 <= model.output_rate_ / 2 < width
    assert abs(ratio - 1) < 4 * error
    Y = model.transform(X)
    assert np.abs(autocorrelation(Y, 50)).max() < 4.5 / np.sqrt(len(Y))


def test_input_is_never_changed():
    X = coloured(16)
    X[100:200] = 0
    before = X.copy()
    with pytest.warns(GapWarning):
        whitener(delay=0.01, response=(2, -1)).fit_transform(X)
    assert_array_equal(X, before)
