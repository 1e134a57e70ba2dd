"""The SimPy processes, and the order in which they act at one instant."""

from collections.abc import Callable, Collection, Generator
from typing import Protocol, cast

import simpy

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.epoch_timer import Air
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


class Simulation:
    """A scenario being played."""

    def __init__(
        self, scenario: Scenario, recorder: Recorder, traced: Collection[str] = (), threads: int = 1
    ) -> None:
        self.cycle = 0
        self.world = world = World(scenario)
        self.loops = Loops(world, recorder, traced, threads)
        wear, air = SensorFailures(world), Air(world)
        for sensor in world.sensors.values():
            wear.renew(sensor, 0)
        script, coverage = Script(world, self.loops, wear), Coverage(world)
        planner = Planner(world, coverage, air, wear, self.loops, recorder)
        # The planner comes last, so that one decision answers all that happened at an instant.
        self._sources: tuple[Source, ...] = (script, wear, coverage, air, planner)
        # The world comes first, since the others are restored against it.
        self._stateful: dict[str, World | Loops | Script | Coverage | Planner] = {
            "world": world,
            "loops": self.loops,
            "script": script,
            "coverage": coverage,
            "planner": planner,
        }
        self._processes: list[simpy.Process] = []

    def play(self, pause: Callable[[], bool]) -> None:
        """Plays on to the end, or until ``pause``, which is asked before each epoch, says True.

        At that moment, and when this returns, `state` describes the mission completely.
        """
        env = simpy.Environment(self.cycle * _TICKS_PER_CYCLE)
        failed = env.event()
        self._processes = [
            env.process(_reporting(self._follow(env, source, slot), failed))
            for slot, source in enumerate(self._sources, start=1)
        ]
        env.run(until=env.process(_reporting(self._supervise(env, pause), failed)) | failed)
        # SimPy would raise a copy built from the error's arguments, which not every class allows.
        if failed.triggered:
            raise cast(Exception, failed.value)

    def _supervise(self, env: simpy.Environment, pause: Callable[[], bool]) -> Steps:
        clock = self.world.clock
        while self.cycle < clock.end and not pause():
            upcoming = min(clock.next_epoch(self.cycle + 1), clock.end)
            yield env.timeout(upcoming * _TICKS_PER_CYCLE - env.now)
            self.cycle = upcoming

    def _follow(self, env: simpy.Environment, source: Source, slot: int) -> Steps:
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
                source.act(due)
                # What it did may have moved the others' next times.
                for process in self._processes:
                    if process is not env.active_process:
                        process.interrupt()

    def state(self) -> State:
        return {"cycle": self.cycle} | {name: part.state() for name, part in self._stateful.items()}

    def restore(self, state: State) -> None:
        self.cycle = state["cycle"]
        for name, part in self._stateful.items():
            part.restore(state[name])


def _reporting(steps: Steps, failed: simpy.Event) -> Steps:
    try:
        yield from steps
    except Exception as error:
        failed.succeed(error)
