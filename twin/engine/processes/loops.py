"""All the loops: brought up to date whenever something is about to change for them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from twin.control.cost_curve import CostCurve
from twin.control.loop.closed_loop import STATES, Stretch
from twin.core.arrays import State
from twin.engine.observation import LEFT, LoopStatus, LoopTotals
from twin.engine.processes.loop_accounts import (
    OPEN_LOOP,
    SERVED,
    STOPPED,
    UP,
    Accounts,
    Terms,
    causes_of,
    new_loop,
)
from twin.engine.processes.loop_allocation import Shares
from twin.engine.processes.loop_ledger import LoopLedger
from twin.engine.processes.loop_runner import LoopRunner
from twin.engine.processes.loop_stepper import LoopStepper, advance_one
from twin.engine.world.deployment import World
from twin.records.recorder import Recorder
from twin.records.rows import EventRow


class Loops:
    """Keeps a runner and an account for each actuator, and passes what they leave to the recorder.

    Args:
        world: The actuators, and the settings that bear on their loops.
        recorder: Receives the rows of the loops, events and trace tables.
        traced: The actuators whose every cycle is recorded.
        threads: The most threads that step the loops.
    """

    def __init__(
        self, world: World, recorder: Recorder, traced: Collection[str], threads: int
    ) -> None:
        self._world, self._recorder, self._traced = world, recorder, traced
        self._stepper = LoopStepper(threads)
        self._ledger = LoopLedger(world, Accounts.restored([], [], []))
        self._cycle = 0
        self._is_recorded = True
        self.revision = 0
        """Rises whenever a new share or a kick changes what will become of a loop."""
        self.runners: dict[str, LoopRunner] = {}
        self._departed: dict[str, LoopTotals] = {}
        self.own_dynamics: set[str] = set()
        """The loops whose plants have, at some time, moved by a user's dynamics."""
        self._take_up_runners()
        self.follow_world()

    def follow_world(self) -> None:
        """Takes up actuators that have come, gone or changed at the present cycle."""
        actuators, runners, ledger = self._world.actuators, self.runners, self._ledger
        if gone := [name for name in runners if name not in actuators]:
            self._let_go(gone)
        if changed := [name for name in runners if runners[name].is_outdated(actuators[name].spec)]:
            ledger.end_rows(loops := ledger.indices(changed))
            for name in changed:
                runners[name].follow(actuators[name].spec)
            ledger.accounts.terms[loops] = Terms.of([runners[name].terms for name in changed])
        if new := [name for name in actuators if name not in runners]:
            runners |= {name: LoopRunner(self._world, actuators[name].spec) for name in new}
            terms = [runners[name].terms for name in new]
            added = Accounts.restored(new, terms, [new_loop(self._cycle)] * len(new))
            ledger.take_up(Accounts.joined([ledger.accounts, added]))
        if gone or changed or new:
            self._take_up_runners()

    def _let_go(self, names: list[str]) -> None:
        ledger = self._ledger
        ledger.end_rows(loops := ledger.indices(names))
        self._collect(dict.fromkeys(names))
        for name, totals in zip(names, ledger.accounts.totals[loops].by_loop(), strict=True):
            self._departed[name] = self._with_past(name, totals)
            del self.runners[name]
        ledger.take_up(ledger.accounts[ledger.indices(self.runners)])

    def _take_up_runners(self) -> None:
        runners = list(self.runners.values())
        self.own_dynamics.update(runner.id for runner in runners if runner.loop.kernel.own_dynamics)
        self.curves: tuple[CostCurve, ...] = tuple(runner.curve for runner in runners)
        """The curve on which each loop is planned, with an exact sensor."""
        self._is_noisy = np.array([runner.loop.sensor_noise > 0 for runner in runners], bool)
        self._stepper.take_up(runners)

    @property
    def cycle(self) -> int:
        """The boundary to which they have been stepped."""
        return self._cycle

    def adopt(self, shares: Shares, hands_over: list[int], handover_cycles: int) -> None:
        """Puts every loop's share in force from the present cycle.

        Args:
            shares: In the order of the actuators.
            hands_over: The indices of the loops that change from one sensor to another.
            handover_cycles: The cycles that each of those loses.
        """
        ledger, sensors = self._ledger, self._world.sensors
        ledger.adopt(shares, np.array(hands_over, int), handover_cycles)
        self.revision += 1
        if not (self._world.roster.sensor_keys["noise"].any() or self._is_noisy.any()):
            return
        for runner, sensor in zip(self.runners.values(), shares.sensor.tolist(), strict=True):
            runner.loop.use_sensor(sensor, sensors[sensor].spec.noise if sensor else 0.0)
        terms = [runner.terms for runner in self.runners.values()]
        ledger.accounts.terms = Terms.of(terms)
        self._is_noisy = np.array([each.sensor_noise > 0 for each in terms], bool)

    def disturb(self, name: str, kick: ArrayLike, cycle: int) -> None:
        """Adds a kick to one plant's state at a boundary, as `Loop.disturb` does."""
        self.advance_to(cycle)
        self._ledger.end_rows(self._ledger.indices([name]))
        self.runners[name].loop.disturb(kick)
        self.revision += 1

    def advance_to(self, cycle: int) -> None:
        """Steps the loops to a boundary, and records what has happened up to it."""
        self.step_to(cycle)
        if not self._is_recorded:
            self.record()

    @contextmanager
    def advancing_to(self, cycle: int) -> Iterator[None]:
        """As `advance_to`, by the end of a block that has no need of the plants' states."""
        with self._stepping_to(cycle):
            yield
        self.advance_to(cycle)

    def step_to(self, cycle: int) -> None:
        """Steps every plant, equation (1), to a boundary.

        An action calls this just before it changes the world; its own row is recorded with theirs.
        """
        if cycle != self._cycle:
            with self._stepping_to(cycle):
                pass

    @contextmanager
    def _stepping_to(self, cycle: int) -> Iterator[None]:
        if cycle == self._cycle:
            yield
            return
        with self._stepper.stepping(self._ledger, self._cycle, cycle, self._traced, self._is_noisy):
            yield
        self._cycle, self._is_recorded = cycle, False

    def down_since(self) -> dict[str, int]:
        """For each loop that is not served, the first cycle of its outage."""
        accounts = self._ledger.accounts
        is_down = accounts.down_since != UP
        return dict(zip(accounts.name[is_down], accounts.down_since[is_down].tolist(), strict=True))

    def foresee(self, name: str, cycle: int, until: int) -> tuple[bool, int]:
        """Whether a loop will be served in a cycle if nothing changes, and for how long that lasts.

        Returns:
            The answer, and the first later cycle with another; ``until`` if none comes before it.
        """
        accounts, loop = self._ledger.accounts, self._ledger.index[name]
        if not accounts.share.is_paired[loop]:
            return False, until
        if until == self._cycle + 1 and not accounts.is_stopped[loop]:
            return bool(cycle >= accounts.handover_until[loop]), until
        with _put_back([runner := self.runners[name]]):
            stretches = advance_one(runner, accounts, loop, until, traced=False)
        return _spell(stretches, self._cycle, cycle)

    def statuses(self, cycle: int) -> dict[str, LoopStatus]:
        """Every loop that the mission has had, at a boundary up to which nothing changes."""
        gone = {
            name: LoopStatus(LEFT, "", "", 0.0, np.zeros(0), replace(totals))
            for name, totals in self._departed.items()
        }
        if cycle <= self._cycle:
            return gone | self._statuses(self._ledger)
        trial = LoopLedger(self._world, self._ledger.accounts[self._ledger.all], is_a_trial=True)
        with _put_back(self.runners.values()):
            with self._stepper.stepping(trial, self._cycle, cycle, (), self._is_noisy):
                pass
            return gone | self._statuses(trial)

    def _statuses(self, ledger: LoopLedger) -> dict[str, LoopStatus]:
        accounts, is_linked = ledger.accounts, ledger.accounts.is_linked(ledger.all)
        states = np.where(accounts.is_stopped, STOPPED, np.where(is_linked, SERVED, OPEN_LOOP))
        statuses = map(
            LoopStatus,
            [STATES[state] for state in states.tolist()],
            causes_of(states, is_linked, accounts.share.cause),
            accounts.share.sensor,
            accounts.share.cner_bits.tolist(),
            [runner.loop.plant_state() for runner in self.runners.values()],
            map(self._with_past, self.runners, accounts.totals.by_loop()),
        )
        return dict(zip(self.runners, statuses, strict=True))

    def _with_past(self, name: str, totals: LoopTotals) -> LoopTotals:
        """As in a run's summary, a loop that takes a name used before adds to its totals."""
        return totals + self._departed[name] if name in self._departed else totals

    def record(self) -> None:
        """Hands over the finished rows, and the events so far in order of time."""
        self._is_recorded = True
        self._collect()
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

    def _collect(self, names: Collection[str] | None = None) -> None:
        rows, events = self._ledger.hand_over(names)
        if rows is not None:
            self._recorder.add_columns("loops", rows)
        self._world.pending_events += events
        for name in (names or self.runners) if self._traced else ():
            if (runner := self.runners[name]).trace_rows:
                self._recorder.add("trace", runner.trace_rows)
                runner.trace_rows = []

    def finish(self, cycle: int) -> None:
        """Runs every loop to the last boundary and ends its rows there."""
        self.advance_to(cycle)
        self._ledger.end_rows(self._ledger.all)
        self.record()

    def close(self) -> None:
        """Ends the threads that step the loops."""
        self._stepper.close()

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        by_loop = zip(self._ledger.state(), self.runners.values(), strict=True)
        return {
            "cycle": self._cycle,
            "runners": [account | {"loop": runner.loop.state()} for account, runner in by_loop],
            "own_dynamics": sorted(self.own_dynamics),
            "departed": [[name, asdict(totals)] for name, totals in self._departed.items()],
        }

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        world, stored = self._world, state["runners"]
        self._cycle = state["cycle"]
        self._departed = {name: LoopTotals(**sums) for name, sums in state.get("departed", ())}
        self.own_dynamics = set(state.get("own_dynamics", ()))
        self.runners = {name: LoopRunner(world, n.spec) for name, n in world.actuators.items()}
        for runner, each in zip(self.runners.values(), stored, strict=True):
            runner.loop.restore(each["loop"])
        terms = [runner.terms for runner in self.runners.values()]
        self._ledger.restore(Accounts.restored(list(self.runners), terms, stored), stored)
        self._take_up_runners()


@contextmanager
def _put_back(runners: Iterable[LoopRunner]) -> Iterator[None]:
    """Undoes the steps taken within it, so that looking leaves no mark, even in the rounding."""
    saved = [(runner.loop, runner.loop.state()) for runner in runners]
    try:
        yield
    finally:
        for loop, state in saved:
            loop.restore(state)


def _spell(stretches: list[Stretch], start: int, cycle: int) -> tuple[bool, int]:
    """Whether a cycle is served in stretches from ``start`` on, and where that ceases to hold."""
    answer = None
    for stretch in stretches:
        is_served = stretch.state == STATES[SERVED]
        if answer is not None and is_served != answer:
            break
        if (start := start + stretch.cycles) > cycle:
            answer = is_served
    return bool(answer), start
