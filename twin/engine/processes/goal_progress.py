"""One goal through a mission: what has counted towards it, and whether that is enough."""

from dataclasses import dataclass, replace

from twin.engine.world.clock import NEVER, Clock
from twin.records.goal_status import GoalStatus
from twin.scenario.geometry.geography import place_in_words
from twin.scenario.schema.goals import Goal
from twin.scenario.schema.scenario import Origin


@dataclass
class Progress:
    """Counted in whole cycles, so that it does not matter how often it is brought up to date."""

    counted_to: int = 0
    """The boundary up to which the counts below hold."""
    is_working: bool = False
    """Whether the cycles since then add to ``worked``."""
    is_losing: bool = False
    """Whether they add to ``lost`` and ``outage``."""
    worked: int = 0
    lost: int = 0
    outage: int = 0
    """The latest lost cycles in a row."""

    opened_at: int | None = None
    reached_at: int | None = None
    decided_at: int | None = None
    cause: str = ""
    """Why it was missed; empty if it was met, or is not yet decided."""
    why: str = ""
    distance_m: float | None = None

    @property
    def met(self) -> bool | None:
        """None until it is decided."""
        return None if self.decided_at is None else not self.cause

    def count_to(self, cycle: int) -> None:
        """Adds the cycles up to a boundary."""
        if (cycles := cycle - self.counted_to) > 0:
            self.counted_to = cycle
            self.worked += cycles * self.is_working
            self.lost += cycles * self.is_losing
            self.outage = (self.outage + cycles) * self.is_losing


class Terms:
    """What a goal asks, in cycles."""

    def __init__(self, goal: Goal, clock: Clock, origin: Origin | None) -> None:
        self.goal, self._clock, self._task = goal, clock, _task(goal, origin)
        self.work = clock.cycle_at(goal.work)
        self.first = clock.cycle_at(goal.hold.start) if goal.hold else 0
        """It does not open before this."""
        self.longest_outage = clock.cycles_within(goal.hold.max_outage) if goal.hold else NEVER
        limits_s = (goal.by, goal.hold.until if goal.hold else None)
        self.deadline = min(
            (clock.cycle_at(time_s) for time_s in limits_s if time_s is not None), default=NEVER
        )

    def end_of_hold(self, opened_at: int) -> int:
        """The boundary at which the period of a `hold` is over."""
        hold, clock = self.goal.hold, self._clock
        assert hold is not None
        if hold.lasting is not None:
            return opened_at + max(clock.cycle_at(hold.lasting), 1)
        return clock.end if hold.until is None else clock.cycle_at(hold.until)

    def status(self, progress: Progress, cycle: int) -> GoalStatus:
        """How the goal stands at a boundary up to which nothing changes for it."""
        (progress := replace(progress)).count_to(cycle)
        time_s = self._clock.time_s

        def when(at: int | None) -> float | None:
            return None if at is None else time_s(at)

        x_m, y_m = self.goal.reach or (None, None)
        return GoalStatus(
            actuator=self.goal.actuator,
            kind="hold" if self.goal.hold else "reach",
            task=self._task,
            met=progress.met,
            time_s=when(progress.decided_at) if progress.met else None,
            missed_s=when(progress.decided_at) if progress.cause else None,
            cause=progress.cause,
            why=progress.why,
            lost_s=time_s(progress.lost),
            opened_s=when(progress.opened_at),
            reached_s=when(progress.reached_at),
            worked_s=time_s(progress.worked),
            distance_m=progress.distance_m,
            x_m=x_m,
            y_m=y_m,
            within_m=None if self.goal.hold else self.goal.within,
        )


def _task(goal: Goal, origin: Origin | None) -> str:
    if (hold := goal.hold) is not None:
        end = "to the end" if hold.until is None else f"until {hold.until:,g} s"
        span = end if hold.lasting is None else f"for {hold.lasting:,g} s"
        start = f"from {hold.start:,g} s " if hold.start else ""
        limit = f" longer than {hold.max_outage:,g} s" if hold.max_outage else ""
        task = f"stay served {start}{span} with no outage{limit}"
    else:
        assert goal.reach is not None
        task = f"reach {place_in_words(origin, *goal.reach)}"
        task += f" and work there for {goal.work:,g} s" if goal.work else ""
    task += "" if goal.by is None else f", by {goal.by:,g} s"
    return task + (f", after {' and '.join(goal.after)}" if goal.after else "")
