"""Three detectors in one stretch, and the folds of an array."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold

from skng._conditioning import _one_detector, notch_warnings, open_strain, raw_stretches, transform
from skng._conditioning._gaps import covered, true_spans
from skng.datasets import make_strain
from skng.exceptions import NotchWarning
from skng.io import Strain

RATE = 256
BAND = (20, 100)
ARRAY = {"detectors": ("H1", "L1"), "sample_rate": RATE}


def three_detectors(virgo_gap=slice(0)):
    first, second = (make_strain(96, sample_rate=RATE, random_state=seed).data for seed in (0, 1))
    data = np.column_stack([first, second[:, 0]])
    data[virgo_gap, 2] = np.nan
    return Strain(data, RATE, 0.0, ("H1", "L1", "V1"))


def only_stretch(strain):
    (raw,) = raw_stretches(open_strain(strain, network=True))
    return raw


def alone(strain, pair):
    names = tuple(strain.detectors[position] for position in pair)
    pair = replace(strain, data=strain.data[:, pair], detectors=names)
    return transform(only_stretch(pair)).whiten(BAND)


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (1, 2), (2, 0)])
def test_a_view_equals_the_pair_alone(pair):
    strain = three_detectors()
    view = transform(only_stretch(strain)).select(pair).whiten(BAND)
    expected = alone(strain, pair)
    assert view.detectors == expected.detectors
    for name in ("series", "valid", "level", "noise", "gain"):
        assert_array_equal(getattr(view, name), getattr(expected, name))


def test_a_gap_costs_only_its_own_baselines():
    strain = three_detectors(virgo_gap=slice(30 * RATE, 50 * RATE))
    stretch = transform(only_stretch(strain))
    with_virgo = stretch.select((0, 2)).whiten(BAND)
    assert with_virgo.time_lost == {"gaps": 20, "edges": 8}
    assert not with_virgo.series[:, 28 * RATE : 52 * RATE].any()
    assert not with_virgo.power[:, 28 * 8 : 52 * 8].any()
    assert_array_equal(stretch.select((0, 1)).whiten(BAND).series, alone(strain, (0, 1)).series)


def test_an_absent_detector_has_no_baselines():
    raw = only_stretch(three_detectors(virgo_gap=slice(None)))
    assert raw.is_long_enough
    assert raw.span == (0, 96)
    assert raw.select((0, 2)) is None
    assert transform(raw).select((0, 1)).whiten(BAND).valid.sum() == 92 * 8


def test_each_detector_is_transformed_and_filtered_once(monkeypatch):
    calls = []
    for name in ("block_transforms", "apply_gain"):
        step = getattr(_one_detector._filter, name)
        monkeypatch.setattr(
            _one_detector._filter, name, lambda *args, step=step: calls.append(step) or step(*args)
        )
    stretch = transform(only_stretch(three_detectors()))
    for pair in stretch.raw.detectors.baselines:
        stretch.select(pair).whiten(BAND)
    assert len(calls) == 3 + 3


def test_a_search_of_one_baseline_refuses_three_detectors():
    with pytest.raises(ValueError, match="one baseline at a time"):
        open_strain(three_detectors())


def test_the_same_samples_under_two_names_are_refused():
    strain = three_detectors()
    strain.data[:, 2] = strain.data[:, 0]
    with pytest.raises(ValueError, match="H1 and V1 have the same samples"):
        transform(only_stretch(strain))


@given(st.lists(st.tuples(*[st.booleans()] * 3), min_size=1), st.integers(1, 3))
def test_the_rows_in_enough_spans_are_those_in_enough_masks(rows, at_least):
    masks = np.array(rows).T
    assert covered([*map(true_spans, masks)], at_least) == true_spans(masks.sum(axis=0) >= at_least)


@pytest.mark.parametrize("fold", [0, 1], ids=["train", "test"])
def test_a_shuffled_fold_of_an_array_is_refused(fold):
    data = make_strain(128, sample_rate=RATE, omega=5e-6, random_state=0).data
    rows = next(KFold(shuffle=True, random_state=0).split(data))[fold]
    with pytest.raises(ValueError, match="shuffle=False"):
        list(raw_stretches(open_strain(data[rows], **ARRAY)))


def test_the_splice_in_a_training_fold_is_a_gap_and_does_not_ring():
    data = make_strain(120, sample_rate=RATE, random_state=0).data
    _, (rows, _), _ = KFold(3).split(data)
    (raw,) = raw_stretches(open_strain(data[rows], **ARRAY))
    assert raw.usable_seconds == 80 - 1 / RATE
    assert transform(raw).whiten(BAND).power.max() < 4


def test_notches_of_which_none_touches_the_band_are_warned_of():
    (warning,) = notch_warnings([(59e3, 61e3), (1, 2)], BAND)
    assert isinstance(warning, NotchWarning)
    assert not notch_warnings([(59e3, 61e3), (99, 101)], BAND)
    assert not notch_warnings([], BAND)
