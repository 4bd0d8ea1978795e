"""Both separated searches on strain that was padded or tapered, or that has very loud lines."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator, Segments
from skng.datasets import Bursts, make_strain
from skng.exceptions import BoundaryWarning, FilteredStrainWarning, SignalMismatchWarning
from skng.search import run_search

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.IdentifiabilityWarning")
both_searches = pytest.mark.parametrize("search", [IsotropicEstimator, IntermittentEstimator])

RATE = 256
OMEGA = 1e-5


def simulate(duration=128, **options):
    return make_strain(duration, sample_rate=RATE, omega=OMEGA, random_state=0, **options)


def padded_and_filtered(strain, start=50, stop=70):
    data = strain.data.copy()
    data[start * RATE : stop * RATE] = 0
    high_pass = signal.butter(8, 11, "highpass", fs=RATE, output="sos")
    return replace(strain, data=signal.sosfiltfilt(high_pass, data, axis=0))


def interpolated(strain):
    data = strain.data.copy()
    data[50 * RATE : 60 * RATE, 0] = np.nan
    return replace(strain, data=pd.DataFrame(data).interpolate().to_numpy())


def tapered(strain):
    return replace(strain, data=strain.data * signal.windows.tukey(len(strain), 0.25)[:, None])


def assert_recovered(fit):
    assert abs(fit.omega_ - OMEGA) < 3.5 * fit.stderr_["omega"] < OMEGA / 2


@both_searches
@pytest.mark.parametrize("spoil", [padded_and_filtered, interpolated, tapered])
def test_times_without_noise_do_not_take_all_the_weight(search, spoil):
    with pytest.warns(FilteredStrainWarning, match="far quieter than its usual noise"):
        assert_recovered(search().fit(spoil(simulate())))


@both_searches
@pytest.mark.filterwarnings("ignore::skng.exceptions.FilteredStrainWarning")
def test_a_whole_stretch_of_padding_is_a_gap(search):
    assert_recovered(search().fit(padded_and_filtered(simulate(640), 220, 540)))
    with pytest.raises(ValueError, match="padding count as gaps"):
        search().fit(padded_and_filtered(simulate(), 10, 120))


@both_searches
@pytest.mark.filterwarnings("ignore::skng.exceptions.ExcessScatterWarning")
def test_a_whole_stretch_that_is_implausibly_quiet_is_named(search):
    usual = simulate(64)
    quiet = replace(usual, data=usual.data[::-1] / 30, start_time=1024.0)
    with pytest.warns(FilteredStrainWarning, match=r"stretch from 102\d s is so quiet"):
        search().fit([usual, quiet])


@pytest.mark.parametrize(
    ("kind", "search"), [(CrossSpectrum, IsotropicEstimator), (Segments, IntermittentEstimator)]
)
def test_the_quiet_times_are_saved_and_pickled(kind, search, tmp_path):
    with pytest.warns(FilteredStrainWarning):
        prepared = kind.from_strain(interpolated(simulate()))
    prepared.save(tmp_path / "saved")
    for copy in (kind.load(tmp_path / "saved"), pickle.loads(pickle.dumps(prepared))):
        with pytest.warns(FilteredStrainWarning, match=r"H1 from 4[78] to 6[23] s"):
            search().fit(copy)


# Two narrow lines at one frequency are coherent over minutes, even if they are independent.
@pytest.mark.filterwarnings("ignore::skng.exceptions.SharedLineWarning")
@pytest.mark.parametrize("lines", [{60: 1e-20}, {35.9: 1e-19}])
def test_a_very_loud_line_is_neither_a_glitch_nor_an_earlier_filter(lines):
    fit = IsotropicEstimator().fit(simulate(lines=lines))
    assert fit.spectrum_.time_lost["glitches"] == 0
    assert_recovered(fit)


@both_searches
def test_an_inverted_detector_gives_no_limit_without_a_warning(search):
    strain = simulate()
    with pytest.warns(BoundaryWarning, match="errors below 0"):
        search().fit(replace(strain, data=strain.data * [1, -1]))


@both_searches
def test_a_bare_pair_of_notches_is_refused(search):
    with pytest.raises(ValueError, match=r"ambiguous. Write \[\(25, 40\)\]"):
        search(notches=(25, 40)).fit(simulate())


@pytest.mark.filterwarnings("ignore::skng.exceptions.ExcessScatterWarning")
def test_gated_bursts_are_noticed_among_many_glitches():
    # So loud that nearly all are gated. The limit allows for those that stay below the gate.
    bursts = Bursts(omega=3e-5, count=8)
    strain = make_strain(256, sample_rate=RATE, bursts=bursts, glitch_rate=0.2, random_state=1)
    with pytest.warns(SignalMismatchWarning) as caught:
        result = run_search(strain)
    assert result.steady.upper_limit() < bursts.omega
    messages = " ".join(str(each.message) for each in caught)
    assert "alike in shape" in messages
    assert "above the standard search's limit" in messages
