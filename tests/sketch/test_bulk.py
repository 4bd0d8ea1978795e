"""A sketch still knows its typical sample, from which the searches start."""

import numpy as np
import pytest
from scipy import stats

from skng import Sketch
from skng.datasets import make_detector_data
from skng.sketch import StandardisedSamples


def test_the_bulk_has_the_median_absolute_deviation_of_the_rows():
    options = {"noise": "glitchy", "glitch_fraction": 0.05, "glitch_scale": 100}
    X = make_detector_data(20_000, noise_variance=(1, 4), random_state=0, **options)
    samples = StandardisedSamples(Sketch().update(X), centered=False)
    streams = np.column_stack([X, X[:, 0] - X[:, 1]])
    expected = stats.median_abs_deviation(streams, scale="normal")
    assert samples.bulk.scatter * samples.scaling.unit == pytest.approx(expected, rel=0.1)
