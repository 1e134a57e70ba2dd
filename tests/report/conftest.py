import os

import pytest

from tests.report.browser import MISSING, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(MISSING)
    with chromium() as browser:
        yield browser


def reported(name, tmp_path_factory, **options):
    # Not at the top: pytest may read this file before `--seed-shift` has taken hold.
    import twin
    from tests.report import builders

    result = twin.run(getattr(builders, name)(), tmp_path_factory.mktemp(name), **options)
    result.report()
    return result


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A run with its report. Tests only read it."""
    return reported("eventful", tmp_path_factory, trace="pump")


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    return reported("hostile", tmp_path_factory)
