"""The compiled loop that steps one plant through every cycle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.control.coders.protocol import Block, Coder
from twin.control.noise import fill_noise, random_fraction
from twin.control.plants.dynamics import Dynamics
from twin.control.plants.estimator import Estimator
from twin.control.plants.plant import LARGEST_COST
from twin.control.vectors import copy, fill
from twin.core.arrays import Floats
from twin.core.jit import kernel, kernel_part

UNSERVED = -1.0


@kernel_part
class Controller(NamedTuple):
    """The receiving end of a loop, which never sees the state."""

    estimate: Floats
    commands: Floats
    """Row j acts j cycles from now; the last row is the one being computed."""
    ahead: Floats

    def issue(self, dynamics: Dynamics, served: bool) -> None:
        """Compute the command for the state as it will be when the command arrives."""
        delay = len(self.commands) - 1
        if not served:
            fill(self.commands[delay], 0.0)
        elif delay == 0:
            dynamics.feed_back(self.estimate, self.commands[0])
        else:
            copy(self.ahead, self.estimate)
            for j in range(delay):
                dynamics.propagate(self.ahead, self.commands[j])
            dynamics.feed_back(self.ahead, self.commands[delay])

    def move_on(self, dynamics: Dynamics) -> None:
        """Predict the next cycle's state, and bring each waiting command a cycle nearer."""
        dynamics.propagate(self.estimate, self.commands[0])
        for j in range(len(self.commands) - 1):
            copy(self.commands[j], self.commands[j + 1])


@kernel_part
class Losses(NamedTuple):
    """A two-state Markov chain that is a function of the cycle number alone."""

    key: int
    after_delivery: float
    after_loss: float

    def is_lost(self, cycle: int, last_was_lost: bool) -> bool:
        chance = self.after_loss if last_was_lost else self.after_delivery
        return chance > 0 and random_fraction(self.key, cycle) < chance

    def was_lost_before(self, cycle: int) -> bool:
        # Go back to a draw that gives the same outcome from either state, and replay from there.
        known = cycle - 1
        while known > 0 and self.is_lost(known, True) != self.is_lost(known, False):
            known -= 1
        lost = False
        for earlier in range(max(known, 0), cycle):
            lost = self.is_lost(earlier, lost)
        return lost


class Process(NamedTuple):
    """The plant's true state and its noise."""

    x: Floats
    noise_key: int
    noise_shape: int
    unit_noise: Floats
    error: Floats
    expected: Floats
    """Entry j is the mean cost of the cycle j cycles from now."""


class Log(NamedTuple):
    """The trace of a loop: a row for each cycle, or no rows if it is not traced."""

    cost: Floats
    """xᵀQx + uᵀRu."""
    bits: Floats
    """The length of the message."""
    lost: NDArray[np.bool_]
    """Whether a message was sent and lost."""
    state: Floats
    """x."""
    command: Floats
    """u."""
    message: NDArray[np.uint8]
    """A real coder's bits, one in each leading column."""


@kernel(allocates=False)
def run_cycles(
    dynamics: Dynamics,
    estimator: Estimator,
    coder: Coder,
    block: Block,
    controller: Controller,
    losses: Losses,
    process: Process,
    log: Log,
    start: int,
    cycles: int,
    cner_bits: float,
    safety_limit: float,
) -> tuple[int, float, float, bool]:
    """Steps equation (1), coding the state at the CNER (14), and sums the terms of the cost (2).

    The parts are those of a ``LoopKernel``, and are changed in place. It steps ``cycles`` cycles
    from the one numbered ``start``, at ``cner_bits`` bits a cycle or ``UNSERVED``, and stops early
    after a cycle that costs more than ``safety_limit``.

    Returns:
        The cycles done, their summed realized and expected costs, and whether the last one passed
        the limit.
    """
    x, expected, u = process.x, process.expected, controller.commands[0]
    served = cner_bits != UNSERVED
    lost = losses.was_lost_before(start)
    realized_sum = expected_sum = 0.0
    for step in range(cycles):
        cycle = start + step
        lost = losses.is_lost(cycle, lost)
        estimator.weigh(block)
        bits = 0.0
        if served:
            estimator.whiten(x, controller.estimate, process.error)
            bits = coder.allowance(cner_bits)
            coder.encode(process.error, block, bits, cycle)
        if served and not lost:
            coder.decode(block, bits, cycle)
            estimator.correct(controller.estimate, block)
        else:
            fill(block.left, 1.0)
        expected[-1] = estimator.recur(block, served)
        controller.issue(dynamics, served)

        cost = dynamics.stage_cost(x, u)
        cost = cost if cost < LARGEST_COST else LARGEST_COST
        realized_sum += cost
        expected_sum += min(expected[0], LARGEST_COST)
        if len(log.cost):
            log.cost[step], log.bits[step], log.lost[step] = cost, bits, served and lost
            copy(log.state[step], x)
            copy(log.command[step], u)
            for i in range(min(int(bits), log.message.shape[1])):
                log.message[step, i] = coder.message[i]
        if cost > safety_limit or cost == LARGEST_COST:
            return step + 1, realized_sum, expected_sum, True

        fill_noise(process.noise_key, cycle, process.noise_shape, process.unit_noise)
        dynamics.move_plant(x, u)
        dynamics.add_noise(x, process.unit_noise)
        controller.move_on(dynamics)
        for j in range(len(expected) - 1):
            expected[j] = expected[j + 1]
    return cycles, realized_sum, expected_sum, False
