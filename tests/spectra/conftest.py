import pytest

from skng import CrossSpectrum
from skng.datasets import make_strain


@pytest.fixture(scope="session")
def strain():
    """Ten minutes with a clear background. The start puts a cut between stretches inside a run."""
    options = {"sample_rate": 256, "omega": 1e-5, "gaps": [(300, 310)]}
    return make_strain(600, start_time=1_000_000_100, random_state=0, **options)


@pytest.fixture(scope="session")
def spectrum(strain):
    return CrossSpectrum.from_strain(strain)


@pytest.fixture(scope="session")
def published(data_dir):
    return data_dir / "published"
