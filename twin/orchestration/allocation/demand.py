"""What one loop buys at given prices: the least of cost(D) + price · (b, p, f).

At any prices the cheapest way to a CNER is known in closed form from b, so this is a search in b
alone for the point where one more bit saves as much as it costs. The price of a bit jumps where a
modem's highest efficiency takes over, so the search keeps to one piece between such kinks.
"""

import math
from typing import NamedTuple

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.orchestration.allocation.packed_pairs import Pair, bandwidth_at, best_efficiency
from twin.radio.rates import CPU, DOWNLINK, SENSING, UPLINK
from twin.radio.scaled_limits import band_per_bit, cpu_share, downlink_power

Prices = tuple[float, float, float]

_STEPS = 200
# Of the logarithm of saving over price. The last step is taken unseen, which squares the error.
EXACT = 1e-6
_SERIES_BELOW = 1e-3
# The search runs in the distance from just below the least bandwidth, where the cost has its pole.
_POLE_OFFSET = 1e-9
_LEAST_BANDWIDTH = 1e-20
_ROUNDING = 4e-16


class Demand(NamedTuple):
    """A loop's purchase. As prices move by dy, (b, p, f) moves by

    −elasticity · m (m·dy) − substitution · s (s·dy),  s = (1, −bandwidth price / power price, 0),

    where m = (bandwidth_per_bit, power_per_bit, cpu_per_bit) is what one more bit takes.
    """

    bits: float
    cost: float
    bandwidth: float
    power: float
    cpu: float
    bandwidth_per_bit: float
    power_per_bit: float
    elasticity: float
    substitution: float
    bottleneck: int


@kernel(allocates=False)
def curve(pair: Pair, terms: Floats, bits: float) -> tuple[float, float, float]:
    """The cost at a CNER, (37), what one more bit saves, and how fast that saving falls, (38).

    The paper's bound is one term of the sum. The CNER is in bits a cycle.
    """
    cost, saving, bend = pair.floor, 0.0, 0.0
    for j in range(terms.shape[1]):
        scale, slope = terms[pair.curve, j, 0], terms[pair.curve, j, 1]
        if scale > 0:
            w = 1 / math.expm1(slope * (bits - pair.min_bits))
            cost += scale * w
            saving += scale * slope * w * (1 + w)
            bend += scale * slope * slope * w * (1 + w) * (1 + 2 * w)
    return cost, saving, bend


@kernel
def _path(
    pair: Pair, prices: Prices, best_x: float, b: float, capped: bool
) -> tuple[float, float, float, float, float, float, float]:
    """The cheapest purchase with bandwidth b, which if ``capped`` runs at the highest efficiency.

    Returns D, p, the bandwidth and the power that one more bit takes, the slope in b of that bit's
    price, the part of its price owed to the downlink, and the substitution (see Demand).
    """
    snr = pair.uplink_snr / b
    nats = math.log1p(snr)
    x = (1 / band_per_bit(pair) if capped else pair.uplink_bits * nats) / pair.downlink_bits
    # What the overheads add to the downlink's efficiency.
    added = pair.downlink_overhead - (0.0 if capped else pair.uplink_overhead)
    if added != 0:
        x += added / (pair.downlink_bits * b)
    x = min(x, best_x)
    grown = math.expm1(x)
    sent = pair.downlink_bits * b * x
    bits = sent - pair.downlink_overhead
    power = b * grown / pair.downlink_snr
    steep = (grown + 1) / pair.downlink_snr
    downlink_price = prices[DOWNLINK] * steep / pair.downlink_bits
    if x == best_x:
        substitution = b / (prices[DOWNLINK] * x * x * steep)
        return bits, power, b / sent, power / sent, 0.0, downlink_price, substitution

    part = snr / (1 + snr)
    gain = nats - part
    if snr < _SERIES_BELOW:
        gain = part * part * (1 / 2 + part * (1 / 3 + part * (1 / 4 + part / 5)))
    per_bit = 1 / (pair.uplink_bits * gain)
    if capped:
        part, per_bit = 0.0, band_per_bit(pair)
    saved = x * steep - grown / pair.downlink_snr
    x_slope = (pair.uplink_bits * part + (added / b if added != 0 else 0.0)) / (
        pair.downlink_bits * b
    )
    net_price = max(0.0, prices[UPLINK] - prices[DOWNLINK] * saved)
    slope = per_bit * (
        prices[DOWNLINK] * steep * x_slope * x_slope * b + net_price * part * part / (b * gain)
    )
    power_per_bit = steep / pair.downlink_bits - saved * per_bit
    return bits, power, per_bit, power_per_bit, slope, downlink_price, 0.0


