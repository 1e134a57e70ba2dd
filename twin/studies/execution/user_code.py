"""A user's policy class, packed so that a worker runs exactly the code that names the run."""

import ast
import importlib.util
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

MAIN = "__main__"


class Module(NamedTuple):
    source: bytes
    path: str


def modules_of(name: str) -> dict[str, Module]:
    """An imported module, and all that it imports from the same folder or installed package.

    What has no source file cannot be sent. It comes back as ``MAIN``, and must run here.
    """
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    if file.suffix != ".py" or not file.is_file():
        # Nothing tells whether a notebook's class has changed, so its runs are never reused.
        return {MAIN: Module(uuid.uuid4().bytes, "")}
    file = file.absolute()
    depth = 0 if name == MAIN else name.count(".") + (file.stem == "__init__")
    root = file.parents[depth]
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


def install(modules: Mapping[str, Module]) -> None:
    """For a worker process: from now on these modules, and no earlier ones, are imported."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Shipped)]:
        if finder.modules == modules:
            return
        sys.meta_path.remove(finder)
        for name in finder.modules:
            sys.modules.pop(name, None)
    sys.meta_path.insert(0, _Shipped(modules))
