"""A digest of a live Python object that is the same in every process."""

import dis
import hashlib
import io
import pickle
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}


class Fingerprint(NamedTuple):
    """What tells one object from another."""

    digest: str
    """SHA-256 of its data, and of whatever code in it cannot be imported."""
    modules: frozenset[str]
    """The modules that the rest of its code comes from. Their source is not in the digest."""


def fingerprint(value: object) -> Fingerprint:
    """The fingerprint of any value. Raises whatever pickling it raises.

    A pickle itself will not do: it holds addresses, random ids, the order of sets, and whether
    equal parts happen to be one object.
    """
    pickler = _Canonical(file := io.BytesIO())
    pickler.dump(value)
    return Fingerprint(hashlib.sha256(file.getbuffer()).hexdigest(), frozenset(pickler.modules))


def import_path(value: Any) -> str | None:
    """``module:Name``, if this class or function is what stands under that name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    return f"{module}:{name}" if getattr(sys.modules.get(module), name, None) is value else None


class _Canonical(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.modules: set[str] = set()
        self._code_seen: dict[object, int] = {}

    def persistent_id(self, value: Any) -> Any:
        """What is written in the value's place; None for the value itself."""
        if type(value) is str:
            return value.encode(errors="surrogatepass")
        if type(value) is bytes:
            return int.from_bytes(hashlib.sha256(value).digest())
        if type(value) is tuple:
            return list(value)
        if type(value) in (set, frozenset):
            parts = [fingerprint(item) for item in value]
            self.modules.update(*(part.modules for part in parts))
            return sorted(part.digest for part in parts)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, type | FunctionType):
            return self._code(value)
        return _contents(value)

    def _code(self, value: type | FunctionType) -> list[Any]:
        module = value.__module__
        is_global = "<" not in value.__qualname__ and module in sys.modules
        if is_global and module != "__main__":
            self.modules.add(module)
            return [module, value.__qualname__]
        if value in self._code_seen:
            return [self._code_seen[value]]
        self._code_seen[value] = len(self._code_seen)
        if isinstance(value, type):
            members = [item for item in sorted(vars(value).items()) if item[0] not in _BOOKKEEPING]
            return [value.__name__, value.__bases__, members]
        self.modules.update(_imported_by(value.__code__))
        scope = value.__globals__
        used = [(name, scope[name]) for name in sorted(_names(value.__code__) & scope.keys())]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _contents(value: Any) -> list[Any] | None:
    """Of the things that pickle refuses, or writes differently each time."""
    kind = type(value)
    if isinstance(value, np.dtype):
        return [repr(value)]
    if kind is np.ndarray and not value.dtype.hasobject:
        return [value.dtype, value.shape, value.tobytes()]
    if kind is CodeType:
        return [value.co_code, list(value.co_consts), list(value.co_names)]
    if kind in (staticmethod, classmethod):
        return [kind, value.__func__]
    if kind is property:
        return [value.fget, value.fset]
    if kind.__name__ == "cached_property":
        return [value.func]
    if kind.__name__ == "mappingproxy":
        return [dict(value)]
    if kind.__module__ == "numba.core.registry":
        return [value.py_func]
    if kind.__module__.startswith("torch") and hasattr(kind, "detach"):
        return [str(value.dtype), value.detach().cpu().numpy()]
    return None


def _imported_by(code: CodeType) -> set[str]:
    """What a function imports only when it is called. ``from a import b`` may mean a module."""
    found, module = set(), ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            found.add(module := step.argval)
        elif step.opname == "IMPORT_FROM":
            found.add(f"{module}.{step.argval}")
    inner = (_imported_by(part) for part in code.co_consts if isinstance(part, CodeType))
    return found.union(*inner)


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)
