"""The name under which a scenario holds a user's code, and the object that it may carry."""

import copy
import inspect
import re
import uuid
import weakref
from collections.abc import Iterator
from functools import partial
from typing import Any

from pydantic import BaseModel

from twin.core.errors import InputError
from twin.core.fingerprint import fingerprint, import_path
from twin.core.plugins.faults import refusing

_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*(#[0-9a-f]{12})?")
_LONGEST_LABEL = 48


class Plugin(str):
    """The name of a user's code, ``package.module:Name``, as a scenario holds it.

    An object that cannot be imported, such as an instance or a lambda, is named
    ``module:Name#digest`` after its contents. The name then carries a copy of it as it was when
    given, also into a pickle, but never into a file.
    """

    held: Any = None
    """The object that it carries, if any. From another process, that object's pickle."""
    modules: frozenset[str] = frozenset()
    """The modules that the held object's code comes from."""

    def __deepcopy__(self, memo: object) -> "Plugin":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.held is None:
            return Plugin, (str(self),)
        import cloudpickle

        content = self.held if isinstance(self.held, bytes) else cloudpickle.dumps(self.held)
        return _unpickled, (str(self), content, self.modules)


# A checkpoint has only the text of a name. Its object is found here while a scenario holds it.
_holders: "weakref.WeakValueDictionary[str, Plugin]" = weakref.WeakValueDictionary()


def is_plugin(name: object) -> bool:
    """Whether this value of a key names a user's code, and not something built in."""
    return isinstance(name, str) and _NAME.fullmatch(name) is not None


def as_plugin(given: object) -> Plugin:
    """The name of a class, function or instance, or of ``package.module:Name``. Imports nothing.

    Raises:
        InputError: It is other text, or an object that cannot be copied.
    """
    if isinstance(given, str):
        if not is_plugin(given):
            raise InputError(f"{given}: name your own code as package.module:Name")
        return _holders.get(given) or Plugin(given)
    if is_plugin(path := import_path(given)):
        return Plugin(path)
    named: Any = given.func if isinstance(given, partial) else given
    named = named if hasattr(named, "__qualname__") else type(named)
    label = f"{named.__module__}:{named.__name__.strip('<>')}"
    held = copied(given, label)
    try:
        digest, modules = fingerprint(held)
    except Exception:  # whatever its own pickling raises; it then equals no other object
        digest, modules = uuid.uuid4().hex, frozenset([named.__module__])
    name = f"{label if is_plugin(label) else 'unknown:object'}#{digest[:12]}"
    plugin = _holders.setdefault(name, Plugin(name))
    plugin.held, plugin.modules = held, modules
    return plugin


def _unpickled(name: str, content: bytes, modules: frozenset[str]) -> Plugin:
    plugin = _holders.setdefault(name, Plugin(name))
    if plugin.held is None:
        # Left packed, since a worker may not have the modules that it needs yet.
        plugin.held, plugin.modules = content, modules
    return plugin


def plugins_in(value: object) -> list[Plugin]:
    """The plug-ins anywhere in a scenario or a part of one, each once."""

    def walk(part: object) -> Iterator[Plugin]:
        if isinstance(part, Plugin):
            yield part
        elif isinstance(part, BaseModel | dict):
            for item in (part if isinstance(part, dict) else vars(part)).values():
                yield from walk(item)
        elif isinstance(part, list | tuple):
            for item in part:
                if isinstance(item, Plugin | BaseModel | dict):
                    yield from walk(item)

    return list(dict.fromkeys(walk(value)))


def label_of(given: object) -> str:
    """A plug-in for a legend: a class by its path, an instance as ``Name(gain=0.5)``."""
    if isinstance(given, str) or import_path(given):
        return import_path(given) or str(given)
    if isinstance(given, partial):
        name, settings = label_of(given.func).rpartition(":")[2], given.keywords
    elif hasattr(given, "__name__"):
        return str(given.__name__).strip("<>")
    else:
        name, settings = type(given).__name__, getattr(given, "__dict__", {})
    shown = [
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in settings.items()
        if isinstance(value, str | int | float) and not key.startswith("_")
    ]
    label = f"{name}({', '.join(shown)})"
    return label if shown and len(label) <= _LONGEST_LABEL else name


def is_code(value: object) -> bool:
    """Whether it is a class, a function or an instance, and not what a file could hold."""
    data = (str, bytes, int, float, dict, list, set, type(None))
    return not isinstance(value, data) and type(value) is not tuple


def is_function(value: object) -> bool:
    """Whether it is a function, plain or compiled by Numba."""
    return inspect.isfunction(value) or hasattr(value, "py_func")


def copied(value: object, name: str) -> object:
    """A copy of an instance; a class or a function as it is. Raises InputError."""
    if isinstance(value, type) or is_function(value):
        return value
    with refusing(
        lambda fault: InputError(
            f"{name}: every run starts from a copy of this object, but copying it {fault}. "
            "Give a class that builds it instead."
        )
    ):
        return copy.deepcopy(value)
