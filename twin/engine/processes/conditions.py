"""Watches for the outages that conditional events wait on."""

from collections.abc import Iterator

from twin.core.arrays import State
from twin.engine.processes.loops import Loops
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import World
from twin.scenario.schema.events import ANY_NODE, Condition, Event

# A safety stop is only seen when the loops are stepped, so they are stepped at least as often as
# a condition must last, but no more often than this.
_LEAST_CYCLES_BETWEEN_LOOKS = 10


class Conditions:
    """Evaluates the `when` of events. Each outage of a node meets a condition once at most."""

    def __init__(self, world: World, loops: Loops) -> None:
        self._world, self._loops = world, loops
        self._met_since: dict[tuple[int, str], int] = {}

    def next_cycle(self, index: int, event: Event, earliest: int) -> int:
        """When the event's condition must next be looked at."""
        assert event.when is not None
        clock = self._world.clock
        due = min((cycle for _, _, cycle in self._waiting(index, event.when)), default=NEVER)
        if event.when.loop_down is not None:
            period = max(clock.cycle_at(event.when.lasting), _LEAST_CYCLES_BETWEEN_LOOKS)
            due = min(due, -(-earliest // period) * period)
        due = max(due, earliest, clock.cycle_at(event.at or 0))
        return due if event.until is None or due <= clock.cycle_at(event.until) else NEVER

    def newly_met(self, index: int, event: Event, cycle: int) -> list[str]:
        """The nodes that meet the event's condition at this cycle."""
        assert event.when is not None
        if self.next_cycle(index, event, cycle) != cycle:
            return []
        self._loops.advance_to(cycle)
        met = {name: since for name, since, due in self._waiting(index, event.when) if due <= cycle}
        self._met_since.update({(index, name): since for name, since in met.items()})
        return list(met)

    def _waiting(self, index: int, condition: Condition) -> Iterator[tuple[str, int, int]]:
        """Each outage not yet acted on: the node, its start, and when it will be long enough."""
        if condition.loop_down is not None:
            down = {name: runner.down_since for name, runner in self._loops.runners.items()}
        else:
            down = {
                name: node.down_since for name, node in self._world.sensors.items() if node.down
            }
        wanted = condition.loop_down or condition.sensor_down
        for name, since in down.items():
            is_new = since != self._met_since.get((index, name))
            if since is not None and is_new and wanted in (ANY_NODE, name):
                yield name, since, since + self._world.clock.cycle_at(condition.lasting)

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"met_since": [[*key, since] for key, since in self._met_since.items()]}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._met_since = {(index, name): since for index, name, since in state["met_since"]}
