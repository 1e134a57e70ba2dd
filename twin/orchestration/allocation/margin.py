"""The margin rule: each budget is divided whole, in proportion to what the loops need of it.

A budget that does not bind can be divided in many ways at the same cost, but a plan has to meet a
channel that has moved on. In proportion to need, every loop has the same factor in hand: all
downlinks can fade by the same number of decibels, and a budget can be cut to the total need, before
any loop loses a bit. No other division of the power gives the worst downlink more.

``loops`` holds one of the critic's pair records for each loop, and shares are fractions of budgets.
"""

import math

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import bare_demand
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.radio.rates import CPU, DOWNLINK, UPLINK
from twin.radio.scaled_limits import cpu_share, downlink_power, uplink_bandwidth

_BISECTIONS = 60
_LOG_PRICE_RATIO_SPAN = 128.0


@kernel
def asking(loops: Pairs, bits: Floats) -> Pairs:
    """The loops, as if they needed these CNERs to be stable."""
    asked = np.empty(len(loops), loops.dtype)
    for k in range(len(loops)):
        asked[k] = loops[k]
        loop = asked[k]
        loop.need_bits, loop.need_relief = bits[k], math.inf
        loop.need_bandwidth = uplink_bandwidth(loop, bits[k])
    return asked


@kernel
def shares_with_margin(loops: Pairs, bits: Floats, enough_bandwidth: Floats) -> Floats:
    """3 by K: the shares of bandwidth, power and CPU for CNERs that fit in the budgets.

    The band goes by the uplinks' needs, unless the power could then not carry the downlinks; in
    that case it goes so that they take least. ``enough_bandwidth`` is a share known to carry each
    uplink. It bounds the need, which rounding blurs where more bandwidth barely adds a bit.
    """
    asked, shares = asking(loops, bits), np.zeros((3, len(loops)))
    for k in range(len(loops)):
        loop = asked[k]
        shares[UPLINK, k] = loop.need_bandwidth = min(loop.need_bandwidth, enough_bandwidth[k])
        shares[CPU, k] = cpu_share(loop, bits[k])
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
