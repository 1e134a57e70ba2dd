"""The SimPy processes, and the order in which they act at one instant."""

from collections.abc import Callable, Collection, Generator
from typing import Protocol

import simpy

from twin.core.arrays import State
from twin.engine.processes.conditions import Conditions
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.epoch_timer import EpochTimer
from twin.engine.processes.goals import Goals
from twin.engine.processes.hub_endurance import HubEndurance
from twin.engine.processes.knockouts import Knockouts
from twin.engine.processes.loops import Loops
from twin.engine.processes.motion_watch import MotionWatch
from twin.engine.processes.planner import Planner
from twin.engine.processes.script import Script
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.processes.service_watch import ServiceWatch
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import World
from twin.records.recorder import Recorder
from twin.scenario.schema.scenario import Scenario

# SimPy's time is in integer ticks. A cycle boundary has one tick for each process, which fixes
# their order without leaning on how SimPy breaks ties.
_TICKS_PER_CYCLE = 16

Steps = Generator[simpy.Event, None, None]


class Source(Protocol):
    """Something that changes the world at times it can work out from plain state."""

    def next_cycle(self, earliest: int) -> int:
        """When it must next act, as things stand; a cycle before ``earliest`` means at once."""

    def act(self, cycle: int) -> None:
        """Makes the changes that are due at this boundary."""


