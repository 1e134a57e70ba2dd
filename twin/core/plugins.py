"""Plug-ins: a user's own code in place of a policy, a channel, a coder or a plant's dynamics.

To add a kind, give a field of any scenario section the type `PluginOr`, with the built-in names,
and put ``options`` beside it::

    coder: Annotated[str, PluginOr("ideal", "scalar")] = "ideal"
    dynamics: Annotated[str, PluginOr()] | None = None
    options: Options | None = None

Its value is then always text: a built-in name, or a `Plugin`. Where a run needs the code::

    if is_plugin(link.coder):
        coder = build(link.coder, "link.coder", bits, options=link.options, methods=["encode"])
        with guard("coder", link.coder, "In encode()"):
            coder.encode(error)

Check what it returns, and raise TwinError if that is nonsense. Nothing else is needed: the loader
refuses code that only a file names, a stored run asks for it to be named again, and studies key
and ship it. Three rules keep that true:

- Do not call `build` or `load` in a validator or in ``PlantSpec.build``: these also run on
  scenarios that nobody has vouched for, and both functions then refuse.
- Build once for each run, and keep nothing from run to run under a plug-in's name, least of all
  on disk: the code behind a name can be edited.
- What a plug-in remembers belongs in the checkpoint, if resumed runs are to be exact.
"""

import copy
import difflib
import importlib
import inspect
import math
import pickle
import re
import sys
import traceback
import uuid
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel
from pydantic_core import core_schema

from twin.core.errors import InputError, TwinError
from twin.core.fingerprint import fingerprint, import_path

