"""One closed loop through a mission: served, left open, stopped at its safety limit, restarted."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from twin.control.link_settings import LinkSettings
from twin.control.loop.cycles import Log
from twin.control.loop.loop_kernel import LoopKernel, Outcome
from twin.control.loop.outage import outage_cost
from twin.control.plants.own_dynamics import OwnDynamics
from twin.control.plants.plant import Plant
from twin.control.plants.sensing import Sensing
from twin.core.arrays import Bools, Floats, State
from twin.core.errors import InputError
from twin.core.limits import MAX_MAGNITUDE
from twin.core.random_streams import stream

STATES = ("served", "open_loop", "stopped")


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive cycles in one state."""

    cycles: int
    """How many."""
    state: Literal["served", "open_loop", "stopped"]
    """Whether the loop got commands, ran on without them, or was held after a safety stop."""
    realized_cost: float
    """The mean of xᵀQx + uᵀRu over the simulated states; NaN when stopped."""
    expected_cost: float
    """Its mean by the covariance recursion; NaN when stopped, or with a real coder, saturation
    or a user's dynamics."""
    incident: bool = False
    """Whether the last cycle passed the safety limit, or one of the plant's limits."""
    trace: Log | None = None
    """Each cycle's cost, bits, state and more, if asked for. Stopped cycles have NaN costs."""
    lost_cycles: int = 0
    """The served cycles whose message was lost, by ``link.loss`` or by the radio."""
    squares: Floats | None = None
    """Each state's squares, summed. None when stopped, or if the plant names no states."""
    peaks: Floats | None = None
    """Each state's greatest size, likewise."""
    passed: tuple[int, float] | None = None
    """The index and the value of the state that ended it by passing its limit, if one did."""


