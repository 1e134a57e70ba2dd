"""What a study keeps in memory of one run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pyarrow.compute as pc

from twin.records.rows import SERVED
from twin.records.run_records import Records
from twin.records.summary import COSTS, corrected

FIGURES = (
    "availability",
    "incidents",
    "mission_cost",
    *COSTS,
    "worst_availability",
    "worst_loop",
    "worst_loop_cost",
    "longest_outage_s",
    "never_served",
    "simulated_s",
    "wall_s",
    "rescued_decisions",
)
GOAL_FIGURES = ("success", "success_s", "lost_s", "missed_goal")
"""Those of a mission with goals. They are of the whole run, warm-up included."""
IN_WORDS = ("worst_loop", "missed_goal")

Detail = Callable[[Records, dict[str, Any]], object]
"""Picks what else a study keeps, from a stored run and its summary after the warm-up."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """A run's figures, or why it has none."""

    figures: dict[str, Any] = field(default_factory=dict)
    """By the names in `FIGURES` and, if there are goals, in `GOAL_FIGURES`."""
    lost_to: dict[str, float] = field(default_factory=dict)
    """The share of all loops' time that went unserved, by cause."""
    stops: dict[str, int] = field(default_factory=dict)
    """The safety stops of each loop that had any."""
    warnings: tuple[str, ...] = ()
    """Those of the run's summary."""
    error: str = ""
    """Why the run failed; empty if it did not."""
    detail: Any = None
    """What the study's own `Detail` gave; None if the run failed."""


def outcome_of(records: Records, warmup_s: float, detail: Detail | None = None) -> Outcome:
    """The figures for the time after the warm-up."""
    summary = records.summary_after(warmup_s) if warmup_s else corrected(records.summary)
    loops = summary["loops"]
    worst = max(
        loops,
        key=lambda name: (-loops[name]["availability"], loops[name]["mission_cost"]),
        default="",
    )
    summary = summary | {
        "worst_loop": worst,
        "worst_loop_cost": max((loop["mission_cost"] for loop in loops.values()), default=0.0),
        "never_served": sum(not loop["served_cycles"] for loop in loops.values()),
        # Of the whole run: a study does not keep the times of decisions.
        "rescued_decisions": records.summary.get("rescued_decisions"),
    }
    figures = {name: summary[name] for name in FIGURES} | _goal_figures(summary)
    stops = {name: loop["incidents"] for name, loop in loops.items() if loop["incidents"]}
    lost_to, kept = _lost_to(records, warmup_s), detail and detail(records, summary)
    return Outcome(figures, lost_to, stops, tuple(summary["warnings"]), detail=kept)


def _goal_figures(summary: dict[str, Any]) -> dict[str, Any]:
    if not (goals := summary.get("goals")):
        return {}
    missed = [name for name, goal in goals.items() if not goal["met"]]
    # A goal that fell with the one that it waited for is not the reason.
    missed.sort(key=lambda name: (goals[name]["cause"] == "after", goals[name]["missed_s"]))
    return {
        "success": float(not missed),
        "success_s": None if missed else max(goal["time_s"] for goal in goals.values()),
        "lost_s": max(goal["lost_s"] for goal in goals.values()),
        "missed_goal": missed[0] if missed else "",
    }


def have_goals(outcomes: Iterable[Outcome]) -> bool:
    """Whether any of the runs was judged by goals."""
    return any("success" in outcome.figures for outcome in outcomes)


def _lost_to(records: Records, warmup_s: float) -> dict[str, float]:
    loops = records.table("loops")
    start_s, end_s = (loops[name].to_numpy().clip(min=warmup_s) for name in ("start_s", "end_s"))
    shares = (end_s - start_s) / ((end_s - start_s).sum() or 1.0)
    down = pc.not_equal(loops["state"], SERVED).to_numpy() & (shares > 0)
    lost: dict[str, float] = {}
    for cause, share in zip(loops["cause"].filter(down).to_pylist(), shares[down], strict=True):
        lost[cause or "safety_stop"] = lost.get(cause or "safety_stop", 0.0) + float(share)
    return lost
