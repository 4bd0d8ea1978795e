"""For the tests and the docstrings' examples alike."""

import pytest


@pytest.fixture(scope="session", autouse=True)
def _keep_out_of_the_users_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKNG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
