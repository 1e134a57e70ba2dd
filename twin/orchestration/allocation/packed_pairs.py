"""A snapshot in the solver's units: one record for each pair in range.

A record holds the coefficients of `twin.radio.scaled_limits`, where resources are fractions of
their budgets: bandwidth b, downlink power p and CPU f. For a CNER of D bits a cycle,
x = D / (downlink_bits · b) is the downlink's spectral efficiency in nats.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.snapshot import Snapshot
from twin.radio.rates import UPLINK
from twin.radio.scaled_limits import COEFFICIENTS, limits, set_coefficients, uplink_bandwidth

# Stability, (18), is strict: a loop needs this fraction (of at least one bit) above its pole.
LEAST_MARGIN = 1e-9
# Bounding a loop's demand keeps it finite at any price. Beyond the whole band, the bound is never
# what limits a solution, so it takes nothing from the prices.
_MOST_BANDWIDTH = 2.0
_SERIES_BELOW = 1e-3
_ROOT_TOLERANCE = 1e-8
_ROOT_STEPS = 50

PAIR = np.dtype(
    [("sensor", np.int64), ("actuator", np.int64)]
    + [
        (name, np.float64)
        for name in (
            *COEFFICIENTS,
            "floor",
            "min_bits",
            "need_bits",  # the least CNER at which the loop is served
            "need_bandwidth",  # what the uplink takes to carry it
            "need_relief",  # relief(x) there, the most that it can be
            "alone_bits",  # the CNER with the whole hub to itself
            "top_bits",
            "top_bandwidth",
        )
    ]
)
Pair: TypeAlias = Any
Pairs: TypeAlias = NDArray[Any]


def pack_pairs(snapshot: Snapshot) -> Pairs:
    """The pairs in range, ordered by actuator and then by sensor."""
    actuator, sensor = np.nonzero(snapshot.in_range.T)
    budgets = snapshot.budgets
    pairs = np.zeros(len(sensor), PAIR)
    pairs["sensor"], pairs["actuator"] = sensor, actuator
    set_coefficients(
        pairs,
        snapshot.timing,
        snapshot.noise_w_per_hz,
        bandwidth_hz=budgets.bandwidth_hz,
        cpu_hz=budgets.cpu_hz,
        uplink_received_w=(snapshot.uplink_gain * snapshot.uplink_power_w)[sensor],
        downlink_received_w=snapshot.downlink_gain[actuator] * budgets.downlink_power_w,
        extraction=snapshot.extraction[sensor],
        cycles_per_bit=snapshot.cycles_per_bit[sensor],
        sensing_bits=snapshot.sensing_bits[sensor],
    )
    pairs["floor"] = np.array([curve.floor for curve in snapshot.curves])[actuator]
    pairs["min_bits"] = np.array([curve.min_bits for curve in snapshot.curves])[actuator]
    _fill_ranges(pairs)
    return pairs


def pack_terms(snapshot: Snapshot) -> Floats:
    """By actuator and term, the curve's scale and its slope in nats a bit; padded with zeros."""
    most = max((len(curve.scales) for curve in snapshot.curves), default=0)
    terms = np.zeros((len(snapshot.curves), most, 2))
    for k, curve in enumerate(snapshot.curves):
        terms[k, : len(curve.scales), 0] = curve.scales
        terms[k, : len(curve.slopes), 1] = curve.slopes
    terms[:, :, 1] *= math.log(2)
    return terms


def pair_index(pairs: Pairs, sensors: int, actuators: int) -> Ints:
    """By sensor and actuator, the pair's place or -1. A last row of -1 answers for UNPAIRED."""
    index = np.full((sensors + 1, actuators), -1, np.int64)
    index[pairs["sensor"], pairs["actuator"]] = np.arange(len(pairs))
    return index


@kernel
def _fill_ranges(pairs: Pairs) -> None:
    for i in range(len(pairs)):
        pair = pairs[i]
        pair.need_bits = max(0.0, pair.min_bits + LEAST_MARGIN * max(1.0, abs(pair.min_bits)))
        pair.need_bandwidth = uplink_bandwidth(pair, pair.need_bits)
        pair.need_relief = math.inf
        if 0 < pair.need_bandwidth < math.inf:
            pair.need_relief = relief(pair.need_bits / (pair.downlink_bits * pair.need_bandwidth))
        pair.alone_bits = min(limits(pair, 1.0, 1.0, 1.0))
        pair.top_bits = limits(pair, _MOST_BANDWIDTH, 1.0, 1.0)[UPLINK]
        pair.top_bandwidth = _MOST_BANDWIDTH
        if pair.sensing_cap < pair.top_bits:
            pair.top_bits = pair.sensing_cap
            pair.top_bandwidth = min(uplink_bandwidth(pair, pair.top_bits), _MOST_BANDWIDTH)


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
    return float(max(uplink_need, bits / (pair.downlink_bits * efficiency)))
