"""Which plug-ins may be loaded while a file is being read: only those that the caller names."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The names that may be loaded, and whether others may at least stand in a scenario.
_trust: ContextVar[tuple[Collection[str], bool] | None] = ContextVar("trust", default=None)


@contextmanager
def trusting(names: Collection[str], others_may_stand: bool = False) -> Iterator[None]:
    """For reading what a file says: within the block, only these plug-ins can be loaded.

    Args:
        names: The plug-ins that the caller has named.
        others_may_stand: Whether other names pass validation, as in a stored scenario.
    """
    token = _trust.set((frozenset(names), others_may_stand))
    try:
        yield
    finally:
        _trust.reset(token)


def may_load(name: str) -> bool:
    """Whether the code may be imported now."""
    return (trust := _trust.get()) is None or name in trust[0]


def may_stand(name: str) -> bool:
    """Whether a scenario that is being validated may hold the name."""
    return (trust := _trust.get()) is None or trust[1] or name in trust[0]
