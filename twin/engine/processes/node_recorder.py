"""Records where everything is at a decision."""

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.orchestration.snapshot import Snapshot
from twin.records.recorder import Recorder, Row


class NodeRecorder:
    """Writes the nodes and hazards tables."""

    def __init__(
        self, world: World, coverage: Coverage, wear: SensorFailures, recorder: Recorder
    ) -> None:
        self._world, self._coverage, self._wear, self._recorder = world, coverage, wear, recorder
        self._drawn: dict[str, list[str]] = {}

    def record(self, snapshot: Snapshot, cycle: int) -> None:
        world, time_s = self._world, snapshot.time_s
        hub, sensors = world.hub, world.live_sensors()
        rows: list[Row] = [(time_s, hub.id, "hub", *hub.position_m(time_s), None, None, None)]
        ranges_m = self._coverage.ranges_m(sensors, cycle).tolist()
        for node, *link in zip(sensors, snapshot.uplink_gain.tolist(), ranges_m, strict=True):
            charge_j = self._wear.charge_j(node, cycle)
            rows.append((time_s, node.id, "sensor", *node.position_m(time_s), *link, charge_j))
        gains = snapshot.downlink_gain.tolist()
        for robot, gain in zip(world.actuators.values(), gains, strict=True):
            rows.append((time_s, robot.id, "actuator", *robot.position_m(time_s), gain, None, None))
        self._recorder.add("nodes", rows)

        for name, shape in world.hazards.items():
            effects, outline = drawn = [shape.effects, shape.outline(time_s)]
            if drawn != self._drawn.get(name, [effects, ""]):
                self._drawn[name] = drawn
                row = (time_s, name, effects, shape.hazard.destroys, outline)
                self._recorder.add("hazards", [row])

    def state(self) -> State:
        return {"drawn": self._drawn}

    def restore(self, state: State) -> None:
        self._drawn = state["drawn"]
