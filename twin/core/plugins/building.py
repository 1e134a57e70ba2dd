"""Importing a plug-in and making it ready for one run."""

import copy
import importlib
import inspect
import pickle
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from twin.core.errors import InputError
from twin.core.plugins.faults import refusing
from twin.core.plugins.names import as_plugin, copied, is_function
from twin.core.plugins.trust import may_load


def load(name: str, key: str) -> Any:
    """The class or function that a plug-in names, or a fresh copy of its instance.

    Args:
        name: The plug-in.
        key: The scenario key that holds it, for messages.

    Raises:
        InputError: It cannot be imported or copied, or the caller has not named it.
    """
    if not may_load(name):
        raise InputError(f"{key}: {name} is code that only a file names, so it is not loaded")
    if "#" not in name:
        return copied(_imported(name, key), name)
    if (held := as_plugin(name).held) is None:
        raise InputError(f"{key}: {name} was an object in another program; give it from Python")
    if not isinstance(held, bytes):
        return copied(held, name)
    with refusing(lambda fault: InputError(f"{key}: unpacking {name} {fault}")):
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
        with refusing(
            lambda fault: InputError(
                f"{key}: {name} could not be built: it {fault}. It is called as Class({given})."
            )
        ):
            return found(*arguments, **copy.deepcopy(dict(options or {})))
    if not options:
        return found
    if not is_function(inner):
        raise InputError(f"{key}: {name} is built already, so it takes no options; remove them")
    with refusing(lambda fault: InputError(f"{key}: giving {name} its options {fault}")):
        inspect.signature(getattr(found, "py_func", found)).bind_partial(**options)
    return partial(found, **copy.deepcopy(dict(options)))


def _imported(name: str, key: str) -> object:
    # A console script, unlike `python`, does not look in the current folder. It goes last, so that
    # a stray file there cannot stand in for an installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    module, _, attribute = name.partition(":")
    if module not in sys.modules:
        importlib.invalidate_caches()
    with refusing(
        lambda fault: InputError(
            f"{key}: cannot load {name}: the import {fault}. The module must be "
            "installed, on PYTHONPATH or in the current folder, and keep any script of its own "
            'under `if __name__ == "__main__":`.'
        )
    ):
        return getattr(importlib.import_module(module), attribute)
