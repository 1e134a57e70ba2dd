"""A scenario's plug-ins, packed so that a worker runs exactly the code that names the run.

What lives only in this process (an instance, or a class in a script or notebook) goes by
cloudpickle. Modules go as source, since cloudpickle's ``register_pickle_by_value`` leaves out a
module that a function imports when called, refuses one whose functions use a lock, and gives
other bytes in each process, so that it cannot name a run.
"""

import ast
import hashlib
import importlib.util
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from twin.core import plugins
from twin.core.fingerprint import fingerprint, import_path

_MAIN = "__main__"
_DIGITS = 32
# A process id could recur on another machine.
_THIS_PROCESS = uuid.uuid4()


class Module(NamedTuple):
    """A module's source file: its contents, and where it lies on the caller's machine."""

    source: bytes
    path: str


@dataclass(eq=False)
class UserCode:
    """All that a worker needs to load some plug-ins."""

    modules: dict[str, Module] = field(default_factory=dict)
    """By name: each plug-in's module, and what that imports from beside it."""
    objects: dict[str, bytes] = field(default_factory=dict)
    """By plug-in: pickles of what importing would not give, or not as it now is."""
    digests: dict[str, str] = field(default_factory=dict)
    """Of each module and object, for the key of a run."""
    obstacle: str = ""
    """Why it cannot be sent, and must run in this process; empty if it can."""
    has_script_policy: bool = False
    """Whether a policy is a class in the running script or notebook."""
    packed_by: uuid.UUID | None = None

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Calls a function with the plug-ins loading as they did for the caller."""
        if self.packed_by != _THIS_PROCESS:
            if self.modules:
                _install(self.modules)
            for name, content in self.objects.items():
                module, _, attribute = name.partition(":")
                with plugins.guard("plug-in", name, "On reaching a worker"):
                    setattr(importlib.import_module(module), attribute, pickle.loads(content))
        return function(*arguments)


def pack(names: Iterable[plugins.Plugin]) -> UserCode:
    """Gathers the code of these plug-ins. Raises InputError if one cannot be loaded."""
    code = UserCode(packed_by=_THIS_PROCESS)
    for name in names:
        found, home = plugins.load(name, "plug-in"), name.partition(":")[0]
        used = set(name.modules)
        if home == _MAIN and name.held is None and hasattr(found, "decide"):
            code.has_script_policy = True
        try:
            if name.held is not None:
                pickle.dumps(name)
            elif home != _MAIN and _source_file(home) is None:
                raise pickle.PicklingError("its module has no source file")
            elif home == _MAIN or import_path(found) is None:
                code.digests[name], modules = fingerprint(found)
                code.objects[name] = cloudpickle.dumps(found)
                used |= modules
        except Exception as error:  # whatever an object's own pickling raises
            code.obstacle = f"{name} cannot be sent ({error})"
            # Nothing tells whether it has changed, so its runs are never reused.
            code.digests[name] = uuid.uuid4().hex
        for module in sorted({home, *used}):
            file = _source_file(module)
            # Libraries are the worker's own affair, unless the plug-in is part of one.
            if file is not None and (module == home or not _is_installed(file)):
                code.modules |= _modules_of(module, file)
    for module, (source, _) in code.modules.items():
        code.digests[module] = hashlib.sha256(source).hexdigest()[:_DIGITS]
    return code


def _source_file(name: str) -> Path | None:
    """Of a module that may not have been imported yet. Imports nothing."""
    top = name.partition(".")[0]
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    elif top and (spec := _spec(top)) is not None:
        places = [*(spec.submodule_search_locations or ()), spec.origin or ""]
        read = _read(Path(places[0]).parent, name)
        file = read and read.path
    else:
        return None
    path = Path(file or "").absolute()
    return path if name != _MAIN and path.suffix == ".py" and path.is_file() else None


def _spec(name: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except ValueError:  # a module made in memory
        return None


def _is_installed(file: Path) -> bool:
    return any(part.endswith("-packages") for part in file.parts)


def _modules_of(name: str, file: Path) -> dict[str, Module]:
    """A module, and all that it imports from the same folder or installed package."""
    if name.partition(".")[0] in ("twin", *sys.stdlib_module_names):
        return {}
    root = file.parents[name.count(".") + (file.stem == "__init__")]
    own_package = name.partition(".")[0] if root.name.endswith("-packages") else None
    found = {name: Module(file.read_bytes(), str(file))}
    waiting = [*_lineage(name), *_imports(name, found[name])]
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if module in found or top in ("twin", *sys.stdlib_module_names):
            continue
        if own_package in (None, top) and (read := _read(root, module)) is not None:
            found[module] = read
            waiting += _imports(module, read)
    # A bare folder counts only as the parent of a module; it may just share a library's name.
    parents = {
        parent for module, read in found.items() if read.source for parent in _lineage(module)
    }
    return {key: read for key, read in found.items() if key in parents or Path(read.path).is_file()}


def _lineage(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[: end + 1]) for end in range(len(parts))]


def _read(root: Path, name: str) -> Module | None:
    stem = root.joinpath(*name.split("."))
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return Module(path.read_bytes(), str(path))
    return Module(b"", str(stem / "__init__.py")) if stem.is_dir() else None


def _imports(name: str, module: Module) -> Iterator[str]:
    package = name if _is_package(module) else name.rpartition(".")[0]
    try:
        nodes = list(ast.walk(ast.parse(module.source)))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (parent for alias in node.names for parent in _lineage(alias.name))
        elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from _lineage(base)
            yield from (f"{base}.{alias.name}" for alias in node.names if alias.name != "*")


def _is_package(module: Module) -> bool:
    return Path(module.path).stem == "__init__"


class _Shipped(MetaPathFinder, Loader):
    """Imports from memory. Modules keep their own paths, to find data files where those exist."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.modules = modules

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (module := self.modules.get(name)) is None:
            return None
        folders = [str(Path(module.path).parent)] if _is_package(module) else None
        return importlib.util.spec_from_file_location(
            name, module.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source, path = self.modules[module.__name__]
        exec(compile(source, path, "exec"), module.__dict__)


def _install(modules: Mapping[str, Module]) -> None:
    """From now on these modules, and no earlier ones, are imported."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Shipped)]:
        if finder.modules == modules:
            return
        sys.meta_path.remove(finder)
        for name in finder.modules:
            sys.modules.pop(name, None)
    sys.meta_path.insert(0, _Shipped(modules))
