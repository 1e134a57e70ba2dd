"""The exact cycles at which a loop's service stops and resumes, and the robots that halt for it."""

from typing import NamedTuple

from twin.core.arrays import State
from twin.engine.processes.loops import Loops
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import World
from twin.scenario.schema.events import ANY_NODE
from twin.scenario.schema.scenario import Scenario

# Bounds the work that is thrown away when a plan changes early in a long epoch.
_LOOK_AHEAD_CYCLES = 1024


class _Spell(NamedTuple):
    """A run of cycles that are all served, or all unserved."""

    is_served: bool
    resumed_at: int | None = None
    """Its first cycle, if it ends an outage."""


class ServiceWatch:
    """Follows the loops on whose service something depends: travel, a goal or a condition.

    A safety stop shows only once a loop is stepped, and by then the robot should have halted,
    which may move a range crossing and so a decision for every loop. So a watched loop is stepped
    ahead and put back, and the mission then pauses at the cycle at which its service changes.
    Other loops are left alone, and cost nothing here.
    """

    def __init__(self, world: World, loops: Loops) -> None:
        self._world, self._loops = world, loops
        self._spells: dict[str, _Spell] = {}
        self._watched_from: dict[str, int] = {}
        self._listed_for: tuple[int, int] | None = None
        self._wanted_from_s: dict[str, float] = {}
        self._due: dict[str, int] = {}
        self._foreseen_for: tuple[int, int, int] | None = None
        self.revision = 0
        """Rises whenever a watched loop's service changes."""

    def is_served(self, name: str) -> bool:
        """Whether a watched loop is in the mission and served."""
        return name in self._spells and self._spells[name].is_served

    def resumed(self) -> dict[str, int]:
        """For each watched loop that is served again after an outage, since which cycle."""
        spells = self._spells.items()
        return {name: spell.resumed_at for name, spell in spells if spell.resumed_at is not None}

    def next_cycle(self, earliest: int) -> int:
        """The next boundary at which a watched loop's service changes, or must be foreseen anew."""
        if not (self._watched() or self._spells):
            return NEVER
        if self._foreseen_for != self._premises():
            return earliest
        return min(self._due.values(), default=NEVER)

    def act(self, cycle: int) -> None:
        """Once the plan for a cycle is in force: halts and frees robots, and looks ahead."""
        loops, clock = self._loops, self._world.clock
        if self._foreseen_for != self._premises():
            self._due = dict(self._watched())
        names = [name for name, due in self._due.items() if due <= cycle]
        if names and cycle >= loops.cycle + _LOOK_AHEAD_CYCLES:
            loops.advance_to(cycle)
        for name in names:
            self._follow(name, cycle)
        # Listed afresh, since a robot that no longer needs control was watched only to be freed.
        watched = self._watched()
        for name in [name for name in self._spells if watched.get(name, NEVER) > cycle]:
            del self._spells[name]
            self._due[name] = watched.get(name, NEVER)
            self.revision += 1
        until = min(clock.next_epoch(cycle + 1), loops.cycle + _LOOK_AHEAD_CYCLES, clock.end)
        for name in filter(self._spells.__contains__, names):
            self._due[name] = loops.foresee(name, cycle, until)[1]
        self._foreseen_for = self._premises()

    def _follow(self, name: str, cycle: int) -> None:
        world, node = self._world, self._world.actuators[name]
        spell, is_served = self._spells.get(name), self._loops.foresee(name, cycle, cycle + 1)[0]
        if spell is None or spell.is_served != is_served:
            self._loops.advance_to(cycle)
            self._spells[name] = _Spell(is_served, cycle if is_served and spell else None)
            self.revision += 1
        must_stand = bool(node.down) or (node.spec.needs_control and not is_served)
        if must_stand != node.is_held:
            self._loops.advance_to(cycle)
            (node.hold if must_stand else node.release)(world.clock.time_s(cycle))
            world.changed()

    def _premises(self) -> tuple[int, int, int]:
        """What is foreseen holds for as long as these stay the same."""
        return self._world.revision, len(self._world.scenario.events), self._loops.revision

    def _watched(self) -> dict[str, int]:
        """The loops to watch, each with the cycle from which it matters."""
        world, scenario = self._world, self._world.scenario
        if self._listed_for == (key := (world.revision, len(scenario.events))):
            return self._watched_from
        if self._listed_for is None or self._listed_for[1] != len(scenario.events):
            self._wanted_from_s = _wanted_from_s(scenario)
        first_s = self._wanted_from_s
        self._listed_for, self._watched_from = key, {}
        for name, node in world.actuators.items():
            if node.spec.needs_control or node.down or node.is_held:
                self._watched_from[name] = 0
            elif times_s := [first_s[each] for each in (name, ANY_NODE) if each in first_s]:
                self._watched_from[name] = world.clock.cycle_at(min(times_s))
        return self._watched_from

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"spells": [[name, *spell] for name, spell in self._spells.items()]}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._spells = {name: _Spell(*spell) for name, *spell in state.get("spells", ())}
        self._listed_for = self._foreseen_for = None


def _wanted_from_s(scenario: Scenario) -> dict[str, float]:
    """The loops that goals and conditions name, each with the earliest time that they do."""
    # A condition counts from its own time, so that an injected one acts as a scripted one.
    wanted = [(goal.actuator, goal.hold.start) for goal in scenario.goals if goal.hold]
    wanted += [
        (event.when.loop_up, event.at or 0.0)
        for event in scenario.events
        if event.when and event.when.loop_up
    ]
    return dict(sorted(wanted, reverse=True))
