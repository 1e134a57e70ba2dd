"""A snapshot in the solver's units: one record for each pair in range.

A record holds the coefficients of `twin.radio.scaled_limits`, where resources are fractions of
their budgets: bandwidth b, downlink power p and CPU f. For a CNER of D bits a cycle,
x = (D + downlink_overhead) / (downlink_bits · b) is the downlink's spectral efficiency in nats.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Bools, Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.packed_curves import pack_curves
from twin.orchestration.allocation.pair_index import PairIndex
from twin.orchestration.snapshot import Snapshot
from twin.radio.scaled_limits import (
    COEFFICIENTS,
    allow_for_short_packets,
    band_bits,
    band_per_bit,
    limits,
    set_coefficients,
    shannon_bandwidth,
    uplink_bandwidth,
)

# Stability, (18), is strict: a loop needs this fraction (of at least one bit) above its pole.
LEAST_MARGIN = 1e-9
# Bounding a loop's demand keeps it finite at any price. Beyond the whole band, the bound is never
# what limits a solution, so it takes nothing from the prices.
_MOST_BANDWIDTH = 2.0
_SERIES_BELOW = 1e-3
_ROOT_TOLERANCE = 1e-8
_ROOT_STEPS = 50
_CROSSING_TOLERANCE = 1e-14
# Records are filled a field at a time, so a block of them should fit in the processor's cache.
BLOCK = 8192

_bits_for = lru_cache(maxsize=4096)(CostCurve.bits_for)

PAIR = np.dtype(
    [("sensor", np.int64), ("actuator", np.int64), ("curve", np.int64)]
    + [
        (name, np.float64)
        for name in (
            *COEFFICIENTS,
            "floor",
            "min_bits",
            "cost_bits",  # the CNER at which it costs its max_cost; 0 without one
            "least_bits",  # the least CNER at which the loop is served
            "need_bits",  # the least that is planned, so that rounding cannot take it under that
            "need_bandwidth",  # what the uplink takes to carry it
            "need_relief",  # relief(x) there, the most that it can be
            "alone_bits",  # the CNER with the whole hub to itself
            "top_bits",
            "top_bandwidth",
            "capped_from",  # between these bandwidths the modem's highest efficiency sets the CNER
            "capped_until",
        )
    ]
)
Pair: TypeAlias = Any
Pairs: TypeAlias = NDArray[Any]


def pack_pairs(
    snapshot: Snapshot,
    index: PairIndex | None = None,
    shortcut: Callable[[Pairs, slice], Bools] | None = None,
) -> Pairs:
    """The pairs in range, by place.

    Args:
        snapshot: The deployment.
        index: Its index, if that is at hand.
        shortcut: Given a block of records with only their inputs, and their places, it may
            complete some of them. It returns which.
    """
    index = index or PairIndex(snapshot.in_range)
    pairs, share = np.zeros(len(index.sensor), PAIR), 1 / max(len(snapshot.curves), 1)
    for start in range(0, len(pairs), BLOCK):
        block = slice(start, start + BLOCK)
        records = pairs[block]
        _fill_inputs(records, snapshot, index.sensor[block], index.actuator[block], share)
        is_done = shortcut(records, block) if shortcut else np.zeros(len(records), bool)
        _fill_ranges(records, share, is_done)
    return pairs


def pack_terms(snapshot: Snapshot) -> Floats:
    """By a pair's ``curve`` and by term: the scale, and the slope in nats a bit; zeros pad them."""
    return pack_curves((snapshot.pair_curves or snapshot).curves).terms.copy()


def _fill_inputs(
    pairs: Pairs, snapshot: Snapshot, sensor: Ints, actuator: Ints, share: float
) -> None:
    budgets, modem = snapshot.budgets, snapshot.modem
    curves, curve = snapshot.curves_of(sensor, actuator)
    pairs["sensor"], pairs["actuator"], pairs["curve"] = sensor, actuator, curve
    set_coefficients(
        pairs,
        snapshot.timing,
        snapshot.noise_w_per_hz,
        bandwidth_hz=budgets.bandwidth_hz,
        cpu_hz=budgets.cpu_hz,
        uplink_received_w=snapshot.uplink_gains(sensor, actuator) * snapshot.uplink_power_w[sensor],
        downlink_received_w=snapshot.downlink_gain[actuator] * budgets.downlink_power_w,
        extraction=snapshot.extraction[sensor],
        cycles_per_bit=snapshot.cycles_per_bit[sensor],
        sensing_bits=snapshot.sensing_bits[sensor],
        modem=modem,
    )
    if modem.block_error is not None:
        # By the actuator's own curve, so that its downlink is the same with every sensor.
        needed_bits = np.array([max(own.min_bits, 0.0) for own in snapshot.curves])
        allow_for_short_packets(
            pairs,
            snapshot.timing,
            budgets.bandwidth_hz,
            modem.block_error,
            share=share,
            needed_bits=needed_bits[actuator],
        )
    packed = pack_curves(curves)
    pairs["floor"], pairs["min_bits"] = packed.floor[curve], packed.min_bits[curve]
    if snapshot.max_cost is not None:
        limited = np.isfinite(snapshot.max_cost[actuator])
        asked = zip(curve[limited], snapshot.max_cost[actuator[limited]].tolist(), strict=True)
        pairs["cost_bits"][limited] = [max(_bits_for(curves[c], most), 0.0) for c, most in asked]


