"""What one failure does to each loop and each goal, against the intact runs of the same seeds.

A loop is hurt if its time down rises by 1% of the knockout on average or by 1 s in every run, if
its mission cost surely rises and by 5%, or if some run cuts it off. A goal is hurt if it is met in
fewer runs, or loses time likewise.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from twin.core.arrays import Floats
from twin.records.rows import SERVED
from twin.records.run_records import Records
from twin.studies.estimates import columns
from twin.studies.execution.job import NOTES
from twin.studies.intervals import Interval, chance_difference_interval, difference_interval
from twin.studies.stress.node_notes import NodeNote

CUT_OFF_S, CUT_OFF_SHARE = 10.0, 0.25
"""A run cuts a loop off if one new outage, and the rise in its whole time down, both reach this
length or this share of the knockout."""
HURT_SHARE, HURT_S = 0.01, 1.0
"""Time lost is a hurt if its mean is this share of the knockout, or every run loses this long."""
HURT_COST_SHARE = 0.05
"""So does a clear rise of this share in a loop's mission cost."""

_NONE = Interval(0.0)
LOOP_COLUMNS = (
    "actuator",
    "priority",
    *columns({"change_down_s": _NONE, "change_mission_cost": _NONE}),
    "new_outage_s",
    "cut_off_runs",
    "hurt",
    "critical",
)
GOAL_COLUMNS = (
    "goal",
    "met_runs",
    "intact_met_runs",
    *columns({"change_met": _NONE, "change_lost_s": _NONE}),
    "hurt",
    "critical",
)


class LoopFigures(NamedTuple):
    """One loop in one run, after the warm-up."""

    cycles: int
    availability: float
    mission_cost: float
    outages_s: Floats
    """A row for each unbroken time unserved: its start and end."""

    @property
    def down_s(self) -> float:
        return float(np.diff(self.outages_s).sum())


_ABSENT = LoopFigures(0, 1.0, 0.0, np.zeros((0, 2)))


class RunDetail(NamedTuple):
    """What the study keeps of a run, beside the figures that every study has."""

    loops: dict[str, LoopFigures]
    goals: dict[str, tuple[bool, float]]
    """Whether each was met, and the seconds that outages cost it."""
    nodes: Mapping[str, NodeNote]
    """Of an intact run only."""


def run_detail(records: Records, summary: Mapping[str, Any], warmup_s: float) -> RunDetail:
    """``summary`` is that of the time after the warm-up."""
    table = records.table("loops").select(["actuator", "start_s", "end_s", "state"])
    down = table.filter((pc.field("state") != SERVED) & (pc.field("end_s") > warmup_s))
    outages: dict[str, list[list[float]]] = {name: [] for name in summary["loops"]}
    for row in down.to_pylist():
        if (spans := outages[row["actuator"]]) and spans[-1][1] == row["start_s"]:
            spans[-1][1] = row["end_s"]
        else:
            spans.append([max(row["start_s"], warmup_s), row["end_s"]])
    loops = {
        name: LoopFigures(
            loop["cycles"],
            loop["availability"],
            loop["mission_cost"],
            np.reshape(outages[name], (-1, 2)),
        )
        for name, loop in summary["loops"].items()
    }
    goals = {name: (bool(g["met"]), g["lost_s"]) for name, g in summary["goals"].items()}
    return RunDetail(loops, goals, summary.get(NOTES, {}))


def weighted_downtime(run: RunDetail, priority: Callable[[str], float]) -> float:
    """Σ pₖ·(cycles of loop k unserved) / Σ pₖ·(cycles of loop k), with pₖ its priority."""
    weights = np.array([priority(name) * loop.cycles for name, loop in run.loops.items()])
    unserved = np.array([1 - loop.availability for loop in run.loops.values()])
    return float((weights * unserved).sum() / (weights.sum() or 1.0))


