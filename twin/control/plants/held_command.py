"""How the covariance Y of the estimate z grows while the actuator repeats an old command.

That command is −Kh, where h is the estimate from which it was computed. So z⁺ = Az − BKh and
h⁺ = h, and the expected cost needs the joint covariance of z and h. The parts are empty in a loop
that never holds a command.
"""

from typing import NamedTuple

import numpy as np

from twin.control.vectors import multiply
from twin.core.arrays import Floats
from twin.core.jit import kernel_part

IDLE, COMMAND, HOLD = range(3)
"""What the actuator applies in a cycle: nothing, a new command, or the last one again."""


@kernel_part
class EvenHold(NamedTuple):
    """For the paper's plants. The plant turns under a held command, so each plane has its own
    variances, and a covariance of z and h that is one complex number."""

    moments: Floats
    """A row for each state: the variance of z less its mean over the states, that of h, and the
    real and imaginary parts of their covariance."""
    cos: Floats
    sin: Floats
    growth: float
    gain: float

    def grow_planes(self, Y: float, last_action: float) -> float:
        """The mean variance of z a cycle on, from its mean variance Y."""
        moments, g, k, total = self.moments, self.growth, self.gain, 0.0
        for i in range(len(moments)):
            own = Y + moments[i, 0]
            if last_action != HOLD:
                moments[i, 1] = moments[i, 2] = own if last_action == COMMAND else 0.0
                moments[i, 3] = 0.0
            moments[i, 0] = g * g * own - 2 * g * k * moments[i, 2] + k * k * moments[i, 1]
            total += moments[i, 0]
            real, imaginary = g * moments[i, 2] - k * moments[i, 1], g * moments[i, 3]
            moments[i, 2] = self.cos[i] * real - self.sin[i] * imaginary
            moments[i, 3] = self.sin[i] * real + self.cos[i] * imaginary
        for i in range(len(moments)):
            moments[i, 0] -= total / len(moments)
        return total / len(moments)


@kernel_part
class FullHold(NamedTuple):
    """For any plant."""

    moments: Floats
    """The covariance of z and h together."""
    transition: Floats
    """[[A, −BK], [0, I]]."""
    effort: Floats
    """KᵀRK."""
    scratch: Floats

    def grow_jointly(self, Y: Floats, last_action: float, grown: Floats) -> float:
        """Write Y a cycle on into ``grown``. Returns the mean of uᵀRu if the command is held."""
        moments, n, cost = self.moments, len(Y), 0.0
        for i in range(n):
            for j in range(n):
                moments[i, j] = Y[i, j]
                if last_action != HOLD:
                    shared = Y[i, j] if last_action == COMMAND else 0.0
                    moments[n + i, j] = moments[i, n + j] = moments[n + i, n + j] = shared
        multiply(self.transition, moments, self.scratch)
        multiply(self.scratch, self.transition.T, moments)
        for i in range(n):
            for j in range(n):
                grown[i, j] = moments[i, j]
                cost += self.effort[i, j] * moments[n + i, n + j]
        return cost


def even_hold(states: int, angles: Floats, growth: float, gain: float, holds: bool) -> EvenHold:
    """The part of a plant whose planes turn by these angles; empty unless the loop ``holds``."""
    by_state = np.concatenate([angles, angles, np.zeros(states % 2)])[: states * holds]
    return EvenHold(np.zeros((len(by_state), 4)), np.cos(by_state), np.sin(by_state), growth, gain)


def full_hold(A: Floats, B: Floats, K: Floats, R: Floats, holds: bool) -> FullHold:
    """The part of a plant with these matrices; empty unless the loop ``holds``."""
    if not holds:
        return FullHold._make(np.zeros((4, 0, 0)))
    transition = np.eye(2 * len(A))
    transition[: len(A)] = np.hstack([A, -B @ K])
    return FullHold(np.zeros_like(transition), transition, K.T @ R @ K, np.zeros_like(transition))
