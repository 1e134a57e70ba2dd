"""The goals of a run and what held them up, the time without a hub, and the robots lost."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from twin.records.rows import NO_HUB
from twin.report.analysis.columns import Columns
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import cause_of
from twin.report.goal_wording import headline, outcome
from twin.report.wording import duration, instant, listed
from twin.scenario.schema.nodes import HUB_ID


class GoalLine(NamedTuple):
    name: str
    met: bool | None
    task: str
    outcome: str
    lost: str
    """The time that outages cost it, and their main cause."""
    time_s: float | None
    """When it was decided."""


class GoalReport(NamedTuple):
    success: bool | None
    headline: str
    """Empty for a mission without goals."""
    lines: list[GoalLine]


def report_goals(summary: Mapping[str, Any], rows: Stretches) -> GoalReport:
    """The goals are those of the whole run, even where ``rows`` begin later."""
    lines = []
    for name, goal in summary.get("goals", {}).items():
        time_s = goal["time_s"] if goal["met"] else goal["missed_s"]
        task, lost = f"{goal['actuator']} must {goal['task']}", _lost(goal, time_s, rows)
        lines.append(GoalLine(name, goal["met"], task, outcome(goal), lost, time_s))
    return GoalReport(summary.get("success"), headline(summary), lines)


def _lost(goal: Mapping[str, Any], until_s: float | None, rows: Stretches) -> str:
    if not goal["lost_s"]:
        return "none"
    down_s: Counter[str] = Counter()
    own = rows.named(goal["actuator"])
    since_s = goal["opened_s"] if goal["kind"] == "hold" else 0.0
    start_s, end_s = (t[own].clip(since_s, until_s) for t in (rows.start_s, rows.end_s))
    for cause, length_s in zip(rows["reason"][own], end_s - start_s, strict=True):
        if cause and length_s > 0:
            down_s[cause] += length_s
    # Otherwise some of it fell before these rows, or while the robot was not in the mission.
    if down_s.total() < goal["lost_s"] * (1 - 1e-9):
        return duration(goal["lost_s"])
    because = cause_of(down_s.most_common(1)[0][0]).because
    return f"{duration(goal['lost_s'])}, {'mostly ' * (len(down_s) > 1)}because {because}"


def losses(rows: Stretches, events: Columns, since_s: float, end_s: float) -> str:
    """Sentences on the time without a hub and on the robots that were destroyed; often none."""
    sentences = []
    starts_s = rows.decisions["time_s"].clip(since_s, end_s)
    lengths_s = np.diff(starts_s, append=end_s)
    is_gone = (rows.decisions["trigger"] == NO_HUB) & (lengths_s > 0)
    if is_gone.any():
        first_s = float(starts_s[is_gone][0])
        own = np.flatnonzero((events["id"] == HUB_ID) & (events["time_s"] <= first_s))
        kinds = [kind for kind in events["kind"][own] if kind in ("battery_flat", "fail")]
        how = "its battery had ended" if kinds[-1:] == ["battery_flat"] else "it had failed"
        once = np.diff(is_gone.astype(int), prepend=0).clip(0).sum() == 1
        span = duration(float(lengths_s[is_gone].sum())) + (
            ", from" if once else " in all, first at"
        )
        end = "; none was there at the end" if is_gone[-1] else ""
        sentences.append(f"There was no hub for {span} {instant(first_s)}, when {how}{end}.")
    wrecks = [
        f"{events['id'][row]} by {events['cause'][row]} at {instant(events['time_s'][row])}"
        for row in np.flatnonzero(events["kind"] == "destroyed").tolist()
        if events["id"][row] in rows.names
    ]
    if wrecks:
        sentences.append(
            f"{'Robots were' if wrecks[1:] else 'A robot was'} overrun: {listed(wrecks)}."
        )
    return " ".join(sentences)
