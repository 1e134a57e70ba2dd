"""Keeps compiled kernels on disk, in place of Numba's own cache.

Numba's cache notices edits only to a kernel's own file, trusts what it reads, and numbers its
entries in an index that two processes can mix up. Here an entry is one file with a checksum, named
by everything that the machine code depends on. Numba has no public way to plug a cache in, so any
failure counts as a miss, and the kernel is compiled afresh.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from twin.core.atomic_write import atomic
from twin.core.cache_folder import kernel_folder, make_kernel_folder, source_digest
from twin.core.waits import one_time_work

# No kernel takes this long, so the process that has the turn must have been suspended.
_LONGEST_TURN_S = 120
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Taken when a layer's first kernel is defined, since the files may change under a long process.
_digest_at_import = cache(source_digest)


def keep_on_disk(dispatcher: Any) -> None:
    """Makes a function of ours that Numba compiles store its machine code, and load it again."""
    if not (is_ours(dispatcher) and hasattr(dispatcher, "_cache")):
        return
    module, compile_or_load = dispatcher.__module__.removeprefix("twin."), dispatcher.compile
    stored = _StoredKernel(f"{module}.{dispatcher.__qualname__}", layer=module.partition(".")[0])

    def in_turn(signature: Any) -> Any:
        with stored.turn(signature, dispatcher.targetctx):
            return compile_or_load(signature)

    dispatcher._cache, dispatcher.compile = stored, in_turn


def is_ours(code: Any) -> bool:
    """Whether a function or class is this package's. We cannot tell when anyone else's changes."""
    return str(code.__module__).startswith("twin.")


class _StoredKernel:
    """One kernel's entries, with the methods that a Numba dispatcher calls on its cache."""

    cache_path = None

    def __init__(self, name: str, layer: str) -> None:
        self._name, self._layer = name, layer
        self._digest = _digest_at_import(layer)

    @contextmanager
    def turn(self, signature: Any, context: Any) -> Iterator[None]:
        """If the entry is missing, waits for any process that is making it, then claims it."""
        with ExitStack() as stack:
            with suppress(Exception):
                if not (path := self._path(signature, context.codegen())).exists():
                    from filelock import FileLock

                    stack.enter_context(one_time_work("Compiling kernels"))
                    if _can_be_stored(signature):
                        make_kernel_folder(self._digest)
                        stack.enter_context(FileLock(f"{path}.lock", timeout=_LONGEST_TURN_S))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime.nrt import rtsys

            # Stored code needs only Numba's runtime. All that it loads to compile takes 0.4 s more.
            rtsys.initialize(context)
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
                or not _can_be_stored(signature)
                or source_digest(self._layer) != self._digest
            ):
                return
            path, payload = self._path(signature, compiled.codegen), dumps(compiled._reduce())
            with atomic(path) as scratch:
                scratch.write_bytes(_checksum(path, payload) + payload)

    def flush(self) -> None:
        """Nothing stored can be out of date."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        key = repr((signature, list(_tuple_classes(signature)), codegen.magic_tuple(), versions))
        entry = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        return kernel_folder(self._digest) / entry


def _checksum(path: Path, payload: bytes) -> bytes:
    """Covers the entry's name too, so that a sound file in the wrong place is also a miss."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _can_be_stored(signature: Any) -> bool:
    return all(map(is_ours, _tuple_classes(signature)))


def _tuple_classes(types: Any) -> Iterator[type]:
    """The named tuples among some Numba types. Their methods are compiled into the kernel."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class  # type: ignore[attr-defined]
        if isinstance(kind, numba.types.BaseTuple):
            yield from _tuple_classes(kind)
