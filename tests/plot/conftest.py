import pytest

from skng import PopcornMLEstimator
from skng.datasets import make_detector_data


@pytest.fixture(autouse=True)
def plt():
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="session")
def bursts():
    """Popcorn in unequal detectors, in the units of strain and with an offset."""
    options = {"signal_variance": 30, "duty_cycle": 0.02, "noise_variance": (1, 4)}
    return 1e-21 * (make_detector_data(20_011, random_state=0, **options) + 50)


@pytest.fixture(scope="session")
def popcorn(bursts):
    return PopcornMLEstimator(expansion="gaussian").fit(bursts)