@kernel
def _fill_ranges(pairs: Pairs, share: float, is_done: Bools) -> None:
    for i in range(len(pairs)):
        if is_done[i]:
            continue
        pair = pairs[i]
        _fill_need(pair, share)
        pair.need_bandwidth = uplink_bandwidth(pair, pair.need_bits)
        pair.need_relief = math.inf
        # With overheads, x need not be greatest at the least CNER.
        if 0 < pair.need_bandwidth < math.inf and pair.downlink_overhead == 0:
            pair.need_relief = relief(pair.need_bits / (pair.downlink_bits * pair.need_bandwidth))
        pair.alone_bits = min(limits(pair, 1.0, 1.0, 1.0))
        pair.top_bits = band_bits(pair, _MOST_BANDWIDTH)
        pair.top_bandwidth = _MOST_BANDWIDTH
        if pair.sensing_cap < pair.top_bits:
            pair.top_bits = pair.sensing_cap
            pair.top_bandwidth = min(uplink_bandwidth(pair, pair.top_bits), _MOST_BANDWIDTH)
        if band_per_bit(pair) > 0 and pair.alone_bits > 0:
            pair.capped_from, pair.capped_until = _capped_range(pair)


@kernel
def _fill_need(pair: Pair, share: float) -> None:
    stable_bits = max(0.0, pair.min_bits + LEAST_MARGIN * max(1.0, abs(pair.min_bits)))
    pair.least_bits = pair.need_bits = stable_bits
    slack = LEAST_MARGIN * max(1.0, pair.cost_bits)
    sends = pair.cost_bits > 0
    if pair.downlink_overhead > 0 and stable_bits == 0 and not sends:
        # To pay an overhead only when there are bits to send would not be convex. So a plant that
        # needs none always pays it, or never sends if an equal share of the hub could not.
        sends = min(limits(pair, share, share, share)) > 2 * slack
        if not sends:
            pair.uplink_snr = 0.0
    if sends:
        pair.least_bits = max(stable_bits, pair.cost_bits + slack)
        pair.need_bits = max(stable_bits, pair.cost_bits + 2 * slack)


@kernel
def _capped_range(pair: Pair) -> tuple[float, float]:
    """The bandwidths between which (25e) allows more than the highest efficiency; 0, 0 if none."""
    efficiency = 1 / (band_per_bit(pair) * pair.uplink_bits)
    until = min(pair.uplink_snr / math.expm1(efficiency), _MOST_BANDWIDTH)
    if pair.uplink_overhead == 0 or until == 0:
        return 0.0, until
    start = _crossing(pair, efficiency, shannon_bandwidth(pair, pair.uplink_overhead), 1.0)
    until = _crossing(pair, efficiency, until, -1.0)
    return (start, until) if start < until else (0.0, 0.0)


@kernel
def _crossing(pair: Pair, efficiency: float, b: float, direction: float) -> float:
    """The first bandwidth from b on, upwards or downwards, at which (25e) reaches an efficiency.

    NaN if there is none. The surplus is concave, so Newton's steps from outside never pass it.
    """
    for _ in range(_ROOT_STEPS):
        snr = pair.uplink_snr / b
        spare = math.log1p(snr) - efficiency
        surplus, slope = (
            b * spare - pair.uplink_overhead / pair.uplink_bits,
            spare - snr / (1 + snr),
        )
        if surplus >= -_CROSSING_TOLERANCE * b * efficiency:
            return b
        b -= surplus / slope
        if not (slope * direction > 0 and b > 0):
            break
    return math.nan


@kernel
def relief(x: float) -> float:
    """Power that a unit more bandwidth saves at a fixed CNER, times the downlink's SNR."""
    if x < _SERIES_BELOW:
        return x * x * (1 / 2 + x * (1 / 3 + x * (1 / 8 + x / 30)))
    return (x - 1) * math.expm1(x) + x


@kernel
def best_efficiency(pair: Pair, price_ratio: float) -> float:
    """The x at which a downlink bit is cheapest, given the price of bandwidth over that of power.

    Infinite if the uplink's own need of bandwidth always keeps x below that.
    """
    target = price_ratio * pair.downlink_snr
    if target >= pair.need_relief:
        return math.inf
    x = min(math.sqrt(2 * target), 1 + math.log1p(target))
    for _ in range(_ROOT_STEPS):
        saved = relief(x)
        step = math.log(saved / target) * saved / (x * math.exp(x))
        x -= step
        if abs(step) < _ROOT_TOLERANCE * x:
            break
    return x


@kernel
def bandwidth_at(pair: Pair, bits: float, uplink_need: float, efficiency: float) -> float:
    """Both links share one band: it suits the uplink and keeps the downlink within x."""
    sent = bits + pair.downlink_overhead
    return float(max(uplink_need, sent / (pair.downlink_bits * efficiency)))
