"""The SimPy processes, and the order in which they act at one instant."""

from collections.abc import Callable, Collection, Generator
from typing import Protocol

import simpy

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.epoch_timer import EpochTimer
from twin.engine.processes.loops import Loops
from twin.engine.processes.planner import Planner
from twin.engine.processes.script import Script
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.records.recorder import Recorder
from twin.scenario.schema.scenario import Scenario

# SimPy's time is in integer ticks. A cycle boundary has one tick for each process, which fixes
# their order without leaning on how SimPy breaks ties.
_TICKS_PER_CYCLE = 8

Steps = Generator[simpy.Event, None, None]


class Source(Protocol):
    """Something that changes the world at times it can work out from plain state."""

    def next_cycle(self, earliest: int) -> int:
        """When it must next act, as things stand; a cycle before ``earliest`` means at once."""

    def act(self, cycle: int) -> None: ...


class Scheduler:
    """A mission's world and the processes that change it, played from boundary to boundary."""

    def __init__(
        self, scenario: Scenario, recorder: Recorder, traced: Collection[str] = (), threads: int = 1
    ) -> None:
        self.cycle = 0
        self.awaits_decision = False
        """Whether all has happened at ``cycle`` but the planner's turn; otherwise nothing has."""
        self.world = world = World(scenario)
        self.loops = Loops(world, recorder, traced, threads)
        wear = SensorFailures(world)
        for sensor in world.sensors.values():
            wear.renew(sensor, 0)
        self.script = script = Script(world, self.loops, wear)
        coverage = Coverage(world)
        self.planner = planner = Planner(world, coverage, wear, self.loops, recorder)
        # The planner comes last, so that one decision answers all that happened at an instant.
        self._sources: tuple[Source, ...] = (script, wear, coverage, EpochTimer(world), planner)
        # The world comes first, since the others are restored against it.
        self._stateful: dict[str, World | Loops | Script | Coverage | Planner] = {
            "world": world,
            "loops": self.loops,
            "script": script,
            "coverage": coverage,
            "planner": planner,
        }
        self._processes: list[simpy.Process] = []

    def play(self, until: int, pause: Callable[[], bool], to_decision: bool = False) -> None:
        """Plays on to just before the boundary ``until``, or less far if told to.

        ``pause`` is asked at the outset and before each epoch, and stops it by saying True.
        ``to_decision`` stops it where the hub must next decide. Whenever ``pause`` is asked, and
        when this returns, `state` describes the mission completely.
        """
        if self.awaits_decision and self.cycle < until:
            self.planner.act(self.cycle)
            self.pass_decision()
        if self.cycle >= until:
            return
        env = simpy.Environment(self.cycle * _TICKS_PER_CYCLE)
        stop = env.event()
        self._processes = [
            env.process(_then_stop(self._follow(env, source, slot, to_decision), stop))
            for slot, source in enumerate(self._sources, start=1)
        ]
        env.process(_then_stop(self._supervise(env, until, pause), stop))
        # SimPy would raise a copy built from the error's arguments, which not every class allows.
        if (error := env.run(until=stop)) is not None:
            raise error

    def pass_decision(self) -> None:
        """Moves on from a boundary whose decision has now been taken."""
        self.cycle, self.awaits_decision = self.cycle + 1, False

    def _supervise(self, env: simpy.Environment, until: int, pause: Callable[[], bool]) -> Steps:
        while self.cycle < until and not pause():
            upcoming = min(self.world.clock.next_epoch(self.cycle + 1), until)
            yield env.timeout(upcoming * _TICKS_PER_CYCLE - env.now)
            self.cycle = upcoming

    def _follow(
        self, env: simpy.Environment, source: Source, slot: int, to_decision: bool
    ) -> Steps:
        earliest = self.cycle
        while True:
            # This instant, unless the source's turn in it has gone by.
            earliest = max(earliest, -((slot - int(env.now)) // _TICKS_PER_CYCLE))
            due = max(source.next_cycle(earliest), earliest)
            # Waiting no further than the next epoch keeps abandoned timeouts from piling up.
            wake = min(due, self.world.clock.next_epoch(earliest))
            try:
                yield env.timeout(wake * _TICKS_PER_CYCLE + slot - env.now)
            except simpy.Interrupt:
                continue
            earliest = wake + 1
            if wake == due:
                if to_decision and source is self.planner and self.world.triggers:
                    self.cycle, self.awaits_decision = due, True
                    return
                source.act(due)
                # What it did may have moved the others' next times.
                for process in self._processes:
                    if process is not env.active_process:
                        process.interrupt()

    def state(self) -> State:
        parts = {name: part.state() for name, part in self._stateful.items()}
        return {"cycle": self.cycle, "awaits_decision": self.awaits_decision, **parts}

    def restore(self, state: State) -> None:
        self.cycle, self.awaits_decision = state["cycle"], state.get("awaits_decision", False)
        for name, part in self._stateful.items():
            part.restore(state[name])


def _then_stop(steps: Steps, stop: simpy.Event) -> Steps:
    """The first process to end stops the play, with its error if it raised one."""
    try:
        yield from steps
    except Exception as error:
        stop.succeed(error)
    else:
        stop.succeed()
