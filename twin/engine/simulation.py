"""Playing a mission step by step: watching it, changing it, deciding for it and forking it."""

import copy
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self

import simpy
from numpy.typing import ArrayLike

from twin.core import units
from twin.core.errors import InputError, TwinError
from twin.core.threads import one_blas_thread
from twin.engine.observation import Observation
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.recorded_run import Controls, RecordedRun
from twin.engine.review.policy_capacity import check_policy_capacity
from twin.orchestration.decision import Decision
from twin.orchestration.snapshot import Snapshot
from twin.records.recorder import Recorder
from twin.records.run_records import Records
from twin.scenario.injection import checked_event
from twin.scenario.schema.scenario import Scenario


def simulate(
    scenario: Scenario,
    out: Path | None = None,
    trace: Collection[str] = (),
    overwrite: bool = False,
    controls: Controls | None = None,
) -> Records:
    """Plays a scenario from its start to its end.

    Args:
        scenario: The mission.
        out: The folder to which the records stream. Without it they stay in memory.
        trace: The actuators whose every cycle is kept.
        overwrite: Whether a run that is already in ``out`` may be replaced.
        controls: Progress, stopping, checkpoints and threads.

    Returns:
        The run's summary and tables.

    Raises:
        InputError: The scenario is at fault, or the folder is not free.
        TwinError: A policy or a plug-in failed, or the folder could not be written.
    """
    return Simulation(scenario, out, trace, overwrite, controls).finish()


