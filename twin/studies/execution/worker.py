"""A worker process: a fresh interpreter that answers calls over its pipes.

Unlike `multiprocessing`, it never imports the user's main script, and it opens no socket.
Unlike loky's, its death fails only its own call, and it ends when its parent is killed.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from twin.core.errors import TwinError
from twin.core.garbage import collect_rarely
from twin.core.version import __version__
from twin.studies.execution import libraries

ATTEMPTS = 3

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; import twin.studies.execution.worker as w; w.serve()"
)
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
# On a cluster, nothing else would end the process once the study is over.
_IDLE_S = 120.0


@dataclass(frozen=True)
class Failure:
    """What a call gives in place of its result."""

    cause: str
    """Why, in words for the user."""


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The function's result, or a Failure."""
    try:
        return function(*arguments)
    except TwinError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(f"{type(error).__name__}: {error}")


class Worker:
    """Starts its process when it is first needed, and again if that dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._starting = threading.Lock()

    def call(self, request: bytes) -> bytes:
        """The pickled answer to a pickled ``(function, arguments)``."""
        for _ in range(ATTEMPTS):
            process = self._running()
            assert process.stdin is not None and process.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                return bytes(pickle.load(process.stdout))
            self.release()
        cause = f"the worker process died {ATTEMPTS} times, last {_manner(process.returncode)}"
        return pickle.dumps(Failure(cause))

    def _running(self) -> "subprocess.Popen[bytes]":
        with self._starting:
            if self._closed:
                raise TwinError("the study was stopped")
            if self._process is not None and self._process.poll() is not None:
                self.release()
            if self._process is None:
                limits = {f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS}
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | limits | {"VECLIB_MAXIMUM_THREADS": "1"},
                    # Ctrl-C is for the study to handle. A new session would also escape `nice`.
                    process_group=0,
                )
            return self._process

    def abort(self) -> None:
        """Ends the process for good; a call in another thread then raises."""
        with self._starting:
            self._closed = True
            if (process := self._process) is not None:
                process.kill()

    def release(self) -> None:
        """Ends the process and closes its pipes. No call may be under way in another thread."""
        process, self._process = self._process, None
        if process is not None:
            # One that closed its pipe is on its way out, and its own exit code says why.
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=1)
            with suppress(OSError), process:
                process.kill()


def _manner(code: int) -> str:
    if code >= 0:
        return f"with exit code {code}"
    hint = "; it may have run out of memory" if -code == signal.SIGKILL else ""
    return f"by signal {-code} ({signal.strsignal(-code)}){hint}"


_this_thread = threading.local()


def relay(version: str, versions: libraries.Versions, request: bytes) -> bytes:
    """The task that Dask runs. Each of a Dask worker's threads keeps a process of its own.

    So runs use all the worker's cores, and one that crashes takes no Dask worker with it.
    Raises TwinError unless the worker has the study's version of sc3-twin and of its libraries.
    """
    if version != __version__:
        raise TwinError(f"a worker has sc3-twin {__version__}, not {version}; install the same")
    libraries.require(versions)
    if not hasattr(_this_thread, "worker"):
        _this_thread.worker = Worker()
    worker: Worker = _this_thread.worker
    return worker.call(request)


def serve() -> None:
    """The worker process's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    # The pipes move aside, so that whatever a policy prints or reads cannot disturb them.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions, requests), daemon=True).start()
    with suppress(queue.Empty, BrokenPipeError):
        while True:
            answer = attempt(*pickle.loads(requests.get(timeout=_IDLE_S)))
            sys.stdout.flush()
            pickle.dump(pickle.dumps(answer), answers)
            answers.flush()
            # A finished run's cycles hold large arrays. Only the young generations need looking at.
            gc.collect(1)
    os._exit(0)


def _listen(questions: BinaryIO, requests: "queue.SimpleQueue[bytes]") -> None:
    """Ends the process, even in the middle of a run, as soon as its parent has gone."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(questions))
    os._exit(0)