@kernel(allocates=False)
def _smooth_piece(
    pair: Pair, terms: Floats, prices: Prices, best_x: float, least: float, most: float
) -> tuple[float, float, bool]:
    """The bandwidths without a kink between them that hold the purchase, and if they are capped."""
    capped = False
    for kink in (pair.capped_from, pair.capped_until):
        if kink >= most:
            break
        if kink > least:
            bits, _, per_bit, power_per_bit, _, _, _ = _path(pair, prices, best_x, kink, not capped)
            price = prices[UPLINK] * per_bit + prices[DOWNLINK] * power_per_bit
            saving = curve(pair, terms, max(bits, pair.need_bits))[1]
            if saving <= price + prices[CPU] * pair.cpu_per_bit:
                return least, kink, capped
            least = kink
        capped = not capped
    return least, most, capped


@kernel(allocates=False)
def demand(pair: Pair, terms: Floats, prices: Prices, guess: float, tolerance: float) -> Demand:
    """The purchase of a usable pair at positive prices, searched from a guess of its bandwidth."""
    if pair.alone_bits <= 0:
        return Demand(0.0, curve(pair, terms, 0.0)[0], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, UPLINK)
    best_x = best_efficiency(pair, prices[UPLINK] / prices[DOWNLINK])
    least = bandwidth_at(pair, pair.need_bits, pair.need_bandwidth, best_x)
    most = max(least, bandwidth_at(pair, pair.top_bits, pair.top_bandwidth, best_x))
    if least == 0:
        least = _LEAST_BANDWIDTH * pair.top_bandwidth
    pole = least * (1 - _POLE_OFFSET) if pair.need_bits > 0 else 0.0
    cpu_price = prices[CPU] * pair.cpu_per_bit
    fewest, top, capped = least, most, False
    if pair.capped_until > least:
        least, most, capped = _smooth_piece(pair, terms, prices, best_x, least, most)

    b = min(guess if guess > least else 2 * least, most)
    low, high = 0.0, math.inf
    for _ in range(_STEPS):
        bits, power, per_bit, power_per_bit, slope, downlink_price, substitution = _path(
            pair, prices, best_x, b, capped
        )
        bits = max(bits, pair.need_bits)
        cost, saving, bend = curve(pair, terms, bits)
        link_price = max(
            downlink_price, prices[UPLINK] * per_bit + prices[DOWNLINK] * power_per_bit
        )
        price = link_price + cpu_price
        excess = math.log(saving / price)
        fall = bend / (saving * per_bit) + slope / price
        step = excess / fall
        pinned = b >= most if excess > 0 else b <= least
        if pinned or abs(excess) < tolerance:
            break
        low, high = (b, high) if excess > 0 else (low, b)
        # Going down, step in the logarithm of the distance to the pole, so as never to cross it.
        target = b + step if step > 0 else pole + (b - pole) * math.exp(step / (b - pole))
        if math.isfinite(target):
            target = min(max(target, least), most)
        if not low < target < high:
            target = pole + math.sqrt((max(low, least) - pole) * (min(high, most) - pole))
        if min(high, most) - max(low, least) <= _ROUNDING * b:
            step = 0.0
            break
        b = target

    at_kink = pinned and excess > 0 and most < top
    if at_kink:
        link_price = saving - cpu_price
    bottleneck = UPLINK if link_price > 2 * downlink_price else DOWNLINK
    if capped and pair.downlink_band_per_bit > pair.uplink_band_per_bit:
        bottleneck = DOWNLINK
    if cpu_price > max(downlink_price, link_price - downlink_price):
        bottleneck = CPU
    elasticity = 0.0
    if not pinned and saving > 0:
        elasticity = 1 / (per_bit * price * fall)
        step = min(max(step, least - b), most - b)
        more = step / per_bit
        b, bits, power = b + step, bits + more, power + more * power_per_bit
        cost -= saving * more
    elif excess > 0 and pair.top_bits == pair.sensing_cap and not at_kink:
        bottleneck = SENSING
    elif excess < 0 and pair.need_bits == 0 and least == fewest:
        b = bits = power = substitution = 0.0
    cpu = cpu_share(pair, bits)
    return Demand(
        bits, cost, b, power, cpu, per_bit, power_per_bit, elasticity, substitution, bottleneck
    )


@kernel
def bare_demand(pair: Pair, prices: Prices) -> tuple[float, float, float]:
    """The cheapest (b, p, f) that just meets a usable pair's need."""
    if pair.need_bits <= 0:
        return 0.0, 0.0, 0.0
    best_x = best_efficiency(pair, prices[UPLINK] / prices[DOWNLINK])
    b = bandwidth_at(pair, pair.need_bits, pair.need_bandwidth, best_x)
    return b, downlink_power(pair, pair.need_bits, b), cpu_share(pair, pair.need_bits)