class Loop:
    """One SC³ closed loop: a plant, its coder, estimator and regulator. It starts from rest.

    Args:
        plant: The linear model of equations (1) and (2), with any limits and saturation.
        link: The coder, losses and delay.
        seed: With ``actuator_id``, it keys the noise, the losses and random kicks.
        actuator_id: The loop's name.
        safety_limit: The cost of one cycle past which the plant is stopped.
        restart_cycles: The least number of cycles for which it then stays stopped.
        dynamics: How the plant really moves, if not as its linear model does.
    """

    def __init__(
        self,
        plant: Plant,
        link: LinkSettings,
        seed: int,
        actuator_id: str,
        safety_limit: float,
        restart_cycles: int,
        dynamics: OwnDynamics | None = None,
    ) -> None:
        self._seed, self._id = seed, actuator_id
        self.kernel = LoopKernel(plant, link.without_modem(), seed, actuator_id, dynamics)
        self.safety_limit, self._restart_cycles = float(safety_limit), restart_cycles
        self._stopped_at: int | None = None
        self._kicks = 0

    def use_sensor(self, sensor_id: str, noise: float) -> None:
        """Senses through this sensor in the served cycles from now on.

        Args:
            sensor_id: With the seed and the cycle, it keys the measurement noise.
            noise: The variance of the sensor's error on each state.
        """
        self.kernel.sense(Sensing.through(sensor_id, noise))

    @property
    def sensor_noise(self) -> float:
        """The variance of the error of the sensor in use."""
        return self.kernel.sensing.noise

    def advance(
        self,
        start_cycle: int,
        cycles: int,
        cner_bits: float | None,
        trace: bool = False,
        dropped: Bools | None = None,
    ) -> list[Stretch]:
        """Steps the loop through cycles at one rate.

        Args:
            start_cycle: The number of the first cycle, on which its noise depends.
            cycles: How many to step.
            cner_bits: The CNER (14) in bits a cycle, or None if the loop is not served.
            trace: Whether to keep a row for every cycle.
            dropped: For each of the cycles, whether the radio loses its message. That acts as a
                loss by ``link.loss`` does, and leaves those losses as they are.

        Returns:
            The stretches that those cycles fall into, in order.
        """
        if dropped is not None:
            # A copy, since the kernel would be compiled again for any other kind of array.
            dropped = np.array(dropped, dtype=np.bool_)
            if dropped.shape != (cycles,):
                raise ValueError(f"dropped has the shape {dropped.shape}, for {cycles} cycles")
        rate = None if cner_bits is None else min(max(float(cner_bits), 0.0), MAX_MAGNITUDE)
        now, end = int(start_cycle), int(start_cycle + cycles)
        stretches = []
        while now < end:
            if self._stopped_at is not None:
                restart = end if rate is None else self._stopped_at + self._restart_cycles
                if restart > now:
                    stretches.append(self._wait(min(restart, end) - now, trace))
                    now += stretches[-1].cycles
                    continue
                self._stopped_at = None
            to_drop = None if dropped is None else dropped[now - start_cycle :]
            stretches.append(self._run(now, end - now, rate, trace, to_drop))
            now += stretches[-1].cycles
        return stretches

    def disturb(self, kick: ArrayLike) -> None:
        """Adds to the state, unless the plant is stopped.

        Args:
            kick: A number for each state, or the length of a vector in a random direction.

        Raises:
            InputError: The kick has another shape, or is too large.
        """
        states = self.kernel.plant.states
        vector = np.array(kick, dtype=float)
        if vector.shape not in ((), (states,)) or not (np.abs(vector) <= MAX_MAGNITUDE).all():
            raise InputError(
                f"a kick to {self._id} must be one length or {states} numbers, one for each "
                f"state, none beyond {MAX_MAGNITUDE:g}"
            )
        variances: Floats = vector**2
        if not vector.ndim:
            variances = np.full(states, variances / states)
            direction = stream(self._seed, "kick", self._id, self._kicks).normal(size=states)
            vector = vector * direction / np.linalg.norm(direction)
        self._kicks += 1
        if self._stopped_at is None:
            self.kernel.kick(vector, variances)

    def reconfigure(
        self,
        plant: Plant,
        link: LinkSettings,
        safety_limit: float,
        restart_cycles: int,
        dynamics: OwnDynamics | None = None,
    ) -> None:
        """Change the loop mid-run; the arguments are those of the class. A plant with another
        number of states starts from rest."""
        self.safety_limit, self._restart_cycles = float(safety_limit), restart_cycles
        old, link = self.kernel, link.without_modem()
        before = (old.plant.fingerprint, old.link, old.own_dynamics and old.own_dynamics.choice)
        if (plant.fingerprint, link, dynamics and dynamics.choice) != before:
            self.kernel = LoopKernel(plant, link, self._seed, self._id, dynamics)
            self.kernel.sense(old.sensing)
            if plant.states == old.plant.states and self._stopped_at is None:
                self.kernel.take_over(old)

    @property
    def calls_python(self) -> bool:
        """Whether its cycles run a user's code, which need not be safe in several threads."""
        return bool(self.kernel.own_coder or self.kernel.own_dynamics)

    def plant_state(self) -> Floats:
        """A copy of the plant's true state x."""
        return self.kernel.process.x.copy()

    def outage_cost(self, cycles: int, cner_bits: float) -> float:
        """What a gap in service would cost, by the linear model and with the sensor in use.

        Args:
            cycles: The length of the gap.
            cner_bits: The CNER before and after it, in bits a cycle.

        Returns:
            The expected extra cost, in all, of the gap and the recovery. It is at most what a
            safety stop over the same cycles would be charged.
        """
        if cycles <= 0:
            return 0.0
        kernel = self.kernel
        extra = outage_cost(
            kernel.plant, kernel.link, int(cycles), cner_bits, self.safety_limit, self.sensor_noise
        )
        return min(extra, self.safety_limit * (cycles + self._restart_cycles + 1))

    def state(self) -> State:
        """A copy of all that ``restore`` needs."""
        arrays = {name: array.copy() for name, array in self.kernel.arrays().items()}
        return {
            "stopped_at": self._stopped_at,
            "kicks": self._kicks,
            "sensing": self.kernel.sensing,
            "arrays": arrays,
        }

    def restore(self, state: State) -> None:
        """Continue from ``state``, which came from a loop with the same plant and link."""
        self._stopped_at, self._kicks = state["stopped_at"], state["kicks"]
        self.kernel.sense(Sensing(*state.get("sensing", ())))
        self.kernel.load(state["arrays"])

    def _run(
        self, start: int, cycles: int, rate: float | None, trace: bool, dropped: Bools | None
    ) -> Stretch:
        log = self.kernel.new_log(cycles, rate or 0.0) if trace else None
        outcome = self.kernel.run(start, cycles, rate, self.safety_limit, log, dropped)
        return self.conclude(start, outcome, rate is not None, log)

    def conclude(
        self, start: int, outcome: Outcome, is_served: bool, log: Log | None = None
    ) -> Stretch:
        """The stretch that the kernel has stepped from ``start``. An incident stops the loop."""
        kernel, passed = self.kernel, None
        done, realized, expected, incident, lost_cycles = outcome
        if incident:
            self._stopped_at, passed = start + done, self._passed_limit()
            kernel.rest()
            log = log and Log._make(column[:done].copy() for column in log)
        return Stretch(
            done,
            "served" if is_served else "open_loop",
            realized / done,
            expected / done if kernel.knows_expected else math.nan,
            incident,
            log,
            lost_cycles,
            kernel.monitor.squares.copy() if kernel.is_watched else None,
            kernel.monitor.peaks.copy() if kernel.is_watched else None,
            passed,
        )

    def _passed_limit(self) -> tuple[int, float] | None:
        for index, (low, high) in enumerate(self.kernel.monitor.limits.tolist()):
            if (value := float(self.kernel.process.x[index])) < low or value > high:
                return index, value
        return None

    def _wait(self, cycles: int, trace: bool) -> Stretch:
        log = self.kernel.new_log(cycles) if trace else None
        if log:
            log.cost[:] = log.state[:] = log.command[:] = math.nan
        return Stretch(cycles, "stopped", math.nan, math.nan, trace=log)
