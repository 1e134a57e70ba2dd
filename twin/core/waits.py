"""Lets slow work whose result is kept say that it is under way, to whoever shows progress."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Watcher = Callable[[str], AbstractContextManager[object]]
"""Given the title of some work, it returns a context that lasts as long as the work does."""

_watchers: list[Watcher] = []


@contextmanager
def one_time_work(title: str) -> Iterator[None]:
    """Marks one piece of such work. All pieces of a kind have the same title."""
    with ExitStack() as stack:
        for watcher in _watchers:
            stack.enter_context(watcher(title))
        yield


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Tells a watcher of the work that any thread begins meanwhile."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)
