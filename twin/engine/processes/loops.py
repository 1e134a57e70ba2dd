"""All the loops: brought up to date whenever something is about to change for them."""

import time
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from operator import attrgetter

import numpy as np

from twin.core.arrays import State
from twin.engine.observation import LEFT, LoopStatus, LoopTotals
from twin.engine.processes.loop_runner import LoopRunner
from twin.engine.world.deployment import World
from twin.records.recorder import Recorder
from twin.records.rows import EventRow

# Below this much work in one step, waking another thread costs more than it saves.
_WORTH_SHARING_S = 0.002


class Loops:
    """Keeps a runner for each actuator and passes what they leave to the recorder."""

    def __init__(
        self, world: World, recorder: Recorder, traced: Collection[str], threads: int
    ) -> None:
        self._world = world
        self._recorder = recorder
        self._traced = traced
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))
        self._cycle = 0
        self._is_recorded = True
        self.revision = 0
        """Rises whenever a new share or a kick changes what will become of a loop."""
        self._work_per_cycle_s = 0.0
        self.runners: dict[str, LoopRunner] = {}
        self._departed: dict[str, LoopTotals] = {}
        self.own_dynamics: set[str] = set()
        """The loops whose plants have, at some time, moved by a user's dynamics."""
        self.follow_world()

    def follow_world(self) -> None:
        """Takes up actuators that have come, gone or changed at the present cycle."""
        actuators = self._world.actuators
        for gone in [name for name in self.runners if name not in actuators]:
            self._departed[gone] = self._status(gone, self._cycle).totals
            self.runners[gone].close_row()
            self._collect(self.runners.pop(gone))
        for name, node in actuators.items():
            if name in self.runners:
                self.runners[name].follow(node.spec)
            else:
                traced = name in self._traced
                self.runners[name] = LoopRunner(self._world, node.spec, self._cycle, traced)
            if node.spec.plant.dynamics:
                self.own_dynamics.add(name)

    @property
    def cycle(self) -> int:
        """The boundary to which they have been stepped."""
        return self._cycle

    def advance_to(self, cycle: int) -> None:
        """Steps the loops to a boundary, and records what has happened up to it."""
        self.step_to(cycle)
        if not self._is_recorded:
            self.record()

    def step_to(self, cycle: int) -> None:
        """Steps every plant, equation (1), to a boundary. Threads change no result.

        An action calls this just before it changes the world; its own row is recorded with theirs.
        """
        if (cycles := cycle - self._cycle) == 0:
            return
        runners = list(self.runners.values())
        lanes = self._threads if self._work_per_cycle_s * cycles > _WORTH_SHARING_S else 1
        if lanes > 1 and any(runner.loop.calls_python for runner in runners):
            lanes = 1
        started_s = time.perf_counter()
        others = [self._pool.submit(_advance, runners[i::lanes], cycle) for i in range(1, lanes)]
        _advance(runners[::lanes], cycle)
        self._work_per_cycle_s = (time.perf_counter() - started_s) * lanes / cycles
        for other in others:
            other.result()
        self._cycle, self._is_recorded = cycle, False

    def statuses(self, cycle: int) -> dict[str, LoopStatus]:
        """Every loop that the mission has had, at a boundary up to which nothing changes."""
        gone = {
            name: LoopStatus(LEFT, "", "", 0.0, np.zeros(0), replace(totals))
            for name, totals in self._departed.items()
        }
        return gone | {name: self._status(name, cycle) for name in self.runners}

    def _status(self, name: str, cycle: int) -> LoopStatus:
        """As in a run's summary, a loop that takes a name used before adds to its totals."""
        status = self.runners[name].status_at(cycle)
        if name in self._departed:
            return replace(status, totals=status.totals + self._departed[name])
        return status

    def record(self) -> None:
        """Hands over the finished rows, and the events so far in order of time."""
        self._is_recorded = True
        for runner in self.runners.values():
            self._collect(runner)
        world = self._world
        if not world.pending_events:
            return
        # Later ones wait: the loops may yet have something earlier to report.
        ready = [row for row in world.pending_events if row.cycle <= self._cycle]
        world.pending_events = [row for row in world.pending_events if row.cycle > self._cycle]
        ready.sort(key=attrgetter("cycle"))
        self._recorder.add(
            "events", (EventRow(world.clock.time_s(row.cycle), *row[1:]) for row in ready)
        )

    def _collect(self, runner: LoopRunner) -> None:
        self._recorder.add("loops", runner.rows)
        if runner.trace_rows:
            self._recorder.add("trace", runner.trace_rows)
        self._world.pending_events += runner.events
        runner.rows, runner.trace_rows, runner.events = [], [], []

    def finish(self, cycle: int) -> None:
        """Runs every loop to the last boundary and ends its rows there."""
        self.advance_to(cycle)
        for runner in self.runners.values():
            runner.close_row()
        self.record()

    def close(self) -> None:
        """Ends the threads that step the loops."""
        self._pool.shutdown()

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {
            "cycle": self._cycle,
            "runners": [runner.state() for runner in self.runners.values()],
            "own_dynamics": sorted(self.own_dynamics),
            "departed": [[name, asdict(totals)] for name, totals in self._departed.items()],
        }

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._cycle = state["cycle"]
        self._departed = {name: LoopTotals(**sums) for name, sums in state.get("departed", ())}
        self.own_dynamics = set(state.get("own_dynamics", ()))
        self.runners = {}
        self.follow_world()
        for runner, stored in zip(self.runners.values(), state["runners"], strict=True):
            runner.restore(stored)


def _advance(runners: Sequence[LoopRunner], cycle: int) -> None:
    for runner in runners:
        runner.advance_to(cycle)
