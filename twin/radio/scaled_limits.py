"""The limits of `twin.radio.rates` in the units of the compiled solvers, and their inverses.

A loop's resources are fractions of the hub's budgets: bandwidth b, downlink power p and CPU f. All
else is folded into the six `COEFFICIENTS`, so that its CNER D, in bits a cycle, is held to

    D ≤ uplink_bits · b · ln(1 + uplink_snr / b)            (25e)
    D ≤ downlink_bits · b · ln(1 + downlink_snr · p / b)    (25f)
    D ≤ f / cpu_per_bit                                     (25g)
    D ≤ sensing_cap
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.radio.rates import Timing, shannon_nats

COEFFICIENTS = (
    "uplink_bits",
    "uplink_snr",
    "downlink_bits",
    "downlink_snr",
    "cpu_per_bit",
    "sensing_cap",
)
Loop: TypeAlias = Any
"""A NumPy record with at least the COEFFICIENTS as fields."""

_SERIES_BELOW = 1e-6
_ROOT_TOLERANCE = 1e-8
_ROOT_STEPS = 50

_nats = kernel(shannon_nats)


def set_coefficients(
    loops: NDArray[Any],
    timing: Timing,
    noise_w_per_hz: float,
    *,
    bandwidth_hz: float,
    cpu_hz: float,
    uplink_received_w: Floats,
    downlink_received_w: Floats,
    extraction: Floats,
    cycles_per_bit: Floats,
    sensing_bits: Floats,
) -> None:
    """Fills in the COEFFICIENTS of an array of records.

    The other arguments are those of `rates.cner_limits` for loops that each have the whole hub.
    """
    noise_w = noise_w_per_hz * bandwidth_hz
    per_watt = 1 / noise_w if noise_w > 0 else 0.0
    bits_per_s = bandwidth_hz / math.log(2)
    loops["uplink_bits"] = extraction * timing.uplink_s * bits_per_s
    loops["uplink_snr"] = uplink_received_w * per_watt
    loops["downlink_bits"] = timing.downlink_s * bits_per_s
    loops["downlink_snr"] = downlink_received_w * per_watt
    with np.errstate(divide="ignore", invalid="ignore"):
        load = cycles_per_bit / (extraction * timing.compute_s * cpu_hz)
        loops["cpu_per_bit"] = np.where(cycles_per_bit > 0, load, 0.0)
        loops["sensing_cap"] = np.where(extraction > 0, extraction * sensing_bits, 0.0)


@kernel
def limits(
    loop: Loop, bandwidth: float, power: float, cpu: float
) -> tuple[float, float, float, float]:
    """Bits a cycle that each stage allows, in the order of LIMITS: (9), (24) and the sensor's."""
    computed = cpu / loop.cpu_per_bit if loop.cpu_per_bit > 0 else math.inf
    if bandwidth <= 0:
        return 0.0, 0.0, computed, loop.sensing_cap
    uplink = _nats(loop.uplink_bits, bandwidth, loop.uplink_snr, bandwidth)
    downlink = _nats(loop.downlink_bits, bandwidth, loop.downlink_snr * power, bandwidth)
    return uplink, downlink, computed, loop.sensing_cap


@kernel
def uplink_bandwidth(loop: Loop, bits: float) -> float:
    """Inverts (25e): the least b whose uplink carries a CNER; infinite if none does."""
    if bits <= 0:
        return 0.0
    # With z = ln(1 + snr/b), solve ln(expm1(z)/z) = headroom: convex, so Newton from above is safe.
    ceiling = loop.uplink_bits * loop.uplink_snr
    if ceiling <= bits:
        return math.inf
    headroom = math.log(ceiling / bits)
    z = 2 * headroom
    if headroom < _SERIES_BELOW:
        return float(loop.uplink_snr / math.expm1(z - headroom**2 / 3))
    for _ in range(_ROOT_STEPS):
        rise = -math.expm1(-z)
        step = (z + math.log(rise / z) - headroom) / (1 / rise - 1 / z)
        z -= step
        if abs(step) < _ROOT_TOLERANCE * z:
            break
    return float(bits / (loop.uplink_bits * z))


@kernel
def downlink_power(loop: Loop, bits: float, bandwidth: float) -> float:
    """Inverts (25f): the least p whose downlink carries a CNER on the bandwidth b."""
    if bits <= 0:
        return 0.0
    x = bits / (loop.downlink_bits * bandwidth)
    return float(bandwidth * math.expm1(x) / loop.downlink_snr)


@kernel
def cpu_share(loop: Loop, bits: float) -> float:
    """Inverts (25g): the least f that computes a CNER."""
    return float(bits * loop.cpu_per_bit) if bits > 0 else 0.0
