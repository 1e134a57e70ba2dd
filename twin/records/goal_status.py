"""How a mission's goals stand, as a run's summary and an observation give them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class GoalStatus:
    """How one goal stands. Times are in seconds from the start of the mission."""

    actuator: str
    """The robot that must achieve it."""
    kind: str
    """`reach` or `hold`."""
    task: str
    """What it asks, in words."""
    met: bool | None
    """None while it may still go either way."""
    time_s: float | None
    """When it was met."""
    missed_s: float | None
    """When it was missed."""
    cause: str
    """Why it was missed: `deadline`, `ended`, `outage`, `destroyed` or `after`."""
    why: str
    """The same in words, with how far the robot had come."""
    lost_s: float
    """What outages have cost it: the time for which its robot stood when it would have travelled
    or worked; for a `hold`, the time unserved within the period."""
    opened_s: float | None
    """When it began to count, having waited for other goals or for its period."""
    reached_s: float | None
    """When the robot was first at the place after that."""
    worked_s: float
    """How long it has worked there."""
    distance_m: float | None
    """How far the robot is from the place, or was when the goal was decided."""
    x_m: float | None
    """The place to reach, in metres east; None for a `hold`, as are the next two."""
    y_m: float | None
    """And north."""
    within_m: float | None
    """How near the place counts as there."""


def success_of(goals: Iterable[GoalStatus]) -> bool | None:
    """True once all are met and False once one is missed; None until then, or without goals."""
    verdicts = {goal.met for goal in goals}
    return False if False in verdicts else True if verdicts == {True} else None


def goal_figures(goals: Mapping[str, GoalStatus]) -> dict[str, Any]:
    """The part of summary.json that is about the goals."""
    by_id = {name: asdict(goal) for name, goal in goals.items()}
    return {"success": success_of(goals.values()), "goals": by_id}
