"""Lets the compiled loop call a plug-in that is written in plain Python.

A kernel can hold only numbers and arrays. So it holds a number that stands for the Python object,
and the two exchange data through arrays that both can reach.
"""

from abc import ABC, abstractmethod
from typing import Any
from weakref import WeakValueDictionary

import numba

from twin.core.jit import kernel

_callees: "WeakValueDictionary[int, Callee]" = WeakValueDictionary()


class Callee(ABC):
    """The Python end of a kernel part. Whoever runs the part must keep this object alive."""

    def __init__(self) -> None:
        self.handle = id(self)
        _callees[self.handle] = self

    @abstractmethod
    def answer(self, request: int, bits: float, cycle: int) -> float:
        """Do what the part asks. Whatever this raises ends the kernel and reaches its caller."""


@kernel(calls_python=True)
def call_python(handle: int, request: Any, bits: float, cycle: Any) -> float:
    """Calls ``answer`` on the callee with that handle, from compiled code.

    Give constants as NumPy integers, since it would be compiled again for each plain one.
    """
    with numba.objmode(result="float64"):
        result = _answer(handle, request, bits, cycle)
    return result  # noqa: RET504, since a return cannot leave the block


def _answer(handle: int, request: int, bits: float, cycle: int) -> float:
    # A function of its own, or the stored machine code would hold a copy of the callees.
    return _callees[handle].answer(request, bits, cycle)
