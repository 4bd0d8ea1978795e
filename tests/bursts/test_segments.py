"""Segments as data, and the estimator as a scikit-learn object."""

import pickle
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, cross_val_score

from skng import (
    CrossSpectrum,
    IntermittentEstimator,
    IsotropicEstimator,
    Segments,
    log_likelihood_ratio_scorer,
)
from skng._bursts import _segments
from skng.datasets import Bursts, make_strain
from skng.exceptions import NotchWarning

ARRAY = {"detectors": ("H1", "L1"), "sample_rate": 1024}


def coefficients(segments):
    return np.concatenate([stretch.coefficients for stretch in segments._stretches], axis=1)


def assert_same(found, expected):
    assert repr(found) == repr(expected)
    np.testing.assert_array_equal(found.times, expected.times)
    np.testing.assert_array_equal(coefficients(found), coefficients(expected))


def test_selections_add_up_to_the_whole(segments):
    assert len(segments._stretches) == 2
    mask = np.random.default_rng(0).uniform(size=len(segments)) < 0.3
    assert_same(segments[mask] + segments[~mask], segments)
    assert_same(sum([segments[900:], segments[:0], segments[:900]]), segments)
    np.testing.assert_array_equal(coefficients(segments[mask]), coefficients(segments)[:, mask])


def test_rows_come_in_the_order_that_was_asked_for(segments, fit):
    rows = [1200, 3, -1, 3, 700]
    np.testing.assert_array_equal(segments[rows].times, segments.times[rows])
    np.testing.assert_array_equal(segments[rows][:2].times, segments.times[rows[:2]])
    np.testing.assert_allclose(
        fit.score_samples(segments[rows]), fit.score_samples(segments)[rows], rtol=1e-5
    )
    with pytest.raises(IndexError):
        segments[[len(segments)]]


def test_the_same_time_twice_is_refused(chirps, segments, noise):
    overlapping = Segments.from_strain(replace(noise, start_time=chirps[0].start_time + 20))
    of_array = Segments.from_strain(noise.data, **ARRAY)
    for first, second in [(segments, segments[5]), (segments, overlapping), (of_array, of_array)]:
        with pytest.raises(ValueError, match="twice"):
            first + second
    with pytest.raises(ValueError, match="GPS times"):
        segments + of_array


def test_rows_that_were_picked_twice_are_not_fitted(segments, tmp_path):
    doubled = segments[np.tile(np.arange(len(segments)), 2)]
    doubled.save(tmp_path / "a.h5")
    with_one_repeat = segments[[*range(len(segments)), 7]]
    unpickled = pickle.loads(pickle.dumps(doubled))
    for X in (doubled, with_one_repeat, Segments.load(tmp_path / "a.h5"), unpickled.slide(0.5)):
        for method in (IntermittentEstimator().fit, IntermittentEstimator().partial_fit):
            with pytest.raises(ValueError, match=r"given twice.*pick no row twice"):
                method(X)


def test_shuffled_folds_of_samples_are_refused(chirps, fit):
    samples = chirps[0].data
    train, test = next(KFold(2, shuffle=True, random_state=0).split(samples))
    with pytest.raises(ValueError, match="shuffled fold"):
        IntermittentEstimator(**ARRAY).fit(samples[train])
    with pytest.raises(ValueError, match="shuffled fold"):
        IntermittentEstimator(**ARRAY).fit(samples).score(samples[test])


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize(("length", "best"), [(0.05, 0.125), (1.0, 1.0)])
def test_a_grid_picks_the_segments_that_suit_faint_bursts(length, best):
    bursts = Bursts(omega=2.5e-6, count=80, waveform="gaussian", duration=length)
    samples = make_strain(256, sample_rate=128, bursts=bursts, random_state=0).data
    estimator = IntermittentEstimator(detectors=("H1", "L1"), sample_rate=128)
    search = GridSearchCV(estimator, {"segment_duration": [0.125, 1.0]}, cv=2, refit=False)
    assert search.fit(samples).best_params_ == {"segment_duration": best}


