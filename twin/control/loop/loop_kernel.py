"""Assembles the kernel's parts for one plant and link, and owns the arrays that they change."""

import math
from typing import Any, NamedTuple

import numpy as np

from twin.control.coders.bands import FEWEST_SAMPLES, band_quantiser
from twin.control.coders.bit_coder import bit_coder
from twin.control.coders.codebook import codebook
from twin.control.coders.ideal import ideal_coder
from twin.control.coders.own_coder import OwnCoder
from twin.control.coders.protocol import Block, Coder
from twin.control.coders.scalar import scalar_quantiser
from twin.control.coders.trellis import trellis_quantiser
from twin.control.link_settings import LinkSettings
from twin.control.loop.cycles import (
    UNSERVED,
    Controller,
    Log,
    Losses,
    Monitor,
    Process,
    run_cycles,
)
from twin.control.noise import noise_buffer, noise_key, noise_shape
from twin.control.plants.components import ranges_of
from twin.control.plants.estimator import IS_SETTLED, Estimator
from twin.control.plants.held_command import COMMAND, HOLD, IDLE
from twin.control.plants.kernel_parts import DesignedParts
from twin.control.plants.own_dynamics import OwnDynamics
from twin.control.plants.plant import Plant
from twin.control.plants.sensing import EXACT, Sensing
from twin.control.plants.sensor_filter import SensorFilter
from twin.core.arrays import Bools, Floats
from twin.core.plugins import is_plugin

# A real coder does about as well as the ideal one with this share of the spare bits.
_REAL_EFFICIENCY = 0.6
_ON_LOSS = {"predict": COMMAND, "zero": IDLE, "hold": HOLD}
NONE_DROPPED = np.zeros(0, np.bool_)


class Outcome(NamedTuple):
    """What ``run_cycles`` returns."""

    cycles: int
    realized_sum: float
    expected_sum: float
    incident: bool
    lost_cycles: int


