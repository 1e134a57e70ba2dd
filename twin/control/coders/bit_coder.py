"""What the real coders share: the budget, the scale code and the mixing around a quantiser."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twin.control.coders.mixing import flip_signs, mix, unmix
from twin.control.coders.protocol import Block
from twin.control.coders.scale import SCALE_MEMORY, ScaleCode
from twin.control.vectors import copy, fill
from twin.core.arrays import Floats
from twin.core.jit import kernel_part

Bits = NDArray[np.uint8]

# Credit is counted in these steps, so that sums of it are exact and never round upward.
_CREDIT_STEP = 2.0**-30
# More than this many bits a state beyond what stability needs would change no cost.
_SPARE_BITS_PER_STATE = 12
_SCALE_BITS = 16


class Quantiser(Protocol):
    """Turns values into a given number of bits and back. It is a ``kernel_part``."""

    def subtract_codeword(
        self, values: Floats, weights: Floats, bits: Bits, left: Floats, choose: bool
    ) -> None:
        """Take the codeword that ``bits`` names from ``values``, which have variances ``left``, and
        reduce those. If ``choose``, first write the bits of the best codeword."""


@kernel_part
class BitCoder(NamedTuple):
    """Sends whole bits: a few that correct the scale, then a quantiser's."""

    message: Bits
    memory: Floats
    """The fraction of a bit carried over, then the scale code's state."""
    scale: ScaleCode
    quantiser: Quantiser
    values: Floats
    spare: Floats
    left: Floats

    def allowance(self, cner_bits: float) -> float:
        capped = min(cner_bits, len(self.message))
        credit = float(self.memory[0]) + math.floor(capped / _CREDIT_STEP) * _CREDIT_STEP
        self.memory[0] = credit - math.floor(credit)
        return float(math.floor(credit))

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        message, values = self.message[: int(bits)], self.values
        used, variance = self.scale.write(error, block.weights, message)
        shrink = 1 / math.sqrt(variance)
        for i in range(len(values)):
            values[i] = error[i] * shrink
        if len(block.weights) < len(values):
            mix(values, self.spare, cycle)
        else:
            flip_signs(values, cycle)
        fill(self.left, 1.0)
        self.quantiser.subtract_codeword(values, block.weights, message[used:], self.left, True)

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        message, decoded, left = self.message[: int(bits)], block.decoded, self.left
        used, variance = self.scale.read(len(decoded), block.weights, message)
        fill(decoded, 0.0)
        fill(left, 1.0)
        self.quantiser.subtract_codeword(decoded, block.weights, message[used:], left, False)
        if len(block.weights) < len(decoded):
            unmix(decoded, self.spare, cycle)
            block.left[0] = sum(left) / len(left)
        else:
            flip_signs(decoded, cycle)
            copy(block.left, left)
        size = math.sqrt(variance)
        for i in range(len(decoded)):
            decoded[i] *= -size
        for i in range(len(block.left)):
            block.left[i] *= variance


def bit_coder(quantiser: Quantiser, states: int, stabilising_bits: float) -> BitCoder:
    """A coder that puts the budget, the scale code and the mixing around a quantiser.

    Args:
        quantiser: What codes the scaled error.
        states: The plant's n.
        stabilising_bits: The bits a cycle that its stability needs. A message has room for these
            and about 12 more for each state.

    Returns:
        The coder, at rest.
    """
    capacity = math.ceil(stabilising_bits) + _SPARE_BITS_PER_STATE * states + _SCALE_BITS
    memory = np.zeros(1 + SCALE_MEMORY)
    message = np.zeros(capacity, dtype=np.uint8)
    return BitCoder(message, memory, ScaleCode(memory[1:]), quantiser, *np.zeros((3, states)))
