"""Strain that was filtered before it reached the whitener."""

import re
from functools import partial

import numpy as np
import pytest
from scipy import signal

from skng import Whitener
from skng.exceptions import FilteredStrainWarning, GapWarning

RATE = 4096


def twice(design, *arguments):
    return partial(signal.sosfiltfilt, design(*arguments, fs=RATE, output="sos"))


def gwpy_bandpass(column):
    series = pytest.importorskip("gwpy.timeseries").TimeSeries(column, sample_rate=RATE)
    return series.bandpass(50, 250).value


# The last number is the tolerance of c2. The ripple of gwpy's filter is 4 dB in power, so that the
# harmonic mean of its gain, which whitening takes, is 10% below the plain one.
@pytest.mark.parametrize(
    ("apply", "tolerance"),
    [
        (twice(signal.butter, 4, (43, 300), "bandpass"), 0.05),
        (twice(signal.butter, 8, 60, "highpass"), 0.05),
        (twice(signal.ellip, 4, 0.5, 40, 200, "lowpass"), 0.05),
        (twice(signal.butter, 2, (110, 130), "bandstop"), 0.05),
        (gwpy_bandpass, 0.15),
    ],
)
@pytest.mark.filterwarnings("ignore::skng.exceptions.FilteredStrainWarning")
def test_c2_is_what_the_filter_left_and_the_advised_band_gives_it_too(quiet, apply, tolerance):
    common = apply(np.random.default_rng(0).normal(size=len(quiet)) * 2.5e-22)
    X = np.column_stack([apply(column) + common for column in quiet.data.T])
    with pytest.warns(GapWarning, match="earlier filter") as caught:
        narrowed = Whitener(sample_rate=RATE, band=(35, 350)).fit(X)
    advice = re.search(r"with (band=.*)\.$", caught[0].message.remedies[0].python)[1]
    advised = Whitener(sample_rate=RATE, **eval(f"dict({advice.replace(' and ', ', ')})")).fit(X)
    assert advised.passbands_.tolist() == narrowed.passbands_.tolist()

    # The signal goes through alone, so that the noise adds no scatter to its c2.
    c2 = advised.set_params(trust_strain=True).transform(np.outer(common, [1, 1])).prod(axis=1)
    frequencies, power = signal.welch(common, RATE, nperseg=2 * RATE)
    left = power[np.isin(frequencies, advised.frequencies_)].sum() * frequencies[1]
    assert c2.mean() / left == pytest.approx(1, abs=tolerance)


def test_a_sharp_filter_outside_the_band_warns_of_ripple_and_a_gentle_one_does_not(quiet):
    model = Whitener(sample_rate=RATE, band=(70, 200))
    gentle = twice(signal.butter, 4, (30, 400), "bandpass")
    model.fit(gentle(quiet.data, axis=0))
    with_ripple = twice(signal.cheby1, 8, 2, (30, 400), "bandpass")
    with pytest.warns(FilteredStrainWarning, match="ripple"):
        model.fit(with_ripple(quiet.data, axis=0))
    assert model.passbands_.tolist() == [[70, 200]]


@pytest.mark.parametrize("memory", [0.5, 0.9, 0.97, 0.999])
def test_red_noise_is_not_taken_for_filtered(memory):
    white = np.random.default_rng(0).normal(size=(16 * RATE, 2))
    X = signal.lfilter([1], [1, -memory], white, axis=0)
    assert Whitener(sample_rate=RATE, band=(30, 330)).fit(X).output_rate_ == 600


def test_noise_with_the_shape_of_a_filter_can_be_trusted():
    white = np.random.default_rng(0).normal(size=(32 * 1024, 2))
    X = signal.lfilter([1], [1, -1.6, 0.8], white, axis=0)
    model = Whitener(sample_rate=1024, band=(30, 330))
    with pytest.warns(GapWarning, match="trust_strain=True"):
        model.fit(X)
    assert model.set_params(trust_strain=True).fit(X).output_rate_ == 600


def test_scatter_of_the_shortest_spectrum_is_not_taken_for_a_notch():
    rng = np.random.default_rng(0)
    for _ in range(40):
        assert Whitener(sample_rate=1024).fit(rng.normal(size=(8 * 1024, 2))).output_rate_ == 1024
