"""The planned cost of a mission with its hub somewhere else, without playing it again.

One run is sampled at instants spread over the mission. For another site, each link's path loss
is exchanged for the one from there, and the best plan is found for the same fading and hazards.
"""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from twin.control.plants.plant import SAFETY_FACTOR
from twin.core.arrays import Bools, Floats
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.snapshots import curve_of, plant_of, take_snapshot
from twin.engine.scheduler import Scheduler
from twin.engine.world.deployment import World, positions_at
from twin.orchestration.optimal import best_decision
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.path_loss import Environment, path_gain
from twin.records.recorder import Recorder
from twin.scenario.schema.scenario import Scenario

# Instants are fewer where loops are many, since each then takes longer and averages more.
_LOOP_INSTANTS, _FEWEST_INSTANTS, _MOST_INSTANTS = 96, 2, 24
# A map needs the cost to a fraction of a percent, and no proof.
_QUICK = {"work_limit": 30, "gap": 0.01}


@dataclass(frozen=True, eq=False)
class Instant:
    """A snapshot, and what is needed to see it from another site. Sensors come first."""

    snapshot: Snapshot
    positions_m: Floats
    follows_hub: Bools
    """False for a link whose gain is measured."""
    carrier_hz: float
    environment: Environment
    site_m: tuple[float, float, float]
    safety_limits: Floats

    def _path_gains(self, site_m: Floats | tuple[float, float, float]) -> Floats:
        ground_m = np.hypot(*(self.positions_m - site_m[:2]).T)
        return path_gain(ground_m, site_m[2], self.carrier_hz, self.environment)

    def costs(self, site_m: Floats, settings: OrchestratorSettings) -> Floats:
        """By loop. As in `mission_cost`, one that is not served costs its safety limit."""
        change = self._path_gains(site_m) / self._path_gains(self.site_m)
        change = np.where(self.follows_hub, change, 1.0)
        sensors = len(self.snapshot.sensor_ids)
        snapshot = replace(
            self.snapshot,
            uplink_gain=self.snapshot.uplink_gain * change[:sensors],
            downlink_gain=self.snapshot.downlink_gain * change[sensors:],
        )
        decision = best_decision(snapshot, settings)
        planned = [
            c.cost(bits) for c, bits in zip(snapshot.curves, decision.cner_bits, strict=True)
        ]
        served = decision.pairing != UNPAIRED
        return np.minimum(np.where(served, planned, np.inf), self.safety_limits)


Sample = list[tuple[Floats, Instant]]


def sample_mission(scenario: Scenario, warmup_s: float) -> list[Instant]:
    """Plays the scenario under `optimal`. Loops that no sensor sees cost the same from anywhere,
    and would only flatten the map, so they are left out."""
    settings = scenario.orchestrator.model_copy(update={"policy": "optimal", **_QUICK})
    events = tuple(
        event.model_copy(update={"set": _without_policy(event.set)}) if event.set else event
        for event in scenario.events
    )
    mission = Scheduler(
        scenario.model_copy(update={"orchestrator": settings, "events": events}), Recorder(None)
    )
    clock, loops = mission.world.clock, max(len(scenario.actuators), 1)
    first, last = clock.epoch(clock.cycle_at(warmup_s)), clock.epoch(clock.end - 1)
    # The look at an epoch comes before its events, and those at 0 often set the scene.
    first = min(max(first, 1), last)
    count = min(max(_LOOP_INSTANTS // loops, _FEWEST_INSTANTS), _MOST_INSTANTS)
    wanted = {first + int((n + 0.5) * (last - first + 1) / count) for n in range(count)}
    instants: list[Instant] = []

    def look() -> bool:
        if (epoch := clock.epoch(mission.cycle)) in wanted:
            wanted.discard(epoch)
            instants.extend(_instant(mission.world, mission.cycle))
        return not wanted

    with closing(mission.loops):
        mission.play(clock.end, look)
    return instants


def _without_policy(changes: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in changes.items() if key != "orchestrator.policy"}


def _instant(world: World, cycle: int) -> list[Instant]:
    """Empty if no loop is in range."""
    coverage = Coverage(world)
    coverage.act(cycle)
    curves = tuple(curve_of(world, node.spec) for node in world.actuators.values())
    snapshot = take_snapshot(
        world, coverage, LinkGains(world), curves, cycle, world.clock.epoch(cycle)
    )
    seen = snapshot.in_range.any(axis=0)
    if not seen.any():
        return []
    limits = [
        node.spec.safety_limit or SAFETY_FACTOR * plant_of(world.scenario, node.spec).floor_cost
        for node in world.actuators.values()
    ]
    channel, time_s = world.channel, snapshot.time_s
    measured = {
        name for name, rows in (channel.gains or {}).items() if rows and rows[0][0] <= time_s
    }
    instant = Instant(
        snapshot,
        positions_at([*world.live_sensors(), *world.actuators.values()], time_s),
        np.array([name not in measured for name in snapshot.sensor_ids + snapshot.actuator_ids]),
        channel.carrier,
        Environment(*channel.environment.model_dump().values()),
        (*world.hub.position_m(time_s), world.hub.spec.height),
        np.where(seen, limits, 0.0),
    )
    return [instant]


def weighted(instants: list[Instant]) -> Sample:
    """Each different instant once. As in `mission_cost`, every loop's weights add up to 1."""
    times_met = Counter(name for each in instants for name in each.snapshot.actuator_ids)
    groups: dict[object, list[Instant]] = {}
    for instant in instants:
        values = vars(instant) | vars(instant.snapshot) | {"snapshot": None, "time_s": None}
        same = tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values.values())
        groups.setdefault(same, []).append(instant)
    return [
        (len(group) / np.array([times_met[n] for n in group[0].snapshot.actuator_ids]), group[0])
        for group in groups.values()
    ]


def planned_costs(sample: Sample, sites_m: Floats) -> list[float]:
    """The mean over the mission for each row of east, north and height."""
    settings = OrchestratorSettings.model_validate(_QUICK)
    return [
        sum(float(weights @ instant.costs(site_m, settings)) for weights, instant in sample)
        for site_m in sites_m
    ]
