"""Holding BLAS to one thread while a mission is played."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController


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
