"""Whether a packet gets through at the signal that it really meets."""

import math

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats
from twin.radio.modem import SHANNON, Modem
from twin.radio.rates import link_bits, uses_and_snr
from twin.radio.short_packets import packet_error

# A legal decision may promise a billionth more than its link carries; this is safely above that.
_ROUNDING = 1e-8


def loss_chance(
    bits: ArrayLike,
    time_s: float,
    bandwidth_hz: ArrayLike,
    received_w: ArrayLike,
    noise_w_per_hz: float,
    modem: Modem = SHANNON,
) -> Floats:
    """The chance that a link loses a packet. It is the inverse of `rates.link_bits`.

    Without ``block_error`` the chance is 1 where the link carries fewer bits than the packet holds,
    and otherwise 0. With it, the chance is that of the normal approximation. A packet that needs
    more than ``max_efficiency`` is always lost, and an empty one never.

    Args:
        bits: What the packet holds. On an uplink these are raw bits: the CNER over ρ.
        time_s: How long the link sends.
        bandwidth_hz: Its band.
        received_w: The transmit power times the gain that the packet meets.
        noise_w_per_hz: N₀.
        modem: What turns the SNR into a rate.

    Returns:
        A probability for each entry of the arrays, which broadcast against each other.
    """
    size = np.asarray(bits, dtype=float)
    if modem.block_error is None:
        carried = link_bits(time_s, bandwidth_hz, received_w, noise_w_per_hz, modem)
        return np.asarray(size > carried * (1 + _ROUNDING), dtype=float)
    uses, snr = uses_and_snr(time_s, bandwidth_hz, received_w, noise_w_per_hz, modem)
    chance = packet_error(uses, snr, size * math.log(2))
    if modem.max_efficiency is not None:
        chance = np.where(size > modem.max_efficiency * uses * (1 + _ROUNDING), 1.0, chance)
    return np.where(size > 0, chance, 0.0)
