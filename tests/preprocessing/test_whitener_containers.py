"""What a whitener takes, shows, gives and stores, and the checks that it makes on the way."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, MomentCumulantEstimator, Whitener
from skng.exceptions import (
    NonGaussianNoiseWarning,
    SeparatedDetectorsWarning,
    SignalMismatchWarning,
)
from skng.io import Strain

RATE = 256
X = np.random.default_rng(0).normal(size=(32 * RATE, 2)) * [1e-21, 3e-21]


def whitener(**parameters):
    return Whitener(**{"sample_rate": RATE, "band": (20, 100)} | parameters)


def test_spectra_are_one_sided_and_in_the_units_of_the_input():
    model = whitener(response=(1, 2), notches=[60]).fit(X)
    assert model.spectra_.shape == (len(model.frequencies_), 2)
    assert not np.isin(60, model.frequencies_)
    error = 1 / np.sqrt(32 * 80)
    assert_allclose(model.spectra_.mean(axis=0), [2e-42 / RATE, 18e-42 / RATE], rtol=4 * error)


not_aligned = pytest.mark.filterwarnings("ignore:E1 and E2 are not aligned")


@not_aligned
def test_strain_brings_its_rate_and_its_names():
    strain = Strain(X, RATE, 1e9, ("E1", "E2"))
    model = whitener(sample_rate=None)
    assert_array_equal(model.fit_transform(strain), whitener().fit_transform(X))
    with pytest.raises(ValueError, match="fitted to"):
        model.transform(Strain(X, RATE, 1e9, ("E2", "E1")))
    with pytest.raises(ValueError, match="sampled at 256 Hz"):
        whitener(sample_rate=512).fit(strain)


@not_aligned
def test_gwpy_series_are_paired_by_their_times():
    gwpy = pytest.importorskip("gwpy.timeseries")
    series = gwpy.TimeSeriesDict(
        E1=gwpy.TimeSeries(X[:, 0], sample_rate=RATE, t0=100, name="E1"),
        E2=gwpy.TimeSeries(X[RATE:, 1], sample_rate=RATE, t0=101, name="E2"),
    )
    for given in series, list(series.values()):
        found = whitener(sample_rate=None).fit_transform(given)
        assert_array_equal(found, whitener().fit_transform(X[RATE:]))


@pytest.mark.parametrize("given", ["strain.hdf5", iter([X])])
def test_files_and_streams_are_pointed_to_the_right_call(given):
    with pytest.raises(TypeError, match="sketch_strain"):
        whitener().fit(given)


def test_quantities_are_converted_or_refused():
    units = pytest.importorskip("astropy.units")
    model = Whitener(
        sample_rate=0.256 * units.kHz,
        band=[20, 100] * units.Hz,
        delay=7 * units.ms,
        notches=[60 * units.Hz],
        filter_duration=2000 * units.ms,
    )
    expected = whitener(delay=0.007, notches=[60]).fit_transform(X)
    assert_allclose(model.fit_transform(X), expected, rtol=0, atol=1e-30)
    with pytest.raises(ValueError, match="delay must be in s"):
        whitener(delay=7 * units.m).fit(X)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_column_names_pass_through_and_a_swap_is_refused(library):
    table = pytest.importorskip(library).DataFrame({"a": X[:, 0], "b": X[:, 1]})
    model = whitener(channels=("b", "a")).set_output(transform=library)
    output = model.fit_transform(table)
    assert type(output) is type(table)
    assert list(output.columns) == ["b", "a"]
    assert_array_equal(output.to_numpy(), whitener().fit_transform(X[:, ::-1]))
    if library == "pandas":
        assert_array_equal(output.index, model.output_times(table))
    with pytest.raises(ValueError, match="feature names"):
        model.transform(table[["b", "a"]])


def test_pickle_names_no_private_class():
    model = make_pipeline(whitener(notches=[60]), CrossCorrelationDetector()).fit(X)
    stored = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    ours = {word for word in words if word.startswith("skng")}
    assert ours <= {"skng._pickles", "skng.preprocessing", "skng.estimators", "skng.sketch"}
    loaded = pickle.loads(stored)
    assert_array_equal(loaded.decision_function(X), model.decision_function(X))
    assert_array_equal(loaded[0].spectra_, model[0].spectra_)


@pytest.mark.parametrize(
    ("names", "response", "expected"),
    [
        (["H1", "L1"], (1, 1), {SignalMismatchWarning, SeparatedDetectorsWarning}),
        (["L1:STRAIN", "H1:STRAIN"], (1, 1), {SignalMismatchWarning, SeparatedDetectorsWarning}),
        (["H1", "L1"], (1, -1), {SeparatedDetectorsWarning}),
        (["H1", "V1"], (1, 1), {SeparatedDetectorsWarning}),
        (["E1", "E2"], (1, 1), {SignalMismatchWarning}),
        (["h1", "h2"], (1, 1), set()),
    ],
)
def test_named_detectors_get_the_checks_of_their_sites(names, response, expected, recwarn):
    whitener(response=response).fit(pd.DataFrame(X, columns=names))
    assert {item.category for item in recwarn} == expected


@pytest.mark.parametrize("seconds", [64, 512])
def test_pipeline_warns_when_both_noise_levels_step_up(seconds):
    stepped = np.random.default_rng(0).normal(size=(seconds * RATE, 2))
    stepped[len(stepped) // 2 :] *= 1.3
    with pytest.warns(NonGaussianNoiseWarning, match="drift"):
        make_pipeline(whitener(), MomentCumulantEstimator()).fit(stepped)
