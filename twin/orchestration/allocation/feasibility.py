"""Whether the budgets can meet the needs of a set of loops, and by how much they miss.

A loop needs the CNER that keeps it stable, or the one that keeps it within its ``max_cost``.
``chosen`` holds each actuator's place among the pairs, or -1 if it is not served.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.packed_pairs import Pairs, bandwidth_at, best_efficiency
from twin.radio.rates import CPU, DOWNLINK, SENSING, UPLINK
from twin.radio.scaled_limits import cpu_share, downlink_power, uplink_bandwidth

_LOG_PRICE_RATIO_SPAN = 128.0
_BISECTIONS = 60
_SHORTFALL_TOLERANCE = 1e-6


def least_shares(pairs: Pairs, places: Ints) -> tuple[Floats, Floats]:
    """The shares of the band and of the CPU that some pairs need, whatever else is served."""
    bits = pairs["need_bits"][places]
    cpu_per_bit = np.where(bits > 0, pairs["cpu_per_bit"][places], 0.0)
    return pairs["need_bandwidth"][places], bits * cpu_per_bit


@kernel(allocates=False)
def load(pairs: Pairs, chosen: Ints) -> tuple[float, int]:
    """The largest share of any limit that stability, (18), takes, and which limit that is.

    The loops can be served together exactly when it is at most 1. Where bandwidth can be traded for
    power it is an estimate, though always on the right side of 1.
    """
    bandwidth = cpu = sensing = 0.0
    for i in chosen:
        if i >= 0 and pairs[i].need_bits > 0:
            pair = pairs[i]
            bandwidth += pair.need_bandwidth
            cpu += cpu_share(pair, pair.need_bits)
            sensing = max(sensing, pair.need_bits / pair.sensing_cap)
    if sensing > 1:
        return sensing, SENSING
    share, limit = (cpu, CPU) if cpu > bandwidth else (bandwidth, UPLINK)
    if 0 < share <= 1:
        power = _power_load(pairs, chosen, bandwidth)
        if power > share:
            return power, DOWNLINK
    return share, limit


@kernel(allocates=False)
def _power_load(pairs: Pairs, chosen: Ints, uplink_need: float) -> float:
    power = 0.0
    for i in chosen:
        if i >= 0 and pairs[i].need_bits > 0:
            pair = pairs[i]
            if pair.downlink_snr * pair.downlink_bits <= 0:
                return math.inf
            power += downlink_power(pair, pair.need_bits, pair.need_bandwidth / uplink_need)
    if power <= 1:
        return power

    # Spreading the spare bandwidth pro rata was not enough, so walk the frontier between the two
    # resources until it passes inside or outside the corner where both budgets are spent.
    low, high = -_LOG_PRICE_RATIO_SPAN, _LOG_PRICE_RATIO_SPAN
    bandwidth = 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        bandwidth = power = 0.0
        for i in chosen:
            if i >= 0 and pairs[i].need_bits > 0:
                pair = pairs[i]
                x = best_efficiency(pair, math.exp(middle))
                band = bandwidth_at(pair, pair.need_bits, pair.need_bandwidth, x)
                bandwidth += band
                power += downlink_power(pair, pair.need_bits, band)
        if (bandwidth > 1) == (power > 1):
            break
        low, high = (middle, high) if bandwidth > 1 else (low, middle)
    return max(bandwidth, power)


@kernel
def loads(pairs: Pairs, chosen: Ints) -> tuple[Floats, Ints]:
    """``load`` for each row."""
    shares, limits = np.empty(len(chosen)), np.empty(len(chosen), np.int64)
    for row in range(len(chosen)):
        shares[row], limits[row] = load(pairs, chosen[row])
    return shares, limits


@kernel
def shortfalls(pairs: Pairs, chosen: Ints) -> Floats:
    """For each infeasible row, the fewest bits by which all its loops' needs must fall together."""
    result = np.empty(len(chosen))
    eased = np.empty(chosen.shape[1], pairs.dtype)
    places = np.empty(chosen.shape[1], np.int64)
    for row in range(len(chosen)):
        low = high = 0.0
        for k, i in enumerate(chosen[row]):
            places[k] = k if i >= 0 else -1
            if i >= 0:
                eased[k] = pairs[i]
                low = max(low, pairs[i].need_bits - pairs[i].alone_bits)
                high = max(high, pairs[i].need_bits)
        tolerance = _SHORTFALL_TOLERANCE * high
        while high - low > tolerance:
            middle = (low + high) / 2
            for k, i in enumerate(chosen[row]):
                if i >= 0:
                    pair = eased[k]
                    pair.need_bits = max(0.0, pairs[i].need_bits - middle)
                    pair.need_bandwidth = uplink_bandwidth(pair, pair.need_bits)
                    pair.need_relief = math.inf
            low, high = (low, middle) if load(eased, places)[0] <= 1 else (middle, high)
        result[row] = high
    return result