class Simulation:
    """A mission under way. However it is stepped or watched, it gives the same records."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None = None,
        trace: Collection[str] = (),
        overwrite: bool = False,
        controls: Controls | None = None,
    ) -> None:
        _check_traced(scenario, trace)
        check_policy_capacity(scenario)
        self._now_s, self._has_folder = 0.0, out is not None
        self._take_up(RecordedRun(scenario, Recorder(out), trace, controls or Controls()))
        self._held.enter_context(self._run.in_new_folder(overwrite))

    def _take_up(self, run: RecordedRun) -> None:
        self._run, self._scheduler, self._clock = run, run.scheduler, run.scheduler.world.clock
        self._held = ExitStack()
        self._held.enter_context(closing(run))
        self._env: simpy.Environment | None = None
        # The snapshot of the decision that is awaited, and since when it has been.
        self._asked: tuple[Snapshot, float] | None = None
        self._is_stepping = False
        self._ended_by = ""
        self._records: Records | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the events injected so far at the end of its script."""
        return self._run.scenario

    @property
    def time_s(self) -> float:
        """The simulated time."""
        return self._now_s

    @property
    def done(self) -> bool:
        """Whether the mission has reached its end."""
        return self._scheduler.cycle >= self._clock.end

    @property
    def env(self) -> simpy.Environment:
        """A SimPy environment for processes of your own, whose time is in simulated seconds.

        They run as the mission advances, each just before what happens at its time, and may call
        `observe`, `inject` and `fork`. A fork does not inherit them.
        """
        if self._env is None:
            self._env = simpy.Environment(self._now_s)
        return self._env

    def advance(self, to: float | str) -> None:
        """Plays on to just before what happens at a time. The policy takes the decisions.

        Args:
            to: The time since the mission began, such as 30 or "2 min". It stops at the end.

        Raises:
            InputError: That time has passed.
            TwinError: A policy or a plug-in failed, or the simulation has been closed.
        """
        try:
            to_s = units.TIME(to)
        except ValueError as error:
            raise InputError(f"advance({to!r}): {error}") from None
        if to_s < self._now_s:
            raise InputError(
                f"advance({to!r}): the mission is already at {self._now_s:g} s; give a time since "
                "its start, or fork it earlier"
            )
        self._step(to_s)

    def next_decision(self) -> Snapshot | None:
        """Plays on until the hub must decide, and waits there for `decide`.

        It plays through any time without a hub. Only the mission's first decision is asked for
        even then, and has no effect.

        Returns:
            What a policy would be shown, or None if the mission has ended first. The same decision
            is returned until it is taken; `advance` and `finish` leave it to the policy.

        Raises:
            TwinError: A plug-in failed, or the simulation has been closed.
        """
        self._require_open()
        if not self._scheduler.awaits_decision:
            self._step(self.scenario.duration, to_decision=True)
        if not self._scheduler.awaits_decision:
            return None
        if self._asked is None:
            with self._changing(), one_blas_thread():
                snapshot = self._scheduler.planner.snapshot_to_decide(self._scheduler.cycle)
            self._asked = snapshot, time.perf_counter()
        return self._asked[0]

    def decide(self, choice: Decision | ArrayLike | Mapping[str, str | None]) -> Decision:
        """Takes the decision that `next_decision` has reached, in the policy's place.

        Args:
            choice: For each actuator, the index of its sensor in the snapshot or UNPAIRED; or a
                mapping from actuators' ids to sensors' ids. The critic then shares out the budgets,
                and sheds loops if they do not all fit. A whole `Decision` is taken as it is.

        Returns:
            The decision as it was recorded.

        Raises:
            InputError: No decision is awaited, or the choice is not legal. Nothing has changed.
        """
        if not self._scheduler.awaits_decision:
            raise InputError("no decision is awaited; call next_decision() first")
        self.next_decision()
        assert self._asked is not None
        (snapshot, since_s), planner = self._asked, self._scheduler.planner
        with one_blas_thread():
            decision = planner.as_decision(snapshot, choice)
            wall_s = time.perf_counter() - since_s
            with self._changing():
                planner.act_on(self._scheduler.cycle, snapshot, decision, wall_s)
                self._scheduler.pass_decision()
        self._asked = None
        return decision

    def observe(self) -> Observation:
        """Looks at the mission, which leaves no mark on it.

        Returns:
            Positions, each loop's state and costs so far, the goals, and the snapshot.

        Raises:
            TwinError: The simulation has failed.
        """
        if self._records is None:
            self._require_open()
        scheduler, world = self._scheduler, self._scheduler.world
        nodes = [world.hub, *world.ground_nodes()]
        if self._asked is not None:
            # All has been worked out for the decision.
            snapshot, loops = self._asked[0], scheduler.loops.statuses(scheduler.cycle)
        else:
            with one_blas_thread():
                if scheduler.cycle == 0 and not scheduler.awaits_decision:
                    snapshot = snapshot_at_start(self.scenario)
                else:
                    snapshot = scheduler.planner.snapshot(scheduler.cycle)
                loops = scheduler.loops.statuses(scheduler.cycle)
        return Observation(
            time_s=self._now_s,
            positions_m={node.id: node.position_m(self._now_s) for node in nodes},
            sensors_down={name: node.down for name, node in world.sensors.items() if node.down},
            loops=loops,
            snapshot=snapshot,
            goals=scheduler.goals.statuses(scheduler.cycle),
            hub_down=world.hub.down,
            hub_battery_j=scheduler.endurance.charge_j(scheduler.cycle),
        )

    def inject(self, event: Mapping[str, object]) -> None:
        """Adds an event to the script, and to the scenario that is stored with the run.

        It acts as if scripted for the present time, so `observe` shows it after the next step.
        Once a cycle's decision has been reached, the present is the next cycle.

        Args:
            event: An event as in a scenario, such as ``{"fail": "mast"}``. It may have a later
                ``at``, or repeat.

        Raises:
            InputError: The event is at fault, or the mission has ended. Nothing has changed.
        """
        self._require_open()
        first_open = self._scheduler.cycle + self._scheduler.awaits_decision
        if first_open >= self._clock.end:
            raise InputError("the mission has ended, so no event can be injected")
        is_open = self._clock.cycle_at(self._now_s) >= first_open
        now_s = self._now_s if is_open else self._clock.time_s(first_open)
        self._run.add_event(checked_event(self.scenario, event, now_s))

    def fork(self) -> Self:
        """Copies the mission as it stands, with its records so far and what its policy has learnt.

        Returns:
            An independent simulation, in memory. Left alone, it has the same future as this one.

        Raises:
            TwinError: The simulation has been closed, or a user's policy cannot be copied.
        """
        self._require_open()
        other = copy.copy(self)
        other._has_folder = False
        other._take_up(self._run.fork())
        other._scheduler.world.keeps_rows = self._scheduler.world.keeps_rows
        return other

    def stop_recording(self) -> None:
        """Gives up the tables, for speed. `observe` still has the costs, but `finish` is refused.

        Raises:
            InputError: The simulation writes to a folder.
        """
        if self._has_folder:
            raise InputError("a simulation with a folder must record; start one without `out`")
        self._scheduler.world.keeps_rows = False

    def finish(self) -> Records:
        """Plays to the end, or until the controls say stop, and publishes the records."""
        if self._records is None:
            if not self._scheduler.world.keeps_rows:
                raise InputError(
                    "this simulation has no records to finish; use observe(), or leave out "
                    "stop_recording() (in a Gymnasium environment, pass record=True)"
                )
            self._step(self.scenario.duration)
            with self._changing(), one_blas_thread():
                self._records = self._run.finish()
            self._ended_by = "has finished"
            self._held.close()
        return self._records

    def close(self) -> None:
        """Gives the simulation up. A folder is released, and `twin.resume` can finish its run."""
        if not self._ended_by:
            with self._changing():
                self._run.checkpoint()
            self._ended_by = "has been closed"
            self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        scenario = self.scenario
        return f"Simulation({scenario.name!r}, at {self._now_s:g} of {scenario.duration:g} s)"

    def _step(self, to_s: float, to_decision: bool = False) -> None:
        """Plays the mission and the user's processes in turn, in order of time."""
        self._require_open()
        if self._is_stepping:
            raise InputError("a process cannot step its own simulation; yield a timeout instead")
        to_s, env = min(to_s, self.scenario.duration), self._env
        self._is_stepping = True
        try:
            while env is not None and env.peek() < to_s and self._play(env.peek(), to_decision):
                env.step()
            if not (to_decision and self._scheduler.awaits_decision):
                self._play(to_s, to_decision)
            if env is not None and env.now < self._now_s:
                env.run(until=self._now_s)
        finally:
            self._is_stepping = False

    def _play(self, to_s: float, to_decision: bool) -> bool:
        """Whether it got there, with no stop on the way."""
        scheduler, clock = self._scheduler, self._clock
        until = clock.end if to_s >= self.scenario.duration else clock.cycle_at(to_s)
        if until > scheduler.cycle:
            self._asked = None
            with self._changing():
                self._run.play(until, to_decision)
        has_arrived = scheduler.cycle >= until
        self._now_s = max(self._now_s, to_s if has_arrived else clock.time_s(scheduler.cycle))
        return has_arrived

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """A step that fails leaves the mission half changed, so that ends the simulation."""
        try:
            yield
        except BaseException as error:
            self._ended_by = f"was ended by {type(error).__name__}"
            with self._held:
                raise

    def _require_open(self) -> None:
        if self._ended_by:
            raise TwinError(f"this simulation {self._ended_by}; start a new one")


def _check_traced(scenario: Scenario, trace: Collection[str]) -> None:
    known = [actuator.id for actuator in scenario.actuators]
    families: list[str] = []
    for event in scenario.events:
        if event.add_actuator is not None:
            (families if event.repeats else known).append(event.add_actuator.id)
    for name in trace:
        if name not in known and name.rpartition("-")[0] not in families:
            choices = ", ".join([*known, *(f"{family}-N" for family in families)]) or "(none)"
            raise InputError(f"--trace {name}: no such actuator; choose from {choices}")
