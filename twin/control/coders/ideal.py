"""The Gaussian test channel: the limit of what any coder can do with the CNER."""

import math
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.control.coders.allocation import MAX_BITS_PER_STATE, water_fill
from twin.control.coders.protocol import Block
from twin.control.compiled import kernel_part
from twin.control.noise import GAUSSIAN, fill_noise, noise_buffer


@kernel_part
class IdealCoder(NamedTuple):
    """Sends √(1−d)·error + √d·noise for each coordinate, which carries −½·log2 d bits."""

    message: Floats
    memory: Floats
    key: int
    shares: Floats
    """The bits of each coordinate."""

    def allowance(self, cner_bits: float) -> float:
        return cner_bits

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        message = self.message
        fill_noise(self.key, cycle, GAUSSIAN, message)
        self.share_out(block, bits)
        if len(block.left) == 1:
            signal, noise = math.sqrt(1 - block.left[0]), math.sqrt(block.left[0])
            for i in range(len(error)):
                message[i] = signal * error[i] + noise * message[i]
            return
        for i in range(len(error)):
            left = block.left[i]
            message[i] = math.sqrt(1 - left) * error[i] + math.sqrt(left) * message[i]

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        message, decoded = self.message, block.decoded
        self.share_out(block, bits)
        if len(block.left) == 1:
            signal = math.sqrt(1 - block.left[0])
            for i in range(len(decoded)):
                decoded[i] = signal * message[i]
            return
        for i in range(len(decoded)):
            decoded[i] = math.sqrt(1 - block.left[i]) * message[i]

    def share_out(self, block: Block, bits: float) -> None:
        if len(block.left) == 1:
            self.shares[0] = min(bits / len(block.decoded), MAX_BITS_PER_STATE)
        else:
            water_fill(block.weights, bits, self.shares)
        for i in range(len(block.left)):
            block.left[i] = math.exp(-math.log(4) * self.shares[i])


def ideal_coder(states: int, key: int) -> IdealCoder:
    return IdealCoder(noise_buffer(states), np.zeros(0), key, np.zeros(states))
