"""How a cycle's bits are shared among the coordinates of the error."""

import math

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel

# Finer steps than this would be lost in the rounding of the state itself.
MAX_BITS_PER_STATE = 40


@kernel(allocates=False)
def water_fill(weights: Floats, bits: float, shares: Floats) -> None:
    """The real shares of ``bits`` that minimise Σ weight·4^−share."""
    count = len(weights)
    level = -np.inf
    for i in range(count):
        shares[i] = math.log2(max(weights[i], 1e-300)) / 2
    coded = count + 1
    # Each pass drops the coordinates under the water, which can only raise it.
    while True:
        total, above = 0.0, 0
        for i in range(count):
            if shares[i] > level:
                total += shares[i]
                above += 1
        if above == 0 or above >= coded:
            break
        level, coded = (total - bits) / above, above
    for i in range(count):
        shares[i] = min(max(shares[i] - level, 0.0), MAX_BITS_PER_STATE)
