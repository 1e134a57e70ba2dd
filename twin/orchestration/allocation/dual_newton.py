"""The compiled critic: find the three prices at which the loops' demand meets the budgets.

The dual of the allocation problem is smooth and concave in the prices. A few Newton steps on all
three nearly always settle it. Failing that, each price is bracketed in turn with those before it
held at their optimum, which makes every search monotone. Either way an answer counts only if the
cost of the allocation meets the dual bound.

A loop's bottleneck is its sensing rate if that is reached, and otherwise the stage that takes most
of the price of one more bit.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import EXACT, Prices, curve, demand
from twin.orchestration.allocation.feasibility import load
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.allocation.steps import (
    ORDER,
    Response,
    bracketed,
    forget,
    is_settled,
    newton,
)
from twin.radio.rates import CPU, DOWNLINK, SENSING, UPLINK
from twin.radio.scaled_limits import band_bits, cpu_share, downlink_power, limits

OPTIMAL, INFEASIBLE, FAILED = range(3)
# The rows of an allocation are the three resources and then these.
BITS = 3

# A budget worth less than this part of the cost's scale is free. Keeping every price above it
# makes each demand unique and keeps flat curves from underflowing.
FREE_PRICE = 1e-13
_GAP_TOLERANCE = 1e-8
_ROUNDING = 1e-15
# The misfit allowed between demand and budget, as a part of what is spare once all are stable.
_SETTLED = 2e-10
# While prices move a lot, each loop's own search need not be finer than their last move.
_ROUGH, _FINE = 0.5, 1e-5
_BOLD_STEPS = 20
_STEPS = 20_000


@kernel
def allocate(
    pairs: Pairs, terms: Floats, chosen: Ints
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """Solves (P3), equation (25), for each row of places in ``chosen``.

    Returns:
        By row: the status, the cost, the price of each whole budget, the allocation (4 by K: shares
        of the three budgets, and the CNER in bits a cycle) and each loop's bottleneck.
    """
    rows, actuators = chosen.shape
    status = np.empty(rows, np.int64)
    cost = np.empty(rows)
    prices = np.zeros((rows, 3))
    allocation = np.zeros((rows, 4, actuators))
    bottleneck = np.empty((rows, actuators), np.int64)
    brackets = np.empty((3, 3))
    for row in range(rows):
        for k in range(actuators):
            bottleneck[row, k] = -1
        status[row], cost[row] = INFEASIBLE, math.inf
        spare = 1 - load(pairs, chosen[row])[0]
        if spare >= 0:
            found, (prices[row, 0], prices[row, 1], prices[row, 2]) = _clear(
                pairs, terms, chosen[row], spare, allocation[row], bottleneck[row], brackets
            )
            status[row], cost[row] = (OPTIMAL, found) if found < math.inf else (FAILED, math.inf)
    return status, cost, prices, allocation, bottleneck


@kernel(allocates=False)
def _clear(
    pairs: Pairs,
    terms: Floats,
    chosen: Ints,
    spare: float,
    allocation: Floats,
    bottleneck: Ints,
    brackets: Floats,
) -> tuple[float, Prices]:
    """Fill in one feasible pairing's allocation. The cost is infinite if it is not proven."""
    free, prices = _start(pairs, terms, chosen, allocation)
    if free == 0:
        return 0.0, prices
    # Aiming this far below each budget means that a settled demand never has to be cut.
    settled = _SETTLED * spare + _ROUNDING * len(chosen)
    bound, tolerance = -math.inf, _ROUGH
    for step in range(_STEPS):
        value, excess, response = _dual(
            pairs, terms, chosen, prices, tolerance, 1 - settled, allocation, bottleneck
        )
        bound = value - settled * sum(prices)
        if step < _BOLD_STEPS:
            if tolerance <= _FINE and is_settled(prices, excess, free, settled):
                break
            moved = newton(len(ORDER) - 1, prices, excess, response, free)
            change = (
                abs(moved[0] - prices[0]) + abs(moved[1] - prices[1]) + abs(moved[2] - prices[2])
            )
            prices, tolerance = moved, min(max(2 * change / sum(moved), EXACT), _ROUGH)
            if step == _BOLD_STEPS - 1:
                tolerance = EXACT
                forget(brackets, len(ORDER))
        else:
            done, prices = bracketed(prices, excess, response, free, settled, brackets)
            if done:
                break

    worth = sum(prices)
    cost = _hand_out(pairs, terms, chosen, max(prices) <= free, allocation, bottleneck)
    slack = _GAP_TOLERANCE * abs(cost) + 4 * free + 4 * settled * worth
    return cost if abs(cost - bound) <= slack < math.inf else math.inf, (
        prices[0] * (prices[0] > free),
        prices[1] * (prices[1] > free),
        prices[2] * (prices[2] > free),
    )


