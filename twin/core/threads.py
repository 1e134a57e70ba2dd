"""Sharing work among the cores in ways that leave its results the same to the last bit."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

Part = TypeVar("Part")
Result = TypeVar("Result")

# More would mostly wait for the interpreter's lock.
_MOST_SIDE_BY_SIDE = 4


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(work: Callable[[Part], Result], parts: Sequence[Part]) -> Iterator[Result]:
    """As ``map``, on a thread for each core, or as many as ``OMP_NUM_THREADS`` allows.

    Each part is worked on by one thread and the results come in order, so they do not depend on the
    number of threads. It pays only for work that releases the interpreter's lock.
    """
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    threads = min(cores(), _MOST_SIDE_BY_SIDE, int(allowed) if allowed.isdecimal() else sys.maxsize)
    if min(threads, len(parts)) <= 1:
        return map(work, parts)
    return _pool(os.getpid(), threads).map(work, parts)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One for each process, since a fork does not inherit threads."""
    return ThreadPoolExecutor(threads)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More BLAS threads would change the rounding, and they only slow matrices this small.

    This is entered several times a decision, for which threadpoolctl's own ``limit`` is too slow.
    """
    before = [(library, library.get_num_threads()) for library in _libraries(len(sys.modules))]
    changed = [(library, threads) for library, threads in before if threads not in (1, None)]
    try:
        for library, _ in changed:
            library.set_num_threads(1)
        yield
    finally:
        for library, threads in changed:
            library.set_num_threads(threads)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[LibController]:
    """Finding them takes milliseconds, so it is done again only when more modules are loaded."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
