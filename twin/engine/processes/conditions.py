"""Watches for what conditional events wait on.

`loop_up` counts only outages that ended later than the event's `at`.
"""

from collections.abc import Iterator, Mapping

from twin.core.arrays import State
from twin.engine.processes.goals import Goals
from twin.engine.processes.loops import Loops
from twin.engine.processes.service_watch import ServiceWatch
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import World
from twin.scenario.schema.events import ANY_NODE, Event

# A safety stop is only seen when the loops are stepped, so they are stepped at least as often as
# a condition must last, but no more often than this.
_LEAST_CYCLES_BETWEEN_LOOKS = 10


class Conditions:
    """Evaluates the `when` of events. An outage, a return or a goal meets each once at most."""

    def __init__(self, world: World, loops: Loops, service: ServiceWatch, goals: Goals) -> None:
        self._world, self._loops, self._service, self._goals = world, loops, service, goals
        self._met_since: dict[tuple[int, str], int] = {}

    def next_cycle(self, index: int, event: Event, earliest: int, cases: Mapping[str, int]) -> int:
        """When the event's condition must next be looked at, given its `cases`."""
        assert event.when is not None
        clock = self._world.clock
        due = min((cycle for _, _, cycle in self._waiting(index, event, cases)), default=NEVER)
        if event.when.loop_down is not None:
            period = max(clock.cycle_at(event.when.lasting), _LEAST_CYCLES_BETWEEN_LOOKS)
            due = min(due, -(-earliest // period) * period)
        due = max(due, earliest, clock.cycle_at(event.at or 0))
        return due if event.until is None or due <= clock.cycle_at(event.until) else NEVER

    def newly_met(
        self, index: int, event: Event, cycle: int, cases: Mapping[str, int]
    ) -> list[str]:
        """The nodes that meet the event's condition at this cycle; for a goal, its actuator."""
        assert event.when is not None
        waiting = self._waiting(index, event, cases)
        met = {name: since for name, since, due in waiting if due <= cycle}
        self._met_since.update({(index, name): since for name, since in met.items()})
        is_of_goal = event.when.goal_met or event.when.goal_missed
        return [self._goals.actuator_of(name) if is_of_goal else name for name in met]

    def _waiting(
        self, index: int, event: Event, cases: Mapping[str, int]
    ) -> Iterator[tuple[str, int, int]]:
        """Each case not yet acted on: the id, its start, and when it will be long enough."""
        assert event.when is not None
        (key, wanted), cycle_at = event.when.watched, self._world.clock.cycle_at
        # A return to service counts only after the event's own time.
        after = cycle_at(event.at or 0) if key == "loop_up" else -1
        for name in cases if wanted == ANY_NODE else [wanted]:
            since = cases.get(name, after)
            if since > after and since != self._met_since.get((index, name)):
                yield name, since, since + cycle_at(event.when.lasting)

    def cases(self, key: str) -> dict[str, int]:
        """The ids for which a key of a condition holds, each with the cycle since which it has."""
        if key == "loop_down":
            return self._loops.down_since()
        if key == "loop_up":
            return self._service.resumed()
        if key == "sensor_down":
            sensors = self._world.sensors.items()
            return {name: node.down_since for name, node in sensors if node.down}
        return self._goals.decided(key == "goal_met")

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"met_since": [[*key, since] for key, since in self._met_since.items()]}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._met_since = {(index, name): since for index, name, since in state["met_since"]}
