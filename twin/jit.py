"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, with NumPy's rules for overflow and division by zero.

    The machine code is cached beside the source or else in the user's cache folder. Where neither
    can be written, it is compiled afresh in each process.
    """
    try:
        return cast(Function, njit(cache=True, error_model="numpy", nogil=True)(function))
    except RuntimeError:
        return cast(Function, njit(error_model="numpy", nogil=True)(function))
