"""The Gaussian test channel: the limit of what any coder can do with the CNER."""

import math
from typing import NamedTuple

import numpy as np

from twin.control.coders.allocation import MAX_BITS_PER_STATE, water_fill
from twin.control.coders.protocol import Block
from twin.control.noise import GAUSSIAN, fill_noise, noise_buffer
from twin.control.vectors import copy, fill
from twin.core.arrays import Floats
from twin.core.jit import kernel_part


@kernel_part
class IdealCoder(NamedTuple):
    """Sends √(1−d)·error + √d·noise for each coordinate, which carries −½·log2 d bits."""

    message: Floats
    memory: Floats
    key: int
    planned_for: Floats
    """The weights, then the bits, for which the next three arrays were worked out."""
    left: Floats
    signal: Floats
    noise: Floats

    def allowance(self, cner_bits: float) -> float:
        return cner_bits

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        message, signal, noise = self.message, self.signal, self.noise
        fill_noise(self.key, cycle, GAUSSIAN, message)
        self.share_out(block.weights, bits)
        for i in range(len(error)):
            message[i] = signal[i] * error[i] + noise[i] * message[i]

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        message, signal, decoded = self.message, self.signal, block.decoded
        self.share_out(block.weights, bits)
        copy(block.left, self.left)
        for i in range(len(decoded)):
            decoded[i] = signal[i] * message[i]

    def share_out(self, weights: Floats, bits: float) -> None:
        is_planned = bits == self.planned_for[-1]
        for i in range(len(weights)):
            is_planned &= weights[i] == self.planned_for[i]
        if is_planned:
            return
        copy(self.planned_for[: len(weights)], weights)
        self.planned_for[-1] = bits
        shares = self.signal
        if len(weights) == 1:
            left = math.exp(-math.log(4) * min(bits / len(shares), MAX_BITS_PER_STATE))
            fill(self.left, left)
            fill(self.signal, math.sqrt(1 - left))
            fill(self.noise, math.sqrt(left))
            return
        water_fill(weights, bits, shares)
        for i in range(len(shares)):
            self.left[i] = math.exp(-math.log(4) * shares[i])
            self.signal[i], self.noise[i] = math.sqrt(1 - self.left[i]), math.sqrt(self.left[i])


def ideal_coder(states: int, key: int) -> IdealCoder:
    """The test channel for that many states, with its noise drawn from ``key``."""
    unplanned = np.full(states + 1, np.nan)
    return IdealCoder(noise_buffer(states), np.zeros(0), key, unplanned, *np.zeros((3, states)))