_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*(#[0-9a-f]{12})?")
_PACKAGE = Path(__file__).parents[1]
_LONGEST_LABEL = 48
_WORDS = {"true": True, "false": False}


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
# The names that may be loaded, and whether others may at least stand in a scenario.
_trust: ContextVar[tuple[Collection[str], bool] | None] = ContextVar("trust", default=None)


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
    held = _copied(given, label)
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


@contextmanager
def trusting(names: Collection[str], others_may_stand: bool = False) -> Iterator[None]:
    """For reading what a file says: within the block, only these plug-ins can be loaded.

    Args:
        names: The plug-ins that the caller has named.
        others_may_stand: Whether other names pass validation, as in a stored scenario.
    """
    token = _trust.set((frozenset(names), others_may_stand))
    try:
        yield
    finally:
        _trust.reset(token)


class PluginOr:
    """In ``Annotated[str, ...]``: the key takes a plug-in, or one of these built-in names."""

    def __init__(self, *built_in: str) -> None:
        self.built_in = built_in

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self._validated, json_schema_input_schema=core_schema.str_schema()
        )

    def _validated(self, given: object) -> str:
        trust = _trust.get()
        if is_plugin(given) and trust is not None and given not in trust[0] and not trust[1]:
            raise ValueError(
                "a scenario file may not name code to run; if you trust it, confirm by giving "
                f"the key yourself, as in --set KEY={given}"
            )
        if is_plugin(given) or is_code(given):
            return as_plugin(given)
        spelled = str(given).strip().lower().replace("_", "-")
        known = {name.replace("_", "-"): name for name in self.built_in}
        if spelled in known:
            return known[spelled]
        if not known:
            raise ValueError("name your own code as package.module:Name")
        close = difflib.get_close_matches(spelled, self.built_in, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise ValueError(
            f"not one of the choices; {hint}Use one of {', '.join(self.built_in)}, "
            "or your own as package.module:Name"
        )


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


def _option(value: Any) -> Any:
    """Files and the command line give only text, so what reads as a number is one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _option(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_option(item) for item in value]
    if isinstance(value, str | Path):
        for number in (int, float):
            with suppress(ValueError):
                if "_" not in str(value) and math.isfinite(number(str(value))):
                    return number(str(value))
        return _WORDS.get(str(value).lower(), str(value))
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise ValueError(
        "an option holds finite numbers, text, true, false, and lists or mappings of them; for "
        "anything else, give an instance in place of the class"
    )


Options = Annotated[dict[str, Any], AfterValidator(_option)]
"""The type of an ``options`` key: keyword arguments for the plug-in that stands beside it."""


def load(name: str, key: str) -> Any:
    """The class or function that a plug-in names, or a fresh copy of its instance.

    Args:
        name: The plug-in.
        key: The scenario key that holds it, for messages.

    Raises:
        InputError: It cannot be imported or copied, or the caller has not named it.
    """
    if (trust := _trust.get()) is not None and name not in trust[0]:
        raise InputError(f"{key}: {name} is code that only a file names, so it is not loaded")
    if "#" not in name:
        return _copied(_imported(name, key), name)
    if (held := as_plugin(name).held) is None:
        raise InputError(f"{key}: {name} was an object in another program; give it from Python")
    if not isinstance(held, bytes):
        return _copied(held, name)
    with _refusing(lambda fault: InputError(f"{key}: unpacking {name} {fault}")):
        return pickle.loads(held)


def build(
    name: str,
    key: str,
    *arguments: object,
    options: Mapping[str, Any] | None = None,
    methods: Iterable[str] = (),
    called_with: str = "",
) -> Any:
    """A plug-in, ready for one run.

    Args:
        name: The plug-in.
        key: The scenario key that holds it, for messages.
        arguments: What a class of this kind is called with.
        options: Keyword arguments for the class, or for every call of a function.
        methods: What it must have. ``["__call__"]`` admits a plain function.
        called_with: The names of ``arguments``, for messages; by default their types.

    Returns:
        ``Class(*arguments, **options)``, a fresh copy of an instance, or the function: as it is
        without options, and else as a ``functools.partial``.

    Raises:
        InputError: It cannot be loaded or built, lacks a method, or does not take the options.
    """
    found = load(name, key)
    inner = found.func if isinstance(found, partial) else found
    is_class = isinstance(inner, type)
    for method in methods:
        if not (method in dir(inner) and callable(getattr(inner, method))):
            raise InputError(
                f"{key}: {name} is not a {key.rpartition('.')[2]} plug-in, since it has no "
                f"method {method}(). Name a class that has, or give an instance of one."
            )
    if is_class:
        positional = [called_with] if called_with else [type(each).__name__ for each in arguments]
        given = ", ".join([*positional, *(f"{option}=..." for option in options or ())])
        with _refusing(
            lambda fault: InputError(
                f"{key}: {name} could not be built: it {fault}. It is called as Class({given})."
            )
        ):
            return found(*arguments, **copy.deepcopy(dict(options or {})))
    if not options:
        return found
    if not _is_function(inner):
        raise InputError(f"{key}: {name} is built already, so it takes no options; remove them")
    with _refusing(lambda fault: InputError(f"{key}: giving {name} its options {fault}")):
        inspect.signature(getattr(found, "py_func", found)).bind_partial(**options)
    return partial(found, **copy.deepcopy(dict(options)))


def guard(kind: str, name: str, when: str) -> AbstractContextManager[None]:
    """Turns whatever a plug-in raises in the block, ``sys.exit`` too, into a TwinError.

    It reads "At 2 s the policy mine:Policy raised KeyError (mine.py, line 9): 'x'".

    Args:
        kind: Such as "policy".
        name: The plug-in.
        when: The start of the sentence, such as "At 2 s" or "In state()".
    """
    return _refusing(lambda fault: TwinError(f"{when} the {kind} {name} {fault}"))


def _is_function(value: object) -> bool:
    return inspect.isfunction(value) or hasattr(value, "py_func")


def _copied(value: object, name: str) -> object:
    if isinstance(value, type) or _is_function(value):
        return value
    with _refusing(
        lambda fault: InputError(
            f"{name}: every run starts from a copy of this object, but copying it {fault}. "
            "Give a class that builds it instead."
        )
    ):
        return copy.deepcopy(value)


def _imported(name: str, key: str) -> object:
    # A console script, unlike `python`, does not look in the current folder. It goes last, so that
    # a stray file there cannot stand in for an installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    module, _, attribute = name.partition(":")
    if module not in sys.modules:
        importlib.invalidate_caches()
    with _refusing(
        lambda fault: InputError(
            f"{key}: cannot load {name}: the import {fault}. The module must be "
            "installed, on PYTHONPATH or in the current folder, and keep any script of its own "
            'under `if __name__ == "__main__":`.'
        )
    ):
        return getattr(importlib.import_module(module), attribute)


@contextmanager
def _refusing(refusal: Callable[[str], TwinError]) -> Iterator[None]:
    """Raises ``refusal(fault)`` for whatever ends the block early, except Ctrl-C.

    ``sys.exit(0)`` is no Exception, and would end the command as if it had succeeded.
    """
    try:
        yield
    except KeyboardInterrupt:
        raise
    except SystemExit as error:
        raise refusal(f"called sys.exit({error.code!r}){_where(error)}") from error
    except BaseException as error:
        raise refusal(f"raised {type(error).__name__}{_where(error)}: {error}") from error


def _where(error: BaseException) -> str:
    """The line of the plug-in's own method that failed, since users are shown no traceback."""
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if path.is_file() and _PACKAGE not in path.parents and path.parent.name != "importlib":
            return f" ({path}, line {frame.lineno})"
    return ""
