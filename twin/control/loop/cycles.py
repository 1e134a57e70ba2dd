"""The compiled loop that steps one plant through every cycle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.control.coders.protocol import Block, Coder
from twin.control.noise import fill_noise, random_fraction
from twin.control.plants.dynamics import Dynamics
from twin.control.plants.estimator import Estimator
from twin.control.plants.held_command import COMMAND, IDLE
from twin.control.plants.plant import LARGEST_COST
from twin.control.plants.sensor_filter import SensorFilter
from twin.control.vectors import copy, fill
from twin.core.arrays import Bools, Floats
from twin.core.jit import kernel, kernel_part

UNSERVED = -1.0
# The size of a state counts as no more than this, so that sums of its square stay finite.
_LARGEST_SIZE = 1e100


@kernel_part
class Controller(NamedTuple):
    """The receiving end of a loop, which never sees the state."""

    estimate: Floats
    commands: Floats
    """Row j acts j cycles from now; the last row is the one being computed."""
    ahead: Floats
    on_loss: int
    """The action in a cycle whose message is lost."""
    saturation: Floats
    """A row [low, high] for each input, or no rows."""

    def issue(self, dynamics: Dynamics, action: int) -> None:
        """Compute the command for the state as it will be when the command arrives.

        To HOLD is to do nothing, since the last row still has the command before.
        """
        delay = len(self.commands) - 1
        command = self.commands[delay]
        if action == IDLE:
            fill(command, 0.0)
        elif action == COMMAND:
            if delay:
                copy(self.ahead, self.estimate)
            for j in range(delay):
                dynamics.propagate(self.ahead, self.commands[j])
            dynamics.feed_back(self.ahead if delay else self.estimate, command)
            for i in range(len(self.saturation)):
                command[i] = min(max(command[i], self.saturation[i, 0]), self.saturation[i, 1])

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


@kernel_part
class Monitor(NamedTuple):
    """Watches each state, if the plant's states are physical quantities. Otherwise it is empty."""

    limits: Floats
    """A row [low, high] for each state, or no rows."""
    squares: Floats
    """Each state's squares, summed."""
    peaks: Floats
    """Each state's greatest size."""

    def watch(self, x: Floats) -> bool:
        """Take in one cycle's state. Returns whether it is outside its limits."""
        for i in range(len(self.squares)):
            size = abs(x[i]) if abs(x[i]) < _LARGEST_SIZE else _LARGEST_SIZE
            self.squares[i] += size * size
            self.peaks[i] = max(self.peaks[i], size)
        is_outside = False
        for i in range(len(self.limits)):
            is_outside |= x[i] < self.limits[i, 0] or x[i] > self.limits[i, 1]
        return is_outside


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
    sensor: SensorFilter,
    estimator: Estimator,
    coder: Coder,
    block: Block,
    controller: Controller,
    losses: Losses,
    process: Process,
    monitor: Monitor,
    log: Log,
    dropped: Bools,
    start: int,
    cycles: int,
    cner_bits: float,
    safety_limit: float,
) -> tuple[int, float, float, bool, int]:
    """Steps equation (1), coding the state at the CNER (14), and sums the terms of the cost (2).

    The parts are those of a ``LoopKernel``, and are changed in place. It steps ``cycles`` cycles
    from the one numbered ``start``, at ``cner_bits`` bits a cycle or ``UNSERVED``, and stops early
    after a cycle that costs more than ``safety_limit`` or has a state outside the monitor's limits.
    ``dropped`` says for each cycle whether the radio loses its message, or is empty.

    Returns:
        The cycles done, their summed realized and expected costs, whether the last one passed a
        limit, and how many lost their message.
    """
    x, expected, u = process.x, process.expected, controller.commands[0]
    served, is_filtered = cner_bits != UNSERVED, sensor.variance > 0
    known = sensor.estimate if is_filtered else x
    in_a_burst = losses.was_lost_before(start)
    realized_sum = expected_sum = 0.0
    lost_cycles = 0
    for step in range(cycles):
        cycle = start + step
        in_a_burst = losses.is_lost(cycle, in_a_burst)
        lost = served and (in_a_burst or (len(dropped) > 0 and dropped[step]))
        lost_cycles += lost
        sensing_cost = sensor.measure(x, cycle) if is_filtered else 0.0
        estimator.weigh(block)
        bits = 0.0
        if served:
            estimator.whiten(known, controller.estimate, process.error)
            bits = coder.allowance(cner_bits)
            coder.encode(process.error, block, bits, cycle)
        if served and not lost:
            coder.decode(block, bits, cycle)
            estimator.correct(controller.estimate, block)
        else:
            fill(block.left, 1.0)
        action = controller.on_loss if lost else COMMAND if served else IDLE
        expected[-1] = estimator.recur(block, action) + sensing_cost
        controller.issue(dynamics, action)

        cost = dynamics.stage_cost(x, u)
        cost = cost if cost < LARGEST_COST else LARGEST_COST
        realized_sum += cost
        expected_sum += min(expected[0], LARGEST_COST)
        if len(log.cost):
            log.cost[step], log.bits[step], log.lost[step] = cost, bits, lost
            copy(log.state[step], x)
            copy(log.command[step], u)
            for i in range(min(int(bits), log.message.shape[1])):
                log.message[step, i] = coder.message[i]
        if monitor.watch(x) or cost > safety_limit or cost == LARGEST_COST:
            return step + 1, realized_sum, expected_sum, True, lost_cycles

        fill_noise(process.noise_key, cycle, process.noise_shape, process.unit_noise)
        dynamics.move_plant(x, u)
        dynamics.add_noise(x, process.unit_noise)
        if is_filtered:
            dynamics.propagate(sensor.estimate, u)
        controller.move_on(dynamics)
        for j in range(len(expected) - 1):
            expected[j] = expected[j + 1]
    return cycles, realized_sum, expected_sum, False, lost_cycles
