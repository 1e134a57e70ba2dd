"""How the parts of the kernel are compiled.

Each part is a named tuple of numbers and arrays with ordinary methods. Python can call those
methods as they stand, and the kernel is compiled for the combination of parts that it is given.
No fast-math is allowed, so a result does not depend on how a call was inlined or vectorised.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import types
from numba.extending import overload_method

from twin.core.arrays import Floats
from twin.core.jit import kernel

Function = TypeVar("Function", bound=Callable[..., Any])
Part = TypeVar("Part", bound=type)

# Without Numba's runtime there is no reference counting, which would outweigh a cycle's own work.
# Compiled code can then create no arrays, only views.
# A call that is not inlined copies every field of its part.
_METHOD_OPTIONS = {"_nrt": False, "error_model": "numpy", "forceinline": True}
_registered: set[str] = set()


def compiled(function: Function) -> Function:
    """Compile a function on first use and keep it on disk, if there is somewhere to write."""
    return kernel(function, _nrt=False)


@numba.njit(_nrt=True)  # type: ignore[call-overload, untyped-decorator]
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out ← ab, by BLAS. Numba's wrapper for it needs the runtime that all else goes without."""
    np.dot(a, b, out)


def kernel_part(part: Part) -> Part:
    """Let compiled code call the methods of a named tuple."""
    for name, member in vars(part).items():
        if inspect.isfunction(member) and not name.startswith("_") and name not in _registered:
            _registered.add(name)
            register: Any = overload_method
            register(types.BaseNamedTuple, name, strict=False, jit_options=_METHOD_OPTIONS)(
                _finder(member)
            )
    return part


def _finder(method: Callable[..., Any]) -> Callable[..., Any]:
    """Looks a method up by name on whichever part it is called for. Numba reads its signature."""

    @functools.wraps(method)
    def find(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, method.__name__, None)

    return find
