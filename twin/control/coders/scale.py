"""Keeps a real coder's idea of the error's size true, with bits from inside its budget.

A quantiser that is set too small overloads, and on an unstable plant never catches up. So every
few bits, one answers "is the error clearly larger than we both think?". After a yes the scale rises
in doubling steps until the answer is no, then comes back by bisection: a kick of any size is found
in a handful of bits. The exchange may span cycles, so it works below one bit a cycle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats
from twin.core.jit import kernel, kernel_part

SCALE_MEMORY = 3
_PHASE, _STEP, _BITS_SINCE = range(SCALE_MEMORY)
_IDLE, _RISING, _FALLING = 0.0, 1.0, 2.0

# An error with many degrees of freedom drifts slowly, and is checked less often.
_BITS_BETWEEN_CHECKS = 5
_BITS_PER_FREEDOM = 0.25
# In units of the spread of the error's log-energy, √(2/degrees of freedom).
_THRESHOLD = 1.2
_FIRST_STEP = 1.6
_EASING = 0.2
# As logarithms of a variance.
_LARGEST_STEP = 16.0
_LARGEST_CHANGE = 200.0


@kernel_part
class ScaleCode(NamedTuple):
    memory: Floats

    def write(self, error: Floats, weights: Floats, bits: NDArray[np.uint8]) -> tuple[int, float]:
        """Begin a message. Returns the bits used and the factor on the variance."""
        energy = total = 0.0
        for i in range(len(error)):
            weight = weights[min(i, len(weights) - 1)]
            energy += weight * error[i] ** 2
            total += weight
        excess = math.log(max(energy / max(total, 1e-300), 1e-300))
        used, change, _, _ = self.converse(len(error), weights, bits, excess, True)
        return used, math.exp(change)

    def read(self, states: int, weights: Floats, bits: NDArray[np.uint8]) -> tuple[int, float]:
        """The same from a message that has arrived, which moves the exchange on."""
        memory = self.memory
        used, change, memory[_PHASE], memory[_STEP] = self.converse(
            states, weights, bits, 0.0, False
        )
        memory[_BITS_SINCE] = (0 if used else memory[_BITS_SINCE]) + len(bits) - used
        return used, math.exp(change)

    def converse(
        self, states: int, weights: Floats, bits: NDArray[np.uint8], excess: float, answer: bool
    ) -> tuple[int, float, float, float]:
        phase, step = self.memory[_PHASE], self.memory[_STEP]
        spread = _spread(states, weights)
        interval = max(_BITS_BETWEEN_CHECKS, _BITS_PER_FREEDOM * 2 / spread**2)
        if phase == _IDLE and self.memory[_BITS_SINCE] < interval:
            return 0, 0.0, phase, step
        used, change = 0, 0.0
        while used < len(bits) and change < _LARGEST_CHANGE:
            if answer:
                trial = change - step if phase == _FALLING else change
                bits[used] = excess - trial > _THRESHOLD * spread
            phase, step, move = _next(phase, step, bits[used] == 1, spread)
            used, change = used + 1, change + move
            if phase == _IDLE:
                break
        return used, change, phase, step


@kernel(allocates=False)
def _next(phase: float, step: float, too_small: bool, spread: float) -> tuple[float, float, float]:
    """The phase and step after an answer, and the change that it makes to the log-variance."""
    first = _FIRST_STEP * spread
    if phase == _IDLE and not too_small:
        return _IDLE, 0.0, -_EASING * spread / (1 + spread)
    if phase != _FALLING and too_small:
        step = first if phase == _IDLE else min(2 * step, _LARGEST_STEP)
        return _RISING, step, step
    move = -step if phase == _FALLING and not too_small else 0.0
    return (_FALLING if step > 1.5 * first else _IDLE), step / 2, move


@kernel(allocates=False)
def _spread(states: int, weights: Floats) -> float:
    if len(weights) == 1:
        return math.sqrt(2 / states)
    total, squares = 0.0, 0.0
    for weight in weights:
        total += weight
        squares += weight**2
    return math.sqrt(2 * squares) / total if total > 0 else math.sqrt(2)