def test_a_notch_list_that_misses_the_band_is_flagged(noise):
    with pytest.warns(NotchWarning):
        IntermittentEstimator(notches=[60_000]).fit(noise)


def test_arrays_are_placed_one_after_another(noise):
    estimator = IntermittentEstimator(**ARRAY).partial_fit(noise.data)
    estimator.partial_fit(make_strain(32, random_state=2).data)
    times = estimator.segments_.times
    assert len(times) == 2 * 445
    assert np.all(np.diff(times) > 0)


@pytest.mark.parametrize(
    "options", [{"band": (30, 400)}, {"notches": [60]}, {"segment_duration": 0.25}]
)
def test_segments_that_were_prepared_differently_are_refused(noise, segments, fit, options):
    other = Segments.from_strain(noise, **options)
    (name,) = options
    with pytest.raises(ValueError, match=f"prepared differently.*{name}"):
        segments + other
    with pytest.raises(ValueError, match="prepared differently"):
        fit.score(other)
    with pytest.raises(ValueError, match=f"differ in {name}"):
        IntermittentEstimator(**options).fit(segments)
    assert IntermittentEstimator().fit(other).segments_ is other


@pytest.mark.parametrize("lazy", [True, False])
def test_a_file_gives_back_the_segments(segments, fit, tmp_path, lazy):
    segments.save(tmp_path / "a.h5")
    loaded = Segments.load(tmp_path / "a.h5", lazy=lazy)
    assert_same(loaded[::3], segments[::3])
    assert IntermittentEstimator().fit(loaded).omega_ == fit.omega_

    pickled = pickle.dumps(loaded)
    segments[:10].save(tmp_path / "a.h5")
    assert_same(pickle.loads(pickled), segments)
    if lazy:
        with pytest.raises(ValueError, match="replaced"):
            coefficients(loaded)


def test_a_file_of_version_1_opens():
    segments = Segments.load(Path(__file__).with_name("segments-version-1.h5"))
    assert repr(segments) == "Segments(H1-L1, 24 to 64 Hz, 253 of 0.125 s)"
    assert segments.notches == ((59.0, 61.0),)
    assert IntermittentEstimator().fit(segments).statistic_ == pytest.approx(184.8, rel=0.02)


def test_a_changed_digit_in_the_header_is_damage(segments, tmp_path):
    path = tmp_path / "a.h5"
    segments.save(path)
    path.write_bytes(path.read_bytes().replace(b'"band": [2', b'"band": [3'))
    with pytest.raises(ValueError, match="truncated or damaged"):
        Segments.load(path)


def test_bad_files_are_explained(segments, tmp_path):
    path = tmp_path / "a.h5"
    segments.save(path)
    whole = path.read_bytes()
    middle = len(whole) // 3
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (b"", b"text", whole[:middle], flipped):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"a\.h5 is truncated or damaged"):
            coefficients(Segments.load(path))
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(ValueError, match="Upgrade"):
        Segments.load(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match=r"not a skng segments file"):
        Segments.load(path)
    with pytest.raises(FileNotFoundError):
        Segments.load(tmp_path / "missing.h5")


def test_long_data_go_to_a_temporary_file_and_threads_change_nothing(chirps, segments, monkeypatch):
    monkeypatch.setattr(_segments, "_BYTES_IN_MEMORY", 0)
    spooled = Segments.from_strain(chirps[0], n_jobs=2)
    assert all(stretch.source.needs_this_process for stretch in spooled.slide(0.5)._stretches)
    assert_same(spooled, segments)


def test_a_fit_without_its_data_is_small_and_still_lists_and_scores(segments, fit):
    pickled = pickle.dumps(deepcopy(fit).remove_data())
    assert len(pickled) < 50_000
    light = pickle.loads(pickled)
    assert light.bursts_.equals(fit.bursts_)
    np.testing.assert_array_equal(light.predict_proba(segments), fit.predict_proba(segments))
    with pytest.raises(ValueError, match=r"delay_posterior needs .* remove_data"):
        light.delay_posterior()