class LoopKernel:
    """The plant, estimator, coder and controller of one loop, as ``run_cycles`` takes them.

    It starts from rest: x = 0, and both ends know so. Its sensor is exact until ``sense``.

    Args:
        plant: The linear model, with any limits and saturation.
        link: The coder, losses and delay.
        seed: With ``actuator_id``, it keys the noise and the losses.
        actuator_id: The loop's name.
        own_dynamics: How the plant really moves, if not as its linear model does.
    """

    def __init__(
        self,
        plant: Plant,
        link: LinkSettings,
        seed: int,
        actuator_id: str,
        own_dynamics: OwnDynamics | None = None,
    ) -> None:
        n = plant.states
        self.plant, self.link = plant, link
        self.is_ideal = link.coder == "ideal"
        self.knows_expected = self.is_ideal and not (own_dynamics or plant.saturates)
        """Whether the covariance recursion gives the mean cost: only in a linear loop."""
        holds = self.knows_expected and link.on_loss == "hold"
        self._parts = plant.kernel_parts(link.delay, self.is_ideal, holds)
        self.dynamics, self.estimator = self._parts.dynamics, self._parts.estimator
        self.block = Block.empty(n, all_alike=plant.is_even)
        self.sensing, self._seed = EXACT, seed
        self.own_dynamics = own_dynamics
        self._bridge_own_dynamics()
        self.own_coder = OwnCoder(link, self.block, actuator_id) if is_plugin(link.coder) else None
        self.coder: Coder = (
            self.own_coder.part
            if self.own_coder
            else _coder(plant, link, noise_key(seed, "test channel", actuator_id))
        )
        commands = np.zeros((link.delay + 1, plant.inputs))
        saturation = ranges_of(plant.input_components)
        self.controller = Controller(
            np.zeros(n), commands, np.zeros(n), _ON_LOSS[link.on_loss], saturation
        )
        watched = plant.state_components
        self.monitor = Monitor(ranges_of(watched), *np.zeros((2, len(watched))))
        self.losses = Losses(noise_key(seed, "loss", actuator_id), *map(float, link.loss_chain))
        self.process = Process(
            x=np.zeros(n),
            noise_key=noise_key(seed, "plant noise", actuator_id),
            noise_shape=noise_shape(plant.distribution),
            unit_noise=noise_buffer(n),
            error=np.zeros(n),
            expected=np.zeros(link.delay + 1),
        )
        self._no_log = self.new_log(0)
        # From rest, noise is all that costs anything until the first command arrives.
        self._first_costs = np.cumsum(self._spread(plant.matrices["W"])[:-1] if link.delay else [])
        self.rest()

    def arrays(self) -> dict[str, Floats]:
        """Everything that lasts from one cycle to the next, by its name in a checkpoint."""
        return self._parts.arrays() | {
            "x": self.process.x,
            "expected": self.process.expected,
            "estimate": self.controller.estimate,
            "commands": self.controller.commands,
            "coder": self.coder.memory,
        }

    def load(self, arrays: dict[str, Floats]) -> None:
        """Continue from copies of what ``arrays`` gave, for the same plant, link and sensor."""
        self._set_filtering("filter_estimate" in arrays)
        for name, array in self.arrays().items():
            array[...] = arrays[name]
        self._parts.load(arrays)

    def sense(self, sensing: Sensing) -> None:
        """Use this sensor in served cycles. Another sensor than before has a filter of its own."""
        if sensing == self.sensing:
            return
        goes_on = self._is_filtering and sensing.sensor_id == self.sensing.sensor_id
        self._set_filtering(goes_on)
        self.sensing = sensing
        self._parts.design_for(sensing.noise)
        if goes_on:
            self._run_filter()

    def rest(self) -> None:
        """Put the plant at the origin, with both ends knowing so."""
        self._set_filtering(False)
        for name, array in self.arrays().items():
            if name != "design":
                array[...] = 0
        self.process.expected[1:] = self._first_costs

    def kick(self, vector: Floats, variances: Floats) -> None:
        """Move the state. ``variances`` is the kick's mean square in each state."""
        self.process.x[:] += vector
        if self.is_ideal:
            # A test channel set for a smaller error would carry more bits than the CNER.
            sigma = self._first_to_see.sigma
            sigma += np.diag(variances) if len(sigma) > 1 else variances.mean()
            self._first_to_see.status[IS_SETTLED] = 0
            if self.link.delay:
                self.process.expected[:] += self._spread(np.diag(variances))

    def take_over(self, old: "LoopKernel") -> None:
        """Continue from the state of a loop with the same number of states and sensor."""
        self.process.x[:] = old.process.x
        self.controller.estimate[:] = old.controller.estimate
        if self.plant.inputs == old.plant.inputs:
            self._take_commands(old.controller.commands)
        is_same_coder = self.link.coder == old.link.coder
        if is_same_coder and (not self.own_coder or self.link.options == old.link.options):
            self.coder.memory[:] = old.coder.memory
        self._set_filtering(old._is_filtering)
        _convert(old.estimator.sigma, self.estimator.sigma)
        if old._is_filtering:
            self._parts.sensor.estimate[:] = old._parts.sensor.estimate
            _convert(old._parts.sensor.sigma, self._parts.sensor.sigma)
        if self.is_ideal and old.is_ideal and self.link.delay == old.link.delay:
            _convert(old.estimator.Y, self.estimator.Y)
            held, old_held = self.estimator.hold.moments, old.estimator.hold.moments
            if self.plant.is_even == old.plant.is_even and len(held) == len(old_held):
                held[:] = old_held
            self.process.expected[:] = old.process.expected
            self.estimator.status[:] = old.estimator.status
            self.estimator.status[IS_SETTLED] = 0
        elif self.is_ideal and self.link.delay:
            self.process.expected[:] += self._spread(np.diag(np.diag(self._full_sigma())))

    def run(
        self,
        start: int,
        cycles: int,
        cner_bits: float | None,
        limit: float,
        log: Log | None = None,
        dropped: Bools | None = None,
    ) -> Outcome:
        """Step as ``run_cycles`` does, up to the safety ``limit``; a CNER of None is unserved.

        The monitor then holds the figures of those cycles.
        """
        self.prepare(cner_bits)
        dropped = NONE_DROPPED if dropped is None else dropped
        rate = UNSERVED if cner_bits is None else cner_bits
        arguments = self._parts_with(self._parts.sensor, log)
        arguments += dropped, start, cycles, rate, limit
        return Outcome._make(run_cycles(*arguments))

    def parts(self) -> tuple[Any, ...]:
        """The leading arguments of ``run_cycles``, for any untraced cycles with an exact sensor."""
        return self._parts_with(self._parts.idle_sensor, None)

    def _parts_with(self, sensor: SensorFilter, log: Log | None) -> tuple[Any, ...]:
        return (
            self.dynamics,
            sensor,
            self.estimator,
            self.coder,
            self.block,
            self.controller,
            self.losses,
            self.process,
            self.monitor,
            log or self._no_log,
        )

    def prepare(self, cner_bits: float | None) -> None:
        """Set the filter, the coding directions and the monitor for the next cycles."""
        if self.sensing.noise:
            self._set_filtering(cner_bits is not None)
        if cner_bits is not None:
            self.aim(cner_bits)
        if self.is_watched:
            self.monitor.squares[:] = self.monitor.peaks[:] = 0

    @property
    def needs_preparing(self) -> bool:
        """Whether ``prepare`` has anything to do while the sensor is exact."""
        return self.is_watched or isinstance(self._parts, DesignedParts)

    @property
    def is_watched(self) -> bool:
        """Whether the monitor keeps figures for each state."""
        return len(self.monitor.peaks) > 0

    def aim(self, cner_bits: float) -> None:
        """Code in the directions that suit a rate, which both ends know."""
        spare = cner_bits - self.plant.stabilising_bits
        self._parts.aim(cner_bits - (0 if self.is_ideal else (1 - _REAL_EFFICIENCY) * spare))

    def new_log(self, cycles: int, cner_bits: float = 0.0) -> Log:
        """Room to trace that many cycles, with their messages at a CNER of up to ``cner_bits``."""
        widest = 0 if self.is_ideal else min(math.ceil(cner_bits), len(self.coder.message))
        return Log(
            cost=np.zeros(cycles),
            bits=np.zeros(cycles),
            lost=np.zeros(cycles, dtype=np.bool_),
            state=np.zeros((cycles, self.plant.states)),
            command=np.zeros((cycles, self.plant.inputs)),
            message=np.zeros((cycles, widest), dtype=np.uint8),
        )

    @property
    def _is_filtering(self) -> bool:
        return self._parts.sensor.variance > 0

    @property
    def _first_to_see(self) -> Estimator | SensorFilter:
        """The part whose error takes in any move of the state that was not foreseen."""
        return self._parts.sensor if self._is_filtering else self.estimator

    def _set_filtering(self, is_wanted: bool) -> None:
        if is_wanted and not self._is_filtering:
            self._run_filter()
        elif self._is_filtering and not is_wanted:
            self._parts.stop_filter()
            self._bridge_own_dynamics()

    def _run_filter(self) -> None:
        key = noise_key(self._seed, "sensor noise", self.sensing.sensor_id)
        self._parts.run_filter(key, self.sensing.noise, self.controller.estimate)
        self._bridge_own_dynamics()

    def _bridge_own_dynamics(self) -> None:
        if self.own_dynamics is not None:
            model = self._parts.dynamics
            self.dynamics = self.own_dynamics.part(model, self._first_to_see, self.is_ideal)

    def _take_commands(self, old: Floats) -> None:
        """Those that are on their way, and the last one, which a loss may repeat."""
        commands, saturation = self.controller.commands, self.controller.saturation
        pending = min(len(commands), len(old)) - 1
        commands[:pending] = old[:pending]
        commands[-1] = commands[-2] if self.link.delay else old[0]
        if len(saturation):
            commands[:] = commands.clip(saturation[:, 0], saturation[:, 1])

    def _full_sigma(self) -> Floats:
        sigma = np.zeros((self.plant.states, self.plant.states))
        _convert(self.estimator.sigma + self._is_filtering * self._parts.sensor.sigma, sigma)
        return sigma

    def _spread(self, covariance: Floats) -> Floats:
        """What an unknown error costs in each cycle until a command can answer it."""
        return self.plant.unanswered_costs(covariance, self.link.delay + 1)


def _convert(source: Floats, target: Floats) -> None:
    """Copy a covariance between its full form and its form as one number."""
    if source.shape == target.shape:
        target[:] = source
    else:
        target[:] = np.eye(len(target)) * np.diag(source).mean()


def _coder(plant: Plant, link: LinkSettings, key: int) -> Coder:
    n = plant.states
    if link.coder == "ideal":
        return ideal_coder(n, key)
    if link.coder == "scalar" or n < FEWEST_SAMPLES:
        return bit_coder(scalar_quantiser(n), n, plant.stabilising_bits)
    build = trellis_quantiser if plant.is_even else band_quantiser
    return bit_coder(build(n, codebook(link.effort)), n, plant.stabilising_bits)
