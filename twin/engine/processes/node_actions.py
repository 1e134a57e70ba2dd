"""What each scripted action does to the nodes."""

from typing import Any

import numpy as np

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.limits import MAX_NODES
from twin.core.random_streams import stream
from twin.engine.processes.agenda import Agenda
from twin.engine.processes.event_firing import EventFiring
from twin.engine.processes.hub_endurance import HubEndurance
from twin.engine.processes.loops import Loops
from twin.engine.processes.parameters import Parameters
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import TOPOLOGY, World
from twin.engine.world.node import Node
from twin.scenario.schema.actions import Disturb, Drop, Group, Move
from twin.scenario.schema.movement import MOVEMENTS, Leg, Route
from twin.scenario.schema.nodes import HUB_ID, Actuator, Sensor


class Actions:
    """A method for each action key. One whose node is absent at the time does nothing."""

    def __init__(
        self,
        world: World,
        loops: Loops,
        failures: SensorFailures,
        endurance: HubEndurance,
        agenda: Agenda,
        parameters: Parameters,
    ) -> None:
        self._world, self._loops, self._failures, self._agenda = world, loops, failures, agenda
        self._endurance, self._parameters = endurance, parameters

    def move(self, move: Move, now: EventFiring) -> None:
        """Replaces the nodes' movement, from where each is at the scripted time."""
        movement = {key: getattr(move, key) for key in MOVEMENTS}
        how = next((f"starts its {key.replace('_', ' ')}" for key in movement if movement[key]), "")
        if move.to is not None and move.speed is not None:
            movement["route"] = Route(via=(Leg(to=move.to),), speed=move.speed)
            how = f"heads for {_place(move.to)} at {move.speed:g} m/s"
        for node in self._movers(move.group or Group(ids=(str(move.id),)), now):
            here = node.position_m(now.time_s)
            keys = movement | {"position": here}
            if move.waypoints is not None and move.waypoints[0][0] > 0:
                keys["waypoints"] = ((0.0, *here), *move.waypoints)
            self._redirect(node, keys, now)
            now.log("move", node.id, how)

    def halt(self, group: Group, now: EventFiring) -> None:
        """Stops the nodes where they are at the scripted time."""
        for node in self._movers(group, now):
            here = node.position_m(now.time_s)
            keys = dict.fromkeys(MOVEMENTS) | {"position": here}
            self._redirect(node, keys, now)
            now.log("halt", node.id, f"stops at {_place(here)}")

    def _redirect(self, node: Node[Any], keys: State, now: EventFiring) -> None:
        self._loops.step_to(now.cycle)
        self._parameters.end_movement_ramps(node.id)
        self._world.set_moving(node, node.spec.model_copy(update=keys), now.time_s)

    def _movers(self, group: Group, now: EventFiring) -> list[Node[Any]]:
        return now.pick(group, [*self._hub_if_named(group), *self._world.ground_nodes()])

    def _hub_if_named(self, group: Group) -> list[Node[Any]]:
        """No tag, area or lot takes in the hub unless the group's ids do."""
        return [self._world.hub] if HUB_ID in (group.ids or ()) else []

    def drop_sensor(self, drop: Drop, now: EventFiring) -> None:
        """Releases sensors, which land around the aim point after their descent."""
        target = self._world.find(drop.near or now.subject)
        aim = drop.position or (None if target is None else target.position_m(now.time_s))
        if aim is None:
            return
        keys = drop.model_dump(mode="json", include=set(Sensor.model_fields), exclude_none=True)
        for number in range(now.count * drop.count + 1, (now.count + 1) * drop.count + 1):
            name = f"{drop.id}-{number}" if now.event.repeats or drop.count > 1 else drop.id
            miss_m = stream(self._world.scenario.seed, "scatter", name).normal(0, drop.scatter, 2)
            sensor = keys | {"id": name, "position": np.add(aim, miss_m).tolist()}
            if drop.descent > 0:
                now.log("release", name, f"is released over {_place(aim)}")
                self._agenda.add(now.time_s + drop.descent, now.index, "land", sensor)
            else:
                self.land(sensor, now)

    def land(self, keys: State, now: EventFiring) -> None:
        """Adds a dropped sensor, given by its scenario keys, to the mission."""
        spec = Sensor.model_validate(keys)
        if self._has_room_for(spec.id, now):
            node = self._world.sensors[spec.id] = self._world.new_node(spec.id, spec, now.time_s)
            self._failures.renew(node, now.cycle)
            self._arrived("drop_sensor", node, "lands", now)

    def add_actuator(self, spec: Actuator, now: EventFiring) -> None:
        """Adds a loop, whose plant starts from rest."""
        if now.event.repeats:
            spec = spec.model_copy(update={"id": f"{spec.id}-{now.count + 1}"})
        if self._has_room_for(spec.id, now):
            node = self._world.actuators[spec.id] = self._world.new_node(spec.id, spec, now.time_s)
            self._arrived("add_actuator", node, "joins", now)

    def _has_room_for(self, name: str, now: EventFiring) -> bool:
        world = self._world
        if len(world.sensors) + len(world.actuators) >= MAX_NODES:
            raise InputError(
                f"event {now.index + 1} would bring the nodes past {MAX_NODES:,} at "
                f"{now.time_s:g} s; bound it with `times` or `until`"
            )
        if taken := world.find(name) is not None:
            now.log("note", name, "is not added: a node of this name is already there")
        return not taken

    def _arrived(self, kind: str, node: Node[Any], verb: str, now: EventFiring) -> None:
        self._world.changed(TOPOLOGY)
        now.log(kind, node.id, f"{verb} at {_place(node.position_m(now.time_s))}")

    def fail(self, group: Group, now: EventFiring) -> None:
        """Puts sensors, or the hub, out of action until they are restored."""
        # One that awaits repair or relief now fails for good, but a random pick is among those
        # that work.
        named = group.ids is not None and group.count is None
        down_too = ("", "random_failure") if named else ("",)
        hub = [h for h in self._hub_if_named(group) if not h.fault or (named and h.down != "fail")]
        sensors = (s for s in self._world.sensors.values() if s.fault in down_too)
        for node in now.pick(group, [*hub, *sensors]):
            self._world.take_down(node, "fail", now.cycle)
            now.log("fail", node.id, "fails")

    def restore(self, group: Group, now: EventFiring) -> None:
        """Returns sensors that are down, or the hub, to work, with full batteries."""
        nodes = [*self._hub_if_named(group), *self._world.sensors.values()]
        for node in now.pick(group, (node for node in nodes if node.fault)):
            if node is self._world.hub:
                self._endurance.replace(now.cycle)
            else:
                self._world.bring_back(node)
                self._failures.overhaul(node, now.cycle)
            now.log("restore", node.id, "works again")

    def remove(self, group: Group, now: EventFiring) -> None:
        """Takes sensors and actuators out of the mission."""
        world = self._world
        for node in now.pick(group, world.ground_nodes()):
            self._loops.step_to(now.cycle)
            world.changed(None if node.down and node.id in world.sensors else TOPOLOGY)
            world.sensors.pop(node.id, None)
            world.actuators.pop(node.id, None)
            now.log("remove", node.id, "leaves the mission")

    def disturb(self, disturb: Disturb, now: EventFiring) -> None:
        """Adds a kick to the state x of each plant, unknown to the loop's estimator."""
        group = disturb.group or Group(ids=(disturb.id or now.subject,))
        for node in now.pick(group, self._world.actuators.values()):
            runner = self._loops.runners[node.id]
            kick = np.array(disturb.kick) if disturb.size is None else disturb.size
            if disturb.kick is not None and len(disturb.kick) != runner.plant.states:
                raise InputError(
                    f"event {now.index + 1}: `kick` has {len(disturb.kick)} entries but the plant "
                    f"of {node.id!r} has {runner.plant.states} states; match them, or use `size`"
                )
            self._loops.disturb(node.id, kick, now.cycle)
            now.log("disturb", node.id, f"its state is kicked by {np.linalg.norm(kick):.4g}")


def _place(point_m: tuple[float, float]) -> str:
    return f"({point_m[0]:.0f}, {point_m[1]:.0f}) m"