def test_scores_add_up_to_the_likelihood_ratio(chirps, segments, fit):
    # Scoring gives every kind of glitch a little weight, and the fit does not.
    assert fit.decision_function(segments).sum() / 2 == pytest.approx(fit.statistic_, rel=0.02)
    assert fit.score(segments) * segments.duration == pytest.approx(fit.statistic_, rel=0.02)
    probabilities = fit.predict_proba(chirps[0])
    assert probabilities.mean() == pytest.approx(fit.duty_cycle_, rel=0.1)


def test_a_glitch_that_the_fit_never_saw_is_no_burst(fit):
    strain = make_strain(32, glitch_rate=0.2, glitch_snr=(30, 3000), random_state=0)
    assert fit.predict_proba(strain).max() < 0.99
    assert -250 < fit.score_samples(strain).mean() < -200


def test_cross_validation_works_with_any_splitter(segments):
    estimator = IntermittentEstimator()
    splitter = ShuffleSplit(2, test_size=0.5, random_state=0)
    scores = cross_val_score(estimator, segments, cv=splitter, scoring=log_likelihood_ratio_scorer)
    assert np.all(scores > 0.1)
    search = GridSearchCV(estimator, {"spectral_index": [2 / 3, 4]}, cv=KFold(2), refit=False)
    with pytest.warns(UserWarning):  # noqa: PT030
        search.fit(segments)
    assert search.best_params_ == {"spectral_index": 2 / 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": ("H1", "X9")}, "X9"),
        ({"detectors": ("H1", "V1")}, "contradicts"),
        ({"sample_rate": 4096}, "contradicts"),
        ({"band": (24, 600)}, "Nyquist"),
        ({"notches": [(10, 500)]}, "notch less"),
        ({"notches": [(10, 395)]}, "notch less"),
        ({"segment_duration": 0.02}, "delay"),
        ({"segment_duration": 0.05}, "too short for the band"),
        ({"band": (100, 110)}, "too short for the band"),
        ({"segment_duration": 60}, "too long"),
        ({"segment_duration": 0.5}, "too few"),
        ({"segment_duration": -1}, "positive"),
        ({"population": "flat"}, "population"),
        ({"spectral_index": np.nan}, "spectral_index"),
        ({"hubble_constant": 0.7}, "km/s/Mpc"),
        ({"hubble_constant": 2.2e-18}, "km/s/Mpc"),
        ({"spectral_shape": 2 / 3}, "function of frequency"),
        ({"spectral_shape": lambda f: f - 30}, "at least 0"),
        ({"spectral_shape": lambda f: f < 26, "band": (40, 100)}, "0 throughout the band"),
    ],
)
def test_a_failed_fit_says_why_and_changes_nothing(noise, fit, options, message):
    estimator = clone(fit)
    vars(estimator).update(vars(fit), **options)
    with pytest.raises(ValueError, match=message):
        estimator.fit(noise)
    assert estimator.omega_ == fit.omega_


def test_other_misuse_is_explained(noise, segments, fit):
    with pytest.raises(ValueError, match="Give detectors and sample_rate"):
        IntermittentEstimator().fit(noise.data)
    with pytest.raises(ValueError, match="Too little data"):
        IntermittentEstimator(**ARRAY).fit(noise.data[:9000])
    with pytest.raises(ValueError, match="differ in detectors"):
        IntermittentEstimator(detectors=("L1", "H1")).fit(segments)
    with pytest.raises(TypeError, match=r"Segments\.load"):
        IntermittentEstimator().fit("segments.h5")
    with pytest.raises(TypeError, match="Pass strain or Segments"):
        IntermittentEstimator().fit(CrossSpectrum.from_strain(noise))
    with pytest.raises(TypeError, match="only IntermittentEstimator"):
        IsotropicEstimator().fit(segments)
    with pytest.raises(NotFittedError):
        IntermittentEstimator().predict_proba(segments)
    with pytest.raises(ValueError, match="no burst 999"):
        fit.delay_posterior(999)
    with pytest.raises(AttributeError, match="time_slide_test"):
        _ = fit.pvalue_
