"""Spares the functions that a kernel calls from being optimised and made into machine code alone.

Numba does that for each of them, and again for each caller into which it links them. Here they stay
intermediate code until they reach a function that Python calls, which is optimised once as a whole.
This overrides private methods, so a Numba without them is left to compile in its own way.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

from llvmlite.binding import Linkage
from numba.core import codegen, compiler

# Numba gives no types for these.
JITCodeLibrary: Any = codegen.JITCodeLibrary
Compiler: Any = compiler.Compiler

# Each function declares a variable of this name, through which it can reach Python's objects.
_ENVIRONMENT = "NumbaEnv"
_MANGLED_NAME = "_ZN"
_NO_ENGINE = SimpleNamespace(set_env=lambda name, environment: None)
_IS_KNOWN_NUMBA = all(
    hasattr(JITCodeLibrary, name)
    for name in ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")
)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function, with that of the functions that it calls."""

    _is_only_linked = False

    @property
    def codegen(self) -> Any:
        return _NO_ENGINE if self._is_only_linked else super().codegen

    def finalize(self) -> None:
        # A function that Python calls, or that calls Python, also reads the variable.
        self._is_only_linked = self.get_llvm_str().count(_ENVIRONMENT) == 1
        super().finalize()

    def _optimize_final_module(self) -> None:
        if self._is_only_linked:
            return
        # Once LLVM knows that it sees every call, it drops the many arguments that are not used.
        for function in self.get_defined_functions():
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED_NAME):
                function.linkage = Linkage.internal
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_only_linked:
            self._finalized = True
        else:
            super()._finalize_final_module()


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Numba's pipeline for a kernel that Python calls."""

    def compile_extra(self, func: Any) -> Any:
        with _linking_late(self.state.targetctx.codegen()), _no_garbage_collection():
            return super().compile_extra(func)


class CalleeCompiler(KernelCompiler):
    """Numba's pipeline for a function that only kernels call.

    Numba asks for a method again for each set of options that its callers have, to the same effect.
    """

    _compiled: ClassVar[dict[object, Any]] = {}

    def compile_extra(self, func: Any) -> Any:
        if (key := (func, self.state.args)) not in self._compiled:
            self._compiled[key] = super().compile_extra(func)
        # Each asker writes its own timings into the metadata.
        return self._compiled[key]._replace(metadata={})


@contextmanager
def _linking_late(generator: Any) -> Iterator[None]:
    """Numba holds its lock on all compiling meanwhile, so no other thread is affected."""
    before = getattr(generator, "_library_class", None)
    if _IS_KNOWN_NUMBA and before is JITCodeLibrary:
        generator._library_class = _Library
    try:
        yield
    finally:
        generator._library_class = before


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of small objects, which the collector would visit many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
