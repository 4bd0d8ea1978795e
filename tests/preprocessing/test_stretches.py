"""Whitening stretch by stretch, against whitening all at once."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skng import Whitener
from skng.exceptions import GapWarning, NonGaussianNoiseWarning
from skng.io import iter_strain
from skng.preprocessing._stretches import plain_stretches, stretch_plan, whiten_stretches

GPS = 1_234_567_890


def pieces_of(X, whitener, folder, start=None):
    path = folder / "strain.npz"
    times = {} if start is None else {"time": start + np.arange(len(X)) / whitener.sample_rate}
    np.savez(path, H1=X[:, 0], L1=X[:, 1], **times)
    duration, overlap = stretch_plan(whitener)
    stretches = iter_strain(
        path, sample_rate=whitener.sample_rate, duration=duration, overlap=overlap
    )
    return list(whiten_stretches(stretches, whitener))


def strain(seconds, rate):
    return np.random.default_rng(0).normal(size=(seconds * rate, 2)).cumsum(axis=0)


@pytest.mark.parametrize(("rate", "start"), [(128, GPS), (100, GPS), (128, None)])
def test_no_row_is_lost_or_counted_twice_at_joins(rate, start, tmp_path):
    X = strain(1600, rate)
    whitener = Whitener(sample_rate=rate, band=(5, 42.5), delay=0.01, notches=[20])
    pieces = pieces_of(X, whitener, tmp_path, start)
    assert len(pieces) == 3
    whole = whitener.fit_transform(X)
    times = np.concatenate([piece.times for piece in pieces])
    assert_allclose(times - (start or 0), whitener.output_times(X), rtol=0, atol=1e-6)
    # Each stretch has its own estimate of the spectrum, good to about 3% in amplitude.
    assert np.std(np.concatenate([piece.rows for piece in pieces]) - whole) < 0.03 * whole.std()
    if start:
        assert [piece.span[1] for piece in pieces[:-1]] == [piece.span[0] for piece in pieces[1:]]


@pytest.mark.filterwarnings("ignore:.*marked NaN")
def test_gaps_at_a_join_and_a_dead_stretch_are_reported_once(tmp_path):
    X = strain(2100, 128)
    X[513 * 128 : 514 * 128, 0] = np.nan
    X[1000 * 128 : 1600 * 128, 1] = np.nan
    whitener = Whitener(sample_rate=128, band=(5, 45))
    with pytest.warns(GapWarning) as caught:
        pieces = pieces_of(X, whitener, tmp_path, GPS)
    (loss,) = [str(item.message) for item in caught if "out of the analysis" in str(item.message)]
    assert "607.75 s of 2100 s" in loss
    times = np.concatenate([piece.times for piece in pieces])
    assert_allclose(times - GPS, whitener.fit(X).output_times(X), rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*marked NaN")
def test_white_samples_keep_their_row_numbers_across_missing_rows(tmp_path):
    X = np.random.default_rng(0).normal(size=(100, 2))
    X[7, 1] = np.nan
    np.save(tmp_path / "white.npy", X)
    with pytest.warns(GapWarning, match="1 of 100 rows"):
        (piece,) = plain_stretches(iter_strain(tmp_path / "white.npy"), (1, -2))
    assert_array_equal(piece.times, np.delete(np.arange(100), 7))
    assert_array_equal(piece.rows, np.delete(X, 7, axis=0) / [1, -2])


def test_noise_that_drifts_in_both_detectors_is_reported_with_its_effect_on_c4(tmp_path):
    X = np.random.default_rng(0).normal(size=(2048 * 128, 2))
    X[len(X) // 2 :] *= 1.3
    with pytest.warns(NonGaussianNoiseWarning, match="drift") as caught:
        pieces = pieces_of(X, Whitener(sample_rate=128, band=(5, 60)), tmp_path)
    Y = np.concatenate([piece.rows for piece in pieces])
    c4_in_errors = (np.mean((Y / Y.std(axis=0)).prod(axis=1) ** 2) - 1) * np.sqrt(len(Y)) / 2
    stated = float(re.search(r"by about (\S+) standard", str(caught[0].message))[1])
    assert c4_in_errors > 10
    assert stated == pytest.approx(c4_in_errors, abs=4)


def test_bursts_and_drift_in_one_detector_are_not_taken_for_common_drift(tmp_path, recwarn):
    X = np.random.default_rng(0).normal(size=(2048 * 128, 2))
    X[len(X) // 2 :, 0] *= 1.3
    X[::5000] += 10
    pieces_of(X, Whitener(sample_rate=128, band=(5, 60)), tmp_path)
    assert not [item for item in recwarn if item.category is NonGaussianNoiseWarning]
