"""Slow, deterministic results kept in the user's cache folder. Losing them costs only time."""

import contextlib
import hashlib
import io
import zipfile
from collections.abc import Callable

import numpy as np

from twin.core.arrays import Floats
from twin.core.atomic_write import atomic
from twin.core.cache_folder import cache_folder, source_digest
from twin.core.errors import TwinError
from twin.core.waits import one_time_work

Arrays = dict[str, Floats]

_CODE = f"{source_digest('control')} {np.__version__}".encode()


def remembered(kind: str, key: bytes, compute: Callable[[], Arrays]) -> Arrays:
    """What ``compute`` returns, read from disk if this code has computed it for ``key`` before."""
    try:
        path = cache_folder() / f"{kind}-{hashlib.sha256(_CODE + key).hexdigest()[:32]}.npz"
    except RuntimeError:  # There is no home folder.
        return compute()
    # A damaged archive raises errors of many kinds, and each of them is a miss.
    with contextlib.suppress(Exception), path.open("rb") as file, zipfile.ZipFile(file) as stored:
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(stored.read(name)))
            for name in stored.namelist()
        }
    with one_time_work("Working out cost curves"):
        arrays = compute()
    with contextlib.suppress(TwinError), atomic(path) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)
    return arrays
