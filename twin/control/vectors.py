"""Vector operations in place, for kernels that may create no arrays."""

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel


@kernel
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out ← ab, by BLAS. It allocates nothing, but Numba's wrapper needs the means to."""
    np.dot(a, b, out)


@kernel(allocates=False)
def inner(a: Floats, b: Floats) -> float:
    """a·b in four running sums, since one would wait on every addition."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) // 4
    for j in range(whole):
        i = 4 * j
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(4 * whole, len(a)):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@kernel(allocates=False)
def add(target: Floats, other: Floats) -> None:
    """target ← target + other."""
    for i in range(len(target)):
        target[i] += other[i]


@kernel(allocates=False)
def copy(target: Floats, source: Floats) -> None:
    """target ← source."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel(allocates=False)
def fill(target: Floats, value: float) -> None:
    """Set every entry of the target to one value."""
    for i in range(len(target)):
        target[i] = value
