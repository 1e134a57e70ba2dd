"""Pairs at given prices or on given shares, and a greedy packing of the cheapest."""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import EXACT, bare_demand, demand
from twin.orchestration.allocation.feasibility import load
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.radio.rates import DOWNLINK, UPLINK
from twin.radio.scaled_limits import cpu_share, downlink_power, limits

_ROUNDING = 1e-9

Solution = tuple[Ints, Floats, Floats, Floats, Ints]
"""What `dual_newton.allocate` returns."""


@kernel
def price_pairs(
    pairs: Pairs, terms: Floats, places: Ints, prices: Floats, guess: Floats, bare: bool
) -> tuple[Floats, Floats]:
    """Each pair's priced value, and the cost, bandwidth, power and CPU behind it.

    With ``bare`` a loop has no cost and buys only its stability. A place of -1 gets zeros.
    """
    asked = (prices[0], prices[1], prices[2])
    value, parts = np.zeros(len(places)), np.zeros((len(places), 4))
    for n, i in enumerate(places):
        if i < 0:
            continue
        if bare:
            cost = 0.0
            b, p, f = bare_demand(pairs[i], asked)
        else:
            bought = demand(pairs[i], terms, asked, guess[n], EXACT)
            cost, b, p, f = bought.cost, bought.bandwidth, bought.power, bought.cpu
        parts[n, 0], parts[n, 1], parts[n, 2], parts[n, 3] = cost, b, p, f
        value[n] = cost + asked[0] * b + asked[1] * p + asked[2] * f
    return value, parts


@kernel
def planning_limits(loops: Pairs, shares: Floats) -> Floats:
    """4 by K: what each stage of some pairs allows on shares of the three budgets, 3 by K."""
    allowed = np.empty((4, len(loops)))
    for k in range(len(loops)):
        for stage, bits in enumerate(limits(loops[k], shares[0, k], shares[1, k], shares[2, k])):
            allowed[stage, k] = bits
    return allowed


@kernel
def pack(pairs: Pairs, wanted: Ints, sensors: int, actuators: int) -> tuple[Ints, int]:
    """Goes down a list of usable places and serves each loop that is still unserved and still fits.

    Returns:
        Each actuator's place or -1, and how many times the downlinks' power had to be tested.
    """
    chosen, refused = np.full(actuators, -1), np.full(actuators, -1)
    busy = np.zeros(sensors, np.int64)
    bandwidth = cpu = most_power = 0.0
    tests = 0
    for i in wanted:
        pair = pairs[i]
        if chosen[pair.actuator] >= 0 or busy[pair.sensor]:
            continue
        work = cpu_share(pair, pair.need_bits)
        if bandwidth + pair.need_bandwidth > 1 or cpu + work > 1:
            continue
        # Where the power did not suffice, it will not for a pair that needs no less.
        other = pairs[refused[pair.actuator]]
        is_no_easier = (
            pair.need_bits >= other.need_bits and pair.need_bandwidth >= other.need_bandwidth
        )
        if refused[pair.actuator] >= 0 and is_no_easier:
            continue
        chosen[pair.actuator] = i
        power = downlink_power(pair, pair.need_bits, pair.need_bandwidth)
        share, limit = max(bandwidth + pair.need_bandwidth, cpu + work, most_power + power), UPLINK
        # If the power suffices on no more than the uplinks' bands, that is test enough.
        if share > 1 - _ROUNDING:
            share, limit = load(pairs, chosen)
            tests += 1
        if share <= 1:
            busy[pair.sensor] = 1
            most_power += power
            bandwidth += pair.need_bandwidth
            cpu += work
            continue
        chosen[pair.actuator] = -1
        if limit == DOWNLINK:
            refused[pair.actuator] = i
    return chosen, tests
