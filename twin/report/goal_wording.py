"""Whether a mission succeeded, in the words that the terminal and the pages share."""

from collections.abc import Mapping
from typing import Any

from twin.core.wording import counted
from twin.report.wording import duration, instant, listed

Figures = Mapping[str, Any]


def headline(summary: Figures) -> str:
    """One sentence; empty for a mission without goals."""
    if not (goals := summary.get("goals")):
        return ""
    if summary["success"]:
        last = instant(max(goal["time_s"] for goal in goals.values()))
        if len(goals) == 1:
            return f"The mission succeeded: its goal was met at {last}."
        return f"The mission succeeded: all {len(goals):,} goals were met, the last at {last}."
    met = sum(bool(goal["met"]) for goal in goals.values())
    tally = f"{met:,} of {len(goals):,} met"
    if missed := [name for name, goal in goals.items() if goal["met"] is False]:
        noun = "goal" if len(missed) == 1 else "goals"
        return f"The mission failed: it missed the {noun} {listed(missed)} ({tally})."
    return f"The mission is undecided, since the run was stopped (goals: {tally})."


def outcome(goal: Figures) -> str:
    """Such as "met at 95 s", or "missed at 60 s: " and why."""
    if goal["met"] is None:
        return "not yet decided"
    if goal["met"]:
        return f"met at {instant(goal['time_s'])}"
    return f"missed at {instant(goal['missed_s'])}: {goal['why']}"


def goal_sentences(summary: Figures, most: int) -> list[str]:
    """A sentence for each goal. Where there are too many, the missed ones come first."""
    goals = list(summary.get("goals", {}).items())
    if len(goals) > most:
        goals.sort(key=lambda each: each[1]["met"] is not False)
    sentences = [
        f"{name}: {outcome(goal)}."
        + (f" Outages cost it {duration(goal['lost_s'])}." if goal["lost_s"] else "")
        for name, goal in goals[:most]
    ]
    more = f"summary.json has {counted(len(goals) - most, 'more goal')}."
    return sentences + [more] * (len(goals) > most)
