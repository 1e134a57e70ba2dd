import os

import pytest

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Calibrations made by the tests stay out of the user's cache, and come from this code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWIN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time at which they were made, and workers must agree on test names."""
    return argname if isinstance(val, bytes) else None
