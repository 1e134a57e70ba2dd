"""Which sensor covers which actuator, and the exact cycles at which that changes."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Bools, Floats, State
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import TOPOLOGY, EventRecord, World, positions_over
from twin.engine.world.node import Node
from twin.engine.world.pair_table import Pair, PairTable
from twin.engine.world.ranges import Ways, crossings, shortened_m, within_range
from twin.scenario.schema.hazards import Hazard
from twin.scenario.schema.nodes import Sensor

_LOOK_AHEAD_CYCLES = 256
# Geometry is read just after a boundary, so that a crossing exactly on it belongs to it.
_JUST_AFTER_S = 1e-7
# Much less, so that it does not hide a crossing by something that moves past a held robot.
_JUST_AFTER_HALT_S = 1e-10


class Coverage:
    """Keeps the effective sensor sets of equation (5), ‖q_s − q_k‖ ≤ r_s, as nodes move.

    It also applies what hazards do to nodes. It tests every cycle boundary in a window ahead, so
    crossings are exact for any path, but only for the pairs that can reach an edge within it. Until
    the world changes, it then has only to apply the crossings that it foresaw.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._inside = PairTable((), (), np.zeros((0, 0), bool))
        self._held_until: dict[Pair, int] = {}
        self._active_hazards: set[str] = set()
        self._revision = -1
        self._due: list[int] = []
        self._foreseen: dict[int, list[Pair]] = {}

    def in_range(self, sensor_ids: tuple[str, ...], actuator_ids: tuple[str, ...]) -> Bools:
        """Equation (5), less the pairs that `range_hold` keeps out.

        Args:
            sensor_ids: All S working sensors.
            actuator_ids: All K actuators.

        Returns:
            S × K flags: whether the sensor and the actuator may form a loop.
        """
        return self._inside.in_order(sensor_ids, actuator_ids, without=self._held_until)

    def ranges_m(self, sensors: Sequence[Node[Sensor]], cycle: int) -> Floats:
        """Each sensor's range r_s in metres at a cycle, as shortened by the hazards over it."""
        times_s, hazards = self._times_s(cycle, 1), self._world.hazards.values()
        ranges_m = np.array([sensor.spec.range for sensor in sensors], float)
        return shortened_m(ranges_m, positions_over(sensors, times_s), times_s, hazards)[:, 0]

    def live_ranges_m(self, cycle: int) -> Floats:
        """As `ranges_m`, for the sensors that work."""
        return self._live_ranges_m(self._times_s(cycle, 1), None)[:, 0]

    def next_cycle(self, earliest: int) -> int:
        """The next boundary at which a pair or a hazard changes, or the window ahead ends."""
        if self._revision != self._world.revision:
            return earliest
        index = bisect_left(self._due, earliest)
        due = self._due[index] if index < len(self._due) else earliest
        return min([due, *self._held_until.values()])

    def act(self, cycle: int) -> None:
        """Brings hazards and pairs up to a boundary. A crossing calls for a decision."""
        if self._world.hazards:
            times_s = self._times_s(cycle, 1)
            self._note_hazards(cycle, times_s)
            self._destroy_nodes(cycle, times_s)
        if self._revision == self._world.revision and cycle < self._due[-1]:
            crossed = self._foreseen.pop(cycle, [])
            for pair in crossed:
                self._inside[pair] = not self._inside[pair]
        else:
            crossed = self._survey(cycle)
        self._note_crossings(cycle, set(crossed))

    def _times_s(self, cycle: int, cycles: int) -> Floats:
        return np.arange(cycle, cycle + cycles) * self._world.clock.cycle_s + _JUST_AFTER_S

    def _live_ranges_m(self, times_s: Floats, ways: Ways | None) -> Floats:
        ranges_m, hazards = self._world.roster.sensor_keys["range"], self._world.hazards.values()
        if all(shape.hazard.range_factor >= 1 for shape in hazards):
            return np.broadcast_to(ranges_m[:, None], (len(ranges_m), len(times_s)))
        positions_m = (ways or self._ways(times_s)).of(np.arange(len(ranges_m)))
        return shortened_m(ranges_m, positions_m, times_s, hazards)

    def _ways(self, times_s: Floats) -> Ways:
        """Of the live sensors and then all the actuators."""
        roster = self._world.roster
        start_m, movers = roster.tracks.at(times_s[0]), roster.tracks.movers
        movers_m = roster.tracks.movers_over(times_s)
        _place_held([roster.nodes[index] for index in movers.tolist()], movers_m)
        start_m[movers] = movers_m[:, 0]
        return Ways(start_m, movers, movers_m)

    def _note_hazards(self, cycle: int, times_s: Floats) -> None:
        for name, shape in self._world.hazards.items():
            if (active := shape.active(times_s)[0]) != (name in self._active_hazards):
                self._active_hazards ^= {name}
                kind = "hazard_start" if active else "hazard_end"
                self._world.pending_events.append(EventRecord(cycle, kind, name, shape.effects))

    def _destroy_nodes(self, cycle: int, times_s: Floats) -> None:
        world = self._world
        for name, shape in world.hazards.items():
            if exposed := self._exposed_to(shape.hazard):
                for index in np.flatnonzero(shape.covers(_places_m(exposed, times_s), times_s)):
                    world.take_down(node := exposed[index], "destroyed", cycle)
                    world.pending_events.append(
                        EventRecord(cycle, "destroyed", node.id, f"overrun by {name}", cause=name)
                    )

    def _exposed_to(self, hazard: Hazard) -> list[Node[Any]]:
        """Failed sensors too: one that burns while it awaits repair does not come back."""
        world = self._world
        nodes: list[Node[Any]] = []
        nodes += world.sensors.values() if hazard.destroys else ()
        nodes += world.actuators.values() if hazard.destroys_actuators else ()
        return [node for node in nodes if node.down != "destroyed"]

    def _survey(self, cycle: int) -> list[Pair]:
        """Finds the pairs in range afresh, and looks ahead. Returns those that have crossed."""
        world, roster = self._world, self._world.roster
        now_s = self._times_s(cycle, 1)[0]
        may_change = world.hazards or any(node.moves_after(now_s) for node in roster.nodes)
        times_s = self._times_s(cycle, _LOOK_AHEAD_CYCLES + 1 if may_change else 1)
        ways, count = self._ways(times_s), len(roster.sensors)
        ranges_m, intact = (
            self._live_ranges_m(times_s, ways),
            count + np.flatnonzero(~roster.is_wrecked),
        )

        ids = roster.sensor_ids, tuple([roster.ids[index] for index in intact.tolist()])
        inside = within_range(ways.start_m[:count], ranges_m[:, 0], ways.start_m[intact])
        before, self._inside = self._inside, PairTable(*ids, inside)
        self._revision = world.revision

        self._due, self._foreseen = [NEVER], defaultdict(list)
        if may_change:
            for step, sensor, actuator in crossings(ways, ranges_m, intact):
                self._foreseen[cycle + step].append((roster.ids[sensor], roster.ids[actuator]))
            by_hazards = (cycle + 1 + self._hazard_changes(times_s).nonzero()[0]).tolist()
            self._due = sorted({*self._foreseen, *by_hazards, cycle + _LOOK_AHEAD_CYCLES})
        # A pair that comes or goes with one of its nodes has crossed nothing.
        return self._inside.changes_since(before)

    def _hazard_changes(self, times_s: Floats) -> Bools:
        """For each step between the times, whether a hazard starts, ends or covers a victim."""
        changes = np.zeros(len(times_s) - 1, bool)
        for shape in self._world.hazards.values():
            changes |= np.diff(shape.active(times_s))
            if exposed := self._exposed_to(shape.hazard):
                changes |= shape.covers(_places_m(exposed, times_s), times_s)[:, 1:].any(axis=0)
        return changes

    def _note_crossings(self, cycle: int, crossed: Collection[Pair]) -> None:
        """Holds out the pairs that have left, and tells of each that comes into or out of use."""
        world, inside, was_held = self._world, self._inside, self._held_until
        release = cycle + world.clock.cycle_at(world.orchestrator.range_hold)
        left = sorted(pair for pair in crossed if not inside[pair])
        self._held_until = held = {
            pair: until
            for pair, until in (was_held | dict.fromkeys(left, release)).items()
            if until > cycle and pair in inside
        }
        for pair in sorted(filter(inside.__contains__, {*crossed, *was_held.keys() - held.keys()})):
            is_inside = inside[pair]
            was_usable = is_inside != (pair in crossed) and pair not in was_held
            if was_usable != (is_inside and pair not in held):
                kind, verb = ("range_exit", "leaves") if was_usable else ("range_enter", "enters")
                detail = f"{verb} the range of {pair[0]}"
                world.pending_events.append(
                    EventRecord(cycle, kind, pair[1], detail, sensor=pair[0])
                )
                world.triggers.add(TOPOLOGY)

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {
            "sensors": self._inside.sensor_ids,
            "actuators": self._inside.actuator_ids,
            "inside_bits": np.packbits(self._inside.flags),
            "held_until": [[*pair, until] for pair, until in self._held_until.items()],
            "active_hazards": sorted(self._active_hazards),
        }

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        if "inside_bits" in state:
            ids = state["sensors"], state["actuators"]
            shape = len(ids[0]), len(ids[1])
            flags = np.unpackbits(state["inside_bits"], count=shape[0] * shape[1]).reshape(shape)
            self._inside = PairTable(*ids, flags.astype(bool))
        else:
            self._inside = self._from_listed_pairs(state["inside"], set(state["known"]))
        held = state["held_until"]
        self._held_until = {(s, k): until for s, k, until in held if (s, k) in self._inside}
        self._active_hazards = set(state["active_hazards"])

    def _from_listed_pairs(self, pairs: list[Pair], known: set[str]) -> PairTable:
        """Older checkpoints list the pairs in range, and the ids of both kinds as one set."""
        world = self._world
        ids = [
            [name for name in nodes if name in known] for nodes in (world.sensors, world.actuators)
        ]
        table = PairTable(ids[0], ids[1], np.zeros((len(ids[0]), len(ids[1])), bool))
        for pair in filter(table.__contains__, pairs):
            table[pair] = True
        return table


def _places_m(nodes: Sequence[Node[Any]], times_s: Floats) -> Floats:
    """As `positions_over`, with held robots as `_place_held` has them."""
    _place_held(nodes, positions_m := positions_over(nodes, times_s))
    return positions_m


def _place_held(nodes: Sequence[Node[Any]], positions_m: Floats) -> None:
    """Puts each held robot just after where it halted, as it was read when it got there.

    Otherwise one that halts for crossing an edge would be found not to have crossed it.
    """
    for index, node in enumerate(nodes):
        if (since_s := node.held_since_s) is not None:
            just_after_s = np.array([since_s + _JUST_AFTER_HALT_S])
            positions_m[index] = node.positions_if_served_m(since_s, just_after_s)
