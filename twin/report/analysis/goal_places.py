"""The places that the goals name."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

OPEN, MET, MISSED = "goal", "goal met", "goal missed"


class GoalLook(NamedTuple):
    colour: str
    sign: str
    """Goes before its name, so that the outcome does not rest on colour."""


GOAL_LOOKS = {
    OPEN: GoalLook("#0067a3", ""),
    MET: GoalLook("#117733", "✓ "),
    MISSED: GoalLook("#b2182b", "✗ "),
}


class GoalPlace(NamedTuple):
    """Where a robot must go, and how that came out."""

    name: str
    x_m: float
    y_m: float
    within_m: float
    outcome: str
    """`MET`, `MISSED`, or `OPEN` in a run that was stopped first."""
    decided_s: float
    """Infinite while it is open."""

    def standing(self, time_s: float) -> str:
        return self.outcome if time_s >= self.decided_s else OPEN


def goal_places(goals: Mapping[str, Mapping[str, Any]]) -> list[GoalPlace]:
    """From the summary's goals. A `hold` has no place."""
    places = []
    for name, goal in goals.items():
        if goal.get("x_m") is not None:
            outcome, decided_s = {
                True: (MET, goal["time_s"]),
                False: (MISSED, goal["missed_s"]),
                None: (OPEN, math.inf),
            }[goal["met"]]
            place_m = goal["x_m"], goal["y_m"], goal["within_m"]
            places.append(GoalPlace(name, *place_m, outcome, decided_s))
    return places
