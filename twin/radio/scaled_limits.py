"""The limits of `twin.radio.rates` in the units of the compiled solvers, and their inverses.

A loop's resources are fractions of the hub's budgets: bandwidth b, downlink power p and CPU f. All
else is folded into the `COEFFICIENTS`, so that its CNER D, in bits a cycle, is held to

    D ≤ uplink_bits · b · ln(1 + uplink_snr / b) − uplink_overhead              (25e)
    D ≤ downlink_bits · b · ln(1 + downlink_snr · p / b) − downlink_overhead    (25f)
    D ≤ f / cpu_per_bit                                                         (25g)
    D ≤ sensing_cap
    D ≤ b / uplink_band_per_bit,  D ≤ b / downlink_band_per_bit

A modem's gap lowers the two SNRs, and its highest efficiency gives the last line. Short packets
lower the SNRs further and bring the overheads. In the paper's model the last four are zero.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.radio.modem import SHANNON, Modem
from twin.radio.rates import Timing, shannon_nats
from twin.radio.short_packets import concave_bound, deviations

COEFFICIENTS = (
    "uplink_bits",
    "uplink_snr",
    "downlink_bits",
    "downlink_snr",
    "cpu_per_bit",
    "sensing_cap",
    "uplink_band_per_bit",
    "downlink_band_per_bit",
    "uplink_overhead",
    "downlink_overhead",
)
Loop: TypeAlias = Any
"""A NumPy record with at least the COEFFICIENTS as fields."""

_SERIES_BELOW = 1e-6
_ROOT_TOLERANCE = 1e-8
_ROOT_STEPS = 50
# Beyond this SNR the dispersion V is 1.
_AMPLE_SNR = 1e12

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
    modem: Modem = SHANNON,
) -> None:
    """Fills in the COEFFICIENTS of an array of zeroed records, short packets aside.

    The other arguments are those of `rates.cner_limits` for loops that each have the whole hub.
    """
    noise_w = noise_w_per_hz * modem.gap_ratio * bandwidth_hz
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
        if modem.max_efficiency is not None:
            most_nats = modem.max_efficiency * math.log(2)
            loops["uplink_band_per_bit"] = 1 / loops["uplink_bits"] / most_nats
            loops["downlink_band_per_bit"] = 1 / loops["downlink_bits"] / most_nats


def allow_for_short_packets(
    loops: NDArray[Any],
    timing: Timing,
    bandwidth_hz: float,
    block_error: float,
    *,
    share: float,
    needed_bits: Floats,
) -> None:
    """Lowers the links of `set_coefficients` to `short_packets.concave_bound`.

    The bound holds on any shares of the budgets. It is closest on an equal share, or on what the
    loop needs if that is more. Neither depends on the pairing, so the loops still part by price.

    Args:
        loops: The records.
        timing: The phases of a cycle.
        bandwidth_hz: The hub's whole band.
        block_error: ε.
        share: An equal share of each budget.
        needed_bits: Each loop's CNER at the limit of stability, or 0.
    """
    # The uplink's power is fixed, so its SNR is least on the whole band.
    uses, snr = timing.uplink_s * bandwidth_hz, loops["uplink_snr"]
    with np.errstate(divide="ignore", invalid="ignore"):
        needed_share = needed_bits / (loops["uplink_bits"] * np.log1p(snr / share))
    b = np.minimum(np.fmax(needed_share, share), 1.0)
    _lower(loops, "uplink", uses, *concave_bound(uses * b, snr / b, snr, block_error))

    # The downlink's power is chosen, so its SNR can be anything. At a low one, V is about 2·P.
    uses, q = timing.downlink_s * bandwidth_hz, deviations(block_error)
    needed_nats = (q + np.sqrt(q * q + 2 * math.log(2) * needed_bits)) ** 2 / 2
    with np.errstate(divide="ignore", over="ignore"):
        needed_snr = np.minimum(np.expm1(needed_nats / (uses * share)), _AMPLE_SNR)
    snr = np.maximum(loops["downlink_snr"], needed_snr)
    _lower(loops, "downlink", uses, *concave_bound(uses * share, snr, 0.0, block_error))


def _lower(loops: NDArray[Any], link: str, uses: float, kept: Floats, nats: Floats) -> None:
    loops[f"{link}_snr"] *= kept
    loops[f"{link}_overhead"] = nats * loops[f"{link}_bits"] / (uses or 1.0)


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
    return (
        _through_modem(uplink, bandwidth, loop.uplink_overhead, loop.uplink_band_per_bit),
        _through_modem(downlink, bandwidth, loop.downlink_overhead, loop.downlink_band_per_bit),
        computed,
        loop.sensing_cap,
    )


@kernel
def _through_modem(bits: float, bandwidth: float, overhead: float, band_per_bit: float) -> float:
    if overhead > 0:
        bits = max(bits - overhead, 0.0)
    return min(bits, bandwidth / band_per_bit) if band_per_bit > 0 else bits


@kernel
def band_per_bit(loop: Loop) -> float:
    """The least b that a bit takes at the modem's highest efficiency. The links share one band."""
    return float(max(loop.uplink_band_per_bit, loop.downlink_band_per_bit))


@kernel
def band_bits(loop: Loop, bandwidth: float) -> float:
    """The CNER that the bandwidth b carries, given all the power and CPU that it could use."""
    bits = _nats(loop.uplink_bits, bandwidth, loop.uplink_snr, bandwidth) if bandwidth > 0 else 0.0
    return _through_modem(bits, bandwidth, loop.uplink_overhead, band_per_bit(loop))


@kernel
def uplink_bandwidth(loop: Loop, bits: float) -> float:
    """Inverts `band_bits`: the least b that carries a CNER; infinite if none does."""
    if bits <= 0:
        return 0.0
    bandwidth = shannon_bandwidth(loop, bits + loop.uplink_overhead)
    return max(bandwidth, bits * band_per_bit(loop)) if band_per_bit(loop) > 0 else bandwidth


@kernel
def shannon_bandwidth(loop: Loop, bits: float) -> float:
    """The b at which the logarithmic term of (25e) reaches a positive number of bits."""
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
    x = (bits + loop.downlink_overhead) / (loop.downlink_bits * bandwidth)
    return float(bandwidth * math.expm1(x) / loop.downlink_snr)


@kernel
def cpu_share(loop: Loop, bits: float) -> float:
    """Inverts (25g): the least f that computes a CNER."""
    return float(bits * loop.cpu_per_bit) if bits > 0 else 0.0
