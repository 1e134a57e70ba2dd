"""Everything that is true of the deployment at one instant, apart from the loops and the plan."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from twin.core.arrays import Floats, State
from twin.core.random_streams import stream
from twin.core.section import Section
from twin.engine.world.clock import Clock
from twin.engine.world.node import Node, Spec
from twin.engine.world.roster import Roster
from twin.records.event_wording import event_facts
from twin.scenario.geometry.footprints import Footprint
from twin.scenario.geometry.paths import Polyline, path_of
from twin.scenario.schema.nodes import HUB_ID, Actuator, Hub, Sensor
from twin.scenario.schema.scenario import Scenario

# Reasons for a decision, strongest first.
TRIGGERS = "start", "topology", "parameter", "motion", "epoch"
START, TOPOLOGY, PARAMETER, MOTION, EPOCH = TRIGGERS
SETTINGS = ("channel", "link", "orchestrator")


class EventRecord(NamedTuple):
    """An `EventRow` that waits to be recorded, with a cycle in place of its time."""

    cycle: int
    kind: str
    id: str
    detail: str = ""
    note: str = ""
    scripted: bool = False
    sensor: str = ""
    cause: str = ""
    key: str = ""
    value: float | None = None
    start_value: float | None = None
    ramp_s: float | None = None

    @classmethod
    def restored(cls, fields: Sequence[Any]) -> "EventRecord":
        """The record from its stored fields, of which older checkpoints have fewer."""
        event = cls(*fields)
        is_whole = len(fields) == len(cls._fields)
        return event if is_whole else event._replace(**event_facts(event.kind, event.detail))


class World:
    """The nodes, hazards and settings of a mission, as they now stand.

    It schedules nothing, so it can be stored and restored at any boundary.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.clock = Clock.of(scenario)
        self.channel = scenario.channel
        self.link = scenario.link
        self.orchestrator = scenario.orchestrator
        # Each value of channel.correlation, with the first epoch that was drawn with it.
        self.correlations = [(0, scenario.channel.correlation)]
        self.hazards = {hazard.id: Footprint(hazard) for hazard in scenario.hazards}
        self.hub = self.new_node(HUB_ID, scenario.hub, 0.0)
        self.sensors = {spec.id: self.new_node(spec.id, spec, 0.0) for spec in scenario.sensors}
        self.actuators = {spec.id: self.new_node(spec.id, spec, 0.0) for spec in scenario.actuators}
        self.triggers = {START}
        """The reasons for a decision that have arisen since the last one."""
        self.pending_events: list[EventRecord] = []
        """Rows of the events table that wait until the loops have reached their cycle."""
        self.keeps_rows = True
        """Whether rows are made for the loops, decisions and nodes tables."""
        # Rises whenever what was worked out from the nodes' keys may be out of date.
        self.revision = 0
        self._roster: tuple[int, Roster] | None = None

    @property
    def roster(self) -> Roster:
        """The live sensors and the actuators, as they now stand."""
        if self._roster is None or self._roster[0] != self.revision:
            self._roster = self.revision, Roster(self.sensors.values(), self.actuators.values())
        return self._roster[1]

    def new_node(self, node_id: str, spec: Spec, time_s: float) -> Node[Spec]:
        """A node whose movement starts at ``time_s``. It is not yet added to the world."""
        node = Node(node_id, spec)
        if isinstance(spec, Actuator) and spec.needs_control:
            node.hold(time_s)
        self._set_off(node, time_s)
        return node

    def set_moving(self, node: Node[Spec], spec: Spec, time_s: float) -> None:
        """Gives a node keys whose position and movement hold from ``time_s``."""
        node.spec, node.set_off_s, node.progress = spec, None, 0.0
        self._set_off(node, time_s)
        self.changed()

    def change_pace(self, node: Node[Spec], spec: Spec, time_s: float) -> None:
        """Gives a node other speeds or pauses for the rest of the way that it is on."""
        assert isinstance(node.path, Polyline)
        node.spec, node.progress = spec, node.path.progress(node.elapsed_s(time_s))
        if node.set_off_s is None:
            node.set_off_s = node.moving_since_s
        self._set_off(node, time_s)
        self.changed()

    def _set_off(self, node: Node[Any], time_s: float) -> None:
        node.moving_since_s, node.waited_s = time_s, 0.0
        if node.is_held:
            node.hold(time_s)
        self._plot(node)

    def _plot(self, node: Node[Any]) -> None:
        time_s = node.moving_since_s
        set_off_s = time_s if node.set_off_s is None else node.set_off_s
        draws = partial(stream, self.scenario.seed, "movement", node.id, repr(set_off_s))
        horizon_s = self.clock.time_s(self.clock.end) - time_s
        node.path = path_of(node.spec, node.spec.position, horizon_s, draws, node.progress)

    def change_settings(self, name: str, section: Section, cycle: int) -> None:
        """Replaces one of the SETTINGS. Fades that are already drawn stay as they were."""
        setattr(self, name, section)
        if self.channel.correlation != self.correlations[-1][1]:
            first_epoch = self.clock.epoch(cycle - 1) + 1
            self.correlations.append((first_epoch, self.channel.correlation))

    def changed(self, trigger: str | None = None) -> None:
        """Notes a change to the nodes or settings, and whether it calls for a decision."""
        self.revision += 1
        if trigger is not None:
            self.triggers.add(trigger)

    def find(self, node_id: str) -> Node[Any] | None:
        """The hub, sensor or actuator of this id; None if it is not in the mission now."""
        if node_id == HUB_ID:
            return self.hub
        return self.sensors.get(node_id) or self.actuators.get(node_id)

    def ground_nodes(self) -> list[Node[Any]]:
        """The sensors, working or not, and then the actuators."""
        return [*self.sensors.values(), *self.actuators.values()]

    def take_down(self, node: Node[Any], cause: str, cycle: int) -> None:
        """Puts a node out of action. ``cause`` is the kind of event that did so."""
        if not node.down:
            node.down_since = cycle
            self.changed(TOPOLOGY)
        node.down = cause

    def bring_back(self, node: Node[Any]) -> None:
        """Returns a sensor or the hub to work, which calls for a decision."""
        node.down = ""
        self.changed(TOPOLOGY)

    def state(self) -> State:
        """Everything that the scenario does not fix, as plain values."""
        return {
            **{name: self._changed_keys(name) for name in SETTINGS},
            "hazards": [shape.state() for shape in self.hazards.values()],
            "correlations": self.correlations,
            "hub": self.hub.state(),
            "sensors": [node.state() for node in self.sensors.values()],
            "actuators": [node.state() for node in self.actuators.values()],
            "triggers": sorted(self.triggers),
            "happenings": self.pending_events,
        }

    def _changed_keys(self, name: str) -> State:
        """Only these are stored, so that an actor's path follows a folder that has been moved."""
        now, scripted = getattr(self, name), getattr(self.scenario, name)
        changed = {key for key, value in now if value != getattr(scripted, key)}
        return dict(now.model_dump(mode="json", include=changed))

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        for name in SETTINGS:
            scripted = getattr(self.scenario, name)
            setattr(self, name, scripted.model_validate(dict(scripted) | state[name]))
        self.hazards = {h["id"]: Footprint.restored(h) for h in state["hazards"]}
        correlations = state.get("correlations", [(0, self.channel.correlation)])
        self.correlations = [(epoch, value) for epoch, value in correlations]
        self.hub = self._restored(Hub, state["hub"])
        self.sensors = {node["id"]: self._restored(Sensor, node) for node in state["sensors"]}
        self.actuators = {node["id"]: self._restored(Actuator, node) for node in state["actuators"]}
        self.triggers = set(state["triggers"])
        self.pending_events = [EventRecord.restored(row) for row in state["happenings"]]
        self.changed()

    def _restored(self, kind: type[Spec], state: State) -> Node[Spec]:
        node: Node[Spec] = Node.restored(kind, state)
        self._plot(node)
        return node


def positions_at(nodes: Sequence[Node[Any]], time_s: float) -> Floats:
    """Where N nodes are at one time: N rows of metres east and north."""
    places_m = chain.from_iterable([node.position_m(time_s) for node in nodes])
    return np.fromiter(places_m, float, 2 * len(nodes)).reshape(-1, 2)


def positions_over(nodes: Sequence[Node[Any]], times_s: Floats) -> Floats:
    """Where N nodes are at each of T times: metres east and north, in an array N × T × 2."""
    positions_m = np.repeat(positions_at(nodes, times_s[0])[:, None], len(times_s), axis=1)
    for index, node in enumerate(nodes if len(times_s) > 1 else ()):
        if node.moves_after(times_s[0]):
            positions_m[index] = node.positions_m(times_s)
    return positions_m
