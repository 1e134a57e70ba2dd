"""The Adam optimiser (Kingma and Ba, arXiv:1412.6980), on one vector that holds every weight."""

import math

import numpy as np

from twin.core.jit import kernel
from twin.orchestration.policies.learning.pair_lists import Singles

# The usual defaults, which the paper does not change.
_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-8
# The part of the way that each running mean moves in a step.
_MEAN_PACE, _SQUARE_PACE = np.float32(1 - _MEAN_DECAY), np.float32(1 - _SQUARE_DECAY)


class Adam:
    """Running means of the gradient and of its square, and the number of steps taken."""

    def __init__(self, size: int) -> None:
        self.mean, self.square = np.zeros((2, size), np.float32)
        self.steps = 0

    def step(self, weights: Singles, gradient: Singles, learning_rate: float) -> None:
        """Moves ``weights`` in place by −rate · m / (√v + ε), with m and v the unbiased means."""
        self.steps += 1
        unbias = math.sqrt(1 - _SQUARE_DECAY**self.steps)
        rate = np.float32(learning_rate * unbias / (1 - _MEAN_DECAY**self.steps))
        _step(weights, gradient, self.mean, self.square, rate, np.float32(_EPSILON * unbias))


@kernel(allocates=False)
def _step(
    weights: Singles,
    gradient: Singles,
    mean: Singles,
    square: Singles,
    rate: np.float32,
    epsilon: np.float32,
) -> None:
    for i in range(len(weights)):
        mean[i] += _MEAN_PACE * (gradient[i] - mean[i])
        square[i] += _SQUARE_PACE * (gradient[i] * gradient[i] - square[i])
        weights[i] -= rate * mean[i] / (math.sqrt(square[i]) + epsilon)
