import os
import runpy
from pathlib import Path

import pytest

from twin.core.cache_folder import cache_folder

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Machine code is slow to make, so unlike the calibrations it is kept from one session to the next.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder()))

SHIFT = "TWIN_TEST_SEED_SHIFT"


def pytest_addoption(parser):
    parser.addoption(
        "--seed-shift",
        type=int,
        default=0,
        help="draw other random numbers in every test, to find those that pass by luck",
    )


def pytest_configure(config):
    if shift := config.getoption("--seed-shift"):
        folder = Path(__file__).parent / "seed_shift"
        os.environ[SHIFT] = str(shift)
        os.environ["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(folder), os.environ.get("PYTHONPATH")])
        )
        runpy.run_path(str(folder / "sitecustomize.py"))
        config.option.hypothesis_seed = str(shift)


@pytest.fixture(autouse=True)
def _stored_seeds(request, monkeypatch):
    if not request.node.get_closest_marker("stored_seeds"):
        yield
        return
    from twin.scenario.schema.plant_spec import _paper_plant

    # A cached plant keeps the angles that it drew, with or without the shift.
    monkeypatch.delenv(SHIFT, raising=False)
    _paper_plant.cache_clear()
    yield
    _paper_plant.cache_clear()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Calibrations made by the tests stay out of the user's cache, and come from this code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWIN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time at which they were made, and workers must agree on test names."""
    return argname if isinstance(val, bytes) else None
