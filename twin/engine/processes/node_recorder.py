"""Records where everything is at a decision."""

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.records.recorder import Recorder
from twin.records.rows import HazardRow, NodeRow


class NodeRecorder:
    """Writes the nodes and hazards tables."""

    def __init__(
        self,
        world: World,
        coverage: Coverage,
        failures: SensorFailures,
        link_gains: LinkGains,
        recorder: Recorder,
    ) -> None:
        self._world, self._coverage, self._link_gains = world, coverage, link_gains
        self._failures, self._recorder = failures, recorder
        self._drawn: dict[str, list[str]] = {}

    def record(self, cycle: int, hub_charge_j: float | None) -> None:
        """Adds a row for each working node, and one for each hazard that has changed."""
        world, time_s = self._world, self._world.clock.time_s(cycle)
        hub, sensors = world.hub, world.live_sensors()
        readings = self._link_gains.read(cycle, world.clock.epoch(cycle))
        links, robots = readings.links, len(world.actuators)
        nothing = [None] * len(links.ids)
        has_links, has_terrain = not hub.down, links.altitudes_m is not None
        columns = (
            links.ids,
            ["sensor"] * len(sensors) + ["actuator"] * robots,
            *links.positions_m.T.tolist(),
            readings.gains.tolist() if has_links else nothing,
            self._coverage.ranges_m(sensors, cycle).tolist() + nothing[:robots],
            [self._failures.charge_j(node, cycle) for node in sensors] + nothing[:robots],
            nothing if links.altitudes_m is None else links.altitudes_m.tolist(),
            self._link_gains.diffraction_db(links).tolist()
            if has_links and has_terrain
            else nothing,
        )
        own = NodeRow(time_s, hub.id, "hub", *hub.position_m(time_s))
        rows = [own._replace(battery_j=hub_charge_j, altitude_m=links.hub_altitude_m)] * has_links
        rows += [NodeRow(time_s, *cells) for cells in zip(*columns, strict=True)]
        self._recorder.add("nodes", rows)

        for name, shape in world.hazards.items():
            effects, outline = drawn = [shape.effects, shape.outline(time_s)]
            if drawn != self._drawn.get(name, [effects, ""]):
                self._drawn[name] = drawn
                destroys = shape.hazard.destroys or shape.hazard.destroys_actuators
                self._recorder.add("hazards", [HazardRow(time_s, name, effects, destroys, outline)])

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"drawn": self._drawn}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._drawn = state["drawn"]
