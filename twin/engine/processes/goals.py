"""Judges the mission's goals, each on the exact cycle at which it is met or missed."""

from dataclasses import asdict, replace
from graphlib import TopologicalSorter

import numpy as np

from twin.core.arrays import Floats, State
from twin.engine.processes.goal_progress import Progress, Terms
from twin.engine.processes.service_watch import ServiceWatch
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import EventRecord, World
from twin.records.goal_status import GoalStatus
from twin.scenario.schema.goals import Goal

_LOOK_AHEAD_CYCLES = 1024


class Goals:
    """Changes nothing in the world. It acts whenever what counts towards a goal may change."""

    def __init__(self, world: World, service: ServiceWatch) -> None:
        self._world, self._service = world, service
        goals = world.scenario.goals
        self._terms = {goal.id: Terms(goal, world.clock, world.scenario.origin) for goal in goals}
        self._progress = {goal.id: Progress() for goal in goals}
        # Each comes after those that it waits for, so that a chain is settled in one pass.
        self._order = list(TopologicalSorter({g.id: g.after for g in goals}).static_order())
        self._due = NEVER
        self._foreseen_for: tuple[int, int] | None = None

    def decided(self, met: bool) -> dict[str, int]:
        """The goals that were met, or else those that were missed, each with its cycle."""
        progress = self._progress.items()
        return {name: each.decided_at or 0 for name, each in progress if each.met is met}

    def actuator_of(self, name: str) -> str:
        """The robot of a goal."""
        return self._terms[name].goal.actuator

    def statuses(self, cycle: int) -> dict[str, GoalStatus]:
        """Every goal at a boundary up to which nothing changes. Looking leaves no mark."""
        found = {}
        for name, terms in self._terms.items():
            if (progress := self._progress[name]).decided_at is None:
                progress = replace(progress, distance_m=self._distance_m(terms.goal, cycle))
            found[name] = terms.status(progress, cycle)
        return found

    def next_cycle(self, earliest: int) -> int:
        """The next boundary at which a goal may be decided, or begins or ceases to gain."""
        return self._due if self._foreseen_for == self._premises() else earliest

    def act(self, cycle: int) -> None:
        """Brings the goals up to a boundary. At the mission's last, all of them are decided."""
        for name in self._undecided():
            self._progress[name].count_to(cycle)
            self._judge(self._terms[name], self._progress[name], cycle)
        undecided = [(self._terms[name], self._progress[name]) for name in self._undecided()]
        has_work = {t.goal.actuator for t, p in undecided if self._is_at_work(t.goal, p, cycle)}
        self._due = NEVER
        for terms, progress in undecided:
            self._set_what_counts(terms.goal, progress, terms.goal.actuator in has_work, cycle)
            self._due = min(self._due, self._next_change(terms, progress, cycle))
        self._foreseen_for = self._premises()

    def _premises(self) -> tuple[int, int]:
        return self._world.revision, self._service.revision

    def _undecided(self) -> list[str]:
        return [name for name in self._order if self._progress[name].decided_at is None]

    def _distances_m(self, goal: Goal, cycle: int, cycles: int) -> Floats | None:
        """At so many boundaries from this one on; None without a place or a robot."""
        if goal.reach is None or (robot := self._world.actuators.get(goal.actuator)) is None:
            return None
        times_s = np.arange(cycle, cycle + cycles, dtype=np.float64) * self._world.clock.cycle_s
        return np.asarray(np.hypot(*(robot.positions_m(times_s) - goal.reach).T))

    def _distance_m(self, goal: Goal, cycle: int) -> float | None:
        distances_m = self._distances_m(goal, cycle, 1)
        return None if distances_m is None else float(distances_m[0])

    def _is_at_work(self, goal: Goal, progress: Progress, cycle: int, boundaries: int = 1) -> bool:
        """Whether the goal is open and its robot at the place, at so many boundaries in a row."""
        if progress.opened_at is None:
            return False
        distances_m = self._distances_m(goal, cycle, boundaries)
        return distances_m is not None and bool(distances_m.max() <= goal.radius_m)

    def _judge(self, terms: Terms, progress: Progress, cycle: int) -> None:
        goal, last = terms.goal, min(terms.deadline, self._world.clock.end)
        robot = self._world.actuators.get(goal.actuator)
        if missed := [name for name in goal.after if self._progress[name].met is False]:
            self._decide(goal, cycle, "after", f"it waited for {missed[0]}, which was missed")
            return
        if robot is not None and robot.down:
            self._decide(goal, cycle, "destroyed", f"{goal.actuator} was destroyed")
            return
        # A hold with no time left would be met without a single cycle served.
        may_open = cycle >= terms.first and (goal.hold is None or cycle < last)
        if progress.opened_at is None and may_open and not self._awaited(goal):
            progress.opened_at = cycle
        if progress.reached_at is None and self._is_at_work(goal, progress, cycle):
            progress.reached_at = cycle

        if goal.hold is not None and progress.outage > terms.longest_outage:
            limit = f" for longer than {goal.hold.max_outage:,g} s" if goal.hold.max_outage else ""
            self._decide(goal, cycle, "outage", f"{goal.actuator} went unserved{limit}")
        elif self._is_achieved(terms, progress, cycle):
            self._decide(goal, cycle)
        elif cycle >= last:
            is_late = cycle >= terms.deadline
            when = "at the deadline" if is_late else "when the mission ended"
            why = f"{self._shortfall(goal, progress, cycle)} {when}"
            self._decide(goal, cycle, "deadline" if is_late else "ended", why)

    def _awaited(self, goal: Goal) -> list[str]:
        return [name for name in goal.after if not self._progress[name].met]

    def _is_achieved(self, terms: Terms, progress: Progress, cycle: int) -> bool:
        if terms.goal.hold is None:
            return progress.reached_at is not None and progress.worked >= terms.work
        return progress.opened_at is not None and cycle >= terms.end_of_hold(progress.opened_at)

    def _shortfall(self, goal: Goal, progress: Progress, cycle: int) -> str:
        if awaited := self._awaited(goal):
            return f"it was still waiting for {awaited[0]}"
        if goal.hold is not None:
            return f"its period {'had not begun' if progress.opened_at is None else 'was not over'}"
        if progress.reached_at is not None:
            worked_s = self._world.clock.time_s(progress.worked)
            return f"{goal.actuator} had done {worked_s:,g} of {goal.work:,g} s of work"
        if (distance_m := self._distance_m(goal, cycle)) is None:
            return f"{goal.actuator} was not in the mission"
        away = f"{distance_m:,.0f}" if distance_m >= 100 else f"{distance_m:.3g}"
        return f"{goal.actuator} was {away} m from the place"

    def _decide(self, goal: Goal, cycle: int, cause: str = "", why: str = "") -> None:
        """Without a cause, the goal is met."""
        progress = self._progress[goal.id]
        progress.decided_at, progress.cause, progress.why = cycle, cause, why
        progress.is_working = progress.is_losing = False
        progress.distance_m = self._distance_m(goal, cycle)
        kind, detail = ("goal_missed", f"is missed: {why}") if cause else ("goal_met", "is met")
        self._world.pending_events.append(EventRecord(cycle, kind, goal.id, detail, cause=cause))

    def _set_what_counts(self, goal: Goal, progress: Progress, has_work: bool, cycle: int) -> None:
        """``has_work`` if the robot is at the place of any open goal, which delays its others."""
        robot = self._world.actuators.get(goal.actuator)
        if goal.hold is not None:
            is_open = progress.opened_at is not None
            progress.is_losing = is_open and not self._service.is_served(goal.actuator)
        elif robot is not None and robot.is_held:
            progress.is_working = False
            progress.is_losing = has_work or robot.has_way_left(self._world.clock.time_s(cycle))
        else:
            # A cycle of work is one that it both begins and ends there.
            progress.is_working = self._is_at_work(goal, progress, cycle, boundaries=2)
            progress.is_losing = False

    def _next_change(self, terms: Terms, progress: Progress, cycle: int) -> int:
        goal, due = terms.goal, [terms.deadline]
        robot = self._world.actuators.get(goal.actuator)
        if progress.opened_at is None:
            due += [terms.first] if cycle < terms.first else []
        elif goal.hold is not None:
            due.append(terms.end_of_hold(progress.opened_at))
            if progress.is_losing:
                due.append(cycle + terms.longest_outage + 1 - progress.outage)
        else:
            if progress.is_working:
                due.append(cycle + terms.work - progress.worked)
            if robot is not None and robot.moves_after(self._world.clock.time_s(cycle)):
                due.append(cycle + self._cycles_alike(goal, cycle))
        return min(due)

    def _cycles_alike(self, goal: Goal, cycle: int) -> int:
        """The cycles until the robot arrives at the place or begins to leave it, within a limit."""
        distances_m = self._distances_m(goal, cycle, _LOOK_AHEAD_CYCLES + 1)
        assert distances_m is not None
        is_there = distances_m <= goal.radius_m
        changes = np.diff(is_there[:-1]) | np.diff(is_there[:-1] & is_there[1:])
        return 1 + int(np.flatnonzero(changes).min(initial=len(changes) - 1))

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"progress": [asdict(progress) for progress in self._progress.values()]}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        stored = (Progress(**progress) for progress in state.get("progress", ()))
        self._progress = dict(zip(self._terms, stored, strict=True))
        self._foreseen_for = None
