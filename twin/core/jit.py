"""How kernels are compiled.

No fast-math is allowed, so a result does not depend on how a call was inlined or vectorised.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from numba.extending import overload_method

from twin.core.linking import CalleeCompiler, KernelCompiler
from twin.core.machine_code import is_ours, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
Part = TypeVar("Part", bound=type)

_AS_KERNEL: dict[str, Any] = {"pipeline_class": KernelCompiler, "no_cfunc_wrapper": True}
_AS_CALLEE: dict[str, Any] = _AS_KERNEL | {
    "pipeline_class": CalleeCompiler,
    "no_cpython_wrapper": True,
}

_method_names: set[str] = set()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, allocates: bool = True, calls_python: bool = False
) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, allocates: bool = True, calls_python: bool = False) -> Any:
    """Compiles a function on first use, with NumPy's rules for overflow and division by zero.

    The machine code is kept in the user's cache folder. Where that cannot be written, it is
    compiled afresh in each process.

    Args:
        function: The function, when used as a bare ``@kernel``.
        allocates: False promises that it creates no arrays, only views. It is then spared the
            counting of references, which would outweigh the work of a control cycle.
        calls_python: Whether it has a ``numba.objmode`` block, and so keeps the interpreter's lock.

    Returns:
        The compiled function, or a decorator if only options were given.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates, calls_python=calls_python)
    if is_ours(function) and not calls_python and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher = _linked_late(function, _options(allocates))
    else:
        dispatcher = numba.njit(nogil=not calls_python, **_options(allocates))(function)
    keep_on_disk(dispatcher)
    return dispatcher


def kernel_part(part: Part) -> Part:
    """Lets kernels call the public methods of a named tuple of numbers and arrays.

    Python can still call them as they stand. A kernel is compiled for each combination of parts
    that it is given. The methods may create no arrays, only views.

    Args:
        part: A subclass of ``typing.NamedTuple``.

    Returns:
        The same class.
    """
    # A call that is not inlined copies every field of its part.
    options = _options(allocates=False) | _AS_CALLEE | {"forceinline": True}
    for name, member in vars(part).items():
        if inspect.isfunction(member) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            register: Any = overload_method
            register(numba.types.BaseNamedTuple, name, strict=False, jit_options=options)(
                _finder(member)
            )
    part._is_kernel_part = True  # type: ignore[attr-defined]
    return part


def is_kernel_part(value: object) -> bool:
    """Whether a value's class was marked with ``kernel_part``."""
    return hasattr(value, "_is_kernel_part")


def _linked_late(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A kernel whose calls from other kernels go to a second form, which Python cannot call."""
    # It would otherwise be inlined everywhere if its first caller happened to be a method.
    options = options | {"forceinline": False}
    dispatcher: Any = numba.njit(nogil=True, **options, **_AS_KERNEL)(function)
    callee: Any = numba.njit(**options, **_AS_CALLEE)(function)

    def call_template(arguments: Any, keywords: Any) -> Any:
        # Numba would compile it again for each constant that it is given.
        return callee.get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template, dispatcher.get_overload = call_template, callee.get_overload
    # By this Numba knows a recursive call.
    callee._compiling_counter = dispatcher._compiling_counter
    return dispatcher


def _finder(method: Callable[..., Any]) -> Callable[..., Any]:
    """Looks a method up by name on whichever part it is called for. Numba reads its signature."""

    @functools.wraps(method)
    def find(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, method.__name__, None)

    return find


def _options(allocates: bool) -> dict[str, Any]:
    # Said either way, since a function would otherwise inherit the choice from its first caller.
    return {"error_model": "numpy"} | _runtime_option(allocates)


@functools.cache
def _runtime_option(wanted: bool) -> dict[str, bool]:
    """Numba's private switch for its runtime, if it still sets the flag that it used to.

    Without it all kernels count references, which is slower and gives the same numbers.
    """
    option = {"_nrt": wanted}
    try:
        from numba.core.compiler import Flags
        from numba.core.cpu import CPUTargetOptions

        works = CPUTargetOptions.parse_as_flags(Flags(), option).nrt is wanted
    except Exception:
        return {}
    return option if works else {}
