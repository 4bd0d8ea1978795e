import pytest

from skng import Candidates, MergerRateEstimator
from skng.backgrounds import Mergers
from skng.datasets import make_strain

START = 10**9


@pytest.fixture(scope="session")
def heavy():
    """One kind of binary needs few templates, which makes the search quick."""
    return Mergers(masses=[(40, 35)], spin_mean=0, spin_width=0, max_redshift=1.0, local_rate=2500)


@pytest.fixture(scope="session")
def mergers(heavy):
    """Eight stretches of strain with the heavy mergers, and its truth."""
    return make_strain(
        2048,
        sample_rate=512,
        background=heavy,
        lowest_frequency=18,
        start_time=START,
        return_truth=True,
        random_state=0,
    )


@pytest.fixture(scope="session")
def candidates(mergers, heavy):
    return Candidates.from_strain(mergers[0], population=heavy, random_state=0)


@pytest.fixture(scope="session")
def fit(candidates):
    return MergerRateEstimator().fit(candidates)


@pytest.fixture(scope="session")
def noise():
    return make_strain(64, sample_rate=512, start_time=START, random_state=1)
