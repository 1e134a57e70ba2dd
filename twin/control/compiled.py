"""What the author of a compiled coder imports. The package itself uses ``twin.core.jit``."""

from twin.control.vectors import multiply
from twin.core.jit import kernel, kernel_part

__all__ = ["compiled", "kernel_part", "multiply"]

compiled = kernel(allocates=False)
"""Compiles a function that the methods of a ``kernel_part`` call. It may create no arrays."""
