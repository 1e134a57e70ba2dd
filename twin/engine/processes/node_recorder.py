"""Records where everything is at a decision."""

import math

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.orchestration.snapshot import Snapshot
from twin.records.recorder import Recorder
from twin.records.rows import HazardRow, NodeRow


class NodeRecorder:
    """Writes the nodes and hazards tables."""

    def __init__(
        self, world: World, coverage: Coverage, failures: SensorFailures, recorder: Recorder
    ) -> None:
        self._world, self._coverage = world, coverage
        self._failures, self._recorder = failures, recorder
        self._link_gains = LinkGains(world)
        self._drawn: dict[str, list[str]] = {}

    def record(self, snapshot: Snapshot, cycle: int, hub_charge_j: float | None) -> None:
        """Adds a row for each working node, and one for each hazard that has changed."""
        world, time_s = self._world, snapshot.time_s
        hub, sensors = world.hub, world.live_sensors()
        row = NodeRow(time_s, hub.id, "hub", *hub.position_m(time_s), battery_j=hub_charge_j)
        rows = [] if hub.down else [row]
        gains, ranges_m = snapshot.uplink_gain.tolist(), self._coverage.ranges_m(sensors, cycle)
        for node, gain, range_m in zip(sensors, gains, ranges_m.tolist(), strict=True):
            place_m, charge_j = node.position_m(time_s), self._failures.charge_j(node, cycle)
            rows.append(NodeRow(time_s, node.id, "sensor", *place_m, gain, range_m, charge_j))
        gains = snapshot.downlink_gain.tolist()
        for robot, gain in zip(world.actuators.values(), gains, strict=True):
            rows.append(NodeRow(time_s, robot.id, "actuator", *robot.position_m(time_s), gain))
        if world.scenario.terrain is not None:
            rows = self._with_terrain(rows, time_s)
        self._recorder.add("nodes", rows)

        for name, shape in world.hazards.items():
            effects, outline = drawn = [shape.effects, shape.outline(time_s)]
            if drawn != self._drawn.get(name, [effects, ""]):
                self._drawn[name] = drawn
                destroys = shape.hazard.destroys or shape.hazard.destroys_actuators
                self._recorder.add("hazards", [HazardRow(time_s, name, effects, destroys, outline)])

    def _with_terrain(self, rows: list[NodeRow], time_s: float) -> list[NodeRow]:
        links = self._link_gains.links(time_s, epoch=0)
        assert links.altitudes_m is not None
        losses_db = self._link_gains.diffraction_db(links).tolist()
        found = {
            name: (altitude_m, None if math.isnan(loss_db) else loss_db)
            for name, altitude_m, loss_db in zip(
                links.ids, links.altitudes_m.tolist(), losses_db, strict=True
            )
        }
        hub = links.hub_altitude_m, None
        return [
            row._replace(altitude_m=altitude_m, diffraction_db=loss_db)
            for row in rows
            for altitude_m, loss_db in [found.get(row.id, hub)]
        ]

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"drawn": self._drawn}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._drawn = state["drawn"]
