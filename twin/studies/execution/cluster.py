"""Spreading calls over a Dask cluster that the user runs."""

import time
import warnings
from concurrent.futures import CancelledError, Future
from typing import Any

from twin.core.errors import InputError, TwinError
from twin.core.version import __version__
from twin.studies.execution.libraries import Versions
from twin.studies.execution.pool import WAKE_S, Pool
from twin.studies.execution.worker import Failure, relay

try:
    from distributed import Client, KilledWorker
except ImportError as error:
    raise InputError("--scheduler needs Dask: pip install 'sc3-twin[cluster]'") from error

_CONNECT_S = 10.0
# Enough waiting work for an adaptive cluster to see that it should grow.
_LEAST_WINDOW = 32


class ClusterPool(Pool):
    """Leaves the cluster as it found it.

    The scheduler itself moves the calls of a lost worker to another. Dask's ``retries`` is left at
    0: it only repeats a task that raised, and a failed run is returned, not raised.

    Args:
        address: The scheduler's.
        versions: Those of the libraries that every worker must have.
    """

    def __init__(self, address: str, versions: Versions) -> None:
        self._address, self._versions = address, versions
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            kind = InputError if isinstance(error, ValueError) else TwinError
            raise kind(
                f"--scheduler {address}: cannot connect ({error}). Give the address that "
                "`dask scheduler` printed, such as tcp://HOST:8786"
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted_s = 0, -WAKE_S

    def _submit(self, request: bytes) -> Future[bytes]:
        try:
            future: Future[bytes] = self._executor.submit(
                relay, __version__, self._versions, request
            )
        except Exception as error:  # Dask has no narrower type for a closed client
            raise self._fault(error) from error
        return future

    def _window(self) -> int:
        if time.monotonic() - self._counted_s >= WAKE_S:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._fault(error) from error
            self._counted_s = time.monotonic()
            if not self._threads:
                warnings.warn(f"{self._address} has no workers; waiting for one", stacklevel=2)
        return max(2 * self._threads, _LEAST_WINDOW)

    def _answer(self, future: Future[bytes]) -> Any:
        try:
            return super()._answer(future)
        except KilledWorker as error:
            return Failure(f"{error.allowed_failures + 1} Dask workers died while they held it")
        except Exception as error:  # whatever the scheduler or a worker raised
            raise self._fault(error) from error

    def _fault(self, error: Exception) -> TwinError:
        if isinstance(error, CancelledError) or self._client.status != "running":
            cause = "the scheduler has gone, or has cancelled the work"
        elif isinstance(error, TwinError):
            cause = str(error)
        else:
            cause = (
                f"{type(error).__name__}: {error}. The scheduler and every worker need "
                f"sc3-twin {__version__}"
            )
        return TwinError(
            f"--scheduler {self._address}: {cause}. Finished runs are kept; the same command "
            "goes on from them."
        )

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
