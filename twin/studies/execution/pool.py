"""Spreading calls over worker processes."""

import numbers
import pickle
import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, Self

from twin.core.errors import InputError
from twin.core.threads import cores
from twin.studies.execution.user_code import UserCode
from twin.studies.execution.worker import Worker, attempt

WAKE_S = 5.0


class Pool(ABC):
    """Somewhere to send calls. Use it in a ``with`` block."""

    @abstractmethod
    def _submit(self, request: bytes) -> Future[bytes]: ...

    @abstractmethod
    def _window(self) -> int:
        """How many calls may be under way, so that memory does not grow with the study."""

    @abstractmethod
    def close(self) -> None:
        """Abandons the calls under way, and lets go of the workers."""

    def _answer(self, future: Future[bytes]) -> Any:
        return pickle.loads(future.result())

    def map(
        self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Calls a function many times.

        Args:
            function: One that the workers can import.
            calls: The arguments of each call. They are taken only as workers come free.

        Returns:
            The number of each call, from 0, and its result or `Failure`, as they finish.
        """
        numbered = enumerate(calls)
        pending: dict[Future[bytes], int] = {}
        while True:
            for index, arguments in islice(numbered, max(self._window() - len(pending), 0)):
                pending[self._submit(pickle.dumps((function, arguments)))] = index
            if not pending:
                return
            # Waking now and then lets the window follow a cluster that grows or empties.
            done, _ = wait(pending, WAKE_S, FIRST_COMPLETED)
            # Results come first, since a fault in the pool ends the study.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield pending.pop(future), self._answer(future)

    def runs_here(self, code: UserCode) -> bool:
        """Whether calls that load these plug-ins stay in the caller's process."""
        return bool(code.obstacle)

    def map_with(
        self, code: UserCode, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """As `map`, for calls that load plug-ins, which may keep them in this process."""
        if self.runs_here(code):
            return enumerate(attempt(function, arguments) for arguments in calls)
        return self.map(code.call, ((function, *arguments) for arguments in calls))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class LocalPool(Pool):
    """Processes on this machine; by default one for each core. Each starts when first needed."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
            raise InputError(f"--workers {workers}: give a whole number, 1 or more")
        self._workers = [Worker() for _ in range(workers or cores())]
        self._threads = ThreadPoolExecutor(len(self._workers))
        # Last in, first out, so that a process already started is used first.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def _submit(self, request: bytes) -> Future[bytes]:
        return self._threads.submit(self._call, request)

    def _call(self, request: bytes) -> bytes:
        worker = self._idle.get()
        try:
            return worker.call(request)
        finally:
            self._idle.put(worker)

    def runs_here(self, code: UserCode) -> bool:
        # Such a class may keep its findings in the script's globals, which a worker only copies.
        return code.has_script_policy or super().runs_here(code)

    def _window(self) -> int:
        return 2 * len(self._workers)

    def close(self) -> None:
        for worker in self._workers:
            worker.abort()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.release()
