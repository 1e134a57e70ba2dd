"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from twin.core.machine_code import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compiles on first use, with NumPy's rules for overflow and division by zero.

    The machine code is kept in the user's cache folder. Where that cannot be written, it is
    compiled afresh in each process.
    """
    dispatcher = njit(error_model="numpy", nogil=True, **options)(function)
    keep_on_disk(dispatcher)
    return cast(Function, dispatcher)
