"""The environment: one episode is a mission, and one step a decision of the hub.

An episode ends by `terminated`, and is never truncated. A reset without a seed draws one from the
last seed given, and returns it in ``info["seed"]``.
"""

from collections.abc import Mapping
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from twin.api import Simulation
from twin.core.arrays import Bools, Ints
from twin.core.errors import InputError
from twin.core.threads import one_blas_thread
from twin.engine.observation import LEFT, Observation
from twin.engine.world.clock import Clock
from twin.gym.agent_scenario import for_agent
from twin.gym.node_slots import Slots
from twin.gym.observation_arrays import Arrays, as_arrays, observation_space
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.scenario.loading.sources import Source

# Missions that are not given a seed draw one from here, so they are none of those that people type.
_DRAWN_SEEDS = (2**32, 2**53)


class SC3TwinEnv(gymnasium.Env[Arrays, ArrayLike]):
    """A mission in which the agent chooses the pairing of (P1), and the critic solves (P3) for it.

    Sensors have S slots and actuators K. An action gives each actuator's slot the slot of its
    sensor, or S for none. An episode's rewards add up to minus its mission cost.

    Args:
        scenario: A loaded scenario, a path or a bundled name. Its policy is not used.
        overrides: New values by dotted key, as for `twin.load`.
        on_illegal: What to do with a sensor that is absent, down, out of range or named twice.
            "shed" leaves the loop without a sensor; of several that name one sensor, the loop of
            highest priority keeps it, and then the first. "raise" refuses the action.
        max_sensors: S. By default, enough for all that the script can add.
        max_actuators: K, likewise.
        record: Whether to keep the tables, so that `simulation` can be finished. It is slower.
        render_mode: Must be None. The report of a finished `simulation` replays the episode.

    Raises:
        InputError: The scenario or an argument is at fault, or the script can add any number of
            nodes and no maximum is given.
    """

    def __init__(
        self,
        scenario: Source = "paper",
        overrides: Mapping[str, Any] | None = None,
        *,
        on_illegal: Literal["shed", "raise"] = "shed",
        max_sensors: int | None = None,
        max_actuators: int | None = None,
        record: bool = False,
        render_mode: None = None,
    ) -> None:
        if on_illegal not in ("shed", "raise"):
            raise InputError(f"on_illegal={on_illegal!r}: use 'shed' or 'raise'")
        if render_mode is not None:
            # Libraries that ask for pictures by default try again without on a TypeError.
            raise TypeError(f"render_mode={render_mode!r}: this environment draws nothing")
        self._on_illegal, self._record = on_illegal, record
        self._scenario = for_agent(scenario, overrides)
        self._clock = Clock.of(self._scenario)
        self._sensors = Slots(self._scenario, "sensors", max_sensors)
        self._actuators = Slots(self._scenario, "actuators", max_actuators)
        self._shape = sensors, actuators = self._sensors.size, self._actuators.size
        self.observation_space = observation_space(sensors, actuators)
        self.action_space = gymnasium.spaces.MultiDiscrete([sensors + 1] * actuators)
        self._simulation: Simulation | None = None
        self._awaited: Snapshot | None = None

    @property
    def simulation(self) -> Simulation:
        """The episode's mission, to observe or inject into and, with ``record``, to finish."""
        if self._simulation is None:
            raise ResetNeeded("there is no episode; call reset() first")
        return self._simulation

    @property
    def sensor_ids(self) -> tuple[str, ...]:
        """The sensor in each of the S slots; "" for an empty one."""
        return self._sensors.ids

    @property
    def actuator_ids(self) -> tuple[str, ...]:
        """The actuator in each of the K slots; "" for an empty one."""
        return self._actuators.ids

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        """Starts a mission, and plays it to its first decision.

        Args:
            seed: The mission's seed, as for `twin.run`. It also fixes the seeds of the later
                episodes that are given none.
            options: There are none.

        Returns:
            The observation, and an info with the mission's ``seed``.

        Raises:
            InputError: Options were given.
        """
        if options:
            raise InputError(f"reset() has no options, but got {options!r}; use `overrides`")
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(*_DRAWN_SEEDS))
        self._awaited = None
        # One thread, since environments run side by side.
        self._simulation = Simulation(self._scenario.model_copy(update={"seed": seed}), threads=1)
        if not self._record:
            self._simulation.stop_recording()
        self._sensors.reset()
        self._actuators.reset()
        arrays, info = self._play_on()
        return arrays, info | {"seed": seed}

    def step(self, action: ArrayLike) -> tuple[Arrays, float, bool, bool, dict[str, Any]]:
        """Takes a decision, and plays on to the next one or to the end.

        Args:
            action: For each actuator's slot, its sensor's slot, or S for none. What it gives an
                empty slot is ignored.

        Returns:
            The observation; the reward, which is minus the part of the mission cost that arose
            in this step; whether the mission has ended; False, as nothing truncates it; and an
            info, whose ``illegal`` marks the actuators that were refused their sensor.

        Raises:
            InputError: The action is outside the action space, or is illegal under
                ``on_illegal="raise"``; it can then be taken again. Or the nodes outgrew the slots.
            ResetNeeded: No episode is under way.
        """
        snapshot = self._snapshot_awaited()
        pairing, illegal = self._pairing(snapshot, action)
        before = self._accrued_cost
        # Once for the whole step, which spares the simulation doing so in each call.
        with one_blas_thread():
            self.simulation.decide(pairing)
            arrays, info = self._play_on()
        reward, has_ended = before - self._accrued_cost, self._awaited is None
        return arrays, reward, has_ended, False, info | {"illegal": illegal}

    def action_masks(self) -> Bools:
        """The observation's ``action_mask`` in one row, as sb3-contrib's MaskablePPO asks for it.

        Returns:
            K·(S + 1) flags: for each actuator's slot in turn, the choices that equation (5) allows.

        Raises:
            ResetNeeded: No episode is under way.
        """
        self._snapshot_awaited()
        return self._allowed.flatten()

    def close(self) -> None:
        """Gives up the episode."""
        self._simulation = self._awaited = None

    def _snapshot_awaited(self) -> Snapshot:
        if self._awaited is None:
            raise ResetNeeded("no episode is under way; call reset()")
        if self.simulation.next_decision() is not self._awaited:
            raise ResetNeeded("the simulation was stepped past the agent's decision; call reset()")
        return self._awaited

    def _play_on(self) -> tuple[Arrays, dict[str, Any]]:
        # If this fails, the episode is over.
        self._awaited = None
        awaited, seen = self.simulation.next_decision(), self.simulation.observe()
        snapshot = seen.snapshot
        self._sensors.follow([*snapshot.sensor_ids, *seen.sensors_down])
        self._actuators.follow(snapshot.actuator_ids)
        self._slots = (
            self._sensors.of(snapshot.sensor_ids),
            self._actuators.of(snapshot.actuator_ids),
        )
        end = self._clock.end
        cycles_left = 0 if awaited is None else end - self._clock.cycle_at(seen.time_s)
        arrays = as_arrays(seen, cycles_left / end, *self._slots, self._shape)
        self._allowed: Bools = arrays["action_mask"].astype(bool)
        self._accrued_cost = _accrued_cost(seen, cycles_left)
        self._awaited = awaited
        return arrays, {
            "time_s": seen.time_s,
            "mission_cost": seen.mission_cost,
            "availability": seen.availability,
            "incidents": seen.incidents,
        }

    def _pairing(self, snapshot: Snapshot, action: ArrayLike) -> tuple[Ints, Bools]:
        """The action's legal part in the snapshot's indices, and the slots that were refused."""
        wanted, (none, actuators) = self._in_space(action), self._shape
        sensor_slots, actuator_slots = (slots.tolist() for slots in self._slots)
        pairing, illegal = np.full(len(actuator_slots), UNPAIRED), np.zeros(actuators, bool)
        taken = set()
        claims = zip((-snapshot.priority).tolist(), actuator_slots, range(actuators), strict=False)
        for _, slot, k in sorted(claims):
            if (sensor := wanted[slot]) == none:
                continue
            if self._allowed[slot, sensor] and sensor not in taken:
                pairing[k] = sensor_slots.index(sensor)
                taken.add(sensor)
            elif self._on_illegal == "shed":
                illegal[slot] = True
            else:
                why = "is taken" if self._allowed[slot, sensor] else "its action_mask rules out"
                raise InputError(
                    f"the action gives {snapshot.actuator_ids[k]} the sensor in slot {sensor}, "
                    f"which {why}; give it another, or {none} for none"
                )
        return pairing, illegal

    def _in_space(self, action: ArrayLike) -> list[int]:
        none, actuators = self._shape
        try:
            given = np.asarray(action)
        except ValueError:
            given = np.zeros(0)
        if given.shape == (actuators,) and given.dtype.kind in "iu":
            wanted: list[int] = given.tolist()
            if min(wanted) >= 0 and max(wanted) <= none:
                return wanted
        raise InputError(
            f"an action is {actuators} whole numbers from 0 to {none}, where {none} means no "
            f"sensor; got {action!r}"
        )


def _accrued_cost(seen: Observation, cycles_left: int) -> float:
    """The part of the mission cost that has arisen so far; at the end, all of it.

    The mission cost is Σₖ lₖ, with lₖ the mean of equation (2) over loop k's own cycles. A loop is
    taken to stay to the end, so one that leaves early settles the difference as it goes.
    """
    cost = 0.0
    for loop in seen.loops.values():
        cycles = loop.totals.cycles + (0 if loop.state == LEFT else cycles_left)
        cost += loop.totals.charged_cost / max(cycles, 1)
    return cost
