from contextlib import nullcontext

import pytest

from twin.studies.execution.pool import LocalPool


@pytest.fixture(scope="session")
def _warm_pool():
    with LocalPool(1) as pool:
        yield pool


@pytest.fixture
def shared_worker(_warm_pool, monkeypatch):
    """Studies use one real worker process between them, to spare each its start."""
    monkeypatch.setattr(
        "twin.studies.execution.runner.LocalPool", lambda workers: nullcontext(_warm_pool)
    )
