"""A stored whitener of format 3: three detectors, and a high-pass filter."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skng import Whitener

STORED = Path(__file__).with_name("whitener-version-3.pickle")


def strain():
    """White noise under a loud wave below the band."""
    times = np.arange(64 * 64)[:, np.newaxis] / 64
    wall = 1e5 * np.sin(2 * np.pi * 1.1 * times + [0, 1, 3])
    return wall + np.random.default_rng(0).normal(size=wall.shape)


def fitted():
    return Whitener(sample_rate=64, band=(8, 24), filter_duration=2).fit(strain())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_whitener_of_format_3_whitens_as_a_fresh_one():
    loaded = pickle.loads(STORED.read_bytes())
    assert loaded.output_times(strain())[0] == 2  # the reach with a high-pass filter
    assert_allclose(loaded.transform(strain()), fitted().transform(strain()), rtol=0, atol=0.01)
