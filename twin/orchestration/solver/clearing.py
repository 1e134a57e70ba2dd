"""The compiled critic: find the three prices at which the loops' demand meets the budgets.

The dual of the allocation problem is smooth and concave in the prices. A few Newton steps on all
three nearly always settle it. Failing that, each price is bracketed in turn with those before it
held at their optimum, which makes every search monotone. Either way an answer counts only if the
cost of the allocation meets the dual bound.
"""

import math

import numpy as np

from twin.arrays import Floats, Ints
from twin.jit import kernel
from twin.orchestration.solver.demand import curve, demand
from twin.orchestration.solver.feasibility import load
from twin.orchestration.solver.pairs import (
    CPU,
    DOWNLINK,
    SENSING,
    UPLINK,
    Pairs,
    carried,
    downlink_power,
)

OPTIMAL, INFEASIBLE, FAILED = range(3)
# The rows of an allocation are the three resources and then these.
BITS = 3

# A budget worth less than this part of the cost's scale is free. Keeping every price above it
# makes each demand unique and keeps flat curves from underflowing.
FREE_PRICE = 1e-13
_GAP_TOLERANCE = 1e-8
_ROUNDING = 1e-15
# Misfits between demand and budget, as parts of what is spare once every loop is stable.
_SETTLED = 1e-9
_NEARLY_SETTLED = 0.2
_BOLD_STEPS = 25
_STEPS = 20_000
_NEWTON_STEPS_A_BRACKET = 8
_MOST_LOG_RISE, _MOST_LOG_FALL = 6.0, 30.0
# Innermost first. Power comes last because it seldom binds.
_ORDER = (UPLINK, CPU, DOWNLINK)


