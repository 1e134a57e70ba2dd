"""Which sensor covers which actuator, and the exact cycles at which that changes."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Bools, Floats, State
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import TOPOLOGY, EventRecord, World, positions_over
from twin.engine.world.node import Node
from twin.scenario.schema.nodes import Actuator, Sensor

Pair = tuple[str, str]

_LOOK_AHEAD_CYCLES = 256
_PAIRS_AT_ONCE = 2048
# Geometry is read just after a boundary, so that a crossing exactly on it belongs to it.
_JUST_AFTER_S = 1e-7
# Much less, so that it does not hide a crossing by something that moves past a held robot.
_JUST_AFTER_HALT_S = 1e-10


class Coverage:
    """Keeps the effective sensor sets of equation (5), ‖q_s − q_k‖ ≤ r_s, as nodes move.

    It also applies what hazards do to nodes. It tests every cycle boundary in a window ahead, so
    crossings are exact for any path, but only for the pairs that can reach an edge within it.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._inside: set[Pair] = set()
        self._held_until: dict[Pair, int] = {}
        self._known: set[str] = set()
        self._active_hazards: set[str] = set()
        self._revision = -1
        self._due: list[int] = []
        # The last question to `in_range` and its answer, until the pairs are next updated.
        self._table: tuple[object, Bools] | None = None

    def in_range(self, sensor_ids: Sequence[str], actuator_ids: Sequence[str]) -> Bools:
        """Equation (5), less the pairs that `range_hold` keeps out.

        Args:
            sensor_ids: All S working sensors.
            actuator_ids: All K actuators.

        Returns:
            S × K flags: whether the sensor and the actuator may form a loop.
        """
        asked = tuple(sensor_ids), tuple(actuator_ids)
        if self._table is None or self._table[0] != asked:
            rows = {sensor: row for row, sensor in enumerate(sensor_ids)}
            columns = {actuator: column for column, actuator in enumerate(actuator_ids)}
            in_range = np.zeros((len(rows), len(columns)), dtype=bool)
            for sensor, actuator in self._usable():
                in_range[rows[sensor], columns[actuator]] = True
            self._table = asked, in_range
        return self._table[1].copy()

    def ranges_m(self, sensors: Sequence[Node[Sensor]], cycle: int) -> Floats:
        """Each sensor's range r_s in metres at a cycle, as shortened by the hazards over it."""
        if all(shape.hazard.range_factor >= 1 for shape in self._world.hazards.values()):
            return np.array([sensor.spec.range for sensor in sensors], float)
        times_s = self._times_s(cycle, 1)
        return self._ranges_m(sensors, positions_over(sensors, times_s), times_s)[:, 0]

    def next_cycle(self, earliest: int) -> int:
        """The next boundary at which a pair or a hazard changes, or the window ahead ends."""
        if self._revision != self._world.revision:
            return earliest
        due = self._due[bisect_left(self._due, earliest) :]
        return min([due[0] if due else earliest, *self._held_until.values()])

    def act(self, cycle: int) -> None:
        """Brings hazards and pairs up to a boundary. A crossing calls for a decision."""
        times_s = self._times_s(cycle, 1)
        self._note_hazards(cycle, times_s)
        self._destroy_nodes(cycle, times_s)
        self._update_pairs(cycle, times_s)
        if self._revision != self._world.revision or cycle >= self._due[-1]:
            self._due = self._look_ahead(cycle)
            self._revision = self._world.revision

    def _times_s(self, cycle: int, cycles: int) -> Floats:
        return np.arange(cycle, cycle + cycles) * self._world.clock.cycle_s + _JUST_AFTER_S

    def _usable(self) -> set[Pair]:
        return self._inside - self._held_until.keys()

    def _ranges_m(
        self, sensors: Sequence[Node[Sensor]], positions_m: Floats, times_s: Floats
    ) -> Floats:
        ranges_m = np.outer([sensor.spec.range for sensor in sensors], np.ones(len(times_s)))
        for shape in self._world.hazards.values():
            if shape.hazard.range_factor < 1:
                ranges_m[shape.covers(positions_m, times_s)] *= shape.hazard.range_factor
        return ranges_m

    def _note_hazards(self, cycle: int, times_s: Floats) -> None:
        for name, shape in self._world.hazards.items():
            if (active := shape.active(times_s)[0]) != (name in self._active_hazards):
                self._active_hazards ^= {name}
                kind = "hazard_start" if active else "hazard_end"
                self._world.pending_events.append(EventRecord(cycle, kind, name, shape.effects))

    def _destroy_nodes(self, cycle: int, times_s: Floats) -> None:
        world = self._world
        for name, shape in world.hazards.items():
            exposed: list[Node[Any]] = []
            exposed += self._intact_sensors() if shape.hazard.destroys else []
            exposed += self._intact_actuators() if shape.hazard.destroys_actuators else []
            if exposed:
                for index in np.flatnonzero(shape.covers(_places_m(exposed, times_s), times_s)):
                    world.take_down(node := exposed[index], "destroyed", cycle)
                    world.pending_events.append(
                        EventRecord(cycle, "destroyed", node.id, f"overrun by {name}", cause=name)
                    )

    def _intact_actuators(self) -> list[Node[Actuator]]:
        return [actuator for actuator in self._world.actuators.values() if not actuator.down]

    def _intact_sensors(self) -> list[Node[Sensor]]:
        """Failed ones too: a sensor that burns while it awaits repair does not come back."""
        return [sensor for sensor in self._world.sensors.values() if sensor.down != "destroyed"]

    def _update_pairs(self, cycle: int, times_s: Floats) -> None:
        world = self._world
        sensors, actuators = world.live_sensors(), self._intact_actuators()
        sensor_m, actuator_m = positions_over(sensors, times_s), _places_m(actuators, times_s)
        distance_m = _length(sensor_m - actuator_m[:, 0])
        near = np.argwhere(distance_m <= self._ranges_m(sensors, sensor_m, times_s)).tolist()
        inside = {(sensors[s].id, actuators[k].id) for s, k in near}
        present = {sensor.id for sensor in sensors} | {actuator.id for actuator in actuators}
        # A pair that comes or goes with one of its nodes has crossed nothing.
        stayed = present & self._known

        before = self._usable()
        release = cycle + world.clock.cycle_at(world.orchestrator.range_hold)
        held = self._held_until | dict.fromkeys(self._inside - inside, release)
        self._held_until = {
            pair: until for pair, until in held.items() if until > cycle and stayed.issuperset(pair)
        }
        self._inside, self._known, self._table = inside, present, None
        for pair in sorted(before ^ self._usable()):
            if stayed.issuperset(pair):
                kind, verb = (
                    ("range_exit", "leaves") if pair in before else ("range_enter", "enters")
                )
                detail = f"{verb} the range of {pair[0]}"
                world.pending_events.append(
                    EventRecord(cycle, kind, pair[1], detail, sensor=pair[0])
                )
                world.triggers.add(TOPOLOGY)

    def _look_ahead(self, cycle: int) -> list[int]:
        """The coming cycles at which something changes, and then the one at which to look again."""
        world = self._world
        times_s = self._times_s(cycle, _LOOK_AHEAD_CYCLES + 1)
        nodes = world.ground_nodes()
        if not world.hazards and not any(node.moves_after(times_s[0]) for node in nodes):
            return [NEVER]
        sensors = self._intact_sensors()
        sensor_m = positions_over(sensors, times_s)
        actuator_m = _places_m(self._intact_actuators(), times_s)
        changes = np.zeros(_LOOK_AHEAD_CYCLES, dtype=bool)
        for shape in world.hazards.values():
            changes |= np.diff(shape.active(times_s))
            if shape.hazard.destroys:
                changes |= shape.covers(sensor_m, times_s)[:, 1:].any(axis=0)
            if shape.hazard.destroys_actuators:
                changes |= shape.covers(actuator_m, times_s)[:, 1:].any(axis=0)
        changes |= _crossings(sensor_m, self._ranges_m(sensors, sensor_m, times_s), actuator_m)
        changes[-1] = True
        return [cycle + 1 + offset for offset in np.flatnonzero(changes).tolist()]

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {
            "inside": sorted(self._inside),
            "held_until": [[*pair, until] for pair, until in self._held_until.items()],
            "known": sorted(self._known),
            "active_hazards": sorted(self._active_hazards),
        }

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._inside = {(sensor, actuator) for sensor, actuator in state["inside"]}
        self._held_until = {(s, k): until for s, k, until in state["held_until"]}
        self._known, self._table = set(state["known"]), None
        self._active_hazards = set(state["active_hazards"])


