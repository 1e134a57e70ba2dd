"""A mission played and cut into slices of time: who is where, and which sensors work."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.core.limits import MAX_TIME_S
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.snapshots import curve_of
from twin.engine.scheduler import Scheduler
from twin.engine.world.deployment import World, positions_at, positions_over
from twin.engine.world.node import Node
from twin.radio.channel import Links
from twin.radio.modem import Modem
from twin.records.goal_status import GoalStatus
from twin.records.recorder import Recorder
from twin.scenario.geometry.footprints import Footprint
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.goals import Goal
from twin.scenario.schema.nodes import Hub, Sensor
from twin.scenario.schema.scenario import Scenario
from twin.studies.quick_plans import quickly_planned

# Slices are fewer where loops are many, which bounds the size of the model.
_LOOP_SLICES, _FEWEST_SLICES, _MOST_SLICES = 4000, 24, 200
_STEPS_IN_A_SLICE = 16


@dataclass(frozen=True, eq=False)
class Nodes:
    """Some nodes at the end of a slice."""

    ids: tuple[str, ...]
    places_m: Floats
    travel_m: Floats
    """How far from that place each may have been during the slice."""


@dataclass(frozen=True, eq=False)
class Slice:
    """A short stretch of a mission, as seen at its end."""

    start_s: float
    end_s: float
    robots: Nodes
    needed_bits: Floats
    """By robot: the CNER that stability needs."""
    is_wrecked: Bools
    unserved_s: Floats
    """By robot: its time unserved in the slice. It is 0 if there was no hub to serve it."""
    excess_cost: Floats
    """By robot: what its served cycles in the slice cost above the plant's floor."""
    sensors: Nodes
    """Those that worked at any time in the slice."""
    specs: tuple[Sensor, ...]
    ranges_m: Floats
    """By sensor: its range as hazards cut it."""
    gains: Floats
    """By sensor: its uplink's gain without fading; NaN if it no longer works."""
    hazards: tuple[Footprint, ...]
    hub: Hub
    links: Links
    channel: ChannelSpec
    modem: Modem


@dataclass(frozen=True, eq=False)
class Survey:
    """One run."""

    slices: list[Slice]
    goals: dict[str, GoalStatus]


def unhindered(scenario: Scenario) -> Scenario:
    """The mission as it is meant to go. No robot waits for control, the hub never lands, no
    outage breaks a goal, and the script does not answer outages, as with an air drop."""

    def lenient(goal: Goal) -> Goal:
        hold = goal.hold and goal.hold.model_copy(update={"max_outage": MAX_TIME_S})
        return goal.model_copy(update={"hold": hold})

    free = {"needs_control": False}
    events = [
        event.model_copy(update={"add_actuator": event.add_actuator.model_copy(update=free)})
        if event.add_actuator
        else event
        for event in scenario.events
        if not (event.when and (event.when.loop_down or event.when.loop_up))
    ]
    changes = {
        "hub": scenario.hub.model_copy(update=dict.fromkeys(("battery", "airframe", "relief"))),
        "actuators": tuple(robot.model_copy(update=free) for robot in scenario.actuators),
        "goals": tuple(map(lenient, scenario.goals)),
        "events": tuple(events),
    }
    return scenario.model_copy(update=changes)


def survey(scenario: Scenario, seed: int) -> Survey:
    """Plays a scenario under `optimal`, and looks at it after each of up to 200 equal slices."""
    mission = Scheduler(quickly_planned(scenario).model_copy(update={"seed": seed}), Recorder(None))
    mission.world.keeps_rows = False
    count = np.clip(_LOOP_SLICES // max(len(scenario.actuators), 1), _FEWEST_SLICES, _MOST_SLICES)
    ends = np.unique(np.linspace(0, mission.world.clock.end, count + 1).round().astype(int))
    with closing(mission.loops):
        watch = _Watch(mission)
        slices = [watch.slice_until(end) for end in ends[1:].tolist()]
        return Survey(slices, mission.goals.statuses(mission.cycle))


class _Watch:
    """Plays a mission slice by slice."""

    def __init__(self, mission: Scheduler) -> None:
        self._mission, self._link_gains = mission, LinkGains(mission.world)
        self._totals: dict[str, Floats] = {}

    def slice_until(self, end: int) -> Slice:
        mission, world, start = self._mission, self._mission.world, self._mission.cycle
        times_s = np.linspace(world.clock.time_s(start), world.clock.time_s(end), _STEPS_IN_A_SLICE)
        nodes, had_hub = world.ground_nodes(), not world.hub.down
        # An event may give a node another way, so it counts with the old one as well as the new.
        planned_m = dict(zip((n.id for n in nodes), positions_over(nodes, times_s), strict=True))
        mission.play(end, lambda: False)
        robots = list(world.actuators.values())
        sensors = [s for s in world.sensors.values() if not s.down or s.down_since >= start]
        readings = self._link_gains.read(end, None)
        gains = dict(zip(readings.links.ids, readings.resting_gains.tolist(), strict=True))
        curves = [curve_of(world, robot.spec) for robot in robots]
        cycles, served, cost = self._gained(world)
        return Slice(
            start_s=float(times_s[0]),
            end_s=float(times_s[-1]),
            robots=_nodes(robots, times_s, planned_m),
            needed_bits=np.array([curve.min_bits for curve in curves]),
            is_wrecked=np.array([bool(robot.down) for robot in robots], bool),
            unserved_s=(cycles - served) * world.clock.cycle_s * (had_hub and not world.hub.down),
            excess_cost=(cost - served * [curve.floor for curve in curves]).clip(min=0),
            sensors=_nodes(sensors, times_s, planned_m),
            specs=tuple(sensor.spec for sensor in sensors),
            ranges_m=Coverage(world).ranges_m(sensors, end),
            gains=np.array([gains.get(sensor.id, np.nan) for sensor in sensors]),
            hazards=tuple(world.hazards.values()),
            hub=world.hub.spec,
            links=readings.links,
            channel=world.channel.model_copy(update={"gains": None}),
            modem=world.link.modem,
        )

    def _gained(self, world: World) -> Floats:
        """Each loop's cycles, served cycles and their cost since the last slice, as three rows."""
        before, statuses = self._totals, self._mission.loops.statuses(self._mission.cycle)
        self._totals = {
            name: np.array([loop.totals.cycles, loop.totals.served_cycles, loop.totals.served_cost])
            for name, loop in statuses.items()
        }
        gained = [self._totals[name] - before.get(name, 0.0) for name in world.actuators]
        return np.reshape(gained, (-1, 3)).T


def _nodes(nodes: Sequence[Node[Any]], times_s: Floats, planned_m: dict[str, Floats]) -> Nodes:
    places_m, ways_m = positions_at(nodes, times_s[-1]), positions_over(nodes, times_s)
    earlier_m = np.reshape(
        [planned_m.get(node.id, way_m) for node, way_m in zip(nodes, ways_m, strict=True)],
        ways_m.shape,
    )
    both_m = np.stack([ways_m, earlier_m])
    farthest_m = np.linalg.norm(both_m - places_m[:, None], axis=-1).max(axis=(0, 2))
    step_m = np.linalg.norm(np.diff(both_m, axis=2), axis=-1).max(axis=(0, 2))
    return Nodes(tuple(node.id for node in nodes), places_m, farthest_m + step_m / 2)
