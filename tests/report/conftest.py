import pytest

import twin
from tests.report import builders


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A run with its report. Tests only read it."""
    result = twin.run(builders.eventful(), tmp_path_factory.mktemp("eventful"), trace="pump")
    result.report()
    return result


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    result = twin.run(builders.hostile(), tmp_path_factory.mktemp("hostile"))
    result.report()
    return result
