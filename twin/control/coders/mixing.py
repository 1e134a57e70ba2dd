"""A fast orthogonal transform, different in every cycle, that both ends can compute.

It spreads any error evenly over the coordinates. Without it one coordinate that overloads its
quantiser stays overloaded, and an unstable plant makes it grow.
"""

import math

import numpy as np

from twin.control.noise import random_bits
from twin.control.vectors import copy
from twin.core.arrays import Floats
from twin.core.jit import kernel

_KEY = 0x5C3
_ROOT_HALF = math.sqrt(0.5)


@kernel(allocates=False)
def mix(values: Floats, spare: Floats, cycle: int) -> None:
    """Random signs, a random rotation of the order, then butterflies between the two halves.

    The butterflies weigh their inputs unequally unless the count is a power of two. The rotation
    gives every coordinate each place in turn, so none starves when only a few outputs get bits.
    """
    flip_signs(values, cycle)
    _rotate(values, spare, _offset(len(values), cycle))
    half, odd = len(values) // 2, len(values) % 2
    for _ in range(_rounds(len(values))):
        copy(spare, values)
        # With an odd count one value sits a round out, and moves to the front for the next.
        values[0] = spare[-1]
        pairs, second = values[odd:], spare[half:]
        for i in range(half):
            pairs[2 * i] = (spare[i] + second[i]) * _ROOT_HALF
            pairs[2 * i + 1] = (spare[i] - second[i]) * _ROOT_HALF


@kernel(allocates=False)
def unmix(values: Floats, spare: Floats, cycle: int) -> None:
    """The inverse of ``mix`` for the same cycle."""
    half, odd = len(values) // 2, len(values) % 2
    for _ in range(_rounds(len(values))):
        copy(spare, values)
        values[-1] = spare[0]
        pairs, second = spare[odd:], values[half:]
        for i in range(half):
            values[i] = (pairs[2 * i] + pairs[2 * i + 1]) * _ROOT_HALF
            second[i] = (pairs[2 * i] - pairs[2 * i + 1]) * _ROOT_HALF
    _rotate(values, spare, len(values) - _offset(len(values), cycle))
    flip_signs(values, cycle)


@kernel(allocates=False)
def _offset(count: int, cycle: int) -> int:
    # Draws 0 to count - 1 of this cycle are the signs.
    return int(np.int64(random_bits(_KEY, cycle, count) % np.uint64(count)))


@kernel(allocates=False)
def _rotate(values: Floats, spare: Floats, offset: int) -> None:
    """Move the first ``offset`` values to the end."""
    copy(spare, values)
    rest = len(values) - offset
    copy(values[:rest], spare[offset:])
    copy(values[rest:], spare[:offset])


@kernel(allocates=False)
def _rounds(count: int) -> int:
    return math.ceil(math.log2(count))


@kernel(allocates=False)
def flip_signs(values: Floats, cycle: int) -> None:
    """Its own inverse. It keeps unlike coordinates apart, and varies any mixing that follows."""
    for i in range(len(values)):
        values[i] *= -1.0 if random_bits(_KEY, cycle, i) & np.uint64(1) else 1.0