def new_outage_s(loop: LoopFigures, intact: LoopFigures) -> float:
    """The most that any one outage adds to the time for which the intact loop was down anyway."""
    added_s = np.diff(loop.outages_s)[:, 0]
    if len(intact.outages_s):
        lengths_s = np.diff(intact.outages_s)[:, 0]
        so_far_s = np.column_stack([lengths_s.cumsum() - lengths_s, lengths_s.cumsum()])
        at_ends_s = np.interp(loop.outages_s, intact.outages_s.ravel(), so_far_s.ravel())
        added_s = added_s - np.diff(at_ends_s)[:, 0]
    return round(float(added_s.max(initial=0.0)), 9)


def loop_effects(
    runs: Sequence[RunDetail],
    intact: Sequence[RunDetail],
    priority: Callable[[str], float],
    knockout_s: float,
) -> list[dict[str, Any]]:
    """A row for each loop that the failure changes, the greatest priority times loss first.

    Args:
        runs: With the failure, by seed.
        intact: Without it, under the same seeds.
        priority: Gives a loop's priority.
        knockout_s: The length of the knockout, as far as the figures cover it.
    """
    rows: list[dict[str, Any]] = []
    for name in dict.fromkeys(name for run in (*intact, *runs) for name in run.loops):
        now, before = ([run.loops.get(name, _ABSENT) for run in side] for side in (runs, intact))
        costs = [loop.mission_cost for loop in before]
        cost = difference_interval([loop.mission_cost for loop in now], costs)
        down = difference_interval([loop.down_s for loop in now], [loop.down_s for loop in before])
        if not (cost.mean or down.mean):
            continue
        new_s = np.array(list(map(new_outage_s, now, before)))
        added_s = np.subtract([loop.down_s for loop in now], [loop.down_s for loop in before])
        # An outage that only comes at another time is new, but adds nothing.
        long_s = min(CUT_OFF_S, CUT_OFF_SHARE * knockout_s)
        cut_off = int((np.minimum(new_s, added_s) >= long_s).sum())
        is_critical = 2 * cut_off > len(runs)
        # One seed gives no interval, and then the rise is taken as it is.
        is_dearer = cost.mean >= HURT_COST_SHARE * np.mean(costs) and not cost.low <= 0
        is_hurt = cut_off or is_dearer or _is_much(added_s, knockout_s)
        rows.append(
            {"actuator": name, "priority": priority(name)}
            | columns({"change_down_s": down, "change_mission_cost": cost})
            | {"new_outage_s": float(new_s.mean()), "cut_off_runs": cut_off}
            | {"hurt": bool(is_hurt), "critical": is_critical}
        )
    return sorted(rows, key=lambda row: -row["priority"] * row["change_down_s"])


def _is_much(added_s: Floats, knockout_s: float) -> bool:
    return bool(added_s.mean() >= HURT_SHARE * knockout_s or added_s.min() >= HURT_S)


def goal_effects(
    runs: Sequence[RunDetail], intact: Sequence[RunDetail], knockout_s: float
) -> list[dict[str, Any]]:
    """A row for each goal that the failure changes, the most often lost first.

    The arguments are those of `loop_effects`.
    """
    rows: list[dict[str, Any]] = []
    for name in intact[0].goals:
        (met, lost_s), (was_met, was_lost_s) = (
            np.transpose([run.goals[name] for run in side]) for side in (runs, intact)
        )
        delay = difference_interval(lost_s, was_lost_s)
        if not (delay.mean or (met != was_met).any()):
            continue
        fewer = int(was_met.sum() - met.sum())
        # A goal that hangs on chance can be lost in a single run by any change at all.
        is_critical = bool(2 * fewer > was_met.sum() and fewer >= min(2, len(runs)))
        is_hurt = fewer > 0 or _is_much(lost_s - was_lost_s, knockout_s)
        change = chance_difference_interval(met, was_met)
        rows.append(
            {"goal": name, "met_runs": int(met.sum()), "intact_met_runs": int(was_met.sum())}
            | columns({"change_met": change, "change_lost_s": delay})
            | {"hurt": is_hurt, "critical": is_critical}
        )
    return sorted(rows, key=lambda row: row["change_met"])