@kernel
def allocate(
    pairs: Pairs, terms: Floats, chosen: Ints
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """For each row of ``chosen``: status, cost, prices, allocation (4 by K) and bottlenecks."""
    rows, actuators = chosen.shape
    status = np.empty(rows, np.int64)
    cost = np.empty(rows)
    prices = np.zeros((rows, 3))
    allocation = np.zeros((rows, 4, actuators))
    bottleneck = np.empty((rows, actuators), np.int64)
    scratch = np.empty((8, 3))
    for row in range(rows):
        for k in range(actuators):
            bottleneck[row, k] = -1
        status[row], cost[row] = INFEASIBLE, math.inf
        spare = 1 - load(pairs, chosen[row])[0]
        if spare >= 0:
            found = _clear(
                pairs, terms, chosen[row], spare, prices[row], allocation[row], bottleneck[row],
                scratch,
            )  # fmt: skip
            status[row], cost[row] = (OPTIMAL, found) if found < math.inf else (FAILED, math.inf)
    return status, cost, prices, allocation, bottleneck


@kernel
def _clear(
    pairs: Pairs,
    terms: Floats,
    chosen: Ints,
    spare: float,
    prices: Floats,
    allocation: Floats,
    bottleneck: Ints,
    scratch: Floats,
) -> float:
    """Fill in one feasible pairing's results. Returns the cost, infinite if it is not proven."""
    response, excess, low, high, tries = scratch[:3], scratch[3], scratch[4], scratch[5], scratch[6]
    free = _start(pairs, terms, chosen, prices, allocation)
    if free == 0:
        return 0.0
    settled = _SETTLED * spare + _ROUNDING * len(chosen)
    bound = -math.inf
    for step in range(_STEPS):
        bound = _market(pairs, terms, chosen, prices, allocation, bottleneck, excess, response)
        bold = step < _BOLD_STEPS
        if step <= _BOLD_STEPS:
            for j in range(3):
                low[j], high[j], tries[j] = 0.0, math.inf, 0.0
        level = _level(prices, excess, low, high, free, settled, _NEARLY_SETTLED * spare * bold)
        if level < 0:
            break
        _move(level, prices, excess, response, low, high, tries, free, bold)

    worth = prices[UPLINK] + prices[DOWNLINK] + prices[CPU]
    cost = _hand_out(pairs, terms, chosen, worth <= 3 * free, allocation, bottleneck)
    for j in range(3):
        if prices[j] <= free:
            prices[j] = 0.0
    slack = _GAP_TOLERANCE * abs(cost) + 4 * free + 16 * _ROUNDING * len(chosen) * worth
    return cost if abs(cost - bound) <= slack else math.inf


@kernel
def _start(pairs: Pairs, terms: Floats, chosen: Ints, prices: Floats, allocation: Floats) -> float:
    """Guess from even shares of the spare bandwidth. Returns the free price; 0 without loops."""
    loops, spare, scale = 0, 1.0, 0.0
    for i in chosen:
        if i >= 0:
            loops += 1
            spare -= pairs[i].need_bandwidth
            scale += abs(pairs[i].floor)
            for j in range(terms.shape[1]):
                scale += terms[pairs[i].actuator, j, 0]
    if loops == 0:
        return 0.0
    free = FREE_PRICE * (scale if scale > 0 else 1.0)
    log_price = 0.0
    for k, i in enumerate(chosen):
        if i >= 0:
            pair = pairs[i]
            b = allocation[UPLINK, k] = pair.need_bandwidth + spare / loops
            bits = max(carried(pair, b, 0.0)[UPLINK], pair.need_bits)
            worth = curve(pair, terms, bits)[1] * bits / b if bits > 0 else 0.0
            log_price += math.log(max(worth, free))
    prices[UPLINK] = max(free, math.exp(log_price / loops))
    prices[DOWNLINK] = prices[CPU] = free
    return free


@kernel
def _market(
    pairs: Pairs,
    terms: Floats,
    chosen: Ints,
    prices: Floats,
    allocation: Floats,
    bottleneck: Ints,
    excess: Floats,
    response: Floats,
) -> float:
    """The dual's value. Fills in its gradient (``excess``) and negated Hessian (``response``)."""
    for j in range(3):
        excess[j] = -1.0
        response[j, 0] = response[j, 1] = response[j, 2] = 0.0
    asked = (prices[0], prices[1], prices[2])
    swap = (1.0, -prices[UPLINK] / prices[DOWNLINK], 0.0)
    cost = 0.0
    for k, i in enumerate(chosen):
        if i < 0:
            continue
        bought = demand(pairs[i], terms, asked, allocation[UPLINK, k])
        cost += bought.cost
        allocation[BITS, k], bottleneck[k] = bought.bits, bought.bottleneck
        used = (bought.bandwidth, bought.power, bought.cpu)
        per_bit = (bought.bandwidth_per_bit, bought.power_per_bit, pairs[i].cpu_per_bit)
        for j in range(3):
            allocation[j, k] = used[j]
            excess[j] += used[j]
            if bought.bits > 0:
                for m in range(3):
                    response[j, m] += bought.elasticity * per_bit[j] * per_bit[m]
                    response[j, m] += bought.substitution * swap[j] * swap[m]
    return float(cost + asked[0] * excess[0] + asked[1] * excess[1] + asked[2] * excess[2])


@kernel
def _level(
    prices: Floats,
    excess: Floats,
    low: Floats,
    high: Floats,
    free: float,
    settled: float,
    near: float,
) -> int:
    """The place in _ORDER of the price to move next, or -1 when all have settled.

    A price that is ``near`` its place is left to follow the move of a later one.
    """
    level, unsettled = -1, False
    for place in range(3):
        j = _ORDER[place]
        is_free = prices[j] <= free
        misfit = excess[j] if is_free else abs(excess[j])
        if (is_free and misfit <= settled) or high[j] <= low[j] * (1 + _ROUNDING):
            continue
        level = place
        unsettled |= not misfit <= settled
        if not misfit <= max(near, settled):
            break
    return level if unsettled else -1


@kernel
def _move(
    level: int,
    prices: Floats,
    excess: Floats,
    response: Floats,
    low: Floats,
    high: Floats,
    tries: Floats,
    free: float,
    bold: bool,
) -> None:
    """Take a Newton step in one price, with the earlier prices following as they would settle."""
    j, u, c = _ORDER[level], UPLINK, CPU
    follows_u = level > 0 and prices[u] > free and response[u, u] > 0
    follows_c = level > 1 and prices[c] > free
    # Gaussian elimination of the followers, in order.
    inverse_u = 1 / response[u, u] if follows_u else 0.0
    lean = response[c, u] * inverse_u
    pivot = response[c, c] - lean * response[u, c]
    inverse_c = 1 / pivot if follows_c and pivot > _SETTLED * response[c, c] else 0.0
    drift_c = (excess[c] - lean * excess[u]) * inverse_c
    drift_u = (excess[u] - response[u, c] * drift_c) * inverse_u
    slope_c = -(response[c, j] - lean * response[u, j]) * inverse_c
    slope_u = -(response[u, j] + response[u, c] * slope_c) * inverse_u
    misfit = excess[j] - response[j, u] * drift_u - response[j, c] * drift_c
    stiffness = response[j, j] + response[j, u] * slope_u + response[j, c] * slope_c
    step = misfit / stiffness if stiffness > 0 else math.copysign(math.inf, misfit)

    # Demand is nearly linear in the logarithm of the prices' common scale, not in that scale.
    worth = prices[0] + prices[1] + prices[2]
    reach = _MOST_LOG_FALL * worth
    step = min(max(step, -reach), reach)
    move_u, move_c = drift_u + slope_u * step, drift_c + slope_c * step
    growth = (step + move_u + move_c) / worth
    scale = math.exp(min(max(growth, -_MOST_LOG_FALL), _MOST_LOG_RISE))
    target = scale * (prices[j] * (1 - growth) + step)
    if not bold:
        if excess[j] > 0:
            low[j] = prices[j]
        else:
            high[j] = prices[j]
        tries[j] += 1
        slow = tries[j] > _NEWTON_STEPS_A_BRACKET and tries[j] % 2 == 0
        if slow or not low[j] < max(target, free) < high[j]:
            follows_u = follows_c = False
            target = math.sqrt(low[j] * high[j]) if low[j] > 0 else free
            if high[j] == math.inf:
                target = low[j] * math.exp(_MOST_LOG_RISE)
        for place in range(level):
            low[_ORDER[place]], high[_ORDER[place]], tries[_ORDER[place]] = 0.0, math.inf, 0.0
    if follows_u:
        prices[u] = _at_least(scale * (prices[u] * (1 - growth) + move_u), free)
    if follows_c:
        prices[c] = _at_least(scale * (prices[c] * (1 - growth) + move_c), free)
    prices[j] = _at_least(target, free)


@kernel
def _at_least(price: float, free: float) -> float:
    return price if free < price < math.inf else free


@kernel
def _hand_out(
    pairs: Pairs, terms: Floats, chosen: Ints, all_free: bool, allocation: Floats, bottleneck: Ints
) -> float:
    """Fit the demand inside the budgets and return the cost of the CNERs that it really carries.

    When every budget is free, the curves are flat, and what is left is shared out pro rata.
    """
    for j in range(3):
        total = 0.0
        for k in range(len(chosen)):
            total += allocation[j, k]
        if total > 1 or (all_free and total > 0):
            for k in range(len(chosen)):
                allocation[j, k] /= total
    cost = 0.0
    for k, i in enumerate(chosen):
        if i < 0:
            continue
        pair = pairs[i]
        b = allocation[UPLINK, k]
        uplink, downlink = carried(pair, b, allocation[DOWNLINK, k])
        computed = allocation[CPU, k] / pair.cpu_per_bit if pair.cpu_per_bit > 0 else math.inf
        limits = (uplink, downlink, computed, pair.sensing_cap)
        bits = allocation[BITS, k] = min(limits)
        if pair.alone_bits <= 0:
            uplink, downlink = carried(pair, 1.0, 1.0)
            limits = (uplink, downlink, 1 / pair.cpu_per_bit, pair.sensing_cap)
            bottleneck[k] = _tightest(limits)
        elif all_free and bottleneck[k] != SENSING:
            bottleneck[k] = _tightest(limits)
        if all_free and bits > 0:
            allocation[DOWNLINK, k] = min(allocation[DOWNLINK, k], downlink_power(pair, bits, b))
            allocation[CPU, k] = min(allocation[CPU, k], bits * pair.cpu_per_bit)
        cost += curve(pair, terms, bits)[0] if bits > pair.min_bits else math.inf
    return cost


@kernel
def _tightest(limits: tuple[float, float, float, float]) -> int:
    tightest = 0
    for j in range(1, 4):
        if limits[j] < limits[tightest]:
            tightest = j
    return tightest