@kernel(allocates=False)
def _start(pairs: Pairs, terms: Floats, chosen: Ints, allocation: Floats) -> tuple[float, Prices]:
    """The free price (0 without loops) and a guess that the scarcer budget alone has a price."""
    loops, scale, spare_band, spare_cpu, cpu_per_bit = 0, 0.0, 1.0, 1.0, 0.0
    for i in chosen:
        if i >= 0:
            loops += 1
            scale += abs(pairs[i].floor)
            for j in range(terms.shape[1]):
                scale += terms[pairs[i].curve, j, 0]
            if pairs[i].alone_bits > 0:
                spare_band -= pairs[i].need_bandwidth
                spare_cpu -= cpu_share(pairs[i], pairs[i].need_bits)
                cpu_per_bit += pairs[i].cpu_per_bit
    if loops == 0:
        return 0.0, (0.0, 0.0, 0.0)
    cpu = 0.0
    for k, i in enumerate(chosen):
        if i >= 0 and pairs[i].alone_bits > 0:
            b = allocation[UPLINK, k] = pairs[i].need_bandwidth + spare_band / loops
            carried = band_bits(pairs[i], b)
            bits = allocation[BITS, k] = max(carried, pairs[i].need_bits)
            cpu += cpu_share(pairs[i], bits)
    # Loops get even shares of the spare bandwidth, cut back in step if the CPU cannot follow.
    kept = spare_cpu / (cpu - 1 + spare_cpu) if cpu > 1 else 1.0
    worth = 0.0
    for k, i in enumerate(chosen):
        if i >= 0 and pairs[i].alone_bits > 0:
            pair = pairs[i]
            bits = pair.need_bits + kept * (allocation[BITS, k] - pair.need_bits)
            allocation[UPLINK, k] = pair.need_bandwidth + kept * spare_band / loops
            worth += math.sqrt(curve(pair, terms, bits)[1] * (bits - pair.need_bits))
    free = FREE_PRICE * (scale if scale > 0 else 1.0)
    price = max(
        free, worth * worth / (loops * max(spare_cpu if cpu > 1 else spare_band, _ROUNDING))
    )
    return free, (free, free, price) if cpu > 1 else (price, free, free)


@kernel(allocates=False)
def _dual(
    pairs: Pairs,
    terms: Floats,
    chosen: Ints,
    prices: Prices,
    tolerance: float,
    budget: float,
    allocation: Floats,
    bottleneck: Ints,
) -> tuple[float, Prices, Response]:
    """The dual's value, its gradient (the excess demand) and its negated Hessian."""
    swap = -prices[UPLINK] / prices[DOWNLINK]
    cost, b, p, f = 0.0, -budget, -budget, -budget
    bb = bp = bf = pp = pf = ff = 0.0
    for k in range(len(chosen)):
        if chosen[k] < 0:
            continue
        pair = pairs[chosen[k]]
        got = demand(pair, terms, prices, allocation[UPLINK, k], tolerance)
        allocation[UPLINK, k], allocation[DOWNLINK, k] = got.bandwidth, got.power
        allocation[CPU, k], bottleneck[k] = got.cpu, got.bottleneck
        cost, b, p, f = cost + got.cost, b + got.bandwidth, p + got.power, f + got.cpu
        if got.bits > 0:
            bb += got.elasticity * got.bandwidth_per_bit**2 + got.substitution
            bp += (
                got.elasticity * got.bandwidth_per_bit * got.power_per_bit + got.substitution * swap
            )
            pp += got.elasticity * got.power_per_bit**2 + got.substitution * swap**2
            bf += got.elasticity * got.bandwidth_per_bit * pair.cpu_per_bit
            pf += got.elasticity * got.power_per_bit * pair.cpu_per_bit
            ff += got.elasticity * pair.cpu_per_bit**2
    value = cost + prices[UPLINK] * b + prices[DOWNLINK] * p + prices[CPU] * f
    return value, (b, p, f), (bb, bp, bf, pp, pf, ff)


@kernel(allocates=False)
def _hand_out(
    pairs: Pairs, terms: Floats, chosen: Ints, all_free: bool, allocation: Floats, bottleneck: Ints
) -> float:
    """Fit the demand inside the budgets and return the cost of the CNERs that it really carries.

    Any overshoot from rounding comes off the largest share. When every budget is free, the curves
    are flat, and what is left is shared out pro rata.
    """
    for j in range(3):
        total, largest = 0.0, 0
        for k in range(len(chosen)):
            total += allocation[j, k]
            largest = k if allocation[j, k] > allocation[j, largest] else largest
        if total > 1:
            allocation[j, largest] = max(0.0, allocation[j, largest] - (total - 1))
        elif all_free and total > 0:
            for k in range(len(chosen)):
                allocation[j, k] /= total
    cost = 0.0
    for k, i in enumerate(chosen):
        if i < 0:
            continue
        pair = pairs[i]
        b = allocation[UPLINK, k]
        allowed = limits(pair, b, allocation[DOWNLINK, k], allocation[CPU, k])
        bits = allocation[BITS, k] = min(allowed)
        if pair.alone_bits <= 0:
            bottleneck[k] = _tightest(limits(pair, 1.0, 1.0, 1.0))
        elif all_free and bottleneck[k] != SENSING:
            bottleneck[k] = _tightest(allowed)
        if all_free and bits > 0:
            allocation[DOWNLINK, k] = min(allocation[DOWNLINK, k], downlink_power(pair, bits, b))
            allocation[CPU, k] = min(allocation[CPU, k], cpu_share(pair, bits))
        is_served = bits > pair.min_bits and bits >= pair.cost_bits
        cost += curve(pair, terms, bits)[0] if is_served else math.inf
    return cost


@kernel
def _tightest(allowed: tuple[float, float, float, float]) -> int:
    tightest = 0
    for j in range(1, 4):
        if allowed[j] < allowed[tightest]:
            tightest = j
    return tightest
