import pytest

from twin.orchestration.pairing import branching, option_assignment, work


@pytest.fixture
def as_if_large(monkeypatch):
    """Problems that are small enough to enumerate take the paths of large ones."""
    monkeypatch.setattr(work, "EXACT_LOOPS", 0)
    monkeypatch.setattr(option_assignment, "EXACT_LOOPS", 0)
    monkeypatch.setattr(branching, "LISTED_CELLS", 0)
