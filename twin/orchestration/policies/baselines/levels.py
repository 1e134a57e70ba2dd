"""How high the CNERs of a fixed pairing can go.

``loops`` holds one of the critic's pair records for each loop.
"""

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.orchestration.allocation.feasibility import load
from twin.orchestration.allocation.margin import asking
from twin.orchestration.allocation.packed_pairs import Pairs

_BISECTIONS = 60
# A loop that cannot rise by this part of what it could carry alone has stopped.
_LEAST_RISE = 1e-6


@kernel
def fits(loops: Pairs, bits: Floats) -> bool:
    """Whether the budgets can carry these CNERs."""
    return load(asking(loops, bits), np.arange(len(loops)))[0] <= 1


@kernel
def highest(loops: Pairs, least: Floats, most: Floats, start: Floats, rise: Floats) -> Floats:
    """The CNERs start + t · rise, held between ``least`` and ``most``, at the greatest t that fits.

    t runs from 0, where the answer must be ``least`` and fit, to 1.
    """
    best, bits = least.copy(), np.empty(len(loops))
    low, high, t = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS):
        for k in range(len(loops)):
            bits[k] = max(least[k], min(start[k] + t * rise[k], most[k]))
        if fits(loops, bits):
            best, bits, low = bits, best, t
        else:
            high = t
        if low == 1:
            break
        t = (low + high) / 2
    return best


def ceilings(loops: Pairs) -> Floats:
    """CNERs at which a loop stops for a reason of its own: its sensor, or a dead link."""
    dead = loops["alone_bits"] <= 0
    return np.where(dead, 0.0, np.minimum(loops["sensing_cap"], 2 * loops["alone_bits"]))


def levelled(loops: Pairs, least: Floats, most: Floats, datum: Floats) -> Floats:
    """Raise the lowest of CNER − datum as far as it goes, then the next lowest, and so on."""
    bits, rising = least, least < most
    while rising.any():
        level = (bits - datum)[rising].min()
        rise = np.full(len(loops), (most - datum)[rising].max() - level)
        bits = highest(loops, bits, np.where(rising, most, bits), datum + level, rise)
        # A spent budget stops every loop that draws on it, but some data takes no computing.
        steps = np.diag(_LEAST_RISE * loops["alone_bits"])
        free = [k for k in np.flatnonzero(rising & (bits < most)) if fits(loops, bits + steps[k])]
        if len(free) == rising.sum():
            break
        rising = np.isin(np.arange(len(loops)), free)
    return bits
