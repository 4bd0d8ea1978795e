import pytest

from skng.io import read_strain


@pytest.fixture(scope="session")
def quiet(data_dir):
    """The GW151226 files, whose event is too faint for these methods."""
    return read_strain(*sorted(data_dir.glob("[HL]-*-1135136334-32.hdf5")))
