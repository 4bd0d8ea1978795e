import warnings

import pytest

from skng import IntermittentEstimator, Segments
from skng.datasets import Bursts, make_strain
from skng.exceptions import IdentifiabilityWarning


@pytest.fixture(autouse=True)
def _unmeasured_duty_cycles_are_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentifiabilityWarning)
        yield


@pytest.fixture(scope="session")
def chirps():
    """Strain with 20 loud chirps, and its truth. It spans two stretches."""
    bursts = Bursts(omega=5e-6, count=20)
    return make_strain(96, bursts=bursts, start_time=10**9 + 208, return_truth=True, random_state=0)


@pytest.fixture(scope="session")
def segments(chirps):
    return Segments.from_strain(chirps[0])


@pytest.fixture(scope="session")
def fit(segments):
    return IntermittentEstimator().fit(segments)


@pytest.fixture(scope="session")
def noise():
    return make_strain(32, random_state=1)
