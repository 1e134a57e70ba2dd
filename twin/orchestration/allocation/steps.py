"""How the three prices move towards those that clear the budgets: boldly, or within brackets."""

import math

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import Prices
from twin.radio.rates import CPU, DOWNLINK, UPLINK

# How fast the demands (b, p, f) fall with the prices: the symmetric bb, bp, bf, pp, pf and ff.
Response = tuple[float, float, float, float, float, float]

# Innermost first. Power comes last because it seldom binds.
ORDER = (UPLINK, CPU, DOWNLINK)
# The rows of ``brackets``.
_LOW, _HIGH, _TRIES = range(3)

_NEWTON_TRIES = 8
_MOST_LOG_RISE, _MOST_LOG_FALL = 6.0, 30.0
# Keeps the response invertible where few loops answer to prices, or none.
_STIFFENING = 1e-11
_BANDWIDTH_GUESS = 0.05
_ROUNDING = 1e-15


@kernel
def _misfit(price: float, excess: float, free: float) -> float:
    """A free budget may go unused."""
    return excess if price <= free else abs(excess)


@kernel
def is_settled(prices: Prices, excess: Prices, free: float, settled: float) -> bool:
    count = 0
    for j in range(3):
        count += _misfit(prices[j], excess[j], free) <= settled
    return count == 3


@kernel
def newton(level: int, prices: Prices, excess: Prices, response: Response, free: float) -> Prices:
    """A Newton step in the prices up to ``level`` in ORDER. One that would cross zero goes free.

    Demand is nearly linear in the logarithm of the prices' common scale, so that part of the step
    is taken in the logarithm.
    """
    b, p, f = prices
    worth = b + p + f
    on_b = b > free or excess[UPLINK] > 0
    on_f = level > 0 and (f > free or excess[CPU] > 0)
    on_p = level > 1 and (p > free or excess[DOWNLINK] > 0)
    move, growth = (0.0, 0.0, 0.0), 0.0
    for _ in range(3):
        held = (free - b, (free - p) * (level > 1), (free - f) * (level > 0))
        move = _solve((on_b, on_p, on_f), held, excess, response, _STIFFENING / worth)
        growth = sum(move) / worth
        next_b = b * (1 - growth) + move[UPLINK] if on_b else math.inf
        next_p = p * (1 - growth) + move[DOWNLINK] if on_p else math.inf
        next_f = f * (1 - growth) + move[CPU] if on_f else math.inf
        lowest = min(next_b, next_p, next_f)
        if not lowest <= 0:
            break
        on_b, on_p, on_f = (
            on_b and next_b > lowest,
            on_p and next_p > lowest,
            on_f and next_f > lowest,
        )

    scale = math.exp(min(max(growth, -_MOST_LOG_FALL), _MOST_LOG_RISE))
    b = _price(scale * (b * (1 - growth) + move[UPLINK]) * on_b, free)
    if level > 0:
        f = _price(scale * (f * (1 - growth) + move[CPU]) * on_f, free)
    if level > 1:
        p = _price(scale * (p * (1 - growth) + move[DOWNLINK]) * on_p, free)
        # Bandwidth saves power, so it is never free while power has a price.
        b = b if b > free else max(free, _BANDWIDTH_GUESS * p)
    return b, p, f


@kernel
def _solve(
    on: tuple[bool, bool, bool], held: Prices, excess: Prices, response: Response, least: float
) -> Prices:
    """The moves that cancel the excess of the prices that are on, the others moving by ``held``."""
    bb, bp, bf, pp, pf, ff = response
    b, p, f = held[0] * (not on[0]), held[1] * (not on[1]), held[2] * (not on[2])
    left_b = excess[UPLINK] - bp * p - bf * f
    left_p = excess[DOWNLINK] - bp * b - pf * f
    left_f = excess[CPU] - bf * b - pf * p
    stiff = 1 + _STIFFENING
    inverse_b = on[UPLINK] / (bb * stiff + least)
    ff, left_f = ff * stiff + least - bf * bf * inverse_b, left_f - bf * left_b * inverse_b
    pp, left_p = pp * stiff + least - bp * bp * inverse_b, left_p - bp * left_b * inverse_b
    pf -= bp * bf * inverse_b
    inverse_f = on[CPU] / ff
    step_p = (
        (left_p - pf * left_f * inverse_f) / (pp - pf * pf * inverse_f) if on[DOWNLINK] else 0.0
    )
    step_f = (left_f - pf * step_p) * inverse_f
    step_b = (left_b - bp * step_p - bf * step_f) * inverse_b
    return b + step_b, p + step_p, f + step_f


@kernel
def _price(price: float, free: float) -> float:
    return price if free < price < math.inf else free


@kernel
def forget(brackets: Floats, levels: int) -> None:
    """Drop the brackets of the first prices in ORDER."""
    for level in range(levels):
        brackets[_LOW, level], brackets[_HIGH, level], brackets[_TRIES, level] = 0.0, math.inf, 0.0


@kernel
def bracketed(
    prices: Prices,
    excess: Prices,
    response: Response,
    free: float,
    settled: float,
    brackets: Floats,
) -> tuple[bool, Prices]:
    """Whether all have settled, or else the next prices, moving the first in ORDER that has not.

    With those before it settled, a price's excess falls as it rises, so the bracket only shrinks.
    """
    for level in range(3):
        j, low, high = ORDER[level], brackets[_LOW, level], brackets[_HIGH, level]
        if _misfit(prices[j], excess[j], free) <= settled or high <= low * (1 + _ROUNDING):
            continue
        low, high = (low, prices[j]) if excess[j] < 0 else (prices[j], high)
        tries = brackets[_TRIES, level] + 1
        brackets[_LOW, level], brackets[_HIGH, level], brackets[_TRIES, level] = low, high, tries
        forget(brackets, level)
        moved = newton(level, prices, excess, response, free)
        if low < moved[j] < high and (tries <= _NEWTON_TRIES or tries % 2):
            return False, moved
        price = math.sqrt(max(low, free) * high) if low > 0 or moved[j] > free else free
        if high == math.inf:
            price = low * math.exp(_MOST_LOG_RISE)
        return False, (
            price if j == UPLINK else prices[UPLINK],
            price if j == DOWNLINK else prices[DOWNLINK],
            price if j == CPU else prices[CPU],
        )
    return True, prices