class Stateful(Protocol):
    """A part of the mission that a checkpoint holds."""

    def state(self) -> State:
        """What it must keep, as plain values."""

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave; from nothing if the checkpoint is older than the part."""


class Scheduler:
    """A mission's world and the processes that change it, played from boundary to boundary.

    Args:
        scenario: The mission.
        recorder: Receives the rows of every table.
        traced: The actuators whose every cycle is recorded.
        threads: The most threads that step the loops.
    """

    def __init__(
        self, scenario: Scenario, recorder: Recorder, traced: Collection[str] = (), threads: int = 1
    ) -> None:
        self.cycle = 0
        """The boundary that has been reached."""
        self.awaits_decision = False
        """Whether all has happened at ``cycle`` up to the planner's turn; otherwise nothing has."""
        self.world = world = World(scenario)
        self.loops = Loops(world, recorder, traced, threads)
        failures = SensorFailures(world)
        for sensor in world.sensors.values():
            failures.renew(sensor, 0)
        self.endurance = endurance = HubEndurance(world)
        service = ServiceWatch(world, self.loops)
        self.goals = goals = Goals(world, service)
        conditions = Conditions(world, self.loops, service, goals)
        self.script = script = Script(world, self.loops, failures, endurance, conditions)
        coverage = Coverage(world)
        self.planner = planner = Planner(world, coverage, failures, endurance, self.loops, recorder)
        # Goals are judged first, so that the script can answer at once, and again after all else.
        judges = (goals,) if scenario.goals else ()
        motion = MotionWatch(world, self.loops, planner.planned_links)
        knockouts = (Knockouts(world),) if scenario.knockouts else ()
        faults: tuple[Source, ...] = (failures, endurance, *knockouts)
        changes: tuple[Source, ...] = (script, *faults, coverage, motion, EpochTimer(world))
        self._after_plan: tuple[Source, ...] = (service, *judges)
        # The planner follows the changes, so that one decision answers all of an instant's.
        sources: tuple[Source, ...] = (*judges, *changes, planner, *self._after_plan)
        self._sources = dict(enumerate(sources, start=1))
        # The world comes first, since the others are restored against it.
        self._stateful: dict[str, Stateful] = {
            "world": world,
            "loops": self.loops,
            "script": script,
            "coverage": coverage,
            "planner": planner,
            "endurance": endurance,
            "service": service,
            "goals": goals,
        }
        # SimPy's side holds nothing that cannot be worked out again from the state above.
        self._env: simpy.Environment | None = None
        self._steps: dict[int, Steps] = {}
        self._processes: dict[int, simpy.Process] = {}
        self._due: dict[int, int] = {}
        self._to_decision = False
        self._error: Exception | None = None

    def play(self, until: int, pause: Callable[[], bool], to_decision: bool = False) -> None:
        """Plays on to just before the boundary ``until``, or less far if told to.

        Whenever ``pause`` is asked, and on return, `state` describes the mission completely.

        Args:
            until: A cycle boundary.
            pause: Is asked at the outset and before each epoch, and stops the play by saying True.
            to_decision: Whether to stop where the hub must next decide.

        Raises:
            TwinError: An event, a policy or a plug-in failed. The mission cannot go on.
        """
        if self.awaits_decision and self.cycle < until:
            self.planner.act(self.cycle)
            self.pass_decision()
        if self.cycle >= until:
            return
        env, clock = self._env or self._start_processes(), self.world.clock
        self._to_decision = to_decision
        # The caller may have decided, or added an event, since the last call.
        self._ask_sources(self.cycle, acted=0)
        while self.cycle < until and not pause():
            upcoming = min(clock.next_epoch(self.cycle + 1), until)
            while env.peek() < upcoming * _TICKS_PER_CYCLE:
                env.step()
                if self._error is not None:
                    raise self._error
                if self.awaits_decision:
                    return
            self.cycle = upcoming
        if self.cycle >= clock.end:
            self._conclude()

    def pass_decision(self) -> None:
        """Moves on from a boundary whose decision has now been taken."""
        for source in self._after_plan:
            if source.next_cycle(self.cycle) <= self.cycle:
                source.act(self.cycle)
        self.cycle, self.awaits_decision = self.cycle + 1, False
        if self.cycle >= self.world.clock.end:
            self._conclude()

    def _conclude(self) -> None:
        """Nothing happens at the last boundary, but what its cycles achieved still counts."""
        self.goals.act(self.cycle)
        self._end_processes()

    def _start_processes(self) -> simpy.Environment:
        self._env = env = simpy.Environment(self.cycle * _TICKS_PER_CYCLE)
        self._due = dict.fromkeys(self._sources, NEVER)
        self._steps = {slot: self._follow(env, slot) for slot in self._sources}
        self._processes = {slot: env.process(steps) for slot, steps in self._steps.items()}
        return env

    def _end_processes(self) -> None:
        """While they wait they hold on to the whole mission, and it to them."""
        for steps in self._steps.values():
            steps.close()
        self._env, self._steps, self._processes = None, {}, {}

    def _ask_sources(self, cycle: int, acted: int) -> None:
        """Wakes each process whose time has moved, now that the slot ``acted`` has had its turn."""
        # All are asked again at the next epoch. Booking no further keeps SimPy's queue short.
        horizon = self.world.clock.next_epoch(cycle + 1)
        for slot, source in self._sources.items():
            earliest = cycle + (slot <= acted)
            due = max(source.next_cycle(earliest), earliest)
            if (due := NEVER if due > horizon else due) != self._due[slot]:
                self._due[slot] = due
                if slot != acted:
                    self._processes[slot].interrupt()

    def _follow(self, env: simpy.Environment, slot: int) -> Steps:
        """The process of one source: it waits for its turn at the cycle that is due, and acts."""
        source = self._sources[slot]
        while True:
            due = self._due[slot]
            try:
                ticks = due * _TICKS_PER_CYCLE + slot - env.now
                yield env.event() if due == NEVER else env.timeout(ticks)
            except simpy.Interrupt:
                continue
            self._due[slot] = NEVER
            if self._to_decision and source is self.planner and self.planner.must_decide:
                self.cycle, self.awaits_decision = due, True
                continue
            try:
                source.act(due)
                self._ask_sources(due, acted=slot)
            except Exception as error:
                # SimPy would raise a copy built from its arguments, which not every class allows.
                self._error = error

    def state(self) -> State:
        """The whole mission as plain values, for a checkpoint or a fork."""
        parts = {name: part.state() for name, part in self._stateful.items()}
        return {"cycle": self.cycle, "awaits_decision": self.awaits_decision, **parts}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._end_processes()
        self.cycle, self.awaits_decision = state["cycle"], state.get("awaits_decision", False)
        for name, part in self._stateful.items():
            part.restore(state.get(name, {}))
