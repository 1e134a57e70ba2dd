"""When a knockout provably leaves a run as it is, so that the intact run can stand for it.

A knockout acts in three ways and no others: the hub's snapshots lack the node, its going and
coming call for decisions, and `sensor_down` conditions see it. Events find a knocked-out node as
they would have found it intact, so random groups and drops `near` it do not change.

That a policy never picks a sensor proves nothing. The sensor's range crossings call for decisions,
a learning policy trains on it, and a search may settle near-ties differently without it.
"""

import math
from collections.abc import Mapping

from twin.core.plugins import plugins_in
from twin.engine.world.clock import Clock
from twin.scenario.schema.events import ANY_NODE
from twin.scenario.schema.scenario import Scenario
from twin.studies.scripted import assignments
from twin.studies.stress.node_notes import NodeNote
from twin.studies.stress.targets import GROUP, HUB, Target, scripted_tags

NOT_WORKING, OUT_OF_RANGE = "not_working", "out_of_range"

PAIRWISE_POLICIES = (
    "optimal",
    "exhaustive",
    "static",
    "comm-first",
    "compute-first",
    "cca",
    "max-sum-rate",
    "max-min-rate",
    "max-min-margin",
)
"""Those whose decisions depend on the sensor-actuator pairs in range, and on no other sensor.
A learner's network has a row for every sensor, so even one out of range may change its rounding."""


class Proofs:
    """For knockouts of one period in one scenario.

    Args:
        scenario: The intact mission.
        at_s: When they begin.
        for_s: How long they last; None for good.
    """

    def __init__(self, scenario: Scenario, at_s: float, for_s: float | None) -> None:
        clock = Clock.of(scenario)
        self._start_s = clock.time_s(clock.cycle_at(at_s))
        self._end_s = math.inf if for_s is None else clock.time_s(clock.cycle_at(at_s + for_s))
        self._mission_end_s = clock.time_s(clock.end)
        self._groups_change = bool(scripted_tags(scenario))
        self._sees_only_pairs = _sees_only_pairs(scenario)
        self._watched = {event.when.sensor_down for event in scenario.events if event.when}

    def reason(self, target: Target, intact: Mapping[str, NodeNote]) -> str:
        """Why taking the target out changes nothing under the seed of an intact run; or ""."""
        if target.kind == GROUP and self._groups_change:
            return ""
        working = [name for name in target.members if self._works(intact.get(name))]
        if not working:
            return NOT_WORKING
        if target.kind != HUB and all(self._is_idle(name, intact[name]) for name in working):
            return OUT_OF_RANGE
        return ""

    def _works(self, note: NodeNote | None) -> bool:
        """Whether the node works at any instant of the period. Touching an end of it counts."""
        spans = [] if note is None else note["working_s"]
        return any(start_s <= self._end_s and end_s >= self._start_s for start_s, end_s in spans)

    def _is_idle(self, name: str, note: NodeNote) -> bool:
        """Whether no plan, no decision's time and no condition depends on the sensor."""
        if not self._sees_only_pairs or note["is_ever_in_range"]:
            return False
        # Out from its arrival to the end, it adds no decision. Had it ever stopped by itself, the
        # intact run would have one more.
        (start_s, end_s), *later = note["working_s"]
        is_out_throughout = self._start_s <= start_s and self._mission_end_s <= self._end_s
        never_stops = not later and end_s >= self._mission_end_s
        return is_out_throughout and never_stops and self._watched.isdisjoint((name, ANY_NODE))


def _sees_only_pairs(scenario: Scenario) -> bool:
    """Whether a sensor that has no actuator in range is nothing to the hub.

    A plug-in may look at every sensor. With noisy sensors, moving fades or short packets, the
    planner's curves and margins are worked out over all sensors together.
    """
    changed = [each.key.split(".") for each in assignments(scenario)]
    return not (
        set(scenario.policies).difference(PAIRWISE_POLICIES)
        or plugins_in(scenario)
        or scenario.channel.doppler
        or scenario.link.modem.block_error is not None
        or any(sensor.noise for sensor in scenario.all_sensors)
        or any(path[1] in ("doppler", "modem") for path in changed)
        or any(path[0] == "sensors" and path[-1] == "noise" for path in changed)
    )
