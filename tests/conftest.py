import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the repository."""
    folder = os.environ.get("FDRCORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set FDRCORE_TEST_DATA to the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _no_downloads(tmp_path_factory):
    """No test may reach GEO or touch the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FDRCORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("FDRCORE_GEO_MIRROR", "file:///nonexistent")
        patch.setenv("FDRCORE_RESOURCE_MIRROR", "file:///nonexistent")
        yield
