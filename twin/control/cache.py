"""Slow, deterministic results kept in the user's cache folder. Losing them costs only time."""

import contextlib
import hashlib
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from twin.arrays import Floats
from twin.version import FORMAT

Arrays = dict[str, Floats]


def remembered(kind: str, key: bytes, compute: Callable[[], Arrays]) -> Arrays:
    """What ``compute`` returns, read from disk if this code has computed it for ``key`` before."""
    try:
        path = _folder() / f"{kind}-{hashlib.sha256(_code_digest() + key).hexdigest()[:32]}.npz"
    except RuntimeError:  # There is no home folder.
        return compute()
    unreadable = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile)
    with contextlib.suppress(*unreadable), path.open("rb") as file, zipfile.ZipFile(file) as stored:
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(stored.open(name))
            for name in stored.namelist()
        }
    arrays = compute()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            np.savez(Path(scratch, path.name), allow_pickle=False, **arrays)
            Path(scratch, path.name).replace(path)
    return arrays


def _folder() -> Path:
    if chosen := os.environ.get("TWIN_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    default = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(base) if base else Path.home() / default) / "sc3-twin"


@cache
def _code_digest() -> bytes:
    """Changes with any source or codebook in this package, so that no stale entry is ever read."""
    digest = hashlib.sha256(f"{FORMAT} {np.__version__}".encode())
    package = Path(__file__).parent
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.json")]):
        digest.update(path.read_bytes())
    return digest.digest()
