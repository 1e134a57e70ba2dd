"""Keeps compiled kernels on disk, in place of Numba's own cache.

Numba's cache notices edits only to a kernel's own file, trusts what it reads, and numbers its
entries in an index that two processes can mix up. Here an entry is one file with a checksum, named
by everything that the machine code depends on. Numba has no public way to plug a cache in, so any
failure counts as a miss, and the kernel is compiled afresh.
"""

import hashlib
import os
import pickle
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from twin.core.atomic_write import atomic
from twin.core.cache_folder import cache_folder, source_digest

_UNUSED_KEPT_S = 30 * 24 * 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Taken when a layer's first kernel is defined, since the files may change under a long process.
_digest_at_import = cache(source_digest)


def keep_on_disk(dispatcher: Any) -> None:
    """Makes a function of ours that Numba compiles store its machine code, and load it again."""
    package, _, module = dispatcher.__module__.partition(".")
    if package == "twin" and hasattr(dispatcher, "_cache"):
        name = f"{module}.{dispatcher.__qualname__}"
        dispatcher._cache = _StoredKernel(name, layer=module.partition(".")[0])


class _StoredKernel:
    """The methods that a Numba dispatcher calls on its cache."""

    cache_path = None

    def __init__(self, name: str, layer: str) -> None:
        self._name, self._layer = name, layer
        self._digest = _digest_at_import(layer)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            payload = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(path, payload):
                with suppress(OSError):
                    os.utime(path.parent)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if (
                compiled.library.has_dynamic_globals
                or not all(map(_is_ours, _tuple_classes(signature)))
                or source_digest(self._layer) != self._digest
            ):
                return
            path, payload = self._path(signature, compiled.codegen), dumps(compiled._reduce())
            if not path.parent.is_dir():
                path.parent.mkdir(parents=True, exist_ok=True)
                _delete_unused(path.parent.parent)
            with atomic(path) as scratch:
                scratch.write_bytes(_checksum(path, payload) + payload)

    def flush(self) -> None:
        """Nothing stored can be out of date."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        key = repr((signature, list(_tuple_classes(signature)), codegen.magic_tuple(), versions))
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "sc3-twin-kernels"
        entry = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        return root / self._digest[:24] / entry


def _checksum(path: Path, payload: bytes) -> bytes:
    """Covers the entry's name too, so that a sound file in the wrong place is also a miss."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _tuple_classes(types: Any) -> Iterator[type]:
    """The named tuples among some Numba types. Their methods are compiled into the kernel."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class  # type: ignore[attr-defined]
        if isinstance(kind, numba.types.BaseTuple):
            yield from _tuple_classes(kind)


def _is_ours(part: type) -> bool:
    """We cannot tell when someone else's code changes, so it is compiled in every process."""
    return part.__module__.startswith("twin.")


def _delete_unused(root: Path) -> None:
    """Every upgrade leaves a folder behind."""
    for folder in root.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_KEPT_S:
                shutil.rmtree(folder)
