"""``fade_margin: auto``: the margin at which each moving link costs its loop least.

More margin loses fewer packets and carries fewer bits. What the losses cost depends on the plant
and the speed, and what the bits cost on how scarce the band is. So each uplink takes the margin and
the bandwidth with the least cost plus price, at the price that just shares out the band. Each
downlink then takes the best margin on its loop's bandwidth and an equal share of the power.

This comes before the pairing and is the same under every policy.
"""

import math

import numpy as np

from twin.control.loop.loss_runs import ADDED_BITS, ADDED_COST, STEEPER
from twin.core.arrays import Bools, Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import curve
from twin.orchestration.allocation.packed_pairs import Pairs, pack_pairs, pack_terms
from twin.orchestration.snapshot import Snapshot
from twin.radio.path_loss import from_db
from twin.radio.scaled_limits import limits

MARGINS_DB = tuple(float(margin) for margin in range(0, 61, 2))
"""The margins to choose from."""

_KEPT = from_db(-np.array(MARGINS_DB))
# Each step of margin counts as this share of cost, so that none is taken that buys nothing.
_DISLIKE = 1e-4
_BANDS, _LEAST_BAND, _PRICES = 36, 0.02, 80


def best_margins(
    snapshot: Snapshot,
    uplinks: Floats,
    downlinks: Floats,
    uplink_moves: Bools,
    safety_limits: Floats,
) -> tuple[Ints, Ints]:
    """The margins, as places in `MARGINS_DB`.

    Args:
        snapshot: With the mean gain of each moving link.
        uplinks: For each pair in range, in the critic's order: `loss_effects` at each margin.
        downlinks: The same for each actuator.
        uplink_moves: By pair. An uplink at rest has no effects, and takes no margin.
        safety_limits: By actuator: the charge for a cycle in which it is not served.

    Returns:
        One for each pair's uplink, and one for each actuator's downlink.
    """
    pairs, terms = pack_pairs(snapshot), pack_terms(snapshot)
    actuator = pairs["actuator"]
    served, first = np.unique(actuator, return_index=True)
    bands = np.geomspace(_LEAST_BAND / len(served), 1.0, _BANDS)
    most_bits = _cpu_bits(pairs, terms, first)
    costs, margins, bits = _by_band(pairs, terms, uplinks, uplink_moves, bands, most_bits)

    worth_serving = np.where(costs < safety_limits[actuator, None], costs, np.inf)
    price = _band_price(np.minimum.reduceat(worth_serving, first), bands, safety_limits[served])
    priced = np.where(np.isfinite(worth_serving).any(axis=1, keepdims=True), worth_serving, costs)
    priced = priced + price * bands
    each, band = np.arange(len(pairs)), priced.argmin(axis=1)
    bearable = _least_bearable(uplinks, pairs["floor"])
    uplink = np.where(np.isfinite(costs[each, band]), margins[each, band], bearable)

    best = np.lexsort((priced[each, band], actuator))[first]
    downlink = np.zeros(len(downlinks), np.int64)
    chosen = _for_downlinks(
        pairs[best], terms, downlinks[served], bands[band[best]], bits[best, band[best]]
    )
    bearable = _least_bearable(downlinks[served], pairs["floor"][best])
    downlink[served] = np.where(chosen >= 0, chosen, bearable)
    return uplink, downlink


def _cpu_bits(pairs: Pairs, terms: Floats, first: Ints) -> Floats:
    """By pair, its bits if the CPU were shared by need; never so few that this sheds it."""
    slopes = terms[:, :, 1].max(axis=1, initial=0.0)[pairs["curve"]]
    wanted = pairs["need_bits"] + 1 / np.where(slopes > 0, slopes, 1.0)
    loads = np.minimum.reduceat(np.nan_to_num(wanted * pairs["cpu_per_bit"], posinf=0.0), first)
    return np.asarray(wanted * max(1 / loads.sum(), 1.0) if loads.any() else wanted + np.inf)


def _band_price(costs: Floats, bands: Floats, safety_limits: Floats) -> float:
    """The least price at which the loops buy no more than the band. Each may buy none."""
    offers, bands = np.column_stack([safety_limits, costs]), np.append(0.0, bands)
    prices = np.geomspace(1e-5 * offers.min(), safety_limits.max() / bands[1], _PRICES)
    bought = bands[(offers + prices[:, None, None] * bands).argmin(axis=2)].sum(axis=1)
    return float(prices[np.argmax(bought <= 1)])


def _least_bearable(effects: Floats, floors: Floats) -> Ints:
    """For a link that serves its loop at no margin: the least that at most doubles the floor."""
    too_little = effects[:, :, ADDED_COST] > floors[:, None]
    return np.asarray(np.minimum(too_little.sum(axis=1), len(MARGINS_DB) - 1))


@kernel(allocates=False)
def _cost(pairs: Pairs, i: int, terms: Floats, effects: Floats, margin: int, bits: float) -> float:
    """What `with_losses` would make of a pair's curve, at one rate."""
    pair, bits = pairs[i], bits - effects[margin, ADDED_BITS]
    if bits < pair.need_bits and effects[margin, ADDED_BITS] + pair.need_bits > 0:
        return math.inf
    excess = (curve(pair, terms, bits)[0] - pair.floor) * effects[margin, STEEPER]
    return float((pair.floor + effects[margin, ADDED_COST] + excess) * (1 + _DISLIKE * margin))


@kernel
def _by_band(
    pairs: Pairs, terms: Floats, effects: Floats, moves: Bools, bands: Floats, most_bits: Floats
) -> tuple[Floats, Ints, Floats]:
    """By pair and bandwidth: the least cost over the uplink's margins, that margin, its bits."""
    shape = len(pairs), len(bands)
    costs, margins, rates = np.full(shape, np.inf), np.zeros(shape, np.int64), np.zeros(shape)
    for i in range(len(pairs)):
        pair, own = pairs[i], effects[i]
        snr = pair.uplink_snr
        for margin in range(len(_KEPT) if moves[i] else 1):
            pair.uplink_snr = snr * _KEPT[margin]
            for b in range(len(bands) - 1, -1, -1):
                up, down, _, sensed = limits(pair, bands[b], 1.0, 1.0)
                bits = min(up, down, sensed, most_bits[i])
                cost = _cost(pairs, i, terms, own, margin, bits)
                if cost == math.inf:
                    break
                if cost < costs[i, b]:
                    costs[i, b], margins[i, b], rates[i, b] = cost, margin, bits
            if own[margin, ADDED_COST] < _DISLIKE / 10 * pair.floor:
                break
        pair.uplink_snr = snr
    return costs, margins, rates


@kernel
def _for_downlinks(
    loops: Pairs, terms: Floats, effects: Floats, bands: Floats, uplink_bits: Floats
) -> Ints:
    """Each loop's best margin on its downlink; −1 if it can be served at none."""
    margins = np.full(len(loops), -1, np.int64)
    for k in range(len(loops)):
        least = math.inf
        for margin in range(len(_KEPT)):
            carried = limits(loops[k], bands[k], _KEPT[margin] / len(loops), 1.0)[1]
            cost = _cost(loops, k, terms, effects[k], margin, min(carried, uplink_bits[k]))
            if cost < least:
                least, margins[k] = cost, margin
    return margins
