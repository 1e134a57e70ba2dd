"""How high the CNERs of a fixed pairing can go, and the resources that carry them.

``loops`` holds one of the critic's pair records for each loop.
"""

import math

import numpy as np

from twin.arrays import Floats
from twin.jit import kernel
from twin.orchestration.solver.demand import bare_demand
from twin.orchestration.solver.feasibility import load
from twin.orchestration.solver.pairs import (
    CPU,
    DOWNLINK,
    UPLINK,
    Pairs,
    downlink_power,
    uplink_bandwidth,
)

_BISECTIONS = 60
_LOG_PRICE_RATIO_SPAN = 128.0
# A loop that cannot rise by this part of what it could carry alone has stopped.
_LEAST_RISE = 1e-6


@kernel
def _asking(loops: Pairs, bits: Floats) -> Pairs:
    """The loops, as if they needed these CNERs to be stable."""
    asked = np.empty(len(loops), loops.dtype)
    for k in range(len(loops)):
        asked[k] = loops[k]
        loop = asked[k]
        loop.need_bits, loop.need_relief = bits[k], math.inf
        loop.need_bandwidth = uplink_bandwidth(loop, bits[k])
    return asked


@kernel
def fits(loops: Pairs, bits: Floats) -> bool:
    return load(_asking(loops, bits), np.arange(len(loops)))[0] <= 1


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


@kernel
def supply(loops: Pairs, bits: Floats) -> Floats:
    """3 by K: fractions of the budgets that carry CNERs that fit, with any spare given pro rata."""
    asked, shares = _asking(loops, bits), np.zeros((3, len(loops)))
    for k in range(len(loops)):
        shares[UPLINK, k] = asked[k].need_bandwidth
        shares[CPU, k] = bits[k] * asked[k].cpu_per_bit if bits[k] > 0 else 0.0
    _fill(shares[UPLINK])
    for k in range(len(loops)):
        shares[DOWNLINK, k] = downlink_power(asked[k], bits[k], shares[UPLINK, k])
    if shares[DOWNLINK].sum() > 1:
        _spare_power(asked, shares)
    for resource in range(3):
        _fill(shares[resource])
    return shares


@kernel
def _spare_power(asked: Pairs, shares: Floats) -> None:
    """Divide the band so that the downlinks take the least power."""
    low, high = -_LOG_PRICE_RATIO_SPAN, _LOG_PRICE_RATIO_SPAN
    for step in range(_BISECTIONS + 1):
        log_ratio = high if step == _BISECTIONS else (low + high) / 2
        for k in range(len(asked)):
            bought = bare_demand(asked[k], (math.exp(log_ratio), 1.0, 0.0))
            shares[UPLINK, k], shares[DOWNLINK, k] = bought[UPLINK], bought[DOWNLINK]
        low, high = (log_ratio, high) if shares[UPLINK].sum() > 1 else (low, log_ratio)


@kernel
def _fill(shares: Floats) -> None:
    total = shares.sum()
    if total > 0:
        for k in range(len(shares)):
            shares[k] /= total