def _places_m(nodes: Sequence[Node[Any]], times_s: Floats) -> Floats:
    """As `positions_over`. A held robot is read just after where it halted, as it was when it got
    there; otherwise one that halts for crossing an edge would be found not to have crossed it."""
    positions_m = positions_over(nodes, times_s)
    for index, node in enumerate(nodes):
        if (since_s := node.held_since_s) is not None:
            just_after_s = np.array([since_s + _JUST_AFTER_HALT_S])
            positions_m[index] = node.positions_if_served_m(since_s, just_after_s)
    return positions_m


def _length(vectors_m: Floats) -> Floats:
    return np.sqrt(vectors_m[..., 0] ** 2 + vectors_m[..., 1] ** 2)


def _crossings(sensor_m: Floats, ranges_m: Floats, actuator_m: Floats) -> Bools:
    """For each step between T times, whether any pair is in range on just one side of it."""
    sensor_travel_m = _length(sensor_m - sensor_m[:, :1]).max(axis=1)
    actuator_travel_m = _length(actuator_m - actuator_m[:, :1]).max(axis=1)
    slack_m = sensor_travel_m[:, None] + actuator_travel_m + 1e-6
    distance_m = _length(sensor_m[:, :1] - actuator_m[:, 0])
    can_be_in = distance_m - slack_m <= ranges_m.max(axis=1, keepdims=True)
    can_be_out = distance_m + slack_m >= ranges_m.min(axis=1, keepdims=True)
    pairs = np.argwhere(can_be_in & can_be_out)
    crossings = np.zeros(ranges_m.shape[1] - 1, dtype=bool)
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        s, k = pairs[start : start + _PAIRS_AT_ONCE].T
        crossings |= np.diff(_length(sensor_m[s] - actuator_m[k]) <= ranges_m[s]).any(axis=0)
    return crossings
