from functools import partial

import pytest

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
)
from skng.datasets import make_detector_data

ESTIMATORS = {
    "cross-correlation": CrossCorrelationDetector,
    "moments": MomentCumulantEstimator,
    "edgeworth": EdgeworthMLEstimator,
    "popcorn": partial(PopcornMLEstimator, expansion="gaussian"),
    "poisson": PoissonMLEstimator,
}


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS, scope="session")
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
