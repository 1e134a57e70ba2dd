"""The planned cost of a mission with its hub somewhere else, without playing it again.

One run is sampled at instants spread over the mission. For another site, the channel model
and the terrain give the path gains from there, and the best plan is found for the same fading and
hazards.
"""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from twin.core.arrays import Floats
from twin.core.plugins import is_plugin
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.snapshots import curve_of, take_snapshot
from twin.engine.scheduler import Scheduler
from twin.engine.world.deployment import World
from twin.engine.world.plants import plant_of, safety_limit_of
from twin.orchestration.optimal import best_decision
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.channel import Channel, Links
from twin.radio.propagation import LinkFactors, path_gains_of
from twin.radio.terrain import Terrain, UnknownGround
from twin.records.recorder import Recorder
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.terrain_spec import TerrainSpec
from twin.studies.quick_plans import QUICK_SEARCH, quickly_planned

# Instants are fewer where loops are many, since each then takes longer and averages more.
_LOOP_INSTANTS, _FEWEST_INSTANTS, _MOST_INSTANTS = 96, 2, 24


@dataclass(frozen=True, eq=False)
class Instant:
    """A snapshot, and what is needed to see it from another site."""

    snapshot: Snapshot
    links: Links
    channel: ChannelSpec
    """The keys in force, less the measured gains, which are in ``factors``."""
    factors: LinkFactors
    safety_limits: Floats
    terrain: TerrainSpec | None = None
    resting_gains: Floats | None = None
    """From the sampled site, if some links move. Those keep their margins at every site."""

    def costs(
        self,
        model: Channel,
        terrain: Terrain | None,
        site_m: Floats,
        settings: OrchestratorSettings,
    ) -> Floats:
        """By loop. As in `mission_cost`, one that is not served costs its safety limit.

        So do all from a site that is off the terrain's map, or whose links cross a hole in it.
        """
        links = replace(self.links, hub_m=site_m)
        try:
            links = links if terrain is None else terrain.under(links)
        except UnknownGround:
            return self.safety_limits
        gains = self.factors.gains(path_gains_of(model, links))
        snapshot, is_uplink = self.snapshot, self.links.is_uplink
        if self.resting_gains is not None:
            better = gains / np.where(self.resting_gains > 0, self.resting_gains, 1.0)
            gains = np.concatenate([snapshot.uplink_gain, snapshot.downlink_gain]) * better
            if snapshot.pair_uplink_gain is not None:
                by_pair = snapshot.pair_uplink_gain * better[is_uplink, None]
                snapshot = replace(snapshot, pair_uplink_gain=by_pair)
        snapshot = replace(snapshot, uplink_gain=gains[is_uplink], downlink_gain=gains[~is_uplink])
        decision = best_decision(snapshot, settings)
        curves = [snapshot.curve(s, k) for k, s in enumerate(decision.pairing.tolist())]
        planned = [c.cost(bits) for c, bits in zip(curves, decision.cner_bits, strict=True)]
        served = decision.pairing != UNPAIRED
        return np.minimum(np.where(served, planned, np.inf), self.safety_limits)

    def key(self) -> tuple[object, ...]:
        """Equal for instants that cost the same from every site."""
        values = vars(self.snapshot) | vars(self.links) | self.factors._asdict()
        values["safety_limits"] = self.safety_limits
        values["path_loss"] = self.channel.model, self.channel.log_distance
        if (by_pair := values.pop("pair_curves")) is not None:
            values["pair_curves"], values["curve_of_pair"] = by_pair
        # Only the built-in model is known not to change with time.
        if not is_plugin(self.channel.model):
            del values["time_s"], values["epoch"]
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values.values())


Sample = list[tuple[Floats, Instant]]


def sample_mission(scenario: Scenario, warmup_s: float) -> list[Instant]:
    """Plays the scenario under `optimal`. Loops that no sensor sees cost the same from anywhere,
    and would only flatten the map, so they are left out."""
    # A robot that is stranded under the present site might go all the way under another.
    robots = tuple(each.model_copy(update={"needs_control": False}) for each in scenario.actuators)
    quick = quickly_planned(scenario).model_copy(update={"actuators": robots})
    mission = Scheduler(quick, Recorder(None))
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


def _instant(world: World, cycle: int) -> list[Instant]:
    """Empty if no loop is in range."""
    coverage = Coverage(world)
    coverage.act(cycle)
    curves = tuple(curve_of(world, node.spec) for node in world.actuators.values())
    link_gains, epoch = LinkGains(world), world.clock.epoch(cycle)
    snapshot = take_snapshot(world, coverage, link_gains, curves, cycle, epoch)
    seen = snapshot.in_range.any(axis=0)
    if not seen.any():
        return []
    limits = [
        safety_limit_of(node.spec, plant_of(world.scenario, node.spec))
        for node in world.actuators.values()
    ]
    readings = link_gains.read(cycle, epoch)
    links, resting = readings.links, None if readings.steps is None else readings.resting_gains
    channel = world.channel.model_copy(update={"gains": None})
    factors = link_gains.factors(links)
    charged = np.where(seen, limits, 0.0)
    return [Instant(snapshot, links, channel, factors, charged, world.scenario.terrain, resting)]


def weighted(instants: list[Instant]) -> Sample:
    """Each different instant once. As in `mission_cost`, every loop's weights add up to 1."""
    times_met = Counter(name for each in instants for name in each.snapshot.actuator_ids)
    groups: dict[object, list[Instant]] = {}
    for instant in instants:
        groups.setdefault(instant.key(), []).append(instant)
    return [
        (len(group) / np.array([times_met[n] for n in group[0].snapshot.actuator_ids]), group[0])
        for group in groups.values()
    ]


def planned_costs(sample: Sample, sites_m: Floats) -> list[float]:
    """The mean over the mission for each row of east, north and height."""
    settings = OrchestratorSettings.model_validate(QUICK_SEARCH)
    totals = np.zeros(len(sites_m))
    built: dict[object, Channel] = {}
    for weights, instant in sample:
        # An event may change the model or its options, and a user's may be slow to build.
        keys = repr((instant.channel.model, instant.channel.options)), instant.channel.log_distance
        if keys not in built:
            built[keys] = instant.channel.build_model()
        parts = built[keys], instant.terrain.build() if instant.terrain else None
        totals += [weights @ instant.costs(*parts, site_m, settings) for site_m in sites_m]
    return [float(total) for total in totals]
