"""The four limits on a loop's CNER, its bits of command a cycle: equations (9) and (12) to (14).

`twin.radio.scaled_limits` has them in the units of the compiled solvers, with their inverses.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats
from twin.radio.modem import SHANNON, Modem
from twin.radio.short_packets import packet_nats

# The order of the limits, and of the budgets and prices that go with the first three.
UPLINK, DOWNLINK, CPU, SENSING = range(4)
LIMITS = ("uplink", "downlink", "cpu", "sensing_rate")


@dataclass(frozen=True)
class Timing:
    """The three phases of a cycle, which are the same for every loop."""

    uplink_s: float
    """tᵘ in (9): how long the sensor sends."""
    compute_s: float
    """tᶜ in (13): how long the hub computes."""
    downlink_s: float
    """tᵈ in (9): how long the hub sends the command."""


def shannon_nats(duration: Any, bandwidth: Any, signal: Any, noise: Any) -> Any:
    """Equation (9) in nats, in any consistent units."""
    return duration * bandwidth * np.log1p(signal / noise)


def link_bits(
    time_s: float,
    bandwidth_hz: ArrayLike,
    received_w: ArrayLike,
    noise_w_per_hz: float,
    modem: Modem = SHANNON,
) -> Floats:
    """The bits that a link carries. By default that is Shannon's rate, equation (9).

        D = n · min(log₂(1 + P), max_efficiency),    n = t · B,    P = p·|h|² / (gap · N₀·B)

    With a ``block_error`` of ε, the normal approximation takes the place of n·log₂(1 + P):

        n·log₂(1 + P) − √(n·(1 − (1 + P)⁻²))·log₂(e)·Q⁻¹(ε) + ½·log₂(2n)

    Args:
        time_s: t, how long the link sends.
        bandwidth_hz: B, one number or one for each link.
        received_w: p·|h|², the transmit power times the link's gain.
        noise_w_per_hz: N₀.
        modem: The gap, the highest efficiency and ε, as in `Snapshot.modem`.

    Returns:
        D in bits for each link; zero without bandwidth.
    """
    uses, snr = uses_and_snr(time_s, bandwidth_hz, received_w, noise_w_per_hz, modem)
    if modem.block_error is None:
        bits = uses * np.log1p(snr) / np.log(2)
    else:
        bits = packet_nats(uses, snr, modem.block_error) / np.log(2)
    if modem.max_efficiency is not None:
        bits = np.minimum(bits, modem.max_efficiency * uses)
    return np.asarray(bits)


def uses_and_snr(
    time_s: float,
    bandwidth_hz: ArrayLike,
    received_w: ArrayLike,
    noise_w_per_hz: float,
    modem: Modem,
) -> tuple[Floats, Floats]:
    """The n and P of `link_bits`: a link's complex channel uses, and its SNR less the gap."""
    bandwidth = np.asarray(bandwidth_hz, dtype=float)
    noise_w = noise_w_per_hz * modem.gap_ratio * np.where(bandwidth > 0, bandwidth, 1.0)
    return time_s * bandwidth, np.asarray(received_w) / noise_w


def cner_limits(
    timing: Timing,
    noise_w_per_hz: float,
    *,
    bandwidth_hz: Floats | float,
    cpu_hz: Floats | float,
    uplink_received_w: Floats,
    downlink_received_w: Floats,
    extraction: Floats,
    cycles_per_bit: Floats,
    sensing_bits: Floats,
    modem: Modem = SHANNON,
) -> Floats:
    """The CNER that each stage of some loops allows. A loop's CNER is the least of its four, (14).

        uplink        ρ · link_bits(tᵘ, B, pᵘ·|hᵘ|²)    (9), (12)
        downlink      link_bits(tᵈ, B, pᵈ·|hᵈ|²)        (9)
        cpu           ρ · tᶜ · f / γ                    (13), (12)
        sensing_rate  ρ · Dˢ                            (12)

    Args:
        timing: tᵘ, tᶜ and tᵈ.
        noise_w_per_hz: N₀.
        bandwidth_hz: Each loop's B, which its two links use in turn.
        cpu_hz: Each loop's f.
        uplink_received_w: Each loop's pᵘ·|hᵘ|².
        downlink_received_w: Each loop's pᵈ·|hᵈ|².
        extraction: ρ of each loop's sensor: bits of command for each raw bit.
        cycles_per_bit: Its γ: CPU cycles for each raw bit.
        sensing_bits: Its Dˢ: the raw bits that it can produce in a cycle, which may be infinite.
        modem: That of both links.

    Returns:
        Bits a cycle, with a row for each of `LIMITS` and a column for each loop.
    """
    limits = np.empty((len(LIMITS), len(extraction)))
    with np.errstate(divide="ignore", invalid="ignore"):
        raw_bits = (
            link_bits(timing.uplink_s, bandwidth_hz, uplink_received_w, noise_w_per_hz, modem),
            np.where(cycles_per_bit > 0, timing.compute_s * cpu_hz / cycles_per_bit, np.inf),
            sensing_bits,
        )
        extracted = np.where(extraction > 0, extraction * np.array(raw_bits), 0.0)
    limits[UPLINK], limits[CPU], limits[SENSING] = extracted
    limits[DOWNLINK] = link_bits(
        timing.downlink_s, bandwidth_hz, downlink_received_w, noise_w_per_hz, modem
    )
    return limits
