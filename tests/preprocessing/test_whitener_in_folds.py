"""A whitener under cross-validation: splices, shuffles and scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, PopcornMLEstimator, Whitener
from skng import log_likelihood_ratio_scorer as scorer
from skng.datasets import make_detector_data
from skng.exceptions import GapWarning, IncomparableScoreWarning, NonGaussianNoiseWarning
from skng.io import Strain, read_strain

RATE = 4096
# Noise cannot measure a duty cycle, and every fold has a gap.
in_folds = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


def whitener(**parameters):
    return Whitener(**{"sample_rate": RATE, "band": (35, 350), "response": (1, -1)} | parameters)


def pipeline():
    return make_pipeline(whitener(), PopcornMLEstimator(expansion="gaussian"))


@in_folds
def test_contiguous_folds_of_quiet_strain_score_nothing_as_an_array_and_as_a_strain(quiet):
    of_array = cross_val_score(pipeline(), quiet.data, scoring=scorer, cv=4)
    of_strain = cross_val_score(pipeline(), quiet, scoring=scorer, cv=4)
    # Each is a fold's ln Λ. A splice that is taken for a burst gives thousands.
    assert np.abs(of_array * len(quiet) / 4).max() < 5
    assert np.abs(of_strain * len(quiet) / 4).max() < 5


@pytest.mark.parametrize("seed", range(4))
def test_splice_is_a_gap_that_changes_no_row_that_is_kept(quiet, seed):
    stop, start = np.random.default_rng(seed).integers([4 * RATE, 16 * RATE], [8 * RATE, 24 * RATE])
    model = whitener().fit(quiet.data)
    with pytest.warns(GapWarning, match=rf"1 splice\(s\).* row {stop}\."):
        Y = model.transform(np.delete(quiet.data, slice(stop, start), axis=0))
    before = model.transform(quiet.data[:stop])
    assert_allclose(Y[: len(before)], before, rtol=0, atol=1e-3 * before.std())
    assert np.abs(Y).max() < 6 * Y.std()


def burst(shape):
    t = np.arange(RATE // 4) / RATE
    return {
        "click": np.ones(1),
        "pulse": np.ones(40),
        "noise": np.random.default_rng(0).normal(size=200),
        "sine-Gaussian": np.exp(-(((t - 0.1) / 0.01) ** 2)) * np.sin(2 * np.pi * 150 * t),
        "ringdown": np.exp(-t / 0.02) * np.cos(2 * np.pi * 60 * t),
        "decay": np.exp(-t / 0.01),
    }[shape]


@pytest.mark.filterwarnings("ignore::skng.exceptions.NonGaussianNoiseWarning")
@pytest.mark.parametrize("shape", ["click", "pulse", "noise", "sine-Gaussian", "ringdown", "decay"])
@pytest.mark.parametrize(("lag", "gain"), [(0, -1), (29, -0.7)])
def test_no_burst_is_taken_for_a_splice(quiet, shape, lag, gain):
    X, values = quiet.data.copy(), burst(shape)
    for second, amplitude in zip(range(3, 30, 3), np.logspace(-22, -14, 9), strict=True):
        X[second * RATE :, 0][: len(values)] += amplitude * values
        X[second * RATE + lag :, 1][: len(values)] += gain * amplitude * values
    model = whitener().fit(quiet.data)
    assert_array_equal(model.output_times(X), model.output_times(quiet.data))


@pytest.mark.filterwarnings("ignore:.*variances drift")  # so large a step rings for seconds
def test_step_that_may_be_signal_or_splice_is_kept_and_named(quiet):
    X = quiet.data.copy()
    X[50_000:] += [1e-19, -1e-19]
    model = whitener().fit(quiet.data)
    with pytest.warns(NonGaussianNoiseWarning, match="same amount.* row 50000"):
        assert len(model.transform(X)) == len(model.transform(quiet.data))


@pytest.mark.parametrize("as_array", [True, False])
@pytest.mark.parametrize(
    "cv", [KFold(shuffle=True, random_state=0), ShuffleSplit(test_size=0.2, random_state=0)]
)
def test_shuffled_folds_are_refused_with_the_reason(quiet, cv, as_array):
    X = quiet.data if as_array else quiet
    with pytest.raises(ValueError, match=r"shuffled fold.*consecutive rows"):
        cross_val_score(pipeline(), X, scoring=scorer, cv=cv, error_score="raise")


@pytest.mark.parametrize("loudness", [1, 3, 10])
def test_loud_skewed_signal_in_white_noise_is_not_taken_for_a_shuffle(loudness):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2**18, 2)) + loudness * rng.exponential(size=(2**18, 1))
    assert Whitener(sample_rate=1024).fit(X).output_rate_ == 1024


def test_trusted_strain_is_not_searched(quiet):
    spliced = np.delete(quiet.data, slice(8 * RATE, 16 * RATE), axis=0)
    times = whitener(trust_strain=True).fit(spliced).output_times(spliced)
    assert_allclose(np.diff(times), 1 / 630)


def test_masked_samples_are_a_gap(quiet):
    masked = np.ma.array(quiet.data)
    masked[10 * RATE : 11 * RATE, 1] = np.ma.masked
    with pytest.warns(GapWarning, match="1 s in all"):
        Y, expected = (whitener().fit_transform(X) for X in (masked, masked.filled(np.nan)))
    assert_array_equal(Y, expected)


@in_folds
def test_grid_search_picks_the_band_and_delay_of_bursts_in_real_noise(quiet):
    rng = np.random.default_rng(0)
    in_a_burst = np.arange(len(quiet)) % (RATE // 2) < 80
    sections = signal.butter(8, (120, 240), "bandpass", fs=RATE, output="sos")
    bursts = 1.5e-21 * signal.sosfiltfilt(sections, in_a_burst * rng.normal(size=len(quiet)))
    X = quiet.data + np.column_stack([bursts, -np.roll(bursts, -20)])
    grid = {
        "whitener__band": [(35, 110), (120, 240), (170, 202)],
        "whitener__delay": [0, 20 / RATE],
    }
    search = GridSearchCV(pipeline(), grid, scoring=scorer, cv=3, refit=False).fit(X)
    assert search.best_params_ == {"whitener__band": (120, 240), "whitener__delay": 20 / RATE}


@in_folds
def test_score_is_the_evidence_in_a_length_of_strain_whatever_the_band(data_dir):
    X = read_strain(*sorted(data_dir.glob("[HL]-*-1126259446-32.hdf5"))).data
    for band in (35, 350), (100, 132):
        model = pipeline().set_params(whitener__band=band, whitener__delay=0.007).fit(X)
        evidence = model[-1].log_likelihood_ratio_
        assert scorer(model, X) * len(X) == pytest.approx(evidence, rel=0.01, abs=0.05)


def test_default_score_of_a_pipeline_says_that_it_cannot_choose_a_band():
    X = make_detector_data(16 * 256, random_state=0)
    model = make_pipeline(Whitener(sample_rate=256), CrossCorrelationDetector()).fit(X)
    with pytest.warns(IncomparableScoreWarning, match="log_likelihood_ratio_scorer"):
        model.score(X)
    assert scorer(model, X) > 0


def test_split_strain_knows_its_start_and_its_gaps():
    strain = Strain(np.arange(2000.0).reshape(-1, 2), 10.0, 500.0, ("H1", "L1"))
    part = strain[np.r_[100:300, 700:900]]
    assert (part.start_time, len(part)) == (510, 800)
    assert_array_equal(part.data[600:], strain.data[700:900])
    assert np.isnan(part.data[200:600]).all()
    assert strain[-50:].start_time == 595
    with pytest.raises(ValueError, match="scattered"):
        strain[::2]
