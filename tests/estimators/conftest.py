from functools import partial

import pytest

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
)
from skng.datasets import make_detector_data

FOUR = {
    "cross-correlation": CrossCorrelationDetector,
    "moments": MomentCumulantEstimator,
    "edgeworth": EdgeworthMLEstimator,
    "popcorn": partial(PopcornMLEstimator, expansion="gaussian"),
}


@pytest.fixture(params=FOUR.values(), ids=FOUR, scope="session")
def make(request):
    """The constructor of each estimator."""
    return request.param


@pytest.fixture(scope="session")
def X():
    """Bursts in unequal detectors. Every estimator can fit them, the series with some bias."""
    data = make_detector_data(
        40_000, signal_variance=4, duty_cycle=0.6, noise_variance=(1, 2), random_state=0
    )
    data.flags.writeable = False
    return data
