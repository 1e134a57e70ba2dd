"""Records where everything is at a decision."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import State
from twin.core.columns import Objects, objects
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.engine.world.roster import Roster
from twin.records.recorder import Recorder
from twin.records.rows import HazardRow, NodeRow

_NUMBERS = [name for name in NodeRow._fields if name not in ("id", "kind")]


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
        self._named: tuple[Roster, Objects, Objects] | None = None

    def record(self, cycle: int, hub_charge_j: float | None) -> None:
        """Adds a row for each working node, and one for each hazard that has changed."""
        world, time_s = self._world, self._world.clock.time_s(cycle)
        self._recorder.add_columns("nodes", self._node_columns(cycle, hub_charge_j))
        for name, shape in world.hazards.items():
            effects, outline = drawn = [shape.effects, shape.outline(time_s)]
            if drawn != self._drawn.get(name, [effects, ""]):
                self._drawn[name] = drawn
                destroys = shape.hazard.destroys or shape.hazard.destroys_actuators
                self._recorder.add("hazards", [HazardRow(time_s, name, effects, destroys, outline)])

    def _node_columns(self, cycle: int, hub_charge_j: float | None) -> dict[str, NDArray[Any]]:
        """The columns of `NodeRow`: the hub, the live sensors and the actuators, in that order."""
        world, roster = self._world, self._world.roster
        readings = self._link_gains.read(cycle, world.clock.epoch(cycle))
        links, sensors = readings.links, slice(1, 1 + len(roster.sensors))
        if self._named is None or self._named[0] is not roster:
            kinds = (
                ["hub"] + ["sensor"] * len(roster.sensors) + ["actuator"] * len(roster.actuators)
            )
            self._named = roster, objects((world.hub.id, *roster.ids)), objects(kinds)
        numbers = np.full((len(_NUMBERS), 1 + len(roster.ids)), np.nan)
        columns = dict(zip(_NUMBERS, numbers, strict=True))
        columns["time_s"][:] = links.time_s
        columns["x_m"][0], columns["y_m"][0] = world.hub.position_m(links.time_s)
        columns["x_m"][1:], columns["y_m"][1:] = links.positions_m.T
        columns["range_m"][sensors] = self._coverage.live_ranges_m(cycle)
        columns["battery_j"][0] = hub_charge_j
        for index in np.isfinite(roster.sensor_keys["battery"]).nonzero()[0].tolist():
            columns["battery_j"][1 + index] = self._failures.charge_j(roster.sensors[index], cycle)
        if links.altitudes_m is not None:
            columns["altitude_m"][0] = links.hub_altitude_m
            columns["altitude_m"][1:] = links.altitudes_m
        columns |= {"id": self._named[1], "kind": self._named[2]}
        if world.hub.down:
            return {name: column[1:] for name, column in columns.items()}
        columns["gain"][1:] = readings.gains
        if links.altitudes_m is not None:
            columns["diffraction_db"][1:] = self._link_gains.diffraction_db(links)
        return columns

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"drawn": self._drawn}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._drawn = state["drawn"]
