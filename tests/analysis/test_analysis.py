"""The command's analysis in Python, against one whitener on all the strain."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, PoissonMLEstimator, PopcornMLEstimator, Whitener
from skng.analysis import likeliest_bursts, merge_sketches, prepare_strain, sketch_strain
from skng.datasets import make_detector_data
from skng.exceptions import (
    GapWarning,
    NonGaussianNoiseWarning,
    SeparatedDetectorsWarning,
    SignalMismatchWarning,
)
from skng.io import Strain, iter_strain

GPS, RATE, BAND = 1_234_567_890, 64, (5, 25)
X = np.random.default_rng(0).normal(size=(1400 * RATE, 2)).cumsum(axis=0)
STRAIN = Strain(X, RATE, GPS, ("E1", "E2"))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("strain") / "strain.npz"
    np.savez(path, time=GPS + np.arange(len(X)) / RATE, E1=X[:, 0], E2=X[:, 1])
    return path


def test_every_form_of_strain_gives_the_same_samples_and_sketch(file):
    expected = prepare_strain(file, band=BAND)
    whole = Whitener(band=BAND).set_output(transform="pandas").fit(STRAIN)
    assert_allclose(expected.times - GPS, whole.output_times(STRAIN), rtol=0, atol=1e-6)
    for given in STRAIN, iter_strain(file, duration=100), iter_strain(file, overlap=30):
        found = prepare_strain(given, band=BAND)
        assert_array_equal(found.samples, expected.samples)
        assert_array_equal(found.times, expected.times)
        assert found.sketch.settings == expected.sketch.settings
    of_arrays = prepare_strain(np.array_split(X, 7), band=BAND, sample_rate=RATE)
    assert_array_equal(of_arrays.samples, expected.samples)
    assert_allclose(of_arrays.times, expected.times - GPS, rtol=0, atol=1e-6)

    fitted = CrossCorrelationDetector(detectors=("E1", "E2")).fit(sketch_strain(file, band=BAND))
    assert fitted.c2_ == pytest.approx(np.cov(expected.samples.T)[0, 1] / -0.5, rel=1e-3)


def test_gap_between_pieces_is_not_closed_up():
    pieces = STRAIN[: 100 * RATE], STRAIN[200 * RATE : 300 * RATE]
    with pytest.warns(GapWarning, match="109 s of 300 s"):
        sketch = sketch_strain(pieces, band=BAND)
    # So narrow a band takes a filter of 4 s, which costs 2.25 s at each of the four ends.
    assert sketch.n_samples == (200 - 4 * 2.25) * 40


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "No strain"),
        (X[:0], {}, "no rows"),
        (X, {"band": BAND}, "Give sample_rate"),
        (STRAIN, {"band": BAND, "sample_rate": 128}, "sampled at 64 Hz"),
        (STRAIN, {"delay": 0.01}, "Give a band"),
        (STRAIN, {"quality": ["DATA"]}, "applies to files"),
        ([STRAIN[6400:12800], STRAIN[:6400]], {"band": BAND}, "out of order"),
        ([STRAIN[:6400], Strain(-X, RATE, GPS, ("E1", "E2"))], {"band": BAND}, "contradicts"),
        ([STRAIN[:6400], Strain(X, RATE, GPS, ("E2", "E1"))], {"band": BAND}, "differ"),
    ],
)
def test_bad_input_is_named(given, options, message):
    with pytest.raises(ValueError, match=message):
        sketch_strain(given, **options)


def test_python_gets_the_checks_of_the_command(recwarn, tmp_path):
    stepped = np.random.default_rng(0).normal(size=(800 * RATE, 2))
    stepped[len(stepped) // 2 :] *= 1.3
    sketch_strain(Strain(stepped, RATE, GPS, ("H1", "L1")), band=BAND).save(tmp_path / "a.npz")
    expected = {NonGaussianNoiseWarning, SeparatedDetectorsWarning, SignalMismatchWarning}
    assert {item.category for item in recwarn} == expected
    with pytest.warns(SeparatedDetectorsWarning):
        merge_sketches(tmp_path / "a.npz")
    with pytest.raises(ValueError, match="count twice"):
        merge_sketches([tmp_path / "a.npz"] * 2)


def test_samples_outlive_their_owner_and_have_no_file_to_leave(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    white = make_detector_data(100, random_state=0)
    samples = prepare_strain(white).samples
    assert_array_equal(samples, white)
    prepared = prepare_strain(white)
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match=r"Save its \.sketch"):
        pickle.dumps(prepared)
    with pytest.raises(TypeError, match=r"Fit its \.sketch"):
        CrossCorrelationDetector().fit(prepared)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize("model", [PopcornMLEstimator(expansion="gaussian"), PoissonMLEstimator()])
def test_bursts_are_listed_once_each_with_the_loudest_first(model):
    data = X[: 200 * RATE].copy()
    data[[50 * RATE, 120 * RATE, 90 * RATE]] += [[40], [30], [20]]
    strain = Strain(data, RATE, GPS, ("E1", "E2"))
    pipeline = make_pipeline(Whitener(band=BAND), model).fit(strain)
    bursts = likeliest_bursts(pipeline, strain, n_bursts=3)
    assert_allclose(bursts["time"] - GPS, [50, 120, 90], atol=1 / 40)
    assert_allclose(likeliest_bursts(model, prepare_strain(strain, band=BAND), 3), bursts)


def test_estimator_without_bursts_is_refused():
    with pytest.raises(TypeError, match="no model of bursts"):
        likeliest_bursts(CrossCorrelationDetector(), X)
